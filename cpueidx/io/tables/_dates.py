"""Dates and times of day, however they are spelled."""

import re

import numpy as np
import pandas as pd

from .._messages import InputError, remark, require_choice
from .._origin import complaint, header_of

DATE_ORDERS = ("dmy", "mdy", "ymd")

MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_TIME = r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(?:z|utc|gmt|[+-]\d\d:?\d\d|[+-]\d\d)?$"
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+"
_DATE = r"^(\d{1,4}|[a-z]+)[\s./,-]*(\d{1,2}|[a-z]+)[\s./,-]*(\d{1,4})[\s.,t]*$"
_SPREADSHEET_DAYS = (10_000, 80_000)  # 1927 to 2119
_SPREADSHEET_EPOCH = pd.Timestamp("1899-12-30")


def dates(table: pd.DataFrame, column: str, only_year: bool = False) -> pd.Series:
    """The column as timestamps, as written: a time zone is ignored.

    If every value could be day or month first, ``attrs["date_order"]`` must say which, unless only the year is wanted.
    """
    values = table[column]
    if pd.api.types.is_datetime64_any_dtype(values):
        return values.dt.tz_localize(None)
    codes, distinct = pd.factorize(values)
    text = (
        pd.Series([re.sub(r"^(\d+)\.0$", r"\1", str(value)) for value in distinct], dtype=str).str.strip().str.lower()
    )
    days = pd.to_numeric(text, errors="coerce").where(lambda number: number.between(*_SPREADSHEET_DAYS))
    if days.notna().any():
        remark(f"Numbers in {header_of(table, column)} are taken as a spreadsheet's days since 1900.")
    parsed = _from_text(text.where(days.isna()), table, column, only_year)
    parsed = parsed.where(days.isna(), (_SPREADSHEET_EPOCH + pd.to_timedelta(days, unit="D")).dt.round("s"))
    result = pd.Series(parsed.reindex(codes).to_numpy(), index=table.index)
    if (wrong := (result.isna() & values.notna()).to_numpy()).any():
        raise InputError(complaint(table, wrong, column, "is not a date", "Write it as 2024-06-30."))
    return result


def hours(table: pd.DataFrame, column: str) -> np.ndarray:
    """Hours after midnight, from numbers from 0 to 24 or from times such as ``21:30``."""
    codes, distinct = pd.factorize(table[column])
    text = pd.Series(distinct, dtype=object).astype(str).str.strip().str.lower()
    parsed = pd.to_numeric(text, errors="coerce").fillna(_hours(text)).to_numpy(dtype=float)
    result = np.append(parsed, np.nan)[codes]
    if (wrong := (codes >= 0) & ~((result >= 0) & (result <= 24))).any():
        raise InputError(complaint(table, wrong, column, "is not a time of day", "Write it as 21:30, or as 21.5."))
    return result


def _hours(text: pd.Series) -> pd.Series:
    parts = text.str.extract(_TIME)
    hour, minute, second = (pd.to_numeric(parts[place]) for place in range(3))
    hour = hour.where(parts[3].isna(), hour % 12 + 12 * (parts[3] == "p"))
    return (hour + minute / 60 + second.fillna(0) / 3600).astype(float)


def _from_text(text: pd.Series, table: pd.DataFrame, column: str, only_year: bool) -> pd.Series:
    day_text = text.str.replace(_TIME, "", regex=True).str.replace(_WEEKDAY, "", regex=True)
    day_text = day_text.str.replace(r"(?<=\d)(?:st|nd|rd|th)\b", "", regex=True)
    day_text = day_text.str.replace(r"^(\d{4})(\d\d)(\d\d)(?=[\st]*$)", r"\1-\2-\3", regex=True)
    parts = day_text.where(
        ~day_text.str.fullmatch(r"[\d.]*\s*", na=True) | (day_text.str.count(r"\.") > 1)
    ).str.extract(_DATE)
    named = [
        parts[place].str[:3].map({name[:3]: number + 1.0 for number, name in enumerate(MONTHS)}) for place in (0, 1)
    ]
    first, second, third = (pd.to_numeric(parts[place], errors="coerce").astype(float) for place in range(3))
    first, second = first.fillna(named[0]), second.fillna(named[1])

    order = table.attrs.get("date_order")
    if order:
        require_choice("--date-order", order, DATE_ORDERS)
    year_first = (first > 31) | ((order == "ymd") & (third < 32))
    unsure = ~year_first & named[0].isna() & named[1].isna() & first.notna()
    if not order and unsure.any():
        order = _order_shown(first[unsure], second[unsure], only_year)
        if not order:
            example = table[column].astype(str).str.strip().str.lower() == text[unsure].iloc[0]
            remedy = "Say which with --date-order dmy or --date-order mdy, or write the dates as 2024-06-30."
            raise InputError(
                complaint(table, example.to_numpy(), column, "could have its day or its month first", remedy)
            )
    month_first = named[0].notna() | (unsure & (order == "mdy"))
    year = first.where(year_first, third)
    if (year < 100).any():
        remark(f"Two-digit years in {header_of(table, column)} are taken as 1950 to 2049 (--date-order says where).")
    year = year.where(~(year < 100), 1950 + (year - 50) % 100).where(lambda y: y.between(1700, 2200))
    month = first.where(month_first, second)
    day = third.where(year_first, second.where(month_first, first))
    stamps = (year * 10_000 + month.where(month <= 12) * 100 + day.where(day <= 31)).astype("Int64").astype(str)
    midnight = pd.to_datetime(stamps, format="%Y%m%d", errors="coerce")
    return midnight + pd.to_timedelta((3600 * _hours(text).fillna(0)).round(), unit="s")


def _order_shown(first: pd.Series, second: pd.Series, only_year: bool) -> str | None:
    if (first > 12).any() or (second > 12).any():
        return "dmy" if (first > 12).sum() >= (second > 12).sum() else "mdy"
    return "dmy" if only_year or (first == second).all() else None
