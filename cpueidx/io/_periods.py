"""The index's steps. A year is 2013, its first quarter 20131 and its first month 201301, all under ``year``."""

import numpy as np
from numpy.typing import ArrayLike

STEPS_A_YEAR = {"year": 1, "quarter": 4, "month": 12}
_BASES = {"year": 1, "quarter": 10, "month": 100}


def time_step_of(periods: ArrayLike) -> str:
    values = np.asarray(periods, dtype=float)
    largest = values[np.isfinite(values)].max(initial=0)
    return "month" if largest > 99_999 else "quarter" if largest > 9_999 else "year"


def period_codes(years: np.ndarray, steps: np.ndarray, time_step: str) -> np.ndarray:
    """``steps`` count from 1 within each year."""
    return years if time_step == "year" else years * _BASES[time_step] + steps


def years_and_steps(periods: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    values, time_step = np.asarray(periods), time_step_of(periods)
    return (values, np.ones_like(values)) if time_step == "year" else np.divmod(values, _BASES[time_step])


def are_periods(values: np.ndarray) -> bool:
    """Whether the numbers are all quarters or all months."""
    known = values[np.isfinite(values)]
    (years, steps), time_step = years_and_steps(known), time_step_of(known)
    is_valid = (years >= 1800) & (years <= 2200) & np.isin(steps, np.arange(STEPS_A_YEAR[time_step]) + 1)
    return time_step != "year" and bool(is_valid.all())


def step_numbers(periods: ArrayLike) -> np.ndarray:
    """A count that goes up by one from each period to the next, so that 20134 and 20141 are a lag of 1 apart."""
    years, steps = years_and_steps(periods)
    return years * STEPS_A_YEAR[time_step_of(periods)] + steps - 1


def in_years(periods: ArrayLike) -> np.ndarray:
    """When each period starts: 20132 is 2013.25."""
    return step_numbers(periods) / STEPS_A_YEAR[time_step_of(periods)]


def every_period(periods: ArrayLike) -> list[int]:
    """From the first to the last, with none missed."""
    counts, time_step = step_numbers(periods).astype(int), time_step_of(periods)
    years, steps = np.divmod(np.arange(counts.min(), counts.max() + 1), STEPS_A_YEAR[time_step])
    return period_codes(years, steps + 1, time_step).tolist()
