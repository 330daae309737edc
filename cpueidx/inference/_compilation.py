"""JAX in float64 with a disk cache, leaving the caller's JAX settings as they were."""

import os
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

_COMPILING = threading.RLock()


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
        # A damaged entry or a full disk only means compiling again.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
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


def _configure(settings: dict[str, object]) -> None:
    for name, value in settings.items():
        jax.config.update(name, value)
    if settings:
        compilation_cache.reset_cache()
