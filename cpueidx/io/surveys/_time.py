"""Which year, fishing year, quarter or month each set counts in."""

import calendar
import re

import numpy as np
import pandas as pd

from .._columns import has_role, require_columns
from .._headers import meaning_of, simplified
from .._messages import InputError, remark
from .._origin import complaint, header_of
from .._periods import STEPS_A_YEAR, are_periods, period_codes, time_step_of, years_and_steps
from .._values import label, labels, numbers, require_valid
from ..tables._dates import MONTHS, dates


def with_year(sets: pd.DataFrame) -> pd.DataFrame:
    """With the year of the date, if there is no year or if the year's column holds dates."""
    if "year" in sets:
        if (labelled := _from_labels(sets)) is not None:
            return labelled
        first = sets[["year"]].iloc[:1000].dropna()
        if first.empty:
            return sets
        if first["year"].dtype.kind != "M" and (
            (numbers(first, "year") <= 9999).any() or are_periods(numbers(sets, "year"))
        ):
            return sets
    elif "date" not in sets or has_role(sets, "year"):
        return sets
    column = "year" if "year" in sets else "date"
    years = dates(sets, column, only_year=True).dt.year
    remark(f"The year is that of the date in {header_of(sets, column)}.")
    return sets.assign(**({} if "date" in sets else {"date": sets[column]}), year=years)


def with_periods(sets: pd.DataFrame, time_step: str | None, year_start: int | None) -> pd.DataFrame:
    """With the index's step under ``year``. A fishing year is named for the calendar year in which it starts."""
    written = time_step_of(numbers(sets, "year")) if "year" in sets and are_periods(numbers(sets, "year")) else "year"
    if time_step is None and written != "year":
        remark(
            f"{header_of(sets, 'year')} holds a year and a {written}, so the index is by {written} (see --time-step)."
        )
    time_step, start = time_step or written, year_start or 1
    if start == 1 and time_step == written:
        return sets
    require_columns(sets, ["year"])
    require_valid(sets, ["year"])
    years, steps = years_and_steps(numbers(sets, "year"))
    has_fishing_years = sets.attrs.get("has_fishing_years") or re.search(
        "fish|season|fyear", simplified(header_of(sets, "year"))
    )
    if time_step == "year" and (start == 1 or has_fishing_years):
        return sets.assign(year=_whole(years))
    if has_fishing_years and year_start is None:
        raise InputError(f"{header_of(sets, 'year')} is a fishing year. Give its first month with --year-start MONTH.")
    fits_quarters = time_step != "month" and start % 3 == 1
    if written == "month" or (written == "quarter" and fits_quarters):
        months = steps if written == "month" else 3 * steps - 2
    else:
        dated_years, months = _months(sets, fits_quarters)
        years = years if dated_years is None or has_fishing_years else dated_years
    counted_from_start = (months - start) % 12 // (12 // STEPS_A_YEAR[time_step]) + 1
    starts = years if has_fishing_years else np.where(np.isnan(months), np.nan, years - (months < start))
    periods = period_codes(starts, counted_from_start, time_step)
    if start > 1:
        remark(f"Each year starts in {calendar.month_name[start]}, and is named for the calendar year of that month.")
    if time_step != "year":
        remark(
            f"The index is by {time_step}: {period_codes(np.array(2013), np.array(2), time_step)} is the "
            "second of 2013."
        )
    return sets.assign(year=_whole(periods))


def month_number(month: object) -> float:
    """From 7, "07", "Jul" or "July"; not a number if it is none."""
    text = label(month).strip().casefold().rstrip(".").lstrip("0")
    for number, name in enumerate(MONTHS, start=1):
        if text == str(number) or (len(text) > 2 and name.startswith(text)):
            return number
    return np.nan


def _months(sets: pd.DataFrame, quarters_will_do: bool) -> tuple[np.ndarray | None, np.ndarray]:
    """Each set's month, with its year if that comes from a date. A survey's own quarter wins over the date's."""
    for meaning in ("quarter", "month") if quarters_will_do else ("month",):
        if column := next((column for column in sets if meaning_of(column) == meaning), None):
            codes, levels = labels(sets[column])
            read = _first_month_of_quarter if meaning == "quarter" else month_number
            months = np.array([*map(read, levels), np.nan])[codes]
            if (wrong := np.isnan(months) & (codes >= 0)).any():
                raise InputError(complaint(sets, wrong, column, f"is not a {meaning}", "Write it as a number."))
            return None, months
    require_columns(sets, ["date"], "--time-step and --year-start need a date, or a column named month or quarter.")
    stamps = dates(sets, "date")
    return stamps.dt.year.to_numpy(float), stamps.dt.month.to_numpy(float)


def _first_month_of_quarter(text: str) -> float:
    match = re.fullmatch("[qQ]?0?([1-4])", text)
    return 3 * int(match[1]) - 2 if match else np.nan


def _from_labels(sets: pd.DataFrame) -> pd.DataFrame | None:
    """With numbers for fishing years such as 1999/00, quarters such as 2013Q1 or months such as 2013-01."""
    values = sets["year"]
    if values.dtype.kind == "M" or (values.dtype.kind in "iuf" and not values.min() > 99_999):
        return None
    codes, distinct = pd.factorize(values)
    texts = [label(value).strip() for value in distinct]
    if not texts:
        return None
    if all(map(is_fishing_year, texts)):
        remark(
            f"{header_of(sets, 'year')} holds fishing years, each named for its first: {texts[0]} is {texts[0][:4]}."
        )
        result = sets.assign(year=_whole(np.array([*(float(text[:4]) for text in texts), np.nan])[codes]))
        result.attrs["has_fishing_years"] = True
        return result
    for time_step, pattern in (("quarter", r"(\d{4})\W?[qQ]([1-4])"), ("month", r"(\d{4})[-/mM](0?[1-9]|1[0-2])")):
        if len(matches := [match.groups() for text in texts if (match := re.fullmatch(pattern, text))]) == len(texts):
            years, steps = np.array(matches, dtype=float).T
            return sets.assign(year=_whole(np.append(period_codes(years, steps, time_step), np.nan)[codes]))
    if (
        any(is_label := [is_fishing_year(text) for text in texts])
        and 2 * sum(is_label) >= len(texts)
        and values.dtype.kind not in "iuf"
    ):
        wrong = ~np.array([*is_label, True])[codes]
        raise InputError(
            complaint(sets, wrong, "year", "is not a fishing year, as the others are", "Write it as 1999/00.")
        )
    return None


def is_fishing_year(text: str) -> bool:
    match = re.fullmatch(r"(\d{4})\s*[-/_\N{EN DASH}]?\s*(\d{4}|\d\d)", text)
    return match is not None and str(int(match[1]) + 1).endswith(match[2])


def _whole(values: np.ndarray) -> np.ndarray:
    return values if np.isnan(values).any() else values.astype(np.int64)
