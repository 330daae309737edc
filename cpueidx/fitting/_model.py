"""What an estimator asks to have fitted: named predictors, each a list of terms, and a likelihood over the sets."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ..families import Family
from ..formula import FACTOR_CALLS, Formula, Response
from ..terms import SET_NOISE, FieldOptions, FieldTerm, links_years
from ._priors import Sampling


@dataclass(frozen=True)
class Model:
    """A family, with a formula for each of its predictors in their order.

    ``columns`` maps the formulas' names to the table's columns, ``observed`` gives the kind of each column that
    the likelihood reads, ``fixed`` fixes parameters by name, and ``weights`` names a column. ``removed`` says why each
    field that ran away was taken out. ``forecast`` is the last year to predict.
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
    priors: Mapping[str, str] = field(default_factory=dict)
    reml: bool = False
    forecast: int | None = None

    @property
    def predictors(self) -> dict[str, Formula]:
        """As they are fitted, with the main formula's offset where the family puts it."""
        formulas, k = list(self.formulas), self.family.offset_predictor
        if k:
            formulas[k] = replace(formulas[k], offsets=(*formulas[k].offsets, *formulas[0].offsets))
            formulas[0] = replace(formulas[0], offsets=())
        return {own.name: formula for own, formula in zip(self.family.predictors, formulas, strict=True)}

    @cached_property
    def fields(self) -> dict[int, list[FieldTerm]]:
        """By the number of each predictor that has any, with the lasting ones first."""
        found = {}
        for k, formula in enumerate(self.formulas):
            if terms := [FieldTerm.read(node) for node in (*formula.fields, *formula.implied) if node.is_call("field")]:
                found[k] = sorted(terms, key=lambda term: (term.time is not None, term.kind))
        return found

    @property
    def field_times(self) -> set[str | None]:
        return {term.time for terms in self.fields.values() for term in terms}

    @property
    def links_years(self) -> bool:
        """Whether anything carries over from each calendar year to the next."""
        terms = [term for formula in self.formulas for term in formula.terms]
        return bool(self.field_times & {"ar1", "rw"}) or any(map(links_years, terms))

    @property
    def years_are_apart(self) -> bool:
        """Whether each year has fields of its own, and no others."""
        return not self.links_years and all(len(own) == 1 and own[0].is_by_year for own in self.fields.values())

    @property
    def needs_each_years_sets(self) -> bool:
        """Whether the mean has the year as a factor. A trend in it, such as ``I(year - 2010)``, has a value in any
        year."""
        nodes = [node for k in self.family.in_mean for term in self.formulas[k].terms for node in term]
        factors = [
            dict(node.options).get("by") if node.kind == "call" and not node.is_call(*FACTOR_CALLS) else node
            for node in nodes
        ]
        return any(self.columns[name] == "year" for node in filter(None, factors) for name in node.names())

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
