"""``field(...)``: what a formula can ask of a Matérn field, and what exact fields and those on a mesh share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..formula import Node, constant
from ..inference import Effect
from ..io import Check, InputError, listed, numbers, require_choice
from ._mesh_covariance import TIME_FIELDS
from ._parameter import Parameter, sd_parameter
from ._term import Estimates, Placement, Term

_IN_TIME = {
    None: "the same in every year",
    "iid": "independent from year to year",
    "ar1": "autoregressive by calendar year",
    "rw": "a random walk by calendar year",
}


@dataclass(frozen=True)
class FieldTerm:
    """With no ``time`` it lasts through the years. With ``by`` it is a slope on that.

    A prior is a bound and the chance of passing it.
    """

    time: str | None = None
    by: Node | None = None
    own_range: bool = False
    range_prior: tuple[float, float] | None = None
    sd_prior: tuple[float, float] | None = None

    @classmethod
    def read(cls, node: Node) -> "FieldTerm":
        readers: dict[str, Any] = {
            "time": lambda own: own.text,
            "by": lambda own: own,
            "own_range": lambda own: own.is_true,
        }
        readers |= dict.fromkeys(("range_prior", "sd_prior"), _bound_and_chance)
        if unknown := [*map(str, node.arguments), *(name for name, _ in node.options if name not in readers)]:
            raise InputError(f"In the formula, field() has no argument {unknown[0]}. It takes {listed(readers)}.")
        term = cls(**{name: readers[name](value) for name, value in node.options})
        require_choice("The time of a field", term.time or "iid", TIME_FIELDS)
        if term.by and not term.by.names():
            raise InputError(f"In {node}, by must name a column, without quotes.")
        return term

    @property
    def kind(self) -> str:
        """No two fields of one predictor may be of the same kind."""
        return f"{'yearly' if self.time else 'lasting'}{f' by {self.by}' if self.by else ''}"

    @property
    def is_by_year(self) -> bool:
        """Whether it is simply a new field each year, which needs no mesh."""
        return self.time == "iid" and not self.by


def _bound_and_chance(node: Node) -> tuple[float, float]:
    values = [constant(own, "a prior's bound") for own in node.arguments] if node.is_call("c") else []
    if len(values) != 2 or not (values[0] > 0 and 0 < values[1] < 1):
        raise InputError(f"A field's prior is {node}, but must be c(a bound above zero, the chance of passing it).")
    return values[0], values[1]


@dataclass(frozen=True)
class FieldOptions:
    """What all the fields of a model share. ``is_exact`` forbids a mesh. With ``shared_parameters``, all the
    predictors have one range and SD."""

    is_exact: bool = True
    smoothness: float = 1.0
    shared_parameters: bool = False
    mesh: Any = None
    mesh_cutoff: float | None = None
    mesh_spacing: float | None = None
    anisotropy: bool = False
    shared_anisotropy: bool = False
    barrier: Any = None

    @property
    def is_anisotropic(self) -> bool:
        return self.anisotropy or self.shared_anisotropy

    @property
    def needs_mesh(self) -> bool:
        given = (self.mesh, self.mesh_cutoff, self.mesh_spacing, self.barrier)
        return self.is_anisotropic or any(value is not None for value in given)


class Field(Term):
    """The fields of one predictor that share a range, which is the first parameter."""

    scope = "space"
    collapse_advice = (
        "it has collapsed to zero: the sets show no pattern in space beyond chance, and the fit is the same as one "
        "without it. Nothing needs mending; --field none is simpler if every field has collapsed."
    )
    side_km = 0.0
    """Of the triangles at the sets; 0 with no mesh."""

    def __init__(self, wanted: Sequence[FieldTerm], placement: Placement, options: FieldOptions) -> None:
        label = f"{placement.label} {wanted[0].kind}" if wanted[0].own_range else placement.label
        super().__init__(placement, label, f"{label.replace('_', ' ')} field", ())
        assert placement.rows.positions is not None
        self.wanted, self.options, self.smoothness = wanted, options, options.smoothness
        self._years, self._positions = numbers(placement.rows.table, "year"), placement.rows.positions
        self._effects: dict[float, Effect] = {}
        self.extent_km = float(np.hypot(*np.ptp(self._positions, axis=0)))
        kind, in_time = (
            "an anisotropic" if options.is_anisotropic else "a",
            [_IN_TIME[own.time] + (f" and multiplies {own.by}" if own.by else "") for own in wanted],
        )
        self.method = (
            (
                f"Pattern in space is {kind} Matérn field of smoothness {self.smoothness:g} that is "
                f"{', plus one that is '.join(in_time)}."
            )
            .replace("{", "{{")
            .replace("}", "}}")
        )

    def range_km(self, estimates: Estimates) -> float:
        return float(np.exp(estimates.values[self.parameters[0].name]))

    def checks(self, estimates: Estimates) -> Iterator[Check]:
        yield from (of_sds := list(super().checks(estimates)))
        if any(check.status == "passed" for check in of_sds):
            yield from self._range_checks(estimates, np.sqrt(8.0 * self.smoothness) * self.range_km(estimates))

    def _range_checks(self, estimates: Estimates, reach_km: float) -> Iterator[Check]:
        status = "warning"
        if reach_km > self.extent_km:
            detail = (
                f"correlation reaches {reach_km:,.0f} km, beyond the domain ({self.extent_km:,.0f} km across), so the "
                "field acts as a trend and blurs with the intercept. Add a covariate for the trend, or fit the years "
                "together."
            )
        elif self.parameters[0].name in estimates.flat:
            detail = (
                "it is too short for these stations to measure, so the field acts as noise from set to set. "
                "The fit is that of --set-noise with no field, and a map would show nothing."
            )
        else:
            status, detail = "passed", f"it is {self.range_km(estimates):.3g} km, so correlation reaches "
            detail += f"{reach_km:.3g} km of {self.extent_km:,.0f}."
        yield Check(f"range of the {self.title}", status, detail)

    def _share_in_domain(self, estimates: Estimates) -> float:
        return min(self.extent_km / self.range_km(estimates), 1.0)

    def _range(self, start_km: float) -> Parameter:
        priors = {own.range_prior for own in self.wanted if own.range_prior}
        if len(priors) > 1:
            raise InputError(
                "Fields that share a range have different range_priors. Keep one, or add own_range = TRUE."
            )
        prior = partial(_range_prior, *priors.pop(), self.smoothness) if priors else None
        return Parameter(f"log_range_km[{self.label}]", "range", "log", float(np.log(start_km)), prior)

    def _label_of(self, term: FieldTerm) -> str:
        return f"{self.placement.label} by {term.by}" if term.by else self.placement.label

    def _sd(self, term: FieldTerm, start: float) -> Parameter:
        name = f"log_sd{'' if term.time else '_lasting'}[{self._label_of(term)}]"
        return sd_parameter(name, start, partial(_sd_prior, *term.sd_prior) if term.sd_prior else None)


def _range_prior(bound: float, chance: float, smoothness: float, log_range: Any, xp: Any) -> Any:
    """The PC prior of Fuglstad and others (2019): ``rate r^-2 exp(-rate / r)``, with ``r = sqrt(8 nu) range``."""
    rate, log_reach = -np.log(chance) * bound, log_range + np.log(8.0 * smoothness) / 2.0
    return np.log(rate) - 2.0 * log_reach - rate * xp.exp(-log_reach)


def _sd_prior(bound: float, chance: float, log_sd: Any, xp: Any) -> Any:
    """Theirs for the SD: ``rate exp(-rate sd)``."""
    rate = -np.log(chance) / bound
    return np.log(rate) - rate * xp.exp(log_sd)
