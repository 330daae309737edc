"""Matérn fields on a mesh: independent each year, or a lasting one with yearly ones on top."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..inference import Design, Effect, Interpolated, Projection
from ..io import Check, listed, numbers
from ._field import Field, FieldOptions, FieldTerm
from ._mesh_covariance import TIME_FIELDS, Layers, MeshCovariance, Space
from ._parameter import Parameter
from ._term import Deviation, Estimates, Placement, Rows

_LOCKED = 0.995
_YEARLY_COLLAPSED = (
    "it has collapsed to zero: the pattern in space is the same every year, as far as these sets can tell. The fit "
    "is that of --time-field none, which is simpler and faster."
)
_LASTING_COLLAPSED = (
    "it has collapsed to zero: no pattern in space lasts through the years, beyond what any yearly field holds. "
    "The fit is that of yearly fields alone, which --field matern without --time-field gives."
)


class MeshField(Field):
    """Independent years are an effect each, so that the engine can factor them apart. Otherwise there is one."""

    def __init__(self, wanted: Sequence[FieldTerm], placement: Placement, options: FieldOptions, space: Space) -> None:
        super().__init__(wanted, placement, options)
        self.mesh, self.side_km = space.mesh, space.mesh.typical_side(self._positions)
        has_lasting, time = wanted[0].time is None, wanted[-1].time
        self._years_are_apart = are_independent_years(wanted)
        years = [0] if self._years_are_apart else placement.years
        layers = Layers(has_lasting, years, TIME_FIELDS[time]) if time else Layers(True)
        self._covariance = MeshCovariance(space, layers, options.anisotropy)

        parameters = [self._range(max(self.extent_km / 10.0, 1.5 * self.side_km) / np.sqrt(8.0))]
        if options.anisotropy:
            parameters += [Parameter(f"{name}[{self.label}]", "anisotropy") for name in ("stretch", "shear")]
        parameters += [self._sd(own, placement.unit / (1.0 + number)) for number, own in enumerate(wanted)]
        if time == "ar1":
            # With no two years in a row, the likelihood is level at zero.
            start = 0.0 if 1 in np.diff(years) else 0.5
            parameters.append(Parameter(f"atanh_rho[{self.label}]", "correlation", "atanh", start))
        self.parameters = parameters
        barrier = ", with land as a barrier (Bakka and others 2019)" if self.mesh.land.any() else ""
        self.method += (
            f" It lies on a mesh of {len(self.mesh.vertices):,} vertices (Lindgren and others 2011){barrier}."
        )

    def summary(self) -> str:
        kinds = ["lasting" if own.time is None else f"yearly ({own.time})" for own in self.wanted]
        extras = [f"{len(self.mesh.vertices):,} vertices"]
        if self.options.anisotropy:
            extras.append("anisotropic")
        if self.mesh.land.any():
            extras.append("with a barrier")
        return f"{listed(kinds)} Matern field{'s' if len(kinds) > 1 else ''} ({', '.join(extras)})"

    def _range_checks(self, estimates: Estimates, reach_km: float) -> Iterator[Check]:
        yield from super()._range_checks(estimates, reach_km)
        side_km = self.side_km
        detail = f"its triangles at the sets are {side_km:.3g} km a side, and correlation reaches {reach_km:.3g} km."
        if is_coarse := reach_km <= 2.0 * side_km:
            detail += (
                " The mesh is too coarse to measure that range, so the index may change with it. Try --mesh-spacing "
                f"{max(reach_km, side_km) / 3:.2g}, and if the range shrinks with the mesh, --set-noise."
            )
        yield Check(f"mesh for the {self.title}", "warning" if is_coarse else "passed", detail)
        for own in (own for own in self.parameters if own.kind == "correlation"):
            if abs(rho := own.natural(estimates.values[own.name])) > _LOCKED:
                detail = f"it is {rho:.3f}, so the yearly field hardly changes. Use --time-field rw, or none."
                yield Check(f"autocorrelation of the {self.title}", "warning", detail)

    def deviations(self) -> Iterator[Deviation]:
        if not self._covariance.layers.lasting:
            yield from super().deviations()
            return
        yield Deviation(f"lasting {self.title}", f"log_sd_lasting[{self.label}]", _LASTING_COLLAPSED)
        if self._covariance.layers.years:
            yield Deviation(f"yearly {self.title}", f"log_sd[{self.label}]", _YEARLY_COLLAPSED)

    def effects(self, places: np.ndarray) -> Sequence[Effect]:
        groups = self._groups(self._years)
        for group in np.unique(groups):
            rows = np.flatnonzero(groups == group)
            self._effects[group] = Effect(
                self._covariance, self.predictor, rows, self._design(self.placement.rows.take(rows)), places
            )
        return list(self._effects.values())

    def project(self, rows: Rows, parameters: np.ndarray) -> Projection:
        return Projection(self._effects[self._groups(numbers(rows.table, "year"))[0]], self._design(rows))

    def draw(self, rows: Rows, parameters: np.ndarray, random: np.random.Generator) -> np.ndarray:
        groups, result = self._groups(numbers(rows.table, "year")), np.zeros(len(rows))
        for group in np.unique(groups):
            own = np.flatnonzero(groups == group)
            result[own] = self._design(rows.take(own)).dot(self._covariance.draw(parameters, random))
        return result

    def _groups(self, years: np.ndarray) -> np.ndarray:
        return years if self._years_are_apart else 0.0 * years

    def _design(self, rows: Rows) -> Design:
        assert rows.positions is not None
        (corners, weights, _), size = self.mesh.locate(rows.positions), self._covariance.size
        layers = self._covariance.layers
        if len(layers) > 1:
            of_year = layers.lasting + np.searchsorted(self.placement.years, numbers(rows.table, "year"))
            yearly = corners + size * of_year[:, None]
            corners, weights = (
                (np.hstack([corners, yearly]), np.tile(weights, 2)) if layers.lasting else (yearly, weights)
            )
        return Design(len(rows), [Interpolated(corners, weights, size * len(layers))])


def are_independent_years(wanted: Sequence[FieldTerm]) -> bool:
    return [own.time for own in wanted] == ["iid"]
