"""What the user asks of the fields in space and time, and the mesh that follows from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from ..formula import Formula, Node, constant, grouping
from ..io import (
    InputError,
    as_boundary,
    as_mesh_tables,
    counted,
    position_columns,
    remark,
    require_choice,
    rows_of,
    source_of,
    warn,
)
from ..spatial import Mesh, lattice_mesh, spacing_for, station_spacing, thinned_mesh
from ..terms import TIME_FIELDS

if TYPE_CHECKING:
    from ._fit import Fit

WITHOUT_FIELD = {
    "field": "none",
    "time_field": None,
    "mesh": None,
    "mesh_cutoff": None,
    "mesh_spacing": None,
    "anisotropy": False,
    "barrier": None,
}
"""The arguments that every estimator with an optional field takes, with the values that leave it out."""

_PRIORS = ("range_prior", "sd_prior")
_SLOW = 5e9  # the sum of the cubed sizes of the matrices that the exact field would factor
_VERTICES, _VERTICES_IF_YEARS_ARE_APART = 300, 800


@dataclass(frozen=True)
class Layout:
    """With no ``time_field``, each year has a field of its own and none lasts. ``is_exact`` forbids a mesh."""

    is_exact: bool = True
    time_field: str | None = None
    mesh: Any = None
    mesh_cutoff: float | None = None
    mesh_spacing: float | None = None
    anisotropy: bool = False
    barrier: Any = None
    range_prior: tuple[float, float] | None = None
    sd_prior: tuple[float, float] | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any], sets: pd.DataFrame, formula: Formula) -> "Layout | None":
        """From an estimator's arguments; None for no field. ``"auto"`` means a field if the sets have positions."""
        field, *others = (arguments[name] for name in WITHOUT_FIELD)
        require_choice("--field", field or "none", ("auto", "matern", "exact", "none"))
        layout = cls(field == "exact" or arguments.get("smoothness", 1.0) != 1.0, *others)
        if formula.fields:
            layout, field = layout._with_terms(formula.fields, field), "matern"
        if layout.needs_mesh:
            layout._check(field, arguments)
        elif field == "auto" and not position_columns(sets):
            remark("No field: the sets have no longitude and latitude, or x and y.")
            return None
        elif field in (None, "none"):
            return None
        if arguments.get("bayes"):
            raise InputError("--bayes cannot sample a field. Leave out one or the other.")
        return layout

    def _with_terms(self, terms: Sequence[Node], field: str | None) -> "Layout":
        options = [dict(term.options) for term in terms]
        times = sorted(own["time"].text if "time" in own else "" for own in options)
        kinds: dict[tuple[str, ...], str | None] = {("",): "none", ("iid",): None}
        kinds |= {("", time): time for time in TIME_FIELDS}
        unknown = any(term.arguments for term in terms) or {n for own in options for n in own} - {"time", *_PRIORS}
        if unknown or tuple(times) not in kinds or self.time_field or field == "none":
            raise InputError(
                'Write field() for a lasting field, field(time = "iid") for yearly ones, or both, with no '
                "--time-field or --field none. Each may have a range_prior and an sd_prior."
            )
        priors: dict[str, Any] = {name: _pair(own[name]) for own in options for name in _PRIORS if name in own}
        return replace(self, time_field=kinds[tuple(times)], **priors)

    @property
    def needs_mesh(self) -> bool:
        return self.anisotropy or any(
            v is not None for v in (self.time_field, self.mesh, self.mesh_cutoff, self.mesh_spacing, self.barrier)
        )

    def _check(self, field: str | None, arguments: Mapping[str, Any]) -> None:
        require_choice("--time-field", self.time_field or "none", ("none", *TIME_FIELDS))
        if field == "none" or self.is_exact:
            raise InputError(
                "--time-field, --anisotropy, --barrier and the --mesh flags are for a field on a mesh, whose "
                "smoothness is 1. Use --field matern with that smoothness, or leave them out."
            )
        if self.time_field in TIME_FIELDS and arguments["per_year"]:
            raise InputError("--time-field links the years, so it cannot go with --per-year. Leave out one of them.")
        sizes = [size for size in (self.mesh_cutoff, self.mesh_spacing) if size is not None]
        if len(sizes) + (self.mesh is not None) > 1:
            raise InputError("Give only one of --mesh, --mesh-cutoff and --mesh-spacing.")
        if sizes and not (isinstance(sizes[0], Real) and 0 < sizes[0] < np.inf):
            raise InputError(f"The mesh's cutoff or spacing is {sizes[0]!r}, but must be a number of km above zero.")


def _pair(node: Node) -> tuple[float, float]:
    values = [constant(own, "a prior's bound") for own in node.arguments] if node.is_call("c") else []
    if len(values) != 2 or not (values[0] > 0 and 0 < values[1] < 1):
        raise InputError(f"A field's prior is {node}, but must be c(a bound above zero, the chance of passing it).")
    return values[0], values[1]


def settled_arguments(fit: "Fit") -> dict[str, Any]:
    """The arguments that give this fit's mesh again, on the same plane, with no file to read."""
    if (mesh := fit.mesh) is None:
        return {}
    arrays = {"vertices": mesh.vertices, "triangles": mesh.triangles, "land": mesh.land}
    crs = fit.crs if fit.coordinates.reads_xy else fit.coordinates.plane and fit.coordinates.plane.crs
    return {"mesh": arrays, "mesh_cutoff": None, "mesh_spacing": None, "barrier": None, "crs": crs}


