"""Pieces of one calculation on several cores. Results come back in order, so no number depends on the threads."""

import functools
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from operator import length_hint
from threading import Event
from typing import TYPE_CHECKING, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_LEAST_OPERATIONS = 2e8  # with less arithmetic than this in a piece, threads mostly wait for Python
_SPARE_BYTES = 1e9  # for the pieces that are under way at once

_share_of_cores: ContextVar[int | None] = ContextVar("share_of_cores", default=None)
_abandoned: ContextVar[tuple[Event, ...]] = ContextVar("abandoned", default=())


def n_threads() -> int:
    """One for each core, or ``OMP_NUM_THREADS``, by which joblib and Dask share the cores among their workers."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return _share_of_cores.get() or (int(asked) if asked.isdecimal() else 0) or _n_cores()


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], operations: float, n_bytes: float = 0.0
) -> Iterator[Result]:
    """As ``map``. A typical item takes that many floating-point ``operations``, and that much memory.

    After an error or Ctrl-C, work that is under way ends at its own next call here, as each factor makes one.
    """
    if any(event.is_set() for event in _abandoned.get()):
        raise CancelledError
    cores = n_threads() if operations >= _LEAST_OPERATIONS else 1
    n_workers = min(cores, length_hint(items, cores), max(2, int(_SPARE_BYTES / (n_bytes + 1.0))))
    if n_workers < 2:
        yield from map(function, items)
        return

    def work(item: Item) -> Result:
        _share_of_cores.set(cores // n_workers)
        _abandoned.set((*_abandoned.get(), abandoned))
        return function(item)

    pool, started, abandoned = ThreadPoolExecutor(n_workers), deque[Future[Result]](), Event()
    with one_thread():
        try:
            for item in items:
                started.append(pool.submit(copy_context().run, work, item))
                if len(started) > 2 * n_workers:
                    yield started.popleft().result()
            while started:
                yield started.popleft().result()
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


@cache
def _n_cores() -> int:
    """Those that this process may use, within any container's quota."""
    from joblib import cpu_count

    return cpu_count()


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS on one thread: on matrices of this size more threads only spin, and change the rounding."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


if TYPE_CHECKING or sys.version_info >= (3, 12):
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11's own has one lock for all instances, so threads would take turns at the longest steps."""

        def __get__(self, instance, owner=None):
            return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))
