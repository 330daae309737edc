"""The best values so far of a long search, in a file from which it can go on."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..inference import Objective
from ..io import InputError, Source, json_object, read_bytes, remark, require_version, to_json, write_files

CHECKPOINT_VERSION = 1
_SECONDS_APART = 5.0


class Checkpoint:
    """With no ``path``, it keeps nothing."""

    def __init__(self, path: Source | None, names: Sequence[str]) -> None:
        self._path, self._names, self._written_at = Path(path) if path else None, list(names), -np.inf

    def resumed(self, start: np.ndarray, objective: Objective) -> np.ndarray:
        """The stored values if there are any. They must give the stored objective, or the model has changed."""
        if not (self._path and self._path.exists()):
            return start
        stored = json_object(read_bytes(self._path), str(self._path), "Delete it to start afresh.")
        require_version(stored.get("format_version"), CHECKPOINT_VERSION, str(self._path))
        try:
            values = np.array([stored["parameters"][name] for name in self._names], float)
            is_ours = bool(np.isclose(objective(values)[0], float(stored["objective"]), 1e-9, 1e-9))
        except (LookupError, TypeError, ValueError):
            is_ours = False
        if not is_ours:
            raise InputError(f"{self._path} is from another model or other data. Delete it to start afresh.")
        remark(f"Going on from {self._path}, where the objective is {stored['objective']:.4f}.")
        return values

    def keep(self, values: np.ndarray, objective: float, at_once: bool = False) -> None:
        if self._path and np.isfinite(objective) and (at_once or time.monotonic() > self._written_at + _SECONDS_APART):
            stored = {"objective": objective, "parameters": dict(zip(self._names, values, strict=True))}
            write_files(self._path.parent, {self._path.name: to_json({"format_version": CHECKPOINT_VERSION} | stored)})
            self._written_at = time.monotonic()
