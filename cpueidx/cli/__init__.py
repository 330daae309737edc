"""The ``cpueidx`` command. It parses, calls the library and prints; ``--help`` imports nothing heavy."""

import atexit
import gc
import os

from ._deferring import defer_imports


def main() -> None:
    # The library keeps BLAS to one thread anyway, and idle ones spin from the moment NumPy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting finds nothing while the libraries load, or on the way out, and would cost a fifth of a short run.
    gc.set_threshold(400_000)
    atexit.register(gc.freeze)
    defer_imports()
    from ._commands import app

    app(prog_name="cpueidx")
