"""Saved fits.

A saved fit holds the estimator's arguments, the sets, what was learned from them (mesh, projection, unit, levels, knots
and bases), and what the search or the sampler found. Loading puts those back, and refuses the file unless they give
the stored log-likelihood.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import cpueidx

from ..io import InputError, Source, holding_messages, name_of, pack, read_bytes, require_version, unpack, write_files

SAVED_FIT_VERSION = 3
"""Versions 1 and 2 lack all that was learned but the mesh, so that is learned from their sets again. A change to how
it is learned must keep the earlier way for them."""
_ESTIMATORS = (
    *("HookCompetition", "BaitLoss", "Kriging", "ResidualGAM", "DesignBased", "JointCPUE", "CategoryCPUE"),
    *("StandardisedCPUE", "NegativeBinomialCPUE", "ZeroInflatedCPUE", "LognormalCPUE"),
)
_OF_MOVEMENT = ("PreferenceCPUE", "SpatialPopulationModel")


def saved_form(estimator: Any) -> dict[str, Any]:
    name = next(kind.__name__ for kind in type(estimator).__mro__ if kind.__name__ in _ESTIMATORS + _OF_MOVEMENT)
    return {"estimator": name, "state": estimator._state()}


def from_saved_form(form: Mapping[str, Any]) -> Any:
    if (name := form["estimator"]) not in _ESTIMATORS + _OF_MOVEMENT:
        raise ValueError(f"{name} is no estimator")
    return getattr(cpueidx.movement if name in _OF_MOVEMENT else cpueidx, name)._from_state(form["state"])


def to_bytes(estimator: Any) -> bytes:
    return pack({"format_version": SAVED_FIT_VERSION, "cpueidx_version": cpueidx.__version__} | saved_form(estimator))


def save(estimator: Any, path: Source) -> None:
    write_files(Path(path).parent, {Path(path).name: to_bytes(estimator)})


def load(path: Source) -> Any:
    """A fitted estimator, from the file that its ``save`` wrote or from a folder that ``--out`` wrote.

    The file holds only JSON and arrays of numbers, so one from a stranger can run no code.

    Parameters
    ----------
    path : str or path
        The file or the folder.

    Returns
    -------
    estimator
    """
    path = Path(path, "model.cpueidx") if Path(path).is_dir() else path
    document, source = unpack(read_bytes(path), name_of(path)), name_of(path)
    require_version(document.get("format_version"), SAVED_FIT_VERSION, source)
    if document.get("estimator") not in _ESTIMATORS + _OF_MOVEMENT:
        raise InputError(f"{source} holds an estimator that this cpueidx does not have. Upgrade cpueidx.")
    try:
        with holding_messages(), np.errstate(all="ignore"):
            return from_saved_form(document)
    except Exception as error:  # whatever a damaged or altered file leads to
        raise InputError(f"{source} is damaged, or was altered ({error}). Fit the model again.") from None
