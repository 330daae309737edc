"""What an estimator asks to have fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..families import Family
from ..formula import Formula, Response
from ..terms import FieldChoice
from ._meshes import Layout
from ._priors import Sampling


@dataclass(frozen=True)
class Model:
    """A family, with a formula for each of its predictors.

    ``columns`` maps the formulas' names to the table's columns, ``observed`` gives the kind of each column that
    the likelihood reads, ``held`` fixes parameters by name, and ``weights`` names a column. ``noisy`` labels
    the predictors that have noise from set to set. ``removed`` says why each field that ran away was taken out.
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
    removed: Mapping[str, str] = field(default_factory=dict)

    def simplified(self) -> dict[str, Any]:
        """What a saved fit needs to take the same fields out again."""
        return {"held": self.held, "noisy": list(self.noisy.items()), "removed": self.removed} if self.removed else {}

    def as_stored(self, simplified: Mapping[str, Any]) -> "Model":
        return replace(self, **{**simplified, "noisy": dict(simplified["noisy"])}) if simplified else self

    @property
    def covariates(self) -> list[str]:
        """The columns that the formulas read."""
        return self.covariates_of(range(len(self.formulas)))

    def covariates_of(self, predictors: Sequence[int], groups: bool = True) -> list[str]:
        """With or without the columns that only random intercepts read."""
        return list(dict.fromkeys(self.columns[name] for k in predictors for name in self.formulas[k].names(groups)))
