"""The sets that an estimator used. A design-based index needs no more than this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..families import Distribution
from ..io import (
    InputError,
    find_column,
    numbers,
    position_columns,
    require_columns,
    require_valid,
    rows_of,
    source_of,
    warn,
    with_depth_like,
)
from ._coordinates import Coordinates
from ._rate_units import RateUnits

NO_MODEL = "A design-based index has no model to predict from or to diagnose. Give a --model."

Columns = Callable[[pd.DataFrame], np.ndarray]


@dataclass(frozen=True)
class Measure:
    """What an index of this model measures.

    With ``summed`` it is a total over the area, else a mean. For the design-based index, ``tallies`` gives columns
    that can be added over sets, and ``pooled_rate`` turns such sums (on the first axis) into a rate.
    """

    unit: str
    summed: bool
    tallies: Columns
    pooled_rate: Callable[[np.ndarray], np.ndarray]
    pooled_unit: str = ""
    undefined: str = "no effort"
    nominal: Columns | None = None
    """Each set's catch and effort for the nominal rate, if they are not the ``tallies``."""
    own_rate: Columns | None = None
    """Each set's own estimate of what the index measures, if that is not its catch over its effort."""
    refusal: str = ""
    """Why there can be no index, if there cannot."""
    units: RateUnits = RateUnits()


def ratio_of_sums(sums: np.ndarray) -> np.ndarray:
    return sums[0] / sums[1]


@dataclass(frozen=True, eq=False)
class Observed:
    """``data["y"]`` is the response, made from the columns ``responses``. A model also reads ``covariates``.

    ``lost_years`` explains each year that lost all its sets. A subclass that has a model says what it ``expected``.
    """

    measure: Measure
    sets: pd.DataFrame
    data: Mapping[str, np.ndarray]
    weights: np.ndarray
    covariates: Sequence[str]
    responses: Sequence[str]
    crs: str | None
    lost_years: Mapping[int, Sequence[str]]
    known_coordinates: Coordinates | None

    @cached_property
    def set_years(self) -> np.ndarray:
        return numbers(self.sets, "year").astype(int)

    @cached_property
    def years(self) -> list[int]:
        return np.unique(self.set_years).tolist()

    @property
    def has_field(self) -> bool:
        return False

    @property
    def n_coefficients(self) -> int:
        """How many of the degrees of freedom the mean's estimates have used up."""
        return 0

    def expected(self, random: np.random.Generator | None = None) -> Distribution:
        """Of each set's response. With ``random``, any latent values are drawn given the data."""
        raise InputError(NO_MODEL)

    @property
    def informative(self) -> np.ndarray:
        """The sets whose response the model does not take for certain, as it does in a year with no catch."""
        return np.ones(len(self.sets), bool)

    @property
    def observations(self) -> np.ndarray:
        """What the likelihood is of: the same between two fits only if their likelihoods compare."""
        return self.data["y"]

    @cached_property
    def coordinates(self) -> Coordinates:
        """Made when it is first needed, as a model with no field may never need it."""
        if self.known_coordinates:
            return self.known_coordinates
        axes = position_columns(self.sets) or ("longitude", "latitude")
        require_columns(self.sets, axes)
        require_valid(self.sets, axes)
        placed = self.sets.dropna(subset=list(axes))
        if placed.empty:
            raise InputError(f"No set of {source_of(self.sets)} has a position.")
        return Coordinates.for_sets(placed, self.crs)

    @cached_property
    def catch_and_effort(self) -> np.ndarray:
        """Of each set, for the nominal rate."""
        return (self.measure.nominal or self.measure.tallies)(self.sets)

    @cached_property
    def nominal_rates(self) -> np.ndarray:
        """Each set's catch over its effort; not a number if it had none."""
        catch, effort = self.catch_and_effort
        return catch / np.where(effort > 0, effort, np.nan)

    @cached_property
    def own_rates(self) -> np.ndarray:
        """Each set's own estimate of what the index measures; not a number if it has none."""
        return self.measure.own_rate(self.sets) if self.measure.own_rate else self.nominal_rates

    def nominal(self, among: np.ndarray | bool = True) -> pd.DataFrame:
        """Each year's catch over its effort, and its number of sets, among those marked."""
        years, marked = np.searchsorted(self.years, self.set_years), np.broadcast_to(among, len(self.sets))
        catch, effort = (np.bincount(years, self.weights * marked * own) for own in self.catch_and_effort)
        rates = catch / np.where(effort > 0, effort, np.nan)
        return pd.DataFrame({"nominal": rates, "n_sets": np.bincount(years, marked).astype(int)}, index=self.years)

    def aligned(self, table: pd.DataFrame) -> pd.DataFrame:
        """Another table, with the columns that the model reads named as they are in the fitted sets."""
        headers = self.sets.attrs.get("headers", {})
        table = with_depth_like(table, self.sets) if "depth" in self.covariates else table
        wanted = ["year", *position_columns(self.sets), *self.covariates, *self.responses]
        names = {c: find_column(table, c) or find_column(table, headers.get(c, c)) for c in wanted if c not in table}
        return table.assign(**{column: table[name] for column, name in names.items() if name})


class Stations:
    """The sets that have a position."""

    def __init__(self, observed: Observed) -> None:
        sets = observed.sets
        self.placed = placed = sets[list(observed.coordinates.columns(sets))].notna().all(axis=1).to_numpy()
        if not placed.all():
            warn(f"With no position, {rows_of(sets, ~placed, 20)} can stand for no part of the domain.")
        self.sets, self.years = sets[placed], observed.set_years[placed]
        self.positions = observed.coordinates.positions(self.sets)

    def by_year(self) -> list[np.ndarray]:
        return [self.positions[self.years == year] for year in np.unique(self.years)]
