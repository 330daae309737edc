"""Writing results whole or not at all."""

import json
import math
import os
import re
import secrets
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from .._messages import InputError, listed, warn
from ..tables._reading import Source

_RESULT = re.compile(
    r"(index|covariance|total|catch_at_age|age_key|sources|regions|distribution|design_based|runs|observations|curves|profiles|parameters|partition|"
    r"final|quantities|scores|correlations|draws|simulated)\.csv|mode\.dat|"
    r"fit\.json|report\.html|model\.cpueidx|posterior\.nc|comparison\.(csv|html|png)|"
    r"diagnostics/(selection|cross_validation|residuals|dispersion|"
    r"predictive_checks|residual_gam|residual_tree|influence|steps|retrospective|morans_i|cdi_\d+_\w*)\.(csv|png)"
)
"""The names of the files that a run may write."""


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which no text can be taken for a formula by a spreadsheet."""
    text = {c: table[c].map(_inert) for c in table if not pd.api.types.is_numeric_dtype(table[c])}
    safe = table.assign(**text).rename(columns=_inert)
    return safe.to_csv(index=False, lineterminator="\n", float_format="%.10g")


def to_json(document: Mapping[str, Any], indent: int | None = 2) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(_plain(document), indent=indent, allow_nan=False) + "\n"


def require_writable(folder: Source, inputs: Iterable[Source]) -> None:
    """Refuse, before any work is done, a folder that cannot be made or whose results would replace an input."""
    nearest = next(path for path in (Path(folder), *Path(folder).absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write to {folder}: {nearest} is not a writable folder. Choose another --out.")
    for source in inputs:
        if any(Path(source).exists() and path.samefile(source) for path in _earlier_results(folder)):
            raise InputError(f"The results would replace the input {source}. Choose another --out.")


def write_results(folder: Source, contents: Mapping[str, str | bytes]) -> None:
    """Write a run's files, then remove those that an earlier run wrote and that would pass for this one's."""
    try:
        recorded = list(json.loads(Path(folder, "fit.json").read_bytes())["files"])
    except (OSError, ValueError, LookupError, TypeError):
        recorded = []
    write_files(folder, contents)
    for path in _earlier_results(folder):
        if (name := path.relative_to(folder).as_posix()) in recorded and name not in contents:
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                warn(f"{path} is from an earlier run, and cannot be removed: {error.strerror}. Close it and remove it.")


def _earlier_results(folder: Source) -> list[Path]:
    paths = [*Path(folder).glob("*"), *Path(folder).glob("diagnostics/*")]
    return [path for path in paths if _RESULT.fullmatch(path.relative_to(folder).as_posix()) and path.is_file()]


def write_files(folder: Source, contents: Mapping[str, str | bytes]) -> None:
    """Write every file beside its place first, then move them all in, so a failure leaves earlier results."""
    drafts = {name: Path(folder, f".{Path(name).name}.{secrets.token_hex(4)}.part") for name in contents}
    try:
        for name, content in contents.items():
            if Path(folder, name).is_dir():
                raise InputError(f"{Path(folder, name)} is a folder, so the file cannot be written. Move it.")
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            with drafts[name].open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        with _uninterrupted():
            _replace_all({Path(folder, name): draft for name, draft in drafts.items()})
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Make room, or choose another folder.") from None
    finally:
        for draft in drafts.values():
            if draft.parent.is_dir():
                draft.unlink(missing_ok=True)


def _replace_all(drafts: Mapping[Path, Path]) -> None:
    """If one file cannot be replaced, those before it are put back."""
    copies = {path: draft.with_suffix(".old") for path, draft in drafts.items() if path.exists() and len(drafts) > 1}
    replaced: list[Path] = []
    try:
        for path, copy in copies.items():
            shutil.copy2(path, copy)
        for path, draft in drafts.items():
            draft.replace(path)
            replaced.append(path)
    except OSError as error:
        remedy = (
            "Close any program that has it open, such as Excel," if isinstance(error, PermissionError) else "Make room,"
        )
        state = "The earlier results are as they were."
        if stuck := [own.name for own in replaced if not _put_back(own, copies.get(own))]:
            state = f"The folder now mixes two runs, as {listed(stuck)} could not be put back."
        raise InputError(f"Cannot replace {path}: {error.strerror or error}. {remedy} and run again. {state}") from None
    finally:
        for copy in copies.values():
            with suppress(OSError):
                copy.unlink(missing_ok=True)


def _put_back(path: Path, copy: Path | None) -> bool:
    try:
        if copy is None:
            path.unlink()
        else:
            copy.replace(path)
    except OSError:
        return False
    return True


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back the signals that can be held, so that old and new files are not left side by side."""
    if not hasattr(signal, "SIGHUP") or threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    held = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    handlers = [signal.signal(number, lambda number, _: caught.append(number)) for number in held]
    try:
        yield
    finally:
        for number, handler in zip(held, handlers, strict=True):
            signal.signal(number, handler or signal.SIG_DFL)
        for arrived in caught:
            signal.raise_signal(arrived)


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) else value


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value
