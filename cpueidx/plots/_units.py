"""Units in which an index's numbers are easy to read. Stored tables keep their own."""

import re
from typing import Any

import numpy as np
import pandas as pd

_IN_THE_UNIT = ("estimate", "se", "lower", "upper")
_LEAST, _GREATEST = 0.05, 100_000.0
_POWERS = {-9: "billionths", -6: "millionths", -3: "thousandths", 3: "thousands", 6: "millions", 9: "billions"}


def readable_unit(values: Any, unit: str) -> tuple[float, str]:
    """What to multiply the values by, and their unit then: 4.2e-05 fish per hook per minute is 2.5 per 1,000 hooks
    per hour."""
    sizes = np.abs(np.asarray(values, float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    typical = float(np.median(sizes)) if len(sizes) else 1.0
    if _LEAST <= typical < _GREATEST:
        return 1.0, unit
    if typical < _LEAST and "per hook per minute" in unit:
        return 60_000.0, unit.replace("per hook per minute", "per 1,000 hooks per hour")
    if typical < _LEAST and re.search(r"\bper hooks?$", unit):
        return 1000.0, re.sub(r"hooks?$", "1,000 hooks", unit)
    if typical < _LEAST and unit.endswith("per unit of effort") and typical > 1e-5:
        return 1000.0, unit.replace("per unit of effort", "per 1,000 units of effort")
    power = 3 * int(np.floor((np.log10(typical) + (typical < 1)) / 3))
    if unit == "kg" and power > 0:
        return (1e-3, "tonnes") if typical < 1000 * _GREATEST else (1e-6, "thousand tonnes")
    return 10.0**-power, f"{unit}, in {_POWERS.get(power, f'units of 1e{power}')}"


def in_readable_unit(table: pd.DataFrame) -> pd.DataFrame:
    """An index table, with its estimates, SEs and intervals in a unit that suits them."""
    factor, unit = readable_unit(table["estimate"], table["unit"].iloc[0])
    return table.assign(unit=unit, **{name: factor * table[name] for name in _IN_THE_UNIT if name in table})
