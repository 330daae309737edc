"""A study's finished replicates on disk, a file each."""

import hashlib
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..io import (
    InputError,
    Source,
    json_object,
    read_bytes,
    remark,
    require_version,
    require_writable,
    to_json,
    write_files,
)

REPLICATE_VERSION = 1

Key = tuple[str, int]
"""A scenario's name and a replicate's number."""


class Replicates:
    """With no ``folder``, nothing is kept. A file holds a digest of the settings that gave it."""

    def __init__(self, folder: Source | None, plans: Mapping[str, Any], seed: int) -> None:
        self._folder = None if folder is None else Path(folder, "replicates")
        if self._folder:
            require_writable(self._folder, [])
            self._digests = {name: _digest(_described([plan, seed])) for name, plan in plans.items()}

    def stored(self, keys: Iterable[Key]) -> dict[Key, Any]:
        found = {}
        for key in keys:
            if self._folder and (path := self._folder / _file_name(key)).exists():
                document = json_object(read_bytes(path), str(path), "Delete it, and that replicate will run again.")
                require_version(document.get("format_version"), REPLICATE_VERSION, str(path))
                if document.get("settings") != self._digests[key[0]] or not isinstance(document.get("results"), dict):
                    raise InputError(f"{path} is of {key[0]!r} with other settings. Choose another folder.")
                found[key] = document["results"]
        if found:
            remark(f"Going on from the {len(found):,} replicates in {self._folder}.")
        return found

    def keep(self, key: Key, results: Mapping[str, Any]) -> None:
        if self._folder:
            about = {"format_version": REPLICATE_VERSION, "scenario": key[0], "settings": self._digests[key[0]]}
            write_files(self._folder, {_file_name(key): to_json(about | {"results": results}, indent=None)})


def _file_name(key: Key) -> str:
    return f"{_digest(key[0])[:12]}-{key[1]}.json"


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


def _described(thing: Any) -> Any:
    """Plain values that are the same in every process. A function is known only by its name."""
    if isinstance(thing, pd.DataFrame | pd.Series):
        return _digest(thing.to_csv())
    if isinstance(thing, np.ndarray | np.generic):
        return thing.tolist()
    if isinstance(thing, Mapping):
        return [(key, _described(value)) for key, value in thing.items()]
    if isinstance(thing, list | tuple):
        return [_described(value) for value in thing]
    if isinstance(thing, partial):
        return _described([thing.func, thing.args, thing.keywords])
    if hasattr(thing, "__qualname__"):
        return thing.__qualname__
    if is_dataclass(thing):
        return type(thing).__name__, _chosen(thing, {own.name: getattr(thing, own.name) for own in fields(thing)})
    if hasattr(thing, "get_params"):
        fitted = getattr(thing, "parameters_", None)
        return type(thing).__name__, _chosen(thing, thing.get_params(deep=False)), _described(fitted)
    return type(thing).__name__ if type(thing).__repr__ is object.__repr__ else repr(thing)


def _chosen(thing: Any, arguments: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Those that are not at their defaults, so that a release can add an argument and still resume."""
    defaults = {name: _described(own.default) for name, own in inspect.signature(type(thing)).parameters.items()}
    return sorted((name, own) for name, own in _described(arguments) if name not in defaults or own != defaults[name])
