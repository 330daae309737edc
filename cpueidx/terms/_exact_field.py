"""Matérn fields, exact at the stations and kriged between them, independent from year to year."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ..inference import Coded, Dense, Design, Effect, Precision, Projection
from ..io import InputError, numbers
from ..spatial import Correlation, Kriged, Sites, station_spacing
from ._field import Field, FieldOptions, FieldTerm
from ._term import Placement, Rows

MAX_STATIONS = 4_000


class MaternCovariance:
    """One year's field at its distinct positions; the parameters are the logs of the range in km and the SD."""

    is_sparse = False

    def __init__(self, sites: Sites, smoothness: float) -> None:
        self.sites, self.smoothness = sites, smoothness
        self._latest: Correlation | None = None

    def correlation(self, log_range: float) -> Correlation:
        latest = self._latest
        if latest is None or latest.log_range != log_range:
            latest = self._latest = Correlation(self.sites, log_range, self.smoothness)
        return latest

    def precision(self, parameters: np.ndarray) -> Precision:
        """``Q = R^-1 / sd^2`` for the correlation ``R``, so that ``dQ / d log(range) = -R^-1 dR Q``."""
        log_range, log_sd = parameters
        field, size = self.correlation(log_range), len(self.sites.positions)
        matrix = field.inverse * np.exp(-2.0 * log_sd)
        change = field.inverse @ field.derivative
        log_determinant = -field.log_determinant - 2.0 * size * log_sd
        derivatives = [-(change @ matrix), -2.0 * matrix]
        solve = partial(np.matmul, field.matrix * np.exp(2.0 * log_sd))
        return Precision(matrix, log_determinant, derivatives, [-change.trace(), -2.0 * size], solve)


class ExactField(Field):
    varies_by_set = True

    def __init__(self, wanted: Sequence[FieldTerm], placement: Placement, options: FieldOptions) -> None:
        super().__init__(wanted, placement, options)
        self._modelled_years = np.unique(self._years[placement.informative])
        spacing = station_spacing([self._positions[self._years == year] for year in np.unique(self._years)])
        self.parameters = [self._range(spacing / np.sqrt(4.0 * self.smoothness)), self._sd(wanted[0], placement.unit)]

    def summary(self) -> str:
        return f"yearly Matern field (smoothness {self.smoothness:g})"

    def effects(self, places: np.ndarray) -> Sequence[Effect]:
        for year in self._modelled_years:
            rows = np.flatnonzero(self._years == year)
            sites, site_of_row = _sites(self._positions[rows], year)
            design = Design(len(rows), [Coded(site_of_row, np.ones(len(rows)), len(sites.positions))])
            term = MaternCovariance(sites, self.smoothness)
            self._effects[year] = Effect(term, self.predictor, rows, design, places)
        return list(self._effects.values())

    def project(self, rows: Rows, parameters: np.ndarray) -> Projection | None:
        effect = self._effects.get(numbers(rows.table, "year")[0])
        if effect is None:
            return None
        assert isinstance(effect.distribution, MaternCovariance) and rows.positions is not None
        kriged = Kriged(effect.distribution.correlation(parameters[0]), rows.positions)
        error = _KrigingError(kriged, np.exp(2.0 * parameters[1]))
        return Projection(effect, Design(len(rows), [Dense(kriged.weights)]), error)

    def draw(self, rows: Rows, parameters: np.ndarray, random: np.random.Generator) -> np.ndarray:
        assert rows.positions is not None
        years, result = numbers(rows.table, "year"), np.zeros(len(rows))
        for year in np.unique(years):
            sites, site_of_row = _sites(rows.positions[years == year], year)
            lower = Correlation(sites, parameters[0], self.smoothness).lower
            result[years == year] = (lower @ random.standard_normal(len(lower)))[site_of_row]
        return np.exp(parameters[1]) * result


def _sites(positions: np.ndarray, year: float) -> tuple[Sites, np.ndarray]:
    distinct, site_of_row = np.unique(positions.round(9), axis=0, return_inverse=True)
    if len(distinct) > MAX_STATIONS:
        raise InputError(
            f"{year:g} has {len(distinct):,} distinct positions, and an exact field can take {MAX_STATIONS:,} a year. "
            "Round the positions, or use --field matern with a smoothness of 1, which can go on a mesh."
        )
    return Sites(distinct), site_of_row


class _KrigingError:
    """The engine's view of kriging. The weights depend on the range but not on the SD."""

    is_shared = True

    def __init__(self, kriged: Kriged, field_variance: float) -> None:
        self.kriged, self.field_variance = kriged, field_variance

    @cached_property
    def variance(self) -> np.ndarray:
        return self.field_variance * self.kriged.variance

    def covariance(self, other: "_KrigingError") -> np.ndarray:
        return self.field_variance * self.kriged.covariance(other.kriged)

    def mean_derivatives(self, values: np.ndarray) -> np.ndarray:
        kriged, field = self.kriged, self.kriged.field
        solved = field.inverse @ values
        by_range = kriged.cross_derivative @ solved - kriged.weights @ (field.derivative @ solved)
        return np.array([by_range, np.zeros_like(by_range)])

    def variance_derivatives(self, weights: np.ndarray, cross: np.ndarray) -> np.ndarray:
        kriged = self.kriged
        direct = weights @ np.einsum("ij,ij->i", kriged.cross_derivative, kriged.weights)
        by_range = np.einsum("ij,ij->", kriged.field.derivative, cross) - 2.0 * direct
        return np.array([self.field_variance * by_range, 2.0 * weights @ self.variance])

    def cross_derivatives(self, weights: np.ndarray, other: Design, cross: np.ndarray) -> np.ndarray:
        field = self.kriged.field
        direct = Design(len(weights), [Dense(self.kriged.cross_derivative)]).cross(weights, other)
        by_range = field.inverse @ (direct - field.derivative @ cross)
        return np.array([by_range, np.zeros_like(by_range)])
