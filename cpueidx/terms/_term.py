"""Latent parts of a linear predictor, as a model sees them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..formula import FormulaTerm
from ..inference import Effect, Projection


@dataclass(frozen=True)
class Rows:
    """A table of sets or cells, with their positions in km if the model has a use for them.

    ``held`` names columns that only hold a covariate still. No random effect reads them.
    """

    table: pd.DataFrame
    positions: np.ndarray | None = None
    held: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.table)

    def take(self, numbers: np.ndarray) -> "Rows":
        return Rows(self.table.iloc[numbers], None if self.positions is None else self.positions[numbers], self.held)

    def assigned(self, **columns: Any) -> "Rows":
        return replace(self, table=self.table.assign(**columns))


class Deviation(NamedTuple):
    """An SD to check: what it is of, its parameter's name, and what to say if it has run to zero."""

    title: str
    name: str
    collapse_advice: str


class LatentPart(ABC):
    """A field, a smooth or a random intercept.

    ``starts`` maps the names of its variance parameters, the log SD last, to first guesses. Parts that use the
    same name share that parameter. ``title`` and ``collapse_advice`` are for the check on its SD.
    """

    term: FormulaTerm | None = ()
    """The formula's term that it comes from: empty for a field, and None for noise."""
    label: str
    title: str
    collapse_advice: str
    predictor: int
    starts: Mapping[str, float]

    def deviations(self) -> Iterator[Deviation]:
        yield Deviation(self.title, list(self.starts)[-1], self.collapse_advice)

    @abstractmethod
    def effects(self, places: np.ndarray) -> Sequence[Effect]:
        """Its effects on the fitted rows, given where its parameters stand among the variance parameters."""

    @abstractmethod
    def project(self, rows: Rows, parameters: np.ndarray) -> Projection | None:
        """At new rows, all of one year; None where it is left at zero."""


class RandomPart(LatentPart):
    """A part that another survey would meet with other values; a smooth is not one."""

    @abstractmethod
    def draw(self, rows: Rows, parameters: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """New values at the rows."""
