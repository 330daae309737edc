"""What an estimator asks to have fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ._field import FieldChoice
from ._layout import Layout
from ._priors import Sampling
from ._response import Response
from .families._family import Family
from .formula._formula import Formula


@dataclass(frozen=True)
class Specification:
    """A family, with a formula for each of its predictors.

    ``columns`` maps the formulas' names to the table's columns, ``observed`` gives the kind of each column that
    the likelihood reads, ``held`` fixes parameters by name, and ``weights`` names a column. ``noisy`` labels
    the predictors that have noise from set to set.
    """

    family: type[Family]
    formulas: Sequence[Formula]
    columns: Mapping[str, str]
    observed: Mapping[str, str]
    fields: Sequence[FieldChoice] = ()
    held: Mapping[str, float] = field(default_factory=dict)
    responses: Mapping[str, Response] = field(default_factory=dict)
    weights: str | None = None
    sampling: Sampling | None = None
    layout: Layout = Layout()
    noisy: Mapping[int, str] = field(default_factory=dict)

    @property
    def covariates(self) -> list[str]:
        """The columns that the formulas read."""
        return self.covariates_of(range(len(self.formulas)))

    def covariates_of(self, predictors: Sequence[int], groups: bool = True) -> list[str]:
        """With or without the columns that only random intercepts read."""
        return list(dict.fromkeys(self.columns[name] for k in predictors for name in self.formulas[k].names(groups)))
