"""What a term with latent values supplies. It projects, draws, checks and describes itself."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np
import pandas as pd

from ..formula import FormulaTerm, Node, Numeric, Training
from ..inference import Design, Effect, IndependentNormal, Projection
from ..io import Check
from ._parameter import Parameter, sd_parameter

_COLLAPSED_SD = 0.01
_ABSURD_SD = 10.0  # on a log or logit scale, where one SD is then a factor of 22,000
_PATCHY = "The catches are too patchy for it. Leave it out, or use --aggregate rates, which needs no model."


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

    def take(self, numbers: np.ndarray | slice) -> "Rows":
        return Rows(self.table.iloc[numbers], None if self.positions is None else self.positions[numbers], self.held)

    def assigned(self, **columns: Any) -> "Rows":
        return replace(self, table=self.table.assign(**columns))


@dataclass(frozen=True)
class Placement:
    """Where a term stands: in the predictor with this ``number``, over the fitted ``rows`` and the modelled ``years``.

    ``label`` names the parameters of its fields, and ``suffix`` tells those of its other terms from other predictors'.
    ``unit`` is the size of a large change in it. Sets that are not ``informative`` say nothing of it. If the
    ``years_are_apart``, no field joins one to another.
    """

    number: int
    label: str
    suffix: str
    unit: float
    rows: Rows
    informative: np.ndarray
    years: Sequence[int]
    training: Training
    has_exact_field: bool
    years_are_apart: bool


class Estimates(NamedTuple):
    """By name: each parameter's value, and those on which the likelihood no longer depends."""

    values: Mapping[str, float]
    flat: Collection[str]


class Deviation(NamedTuple):
    """An SD to check: what it is of, its parameter's name, and what to say if it has run to zero.

    The SD is of a slope on values of size ``scale``.
    """

    title: str
    name: str
    collapse_advice: str
    scale: float = 1.0


class Term(ABC):
    """A basis with Gaussian coefficients. Terms that have a parameter of the same name share it.

    ``scope`` says what another survey would meet anew: nothing of a ``"curve"``, the values in ``"space"``, those of
    each ``"group"``, or those of each ``"set"``.
    """

    scope: ClassVar[str]
    method: str
    """A sentence for the report, in which ``{}`` stands for the labels of all the terms that share it."""
    collapse_advice: str
    varies_by_set = False
    """Whether it takes up the variation between sets, as a dispersion would."""
    links_years: ClassVar[bool] = False
    """Whether it carries over from one calendar year to the next, and so gives a value to years with no sets."""
    integrates_intercept: ClassVar[bool] = False
    """Whether its predictor's intercept is integrated out with it, under a flat prior."""
    parameters: Sequence[Parameter]

    def __init__(self, placement: Placement, label: str, title: str, written: FormulaTerm | None = None) -> None:
        """``written`` is the formula's term that it comes from: empty for a field."""
        self.placement, self.predictor = placement, placement.number
        self.label, self.title, self.written = label, title, written

    @classmethod
    def all_of(cls, node: Node, placement: Placement) -> "Sequence[Term]":
        """Those that a node of the formula stands for."""
        return [cast(Any, cls)(node, placement)]

    @classmethod
    def unpenalised(cls, node: Node, training: Training) -> Numeric | None:
        """Any columns that the term adds to the fixed effects."""
        return None

    @abstractmethod
    def effects(self, places: np.ndarray) -> Sequence[Effect]:
        """Its effects on the fitted rows, given where its parameters stand among the variance parameters."""

    @abstractmethod
    def project(self, rows: Rows, parameters: np.ndarray) -> Projection | None:
        """At new rows, all of one year; None where it is left at zero."""

    def draw(self, rows: Rows, parameters: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """New values at the rows, unless it is a curve."""
        raise NotImplementedError

    def applies_to(self, rows: Rows) -> bool:
        return True

    def summary(self) -> str:
        """In a few words, if the formula's text does not show it."""
        return ""

    def comment_on(self, table: pd.DataFrame) -> None:
        """Say anything that a prediction at these rows takes for granted."""
        return

    def deviations(self) -> Iterator[Deviation]:
        yield from (
            Deviation(self.title, own.name, self.collapse_advice) for own in self.parameters if own.kind == "sd"
        )

    def design_checks(self) -> Iterator[Check]:
        """Those that need no estimates. Each takes the place of any other of the same name."""
        return iter(())

    def checks(self, estimates: Estimates) -> Iterator[Check]:
        for title, name, advice, scale in self.deviations():
            sd, unit = np.exp(estimates.values[name]), self.placement.unit
            if self.scope != "curve" and unit == 1.0 and sd * scale * self._share_in_domain(estimates) > _ABSURD_SD:
                yield Check(title, "failed", f"its SD is {sd:.3g}, which is absurd. {_PATCHY}")
            elif name in estimates.flat or sd * scale < _COLLAPSED_SD * unit:
                yield Check(title, "warning", advice)
            else:
                yield Check(title, "passed", f"its SD is {sd:.3g}.")

    def _share_in_domain(self, estimates: Estimates) -> float:
        """The share of its SD by which it varies among the sets."""
        return 1.0


class IndependentTerm(Term):
    """Coefficients that are independent with one SD, on the columns of ``design``."""

    def __init__(self, placement: Placement, label: str, title: str, written: FormulaTerm, design: Design) -> None:
        super().__init__(placement, label + placement.suffix, title + placement.suffix, written)
        self.design, self.parameters = design, [sd_parameter(f"log_sd[{self.label}]", 0.5 * placement.unit)]

    def effects(self, places: np.ndarray) -> Sequence[Effect]:
        rows = np.arange(self.design.n_rows)
        self.effect = Effect(IndependentNormal(self.design.width), self.predictor, rows, self.design, places)
        return [self.effect]
