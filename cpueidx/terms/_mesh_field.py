"""Matérn fields on a mesh: independent each year, or a lasting one with yearly ones on top."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..fitting import Layout
from ..inference import Design, Effect, Interpolated, Projection
from ..io import numbers
from ._field import Field, FieldChoice
from ._mesh_covariance import TIME_FIELDS, Layers, MeshCovariance, Space
from ._term import Deviation, Rows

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

    def __init__(
        self, choice: FieldChoice, layout: Layout, space: Space, rows: Rows, years: Sequence[int], unit: float
    ) -> None:
        super().__init__(choice, rows)
        self.mesh, self.layout, self._rows, self._all_years = space.mesh, layout, rows, list(years)
        self.side_km = space.mesh.typical_side(self._positions)
        layers = Layers(False, [0]) if layout.time_field is None else Layers(True)
        if layout.time_field in TIME_FIELDS:
            layers = Layers(True, years, TIME_FIELDS[layout.time_field])
        self._term = MeshCovariance(space, layers, layout.anisotropy)

        starts = {"log_range_km": np.log(max(self.extent_km / 10.0, 1.5 * self.side_km) / np.sqrt(8.0))}
        starts |= {"stretch": 0.0, "shear": 0.0} if layout.anisotropy else {}
        starts |= {"log_sd_lasting": np.log(unit)} if layers.lasting else {}
        starts |= {"log_sd": np.log(unit / (1.0 + layers.lasting))} if layers.years else {}
        if layout.time_field == "ar1":
            # With no two years in a row, the likelihood is level at zero.
            starts["atanh_rho"] = 0.0 if 1 in np.diff(years) else 0.5
        self.starts = {f"{name}[{self.label}]": float(value) for name, value in starts.items()}

    def deviations(self) -> Iterator[Deviation]:
        if not self._term.layers.lasting:
            yield from super().deviations()
            return
        yield Deviation(f"lasting {self.title}", f"log_sd_lasting[{self.label}]", _LASTING_COLLAPSED)
        if self._term.layers.years:
            yield Deviation(f"yearly {self.title}", f"log_sd[{self.label}]", _YEARLY_COLLAPSED)

    def effects(self, places: np.ndarray) -> Sequence[Effect]:
        groups = self._groups(self._years)
        for group in np.unique(groups):
            rows = np.flatnonzero(groups == group)
            self._effects[group] = Effect(self._term, self.predictor, rows, self._design(self._rows.take(rows)), places)
        return list(self._effects.values())

    def project(self, rows: Rows, parameters: np.ndarray) -> Projection:
        return Projection(self._effects[self._groups(numbers(rows.table, "year"))[0]], self._design(rows))

    def draw(self, rows: Rows, parameters: np.ndarray, random: np.random.Generator) -> np.ndarray:
        groups, result = self._groups(numbers(rows.table, "year")), np.zeros(len(rows))
        for group in np.unique(groups):
            own = np.flatnonzero(groups == group)
            result[own] = self._design(rows.take(own)).dot(self._term.draw(parameters, random))
        return result

    def _groups(self, years: np.ndarray) -> np.ndarray:
        return 0.0 * years if self._term.layers.lasting else years

    def _design(self, rows: Rows) -> Design:
        assert rows.positions is not None
        (corners, weights, _), term = self.mesh.locate(rows.positions), self._term
        if len(term.layers) > 1:
            layers = 1 + np.searchsorted(self._all_years, numbers(rows.table, "year"))
            corners, weights = np.hstack([corners, corners + term.size * layers[:, None]]), np.tile(weights, 2)
        return Design(len(rows), [Interpolated(corners, weights, term.size * len(term.layers))])
