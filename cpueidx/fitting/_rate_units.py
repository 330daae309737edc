"""What a model's rate is of, and what it is per, where the headers say."""

from typing import NamedTuple

import pandas as pd

from ..io import KM2_IN, catch_unit_of, effort_unit_of, find_column, header_of, names_a_rate
from ._model import Model


class RateUnits(NamedTuple):
    """Such as kg and ha. ``catch`` is the response's name if its header gives no unit."""

    catch: str = ""
    effort: str | None = None

    def total(self, rate_unit: str) -> tuple[float, str]:
        """What multiplies the rate times an area in km2, and the unit of the product."""
        if self.effort in KM2_IN:
            return 1.0 / KM2_IN[self.effort], self.catch
        return 1.0, f"{rate_unit} x km2"


def rate_units(model: Model, sets: pd.DataFrame, is_per_effort: bool) -> RateUnits:
    """An offset has the unit of its column only if it is the plain log of that column."""
    response, offsets = model.responses["y"].node, model.formulas[0].offsets
    column = find_column(sets, response.text) if response.kind == "name" else None
    if column is None:
        return RateUnits()
    is_rate = column == "cpue" or names_a_rate(header_of(sets, column))
    if is_rate and not is_per_effort:
        per = column
    elif is_rate or not is_per_effort:
        return RateUnits()
    elif not offsets:
        per = "effort"
    elif len(offsets) == 1 and offsets[0].is_call("log") and [own.kind for own in offsets[0].arguments] == ["name"]:
        per = model.columns[offsets[0].arguments[0].text]
    else:
        return RateUnits()
    return RateUnits(catch_unit_of(sets, column) or ("catch" if is_rate else str(response)), effort_unit_of(sets, per))
