"""Covariates worked out from a set's date, time and position. A missing value gives a missing value."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from ..io import (
    InputError,
    dates,
    find_column,
    hours,
    numbers,
    remark,
    require_columns,
    require_valid,
    with_standard_names,
)
from ._baits import effective_hooks

_LUNATION_DAYS = 29.530589


def days_from_full_moon(sets: pd.DataFrame) -> pd.Series:
    """The days between each set and the nearest full moon, which are right to about an hour near the full.

    Parameters
    ----------
    sets : pandas.DataFrame
        The sets, with a ``date``, which is taken as UTC.

    Returns
    -------
    pandas.Series
        From 0 at full moon to 14.8 at new moon, with the index of the sets.
    """
    table = _with(sets, "date")
    centuries = ((dates(table, "date") - pd.Timestamp("2000-01-01 12:00")) / pd.Timedelta(days=36_525)).to_numpy()
    # The Moon's mean elongation and the Sun's and Moon's mean anomalies, then the main terms of the phase angle.
    elongation = np.radians(297.8501921 + 445_267.1114034 * centuries)
    sun = np.radians(357.5291092 + 35_999.0502909 * centuries)
    moon = np.radians(134.9633964 + 477_198.8675055 * centuries)
    degrees = (
        np.degrees(elongation) + 6.289 * np.sin(moon) - 2.100 * np.sin(sun) + 1.274 * np.sin(2 * elongation - moon)
    )
    degrees += 0.658 * np.sin(2 * elongation) + 0.214 * np.sin(2 * moon) + 0.110 * np.sin(elongation)
    return pd.Series(np.abs(degrees % 360 - 180) / 360 * _LUNATION_DAYS, index=sets.index, name="days_from_full_moon")


def moon_bin(sets: pd.DataFrame) -> pd.Series:
    """The phase of the moon as a factor: McKechnie and Hoyle's four equal bins of days from full moon.

    Parameters
    ----------
    sets : pandas.DataFrame
        The sets, with a ``date``, which is taken as UTC.

    Returns
    -------
    pandas.Series
        ``moon``, from ``M1`` nearest the full moon to ``M4`` nearest the new, with the index of the sets.
    """
    number = np.minimum(days_from_full_moon(sets) // (_LUNATION_DAYS / 8), 3) + 1
    return number.map("M{:.0f}".format, na_action="ignore").rename("moon")


def start_bin(sets: pd.DataFrame, *, width_hours: int = 2) -> pd.Series:
    """The time of day at which each set began, as a factor.

    Parameters
    ----------
    sets : pandas.DataFrame
        The sets, with a ``start_hour`` or else a time of day in ``date``.
    width_hours : {1, 2, 3, 4, 6, 8, 12}, default 2
        The width of a bin, in hours.

    Returns
    -------
    pandas.Series
        ``S01`` from midnight, then ``S02`` and so on, with the index of the sets.
    """
    if width_hours not in (1, 2, 3, 4, 6, 8, 12):
        raise InputError(f"width_hours is {width_hours!r}, but must divide a day.")
    table = with_standard_names(sets)
    stamps = dates(table, "date") if "date" in table and "start_hour" not in table else None
    if stamps is not None and (stamps > stamps.dt.normalize()).any():
        hour = stamps.dt.hour.to_numpy(dtype=float)
    else:
        hour = hours(_with(sets, "start_hour"), "start_hour")
    number = pd.Series(hour % 24 // width_hours + 1, index=sets.index, name="start_bin")
    return number.map("S{:02.0f}".format, na_action="ignore")


def five_degree_cell(sets: pd.DataFrame) -> pd.Series:
    """The cell of five degrees by five in which each set lies, as a factor.

    Parameters
    ----------
    sets : pandas.DataFrame
        The sets, with ``longitude`` and ``latitude`` in degrees.

    Returns
    -------
    pandas.Series
        ``cell``, named by its south-west corner as in ``45S 165E``, with the index of the sets.
    """
    table = _with(sets, "longitude", "latitude")
    south = np.minimum(numbers(table, "latitude") // 5 * 5, 85)
    west = (numbers(table, "longitude") // 5 * 5 + 180) % 360 - 180
    codes, corners = pd.factorize(pd.Series(west + 1j * south))
    names = [f"{abs(c.imag):.0f}{'NS'[int(c.imag < 0)]} {abs(c.real):.0f}{'EW'[int(c.real < 0)]}" for c in corners]
    return pd.Series(np.array([*names, np.nan], dtype=object)[codes], index=sets.index, name="cell")


DERIVED: dict[str, Callable[[pd.DataFrame], pd.Series]] = {
    "moon": moon_bin,
    "days_from_full_moon": days_from_full_moon,
    "start_bin": start_bin,
    "cell": five_degree_cell,
    "effective_hooks": effective_hooks,
}


def with_derived(sets: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The sets, with any of the named covariates that they lack and that can be worked out."""
    wanted = [name for name in dict.fromkeys(names) if name in DERIVED and not find_column(sets, name)]
    for name in wanted:
        remark(f"{name} is not a column, so it is worked out from each set's date, time, position or baits.")
    return sets.assign(**{name: DERIVED[name](sets) for name in wanted})


def _with(sets: pd.DataFrame, *roles: str) -> pd.DataFrame:
    table = with_standard_names(sets)
    require_columns(table, roles)
    require_valid(table, roles)
    return table
