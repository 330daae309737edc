"""Many independent jobs, through joblib. A job that fails takes no other with it."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from .io._messages import InputError, holding_messages

_progress = logging.getLogger("cpueidx.progress")

T = TypeVar("T")


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """A job's value, or else why it has none, with the remarks and warnings that it made."""

    value: T | None
    error: str
    messages: list[str]

    def required(self, label: str) -> T:
        if self.value is None:
            raise InputError(f"{label}: {self.error}")
        return self.value


def run_batch(jobs: Sequence[Callable[[], T]], label: str, n_jobs: int | None = None) -> list[Outcome[T]]:
    """The outcomes, in the jobs' order. With ``n_jobs`` None, an enclosing ``joblib.parallel_config`` decides."""
    from joblib import Parallel, delayed

    outcomes = []
    for outcome in Parallel(n_jobs, return_as="generator")(delayed(_attempt)(job) for job in jobs):
        outcomes.append(outcome)
        _progress.info("%s: %d of %d done", label, len(outcomes), len(jobs))
    return outcomes


def _attempt(job: Callable[[], T]) -> Outcome[T]:
    with holding_messages() as messages:
        try:
            return Outcome(job(), "", messages)
        except ValueError as error:
            return Outcome(None, str(error), messages)