def choose_mesh(fit: "Fit", may_switch: bool) -> Mesh | None:
    """None for the exact field. With ``may_switch``, a mesh takes its place where it would be slow."""
    layout, positions = fit.specification.layout, fit.rows.positions
    if positions is None:
        return None
    if not layout.needs_mesh:
        if layout.is_exact or not may_switch or not _would_be_slow(fit, positions):
            fit.coordinates.doubt_units(fit.sets, warn)
            return None
        remark("With so many positions the exact field would be slow, so it is on a mesh (--field exact keeps it).")
    if isinstance(layout.mesh, Mapping):
        return Mesh(**layout.mesh)
    fit.coordinates.doubt_units(fit.sets, _refuse)
    if layout.time_field in TIME_FIELDS and len(fit.years) < 2:
        raise InputError("One year of sets cannot tell a yearly field from a lasting one. Use --time-field none.")
    mesh = _built(fit, positions) if layout.mesh is None else _given(fit, positions)
    return mesh if layout.barrier is None else _with_land(fit, mesh, positions)


def _refuse(message: str) -> None:
    raise InputError(message)


def _would_be_slow(fit: "Fit", positions: np.ndarray) -> bool:
    specification = fit.specification
    stations = np.unique(np.column_stack([fit.set_years, positions]), axis=0)
    sizes = np.unique(stations[:, 0], return_counts=True)[1] * float(
        len(specification.fields) + len(specification.noisy)
    )
    terms = [term for formula in specification.formulas for term in formula.terms]
    joined = not fit.per_year and any(grouping(term) or term[0].is_call("s") for term in terms)
    return (sizes.sum() ** 3 if joined else (sizes**3).sum()) > _SLOW


def _built(fit: "Fit", positions: np.ndarray) -> Mesh:
    layout, extent = fit.specification.layout, np.hypot(*np.ptp(positions, axis=0))
    if (asked := layout.mesh_cutoff or layout.mesh_spacing or 0.0) > extent / 3.0:
        raise InputError(
            f"A mesh of {asked:g} km is too coarse for stations that span {extent:.3g} km. "
            "Ask for a finer one, or check the positions' unit."
        )
    if layout.mesh_cutoff:
        mesh = thinned_mesh(positions, asked)
        remark(
            f"Mesh: {len(mesh.vertices):,} vertices, from a cutoff of {asked:g} km. "
            "As in sdmTMB, they follow the order of the sets; those of --mesh-spacing do not."
        )
        return mesh
    stations = np.unique(positions, axis=0)
    reach = station_spacing([positions[fit.set_years == year] for year in fit.years])
    n_vertices = _VERTICES if layout.time_field else _VERTICES_IF_YEARS_ARE_APART
    spacing = asked or spacing_for(stations, reach, n_vertices)
    mesh = lattice_mesh(stations, spacing, reach)
    remark(f"Mesh: {len(mesh.vertices):,} vertices, {spacing:g} km apart (--mesh-spacing).")
    return mesh


def _given(fit: "Fit", positions: np.ndarray) -> Mesh:
    tables = as_mesh_tables(fit.specification.layout.mesh)
    mesh = Mesh(
        fit.coordinates.positions(tables.vertices, is_domain=True), tables.corners, np.zeros(len(tables.corners), bool)
    )
    source, longest = source_of(tables.triangles), np.square(mesh.edges).sum(axis=2).max(axis=1)
    if (flat := np.abs(mesh.signed_areas) <= 1e-10 * longest).any():
        raise InputError(
            f"{source}, {rows_of(tables.triangles, flat)}: the three corners are in line, so the triangle has no "
            "area. Remove it, or correct its vertices."
        )
    one, other = shapely.STRtree(mesh.polygons).query(shapely.points(mesh.vertices[mesh.triangles].mean(1)), "within")
    if (one != other).any():
        raise InputError(
            f"{source}, {rows_of(tables.triangles, np.union1d(one[one != other], other[one != other]))}: these "
            f"triangles overlap. Remove any repeat, and check that their numbers match {source_of(tables.vertices)}."
        )
    if (outside := mesh.locate(positions).triangles < 0).any():
        raise InputError(
            f"The mesh of {source_of(tables.vertices)} leaves out {counted(outside.sum(), 'set')} of "
            f"{source_of(fit.sets)} ({rows_of(fit.sets, outside)}). Check that both are on one projection, "
            "widen the mesh, or have one built with --mesh-spacing."
        )
    remark(f"Mesh: {len(mesh.vertices):,} vertices from {source_of(tables.vertices)}.")
    return mesh


def _with_land(fit: "Fit", mesh: Mesh, positions: np.ndarray) -> Mesh:
    coast = as_boundary(fit.specification.layout.barrier)
    shape = fit.coordinates.shape(coast)
    mesh = replace(mesh, land=shapely.contains_xy(shape, *mesh.vertices[mesh.triangles].mean(axis=1).T))
    if shapely.contains_xy(shape, *positions.T).mean() > 0.5:
        raise InputError(f"Most sets lie within {coast.source}. --barrier takes the land's outline, not the water's.")
    if not mesh.land.any():
        raise InputError(
            f"No triangle of the mesh has its centre within {coast.source}, so it is no barrier. "
            "Check its projection, or lower --mesh-spacing to below the width of the land."
        )
    remark(f"Barrier: {mesh.land.sum():,} of {len(mesh.land):,} triangles are land.")
    if (ashore := mesh.land[mesh.locate(positions).triangles]).any():
        warn(
            f"The mesh puts {counted(ashore.sum(), 'set')} on land ({rows_of(fit.sets, ashore)}), where the field is "
            "rougher. A lower --mesh-spacing follows the coast more closely."
        )
    return mesh
