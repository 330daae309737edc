"""Choosing between exact fields and a mesh, and making the mesh."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ..io import (
    Boundary,
    InputError,
    as_boundary,
    as_mesh_tables,
    counted,
    edges_as_meant,
    remark,
    rows_of,
    source_of,
    warn,
)
from ..spatial import Mesh, lattice_mesh, spacing_for, station_spacing, thinned_mesh
from ..terms import SET_NOISE, kind_of
from ._model import Model
from ._observed import Observed

_SLOW = 5e9  # the sum of the cubed sizes of the matrices that the exact field would factor
_VERTICES, _VERTICES_IF_YEARS_ARE_APART = 300, 800


def needs_mesh(model: Model) -> bool:
    return model.field_options.needs_mesh or not model.years_are_apart


def choose_mesh(model: Model, observed: Observed, per_year: bool, may_switch: bool) -> Mesh | None:
    """None for the exact field. With ``may_switch``, a mesh takes its place where it would be slow."""
    options, positions = model.field_options, observed.coordinates.positions(observed.sets)
    if not needs_mesh(model):
        if options.is_exact or not may_switch or not _would_be_slow(model, observed, per_year, positions):
            observed.coordinates.doubt_units(observed.sets, warn)
            return None
        remark("With so many positions the exact field would be slow, so it is on a mesh (--field exact keeps it).")
    if isinstance(options.mesh, Mapping):
        return Mesh(**options.mesh)
    observed.coordinates.doubt_units(observed.sets, _refuse)
    if any(terms[-1].time and not terms[0].time for terms in model.fields.values()) and len(observed.years) < 2:
        raise InputError("One year of sets cannot tell a yearly field from a lasting one. Use --time-field none.")
    mesh = _built(model, observed, positions) if options.mesh is None else _given(options.mesh, observed, positions)
    return mesh if options.barrier is None else _with_land(as_boundary(options.barrier), observed, mesh, positions)


def _refuse(message: str) -> None:
    raise InputError(message)


def _would_be_slow(model: Model, observed: Observed, per_year: bool, positions: np.ndarray) -> bool:
    stations = np.unique(np.column_stack([observed.set_years, positions]), axis=0)
    n_per_station = len(model.fields) + sum(SET_NOISE in formula.implied for formula in model.formulas)
    sizes = np.unique(stations[:, 0], return_counts=True)[1] * float(n_per_station)
    is_joined = model.reml or any(kind_of(term[0]) for formula in model.formulas for term in formula.terms)
    return (sizes.sum() ** 3 if is_joined and not per_year else (sizes**3).sum()) > _SLOW


def _built(model: Model, observed: Observed, positions: np.ndarray) -> Mesh:
    options, extent = model.field_options, np.hypot(*np.ptp(positions, axis=0))
    if (asked := options.mesh_cutoff or options.mesh_spacing or 0.0) > extent / 3.0:
        raise InputError(
            f"A mesh of {asked:g} km is too coarse for stations that span {extent:.3g} km. "
            "Ask for a finer one, or check the positions' unit."
        )
    if options.mesh_cutoff:
        mesh = thinned_mesh(positions, asked)
        remark(
            f"Mesh: {len(mesh.vertices):,} vertices, from a cutoff of {asked:g} km. "
            "As in sdmTMB, they follow the order of the sets; those of --mesh-spacing do not."
        )
        return mesh
    stations = np.unique(positions, axis=0)
    reach = station_spacing([positions[observed.set_years == year] for year in observed.years])
    n_vertices = _VERTICES_IF_YEARS_ARE_APART if model.years_are_apart else _VERTICES
    spacing = asked or spacing_for(stations, reach, n_vertices)
    mesh = lattice_mesh(stations, spacing, reach)
    remark(f"Mesh: {len(mesh.vertices):,} vertices, {spacing:g} km apart (--mesh-spacing).")
    return mesh


def _given(source_of_mesh: Any, observed: Observed, positions: np.ndarray) -> Mesh:
    tables = as_mesh_tables(source_of_mesh)
    mesh = Mesh(
        observed.coordinates.positions(tables.vertices, is_domain=True),
        tables.corners,
        np.zeros(len(tables.corners), bool),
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
            f"{source_of(observed.sets)} ({rows_of(observed.sets, outside)}). Check that both are on one projection, "
            "widen the mesh, or have one built with --mesh-spacing."
        )
    remark(f"Mesh: {len(mesh.vertices):,} vertices from {source_of(tables.vertices)}.")
    return mesh


def _with_land(coast: Boundary, observed: Observed, mesh: Mesh, positions: np.ndarray) -> Mesh:
    shape = observed.coordinates.shape(edges_as_meant(coast, observed.sets))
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
            f"The mesh puts {counted(ashore.sum(), 'set')} on land ({rows_of(observed.sets, ashore)}), where the "
            "field is rougher. A lower --mesh-spacing follows the coast more closely."
        )
    return mesh
