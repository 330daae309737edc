"""The ``cpueidx`` command. It parses, calls the library and prints; ``--help`` imports nothing heavy."""

import os

from ._deferring import defer_imports


def main() -> None:
    # The library keeps BLAS to one thread anyway, and idle ones spin from the moment NumPy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    defer_imports()
    from ._commands import app

    app(prog_name="cpueidx")
