"""Many independent jobs, through joblib. A job that fails, or a worker that dies, takes no other with it."""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

from joblib import Parallel, delayed, parallel_config

from ..io import InputError, Message, holding_messages, remark
from ._threads import one_thread

_progress = logging.getLogger("cpueidx.progress")

T = TypeVar("T")

_TRIES_ALONE = 2
# BLAS's thread count and matplotlib's settings belong to the whole process, so its threads take turns.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """A job's value, or else why it has none, with the remarks and warnings that it made."""

    value: T | None
    error: str
    messages: list[Message]

    def required(self, label: str) -> T:
        if self.value is None:
            raise InputError(f"{label}: {self.error}")
        return self.value


def run_batch(jobs: Sequence[Callable[[], T]], label: str, n_jobs: int | None = None) -> list[Outcome[T]]:
    """The outcomes, in the jobs' order. With ``n_jobs`` None, an enclosing ``joblib.parallel_config`` decides."""
    outcomes = dict(as_finished(jobs, label, n_jobs))
    return [outcomes[number] for number in range(len(jobs))]


def as_finished(
    jobs: Sequence[Callable[[], T]], label: str, n_jobs: int | None = None
) -> Iterator[tuple[int, Outcome[T]]]:
    """Each job's number and outcome, as soon as it is known."""
    pending = dict(enumerate(jobs))

    def attempt(numbers: list[int]) -> Iterator[tuple[int, Outcome[T]]]:
        parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        for number, outcome in parallel(delayed(_run)(number, jobs[number]) for number in numbers):
            del pending[number]
            _progress.info("%s: %d of %d done", label, len(jobs) - len(pending), len(jobs))
            yield number, outcome

    # joblib gives up on all that is left when a worker dies. One at a time, only the job that kills it is lost.
    error: Exception | None = None
    for numbers in [list(pending), *([number] for number in range(len(jobs)) for _ in range(_TRIES_ALONE))]:
        try:
            yield from attempt(numbers) if pending.keys() >= set(numbers) else ()
        except Exception as caught:
            if error is None:
                remark(f"{label}: a worker was lost, so the {len(pending)} unfinished jobs run again one at a time.")
            error = caught
    for number in pending:
        yield number, Outcome(None, f"Its worker was lost, perhaps for lack of memory ({type(error).__name__}).", [])


@contextmanager
def workers(n_jobs: int | None, scheduler: str | None) -> Iterator[None]:
    """Send the batches inside this block to local processes, or to the Dask cluster at an address."""
    if n_jobs == 0:
        raise InputError("--jobs is 0, but must be a number of processes, or -1 for one on each core.")
    if scheduler is None:
        with parallel_config(n_jobs=n_jobs or 1), warnings.catch_warnings():
            # joblib takes a worker's loading of JAX for a leak, and replaces the worker between jobs.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install the extra "cpueidx[dask]": in the checkout, pip install ".[dask]".'
        ) from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {scheduler}. Start one with 'dask scheduler'.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(f"The scheduler has no workers. Start one with 'dask worker {scheduler}'.") from None
        with parallel_config(backend="dask", n_jobs=n_jobs or -1):
            yield


def _run(number: int, job: Callable[[], T]) -> tuple[int, Outcome[T]]:
    with _ONE_AT_A_TIME, one_thread(), parallel_config(backend="sequential"), holding_messages() as messages:
        try:
            return number, Outcome(job(), "", messages)
        except Exception as error:
            said = str(error) if isinstance(error, ValueError) else f"Unexpected {type(error).__name__}: {error}"
            return number, Outcome(None, said, messages)
