"""What an analysis hands back, and the folder of results of every kind of model."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import pandas as pd

from .. import __version__
from ..diagnostics import Diagnostic
from ..index import Index
from ..io import RESULTS_VERSION, Check, checksums_of, said_so_far, to_csv, to_json
from ..models import Estimator, to_bytes

_LEARNED = ("log_likelihood", "objective", "n_sets", "n_parameters", "aic", "bic", "parameters", "left_out")
_LIBRARIES = ("numpy", "scipy", "pandas", "jax", "pyproj", "shapely", "numpyro")


@dataclass(frozen=True)
class Results:
    table: pd.DataFrame
    regions: pd.DataFrame | None
    is_usable: bool
    files: dict[str, str | bytes]


def record_of(
    about: Mapping[str, Any],
    checks: Sequence[Check],
    command: str,
    inputs: Sequence[Any],
    is_usable: bool | None = None,
) -> dict[str, Any]:
    """For fit.json and the report. Unless that is given, the result is usable if no check failed."""
    has_passed = all(check.status != "failed" for check in checks)
    return {
        "format_version": RESULTS_VERSION,
        **about,
        "checks": pd.DataFrame(checks, columns=Check._fields),
        "converged": has_passed,
        "usable": has_passed if is_usable is None else is_usable,
        "command": command,
        "inputs": inputs,
        "versions": {"cpueidx": __version__, "python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
        "messages": said_so_far(),
    }


def is_usable(estimator: Estimator, index: Index) -> bool:
    return all(check.status != "failed" for check in index.checks) and (estimator.converged_ or not index.needs_fit)


def files_of_fit(
    estimator: Any,
    index: Index,
    tables: Mapping[str, pd.DataFrame],
    diagnostics: Mapping[str, Diagnostic],
    about: Mapping[str, Any],
    command: str,
    inputs: Sequence[Any],
    files: Mapping[str, str | bytes] | None = None,
) -> dict[str, str | bytes]:
    """The folder of results of any fitted estimator, with any further ``files``."""
    own = estimator._tables(index)
    if "covariance" not in own:
        own["covariance"] = index.covariance.rename_axis(columns=None).reset_index()
    tables = {"index": index.table, **tables, **own}
    learned = {name: getattr(estimator, f"{name}_") for name in _LEARNED if hasattr(estimator, f"{name}_")}
    checks = [*map(Check._make, estimator.checks_.to_numpy()), *index.checks]
    about = {**about, "aggregate": index.aggregate, **learned}
    record = record_of(about, checks, command, inputs, is_usable(estimator, index))
    return files_of(
        estimator, index, tables, diagnostics, record, {"model.cpueidx": to_bytes(estimator), **(files or {})}
    )


def files_of(
    subject: Any,
    index: Index | None,
    tables: Mapping[str, pd.DataFrame],
    diagnostics: Mapping[str, Diagnostic],
    record: Mapping[str, Any],
    files: Mapping[str, str | bytes],
) -> dict[str, str | bytes]:
    from ..io import to_png
    from ..report import Result, report_page

    files = {f"{name}.csv": to_csv(table) for name, table in tables.items()} | dict(files)
    files["report.html"] = report_page(Result(subject, index, tables, diagnostics, record))
    for name, diagnostic in diagnostics.items():
        files[f"diagnostics/{name}.csv"] = to_csv(diagnostic.table)
        files[f"diagnostics/{name}.png"] = to_png(diagnostic.figure)
    return with_record(files, record)


def with_record(files: Mapping[str, str | bytes], record: Mapping[str, Any]) -> dict[str, str | bytes]:
    return {
        **files,
        "fit.json": to_json(
            {
                **record,
                "messages": list(map(str, record["messages"])),
                "sha256": checksums_of(files),
                "files": list(files),
            }
        ),
    }
