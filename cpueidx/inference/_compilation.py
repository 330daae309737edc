"""JAX in float64 with a disk cache, leaving the caller's JAX settings as they were."""

import glob
import os
import re
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

_COMPILING = threading.RLock()
_UNREADABLE = re.compile("Error reading persistent compilation cache entry for '([^']*)'")


@cache
def _cache_folder() -> str | None:
    """A writable folder for compiled code, or None where there is none or the user wants none."""
    chosen = os.environ.get("CPUEIDX_CACHE", platformdirs.user_cache_dir("cpueidx"))
    if not chosen:
        return None
    try:
        Path(chosen).mkdir(parents=True, exist_ok=True, mode=0o700)
        tempfile.TemporaryFile(dir=chosen).close()
    except OSError:
        return None
    return chosen


@contextmanager
def compiling() -> Iterator[None]:
    """Compile inside this block: in float64, and through our disk cache unless the caller has their own."""
    with _COMPILING, jax.enable_x64(True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Error writing persistent compilation cache")  # as when the disk is full
        warnings.filterwarnings("always", _UNREADABLE.pattern)
        warnings.showwarning = partial(_remove_damaged, warnings.showwarning)
        ours: dict[str, object] = {}
        if _cache_folder() and not jax.config.values["jax_compilation_cache_dir"]:
            ours = {
                "jax_compilation_cache_dir": _cache_folder(),
                "jax_persistent_cache_min_compile_time_secs": 0.0,
            }
        theirs = {name: jax.config.values[name] for name in ours}
        _configure(ours)
        try:
            yield
        finally:
            _configure(theirs)


def _remove_damaged(show: Callable[..., None], message: Warning | str, *details: Any, **more: Any) -> None:
    """JAX warns of a damaged entry and compiles again, but writes over no entry. So the function's entries go."""
    if not (found := _UNREADABLE.match(str(message))):
        show(message, *details, **more)
    elif (folder := _cache_folder()) and folder == jax.config.values["jax_compilation_cache_dir"]:
        for entry in Path(folder).glob(f"{glob.escape(found[1])}-*-cache"):
            with suppress(OSError):
                entry.unlink()


def _configure(settings: dict[str, object]) -> None:
    for name, value in settings.items():
        jax.config.update(name, value)
    if settings:
        compilation_cache.reset_cache()
