"""Matérn fields on a mesh: lasting ones, yearly ones and slopes, as layers of one effect."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..formula import ONE, Factor, Numeric, learn_variable
from ..inference import Design, Effect, Interpolated, Projection
from ..io import Check, InputError, listed, numbers, step_numbers
from ._field import Field, FieldOptions, FieldTerm
from ._mesh_covariance import LayerBlock, Layers, MeshCovariance, Space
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
_SLOPE_COLLAPSED = "it has collapsed to zero: the slope is the same everywhere, as far as these sets can tell."


class MeshField(Field):
    """Independent years are an effect each, so that the engine can factor them apart. Otherwise there is one."""

    def __init__(self, wanted: Sequence[FieldTerm], placement: Placement, options: FieldOptions, space: Space) -> None:
        super().__init__(wanted, placement, options)
        self.mesh, self.side_km = space.mesh, space.mesh.typical_side(self._positions)
        years = [0] if placement.years_are_apart else placement.years
        layers = Layers([LayerBlock(years if own.time else (), own.time) for own in wanted])
        self._covariance = MeshCovariance(space, layers, options.is_anisotropic)
        self._variables = [self._variable(own) for own in wanted]
        self._scales = [np.sqrt(np.mean(own.values(placement.rows.table) ** 2)) for own in self._variables]

        parameters = [self._range(max(self.extent_km / 10.0, 1.5 * self.side_km) / np.sqrt(8.0))]
        if options.is_anisotropic:
            label = "shared" if options.shared_anisotropy else placement.label
            parameters += [Parameter(f"{name}[{label}]", "anisotropy") for name in ("stretch", "shear")]
        for number, (own, scale) in enumerate(zip(wanted, self._scales, strict=True)):
            parameters.append(self._sd(own, placement.unit / (2.0 if number or own.own_range else 1.0) / scale))
            if own.time == "ar1":
                # With no two years in a row, the likelihood is level at zero.
                start = 0.0 if 1 in np.diff(step_numbers(years)) else 0.5
                parameters.append(Parameter(f"atanh_rho[{self._label_of(own)}]", "correlation", "atanh", start))
        self.parameters = parameters
        barrier = ", with land as a barrier (Bakka and others 2019)" if self.mesh.land.any() else ""
        self.method += (
            f" It lies on a mesh of {len(self.mesh.vertices):,} vertices (Lindgren and others 2011){barrier}."
        )

    def summary(self) -> str:
        kinds = [f"{own.kind} ({own.time})" if own.time else own.kind for own in self.wanted]
        extras = [f"{len(self.mesh.vertices):,} vertices"]
        if self.options.is_anisotropic:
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
        sds = [own.name for own in self.parameters if own.kind == "sd"]
        for own, name, scale in zip(self.wanted, sds, self._scales, strict=True):
            title = f"{'yearly' if own.time else 'lasting'} {self._label_of(own).replace('_', ' ')} field"
            advice = _SLOPE_COLLAPSED if own.by else _YEARLY_COLLAPSED if own.time else _LASTING_COLLAPSED
            if len(self.wanted) == 1 and own.is_by_year and not own.own_range:
                title, advice = self.title, self.collapse_advice
            yield Deviation(title, name, advice, scale)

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
        return years if self.placement.years_are_apart else 0.0 * years

    def _design(self, rows: Rows) -> Design:
        assert rows.positions is not None
        (corners, weights, _), size = self.mesh.locate(rows.positions), self._covariance.size
        layers, years = self._covariance.layers, numbers(rows.table, "year")
        columns, values = [], []
        for block, span, variable in zip(layers.blocks, layers.spans, self._variables, strict=True):
            of_year = np.searchsorted(block.years, years)[:, None] if len(block.years) > 1 else 0
            columns.append(corners + size * (span.start + of_year))
            values.append(weights * variable.values(rows.table))
        return Design(len(rows), [Interpolated(np.hstack(columns), np.hstack(values), size * len(layers))])

    def _variable(self, term: FieldTerm) -> Numeric:
        """What multiplies the field."""
        variable = learn_variable(term.by or ONE, self.placement.training)
        if isinstance(variable, Factor) or len(variable.names) > 1:
            raise InputError(
                f"In field(by = {term.by}), that must be one number a set. For the year, write I(year - 2010)."
            )
        if term.by and not np.ptp(variable.values(self.placement.rows.table)):
            raise InputError(
                f"{term.by} is the same on every set, so field(by = {term.by}) has no slope. Leave it out."
            )
        return variable
