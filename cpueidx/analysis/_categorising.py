"""From the flags for categories to each haul's catch in each."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import pandas as pd

from ..io import (
    CatchSelection,
    Categorised,
    InputError,
    OneTable,
    Survey,
    age_range,
    column_meant,
    meaning_of,
    measured_fish,
    split_by_category,
)
from ..models import catch_at_age
from ._settings import Settings, flag

_OF_ONE_FIT = ("region", "distribution", "diagnostics", "cross_validate")


def has_categories(settings: Settings) -> bool:
    """Also refuses the flags that cannot go together."""
    wanted = bool(settings.category or settings.ages or settings.length_bins)
    if not wanted and (
        given := [n for n in ("age_key", "specimens", "lengths", "shared_fields") if getattr(settings, n)]
    ):
        needed = "--category" if given[0] == "shared_fields" else "--ages, such as 0-6"
        raise InputError(f"{flag(given[0])} needs {needed}.")
    if settings.length_bins and (settings.ages or settings.age_key):
        raise InputError("Give --ages or --length-bins, but not both: an analysis has one kind of category.")
    if wanted and settings.model == "preference":
        raise InputError("A preference model has no categories. Run it for one at a time, with --subset.")
    return wanted


def require_one_fit(settings: Settings) -> None:
    for name in (name for name in _OF_ONE_FIT if getattr(settings, name)):
        raise InputError(f"{flag(name)} is for one fit, so it cannot go with categories. Pick one with --subset.")


def categorised(
    survey: Survey,
    selection: CatchSelection,
    fish: Mapping[str, pd.DataFrame],
    settings: Settings,
    narrowed: Callable[[pd.DataFrame], pd.DataFrame],
) -> Categorised:
    """``fish`` has the tables of lengths and of specimens, and ``narrowed`` leaves out hauls and adds covariates."""
    require_one_fit(settings)
    ages, records = age_range(settings.ages) if settings.ages else None, survey.records
    table = records.table if isinstance(records, OneTable) else records.catches
    name, kind = settings.category or "age", "length" if settings.length_bins else "age"
    is_by_age = column_meant(table, name) and not (fish or settings.age_key or meaning_of(name) not in ("age", None))
    if not (settings.length_bins or ages) and (fish or settings.age_key):
        raise InputError("Lengths and aged fish need --ages, such as 0-6, or --length-bins.")
    if not settings.length_bins and (ages is None or is_by_age):
        catches = split_by_category(survey, selection, name, ages)
        return replace(catches, hauls=narrowed(catches.hauls), kind="age" if ages else catches.kind)
    if settings.category and meaning_of(settings.category) != kind:
        raise InputError(f"The categories are {kind}s, so leave out --category {settings.category}.")
    measured = measured_fish(
        survey, selection, fish.get("lengths"), fish.get("specimens"), settings.key or (), narrowed
    )
    if ages is None:
        return measured.in_length_bins(str(settings.length_bins))
    return catch_at_age(measured, ages, settings.age_key or "pooled", settings.seed)
