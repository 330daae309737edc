"""What an estimator asks to have fitted: named predictors, each a list of terms, and a likelihood over the sets."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ..families import Family
from ..formula import Formula, Response
from ..io import InputError
from ..terms import SET_NOISE, FieldOptions, FieldTerm
from ._priors import Sampling


@dataclass(frozen=True)
class Model:
    """A family, with a formula for each of its predictors in their order.

    ``columns`` maps the formulas' names to the table's columns, ``observed`` gives the kind of each column that
    the likelihood reads, ``fixed`` fixes parameters by name, and ``weights`` names a column. ``removed`` says why each
    field that ran away was taken out.
    """

    family: type[Family]
    formulas: Sequence[Formula]
    columns: Mapping[str, str]
    observed: Mapping[str, str]
    field_options: FieldOptions = FieldOptions()
    fixed: Mapping[str, float] = field(default_factory=dict)
    responses: Mapping[str, Response] = field(default_factory=dict)
    weights: str | None = None
    sampling: Sampling | None = None
    removed: Mapping[str, str] = field(default_factory=dict)

    @property
    def predictors(self) -> dict[str, Formula]:
        return {own.name: formula for own, formula in zip(self.family.predictors, self.formulas, strict=True)}

    @cached_property
    def fields(self) -> dict[int, list[FieldTerm]]:
        """By the number of each predictor that has any, with a lasting one first."""
        found = {}
        for k, formula in enumerate(self.formulas):
            if terms := [FieldTerm.read(node) for node in (*formula.fields, *formula.implied) if node.is_call("field")]:
                found[k] = sorted(terms, key=lambda term: term.time is not None)
                if len(terms) > len({term.time is None for term in terms}):
                    raise InputError(f"{formula} has two lasting fields, or two yearly ones. Keep one of each.")
        return found

    @property
    def field_times(self) -> set[str | None]:
        return {term.time for terms in self.fields.values() for term in terms}

    @property
    def links_years(self) -> bool:
        """Whether anything carries over from each calendar year to the next."""
        return bool(self.field_times & {"ar1", "rw"})

    @property
    def covariates(self) -> list[str]:
        """The columns that the formulas read."""
        return self.covariates_of(range(len(self.formulas)))

    def covariates_of(self, predictors: Sequence[int], groups: bool = True) -> list[str]:
        """With or without the columns that only random intercepts read."""
        return list(dict.fromkeys(self.columns[name] for k in predictors for name in self.formulas[k].names(groups)))

    def simplified(self, fixed: Mapping[str, float], removed: Mapping[str, str], noisy: Collection[int]) -> "Model":
        """With more parameters fixed, and set noise on the numbered predictors."""
        formulas = [
            replace(formula, implied=tuple(dict.fromkeys([*formula.implied, SET_NOISE]))) if k in noisy else formula
            for k, formula in enumerate(self.formulas)
        ]
        return replace(self, formulas=formulas, fixed={**self.fixed, **fixed}, removed={**self.removed, **removed})

    def simplification(self) -> dict[str, Any]:
        """The arguments of ``simplified`` that take the same fields out again."""
        noisy = [k for k, formula in enumerate(self.formulas) if SET_NOISE in formula.implied]
        return {"fixed": self.fixed, "removed": self.removed, "noisy": noisy}
