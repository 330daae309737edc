"""What an analysis hands back, and the parts of its record that every kind of model shares."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import pandas as pd

from .. import __version__
from ..io import RESULTS_VERSION, said_so_far, to_csv, to_json

_LEARNED = (
    *("log_likelihood", "objective", "converged", "n_sets", "n_parameters", "aic", "bic"),
    *("parameters", "checks", "left_out"),
)
_LIBRARIES = ("numpy", "scipy", "pandas", "jax", "pyproj", "shapely", "numpyro")


@dataclass(frozen=True)
class Results:
    table: pd.DataFrame
    regions: pd.DataFrame | None
    is_usable: bool
    files: dict[str, str | bytes]


def record_of(estimator: Any, about: Mapping[str, Any], command: str, inputs: Sequence[Any]) -> dict[str, Any]:
    """For fit.json and the report. ``about`` names the model and its settings."""
    return {
        "format_version": RESULTS_VERSION,
        **about,
        **{name: getattr(estimator, f"{name}_") for name in _LEARNED if hasattr(estimator, f"{name}_")},
        "command": command,
        "inputs": inputs,
        "versions": {"cpueidx": __version__, "python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
        "messages": said_so_far(),
    }


def index_files(table: pd.DataFrame, covariance: pd.DataFrame) -> dict[str, str | bytes]:
    return {"index.csv": to_csv(table), "covariance.csv": to_csv(covariance.rename_axis(columns=None).reset_index())}


def with_record(files: Mapping[str, str | bytes], record: Mapping[str, Any]) -> dict[str, str | bytes]:
    return {
        **files,
        "fit.json": to_json({**record, "messages": list(map(str, record["messages"])), "files": list(files)}),
    }
