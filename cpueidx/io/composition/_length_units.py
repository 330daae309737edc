"""Finding millimetres among centimetres."""

import numpy as np
import pandas as pd

from .._messages import InputError, warn
from .._origin import complaint, source_of

_FAR, _TOO_LONG, _A_FEW = 4.0, 2.5, 0.01
_REMEDY = (
    "Give all lengths in one unit and name it in the header, as length_cm or length_mm, or add a column length_unit."
)


def require_one_length_unit(
    measured: pd.DataFrame, aged: pd.DataFrame | None, years: np.ndarray, is_declared: bool
) -> None:
    """A few odd fish are only warned of, as are any in a format whose every line ``is_declared`` in its own unit."""
    if measured.empty:
        raise InputError(f"{source_of(measured)} has no length for any fish of the hauls. Check the files.")
    longest = measured.groupby(years[measured["haul"]])["length"].quantile(0.95)
    is_odd = years[measured["haul"]] == longest.idxmax()
    suspects = [(measured, is_odd & (longest.max() > 1.5 * _FAR * longest.min()), "is in a year of far longer fish")]
    if aged is not None and len(aged):
        ratio = aged["length"] / aged.groupby("age")["length"].transform("median")
        is_odd = ((ratio > _FAR) | (ratio < 1 / _FAR)).to_numpy() & (aged["age"] > 0).to_numpy()
        sound = aged["length"][~is_odd]
        suspects[:0] = [
            (aged, is_odd, "is far from the usual length at that age"),
            (measured, (measured["length"] > _TOO_LONG * sound.max()).to_numpy(), "is far above any aged fish"),
            (
                aged,
                (aged["length"] > _TOO_LONG * measured["length"].max()).to_numpy(),
                "is far above any measured fish",
            ),
        ]
    else:
        by_haul = measured.groupby("haul")["length"].transform("max")
        suspects.append(
            (measured, (measured["length"] > 1.5 * _FAR * by_haul.median()).to_numpy(), "is far above most")
        )
    for fish, marked, fault in suspects:
        if marked.any():
            fault = f"cm {fault}, so the lengths may be in mixed units"
            if marked.mean() > _A_FEW and not is_declared:
                raise InputError(complaint(fish, marked, "length", fault, _REMEDY))
            warn(complaint(fish, marked, "length", fault, "They are used as they are."))
    if measured["length"].median() > 250:
        warn(f"The lengths of {source_of(measured)} are taken as cm. If they are mm, head the column length_mm.")
