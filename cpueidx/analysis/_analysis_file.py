"""Analysis files: TOML whose keys are the settings, with loops over cases, a column's levels and sensitivities.

A file can only set what a flag can. It cannot name a Dask scheduler, since a scheduler can run code on its clients.
"""

import difflib
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, get_args

from ..io import InputError, as_utf8, read_bytes, require_version
from ._settings import Settings

ANALYSIS_VERSION = 1
_TYPES = {f.name: next((t for t in get_args(f.type) if t is not type(None)), f.type) for f in fields(Settings)}
_WORDS: dict[Any, str] = {
    str: "text in quotes",
    Path: "a path in quotes",
    list[Path]: "a path in quotes, or a list of them",
    tuple[Path, Path]: "a list of two paths",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
}
_OWN_KEYS = ("format_version", "out", "jobs", "by", "cases", "sensitivities")


@dataclass(frozen=True)
class AnalysisFile:
    """``cases`` maps each case's name, then each sensitivity's, to its settings. The base of either is named ``""``."""

    cases: dict[str, dict[str, Settings]]
    by: str | None
    out: Path | None
    jobs: int | None


def read_analysis(path: Path) -> AnalysisFile:
    try:
        document = tomllib.loads(as_utf8(read_bytes(path), str(path), None).decode())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. In a path, write / and not \\.") from None
    require_version(document.get("format_version", ANALYSIS_VERSION), ANALYSIS_VERSION, str(path))
    own = {key: document.pop(key) for key in _OWN_KEYS if key in document}
    base = _values(document, path, "")
    cases, sensitivities = (_named(own.get(key, {}), path, key) for key in ("cases", "sensitivities"))
    by, out, jobs = (
        _typed(own[key], kind, path, key) if key in own else None
        for key, kind in (("by", str), ("out", Path), ("jobs", int))
    )
    if out is not None and not out.resolve().is_relative_to(path.parent.resolve()):
        raise InputError(f"{path}: 'out' must be within the file's own folder. For anywhere else, give --out.")
    settings = {
        case: {name: _settings(base, of_case, changes) for name, changes in {"": {}, **sensitivities}.items()}
        for case, of_case in (cases or {"": {}}).items()
    }
    return AnalysisFile(settings, by, out, jobs)


def _named(tables: Any, path: Path, key: str) -> dict[str, dict[str, Any]]:
    if not isinstance(tables, dict) or not all(name and isinstance(table, dict) for name, table in tables.items()):
        raise InputError(f"{path}: write each of the {key} as a section of its own, [{key}.NAME].")
    return {name: _values(table, path, f"{key}.{name}.") for name, table in tables.items()}


def _values(table: Mapping[str, Any], path: Path, section: str) -> dict[str, Any]:
    result = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name == "scheduler":
            raise InputError(f"{path}: an analysis file cannot name a scheduler. Give --scheduler on the command line.")
        if name not in _TYPES:
            near = difflib.get_close_matches(name, [*_TYPES, *(() if section else _OWN_KEYS)], n=1)
            advice = f"Did you mean {near[0]!r}?" if near else "The keys are the flags of 'cpueidx index'."
            advice = "Put it at the top of the file, before any section." if name in _OWN_KEYS else advice
            raise InputError(f"{path}: there is no setting {section + key!r}. {advice}")
        result[name] = _typed(value, _TYPES[name], path, section + key)
    return result


def _typed(value: Any, kind: Any, path: Path, key: str) -> Any:
    """An empty string takes a setting back to its default, and is None here."""
    if value == "":
        return None
    if kind == list[str]:
        items = value.items() if isinstance(value, dict) else value if isinstance(value, list) else [value]
        if not any(isinstance(item, dict | list) for item in (value.values() if isinstance(value, dict) else items)):
            return dict(items) if isinstance(value, dict) else [str(item) for item in items]
    elif kind in (list[Path], tuple[Path, Path]):
        files = [_typed(item, Path, path, key) for item in (value if isinstance(value, list) else [value])]
        if files and all(files) and (kind == list[Path] or len(files) == 2):
            return files if kind == list[Path] else tuple(files)
    elif kind is Path and isinstance(value, str) and "\0" not in value:
        return Path(value) if value == "-" else path.parent / value
    elif key.replace("-", "_").endswith("year_start") and type(value) is int:
        return str(value)
    elif kind is str and isinstance(value, list):
        return ",".join(map(str, value))
    elif type(value) is kind or (kind is float and type(value) is int):
        return value
    raise InputError(
        f"{path}: {key} is {value!r}, but must be {_WORDS.get(kind, 'a list, or a table of names and values')}."
    )


def _settings(*layers: Mapping[str, Any]) -> Settings:
    """Later layers win. Tables of names and values, such as ``column``, are merged name by name."""
    merged: dict[str, Any] = {}
    for layer in layers:
        for name, value in layer.items():
            both_tables = isinstance(value, dict) and isinstance(merged.get(name), dict)
            merged[name] = merged[name] | value if both_tables else value
    as_flags: dict[str, Any] = {
        name: [f"{k}={v}" for k, v in value.items()] for name, value in merged.items() if isinstance(value, dict)
    }
    return Settings(**{name: value for name, value in (merged | as_flags).items() if value is not None})
