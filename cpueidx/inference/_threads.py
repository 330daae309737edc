"""Pieces of one calculation on several cores. Results come back in order, so no number depends on the threads."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_LEAST_OPERATIONS = 2e8  # with less arithmetic than this in a piece, threads mostly wait for Python
_SPARE_BYTES = 1e9  # for the pieces that are under way at once

_share_of_cores: ContextVar[int | None] = ContextVar("share_of_cores", default=None)


def n_threads() -> int:
    """One for each core, or ``OMP_NUM_THREADS``, by which joblib and Dask share the cores among their workers."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return _share_of_cores.get() or (int(asked) if asked.isdecimal() else 0) or _n_cores()


def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], operations: float, n_bytes: float = 0.0
) -> Iterator[Result]:
    """As ``map``. A typical item takes that many floating-point ``operations``, and that much memory."""
    if operations < _LEAST_OPERATIONS or len(items) < 2:
        yield from map(function, items)
        return
    cores = n_threads()
    n_workers = min(cores, len(items), max(2, int(_SPARE_BYTES / (n_bytes + 1.0))))
    if n_workers == 1:
        yield from map(function, items)
        return

    def work(item: Item) -> Result:
        _share_of_cores.set(cores // n_workers)
        return function(item)

    pool, started = ThreadPoolExecutor(n_workers), deque[Future[Result]]()
    try:
        for item in items:
            started.append(pool.submit(copy_context().run, work, item))
            if len(started) > 2 * n_workers:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@cache
def _n_cores() -> int:
    """Those that this process may use, within any container's quota."""
    from joblib import cpu_count

    return cpu_count()
