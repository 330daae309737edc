"""Standardised catch rates, for any family."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from ..families import (
    Binomial,
    CensoredPoisson,
    DeltaGamma,
    DeltaLognormal,
    Family,
    HurdleNegativeBinomial,
    KnownCV,
    KnownCVWithProcessError,
    Lognormal,
    LogResponse,
    NegativeBinomial,
    Poisson,
    Tweedie,
    ZeroInflatedNegativeBinomial,
)
from ..fitting import (
    Layout,
    Measure,
    Model,
    Sampling,
    default_formula,
    default_response,
    presence_formula,
    ratio_of_sums,
    resolved_columns,
)
from ..formula import CONSTANT, Formula, Node, Response, evaluate_expression, with_response
from ..io import InputError, complaint, numbers, remark, require_choice, require_columns, resolve_column
from ..logbook import share_of_baits_left
from ..terms import FieldChoice
from ._bayesian import BayesianMethods
from ._estimator import IndexEstimator

FAMILIES: dict[str, type[Family]] = {
    cast(type[Family], family).name: family
    for family in (
        Poisson,
        NegativeBinomial,
        ZeroInflatedNegativeBinomial,
        HurdleNegativeBinomial,
        Binomial,
        Tweedie,
        DeltaGamma,
        DeltaLognormal,
        Lognormal,
        CensoredPoisson,
    )
}


class StandardisedCPUE(BayesianMethods, IndexEstimator):
    """A generalised linear, mixed or additive model of catch, whose index is the expected catch in each year.

    Parameters
    ----------
    family
        ``"poisson"``, ``"nb2"``, ``"zinb"``, ``"hurdle-nb2"``, ``"binomial"``, ``"tweedie"``, ``"delta-gamma"``,
        ``"delta-lognormal"``, ``"lognormal"`` or ``"censored-poisson"``.
    formula
        As in R, such as ``"catch ~ year + area + s(depth) + (1 | vessel) + offset(log(hooks))"``. The default is
        year, with area and vessel if the sets have them, and effort as an offset. ``formula_`` is the one used.
    zero_formula
        The right side for the logit of an excess zero (default ``"~ 1"``) or, in hurdle and delta models, of any
        catch (default: the terms of ``formula``, with its offset as a covariate).
    weights
        A column that multiplies each set's log-likelihood.
    cv, process_error
        For the lognormal: a column of known CVs, and whether to estimate another CV that adds to them in quadrature.
    censor_at
        For the censored Poisson: the share of baits gone from which a catch is only a lower bound. Default: 0.95.
    field
        ``"matern"`` for a field that is independent from year to year, in the mean and in any zero part that has
        terms. It is exact, or on a mesh if that would be slow; ``"exact"`` forbids the mesh. The next six
        arguments each imply a field on a mesh.
    time_field
        One field lasts through the years. Yearly ones on top of it are independent (``"iid"``), autoregressive
        (``"ar1"``), a random walk (``"rw"``) or absent (``"none"``).
    mesh, mesh_cutoff, mesh_spacing
        A pair of paths or tables, the vertices and the triangles; or, in km, sdmTMB's least distance between the
        stations that become vertices; or the side of even triangles. The default is even triangles.
    anisotropy
        Let correlation reach further in one direction, which is estimated.
    barrier
        The outline of land, which correlation goes round: anything that ``index`` takes as a boundary.
    set_noise
        Add independent normal noise to each set's first predictor, for a family with no dispersion of its own.
    per_year
        Fit each year alone.
    crs
        The projection for distances. By default it is chosen from the stations.
    bayes
        Sample the posterior by NUTS, in place of maximum likelihood.
    priors
        Changes to the default priors, such as ``{"coefficients": "normal(0, 2.5)", "theta": "gamma(2, 1)"}``.
    chains, draws, seed
        The number of chains, the draws kept from each, and their seed.
    """

    formula: str | None
    weights: str | None
    set_noise: bool
    bayes: bool
    priors: Mapping[str, str] | None
    chains: int
    draws: int
    seed: int
    # What the estimators for one family do not take as arguments.
    family = "nb2"
    zero_formula: str | None = None
    cv: str | None = None
    process_error = False
    censor_at: float | None = None

    def __init__(
        self,
        *,
        family: str = "nb2",
        formula: str | None = None,
        zero_formula: str | None = None,
        weights: str | None = None,
        cv: str | None = None,
        process_error: bool = False,
        censor_at: float | None = None,
        field: str | None = None,
        time_field: str | None = None,
        mesh: Any = None,
        mesh_cutoff: float | None = None,
        mesh_spacing: float | None = None,
        anisotropy: bool = False,
        barrier: Any = None,
        set_noise: bool = False,
        per_year: bool = False,
        crs: str | None = None,
        bayes: bool = False,
        priors: Mapping[str, str] | None = None,
        chains: int = 4,
        draws: int = 2000,
        seed: int = 0,
    ) -> None:
        self._store(locals())

    @property
    def formula_(self) -> str:
        """The formula that was fitted."""
        return str(self._fitted().specification.formulas[0])

    def _defaults_chosen(self) -> dict[str, Any]:
        specification = self._fitted().specification
        has_zero_part = len(specification.family.located) > 1
        return {"formula": self.formula_} | ({"zero_formula": str(specification.formulas[1])} if has_zero_part else {})

    def _with_response(self, sets: pd.DataFrame, y: Any) -> pd.DataFrame:
        return with_response(sets, y, Formula.read(self.formula or "~ 1").response or default_response(sets))

    def _specify(self, sets: pd.DataFrame) -> Model:
        require_choice("family", self.family, FAMILIES)
        formula = default_formula(sets, self.family == "binomial") if not self.formula else Formula.read(self.formula)
        formula = replace(formula, response=formula.response or default_response(sets))
        family, responses = self._family_and_responses(formula, sets)
        columns = resolved_columns(sets, [formula])
        formulas = [formula, *[CONSTANT] * (len(family.predictors) - 1)]
        if len(family.located) > 1:
            default = presence_formula(formula, sets, columns) if family.zero_part_is_presence else CONSTANT
            formulas[1] = replace(Formula.read(self.zero_formula), response=None) if self.zero_formula else default
        elif self.zero_formula:
            raise InputError(f"The model {self.family} has no zero part. Use zinb, hurdle-nb2 or a delta model.")
        observed = {column: "number" for response in responses.values() for column in response.columns.values()}
        weights = self.weights and resolve_column(sets, self.weights, "--weights")
        sampling = Sampling.checked(self.priors, self.chains, self.draws, self.seed, self.bayes, self.per_year)
        columns = resolved_columns(sets, formulas)
        if self.set_noise and sampling:
            raise InputError("--bayes cannot sample --set-noise. Use --model nb2, or leave out one of them.")
        noisy = {0: "mean"} if self.set_noise else {}
        specification = Model(
            family, formulas, columns, observed, responses=responses, weights=weights, sampling=sampling, noisy=noisy
        )
        if not (layout := Layout.of(self.get_params(), sets, formula)):
            return specification
        labels = {0: "mean", 1: "presence" if family.zero_part_is_presence else "excess_zero"}
        varying = [k for k in family.located if not k or family.zero_part_is_presence or formulas[k].terms]
        return replace(specification, fields=[FieldChoice(k, labels[k], 1.0) for k in varying], layout=layout)

    def _family_and_responses(self, formula: Formula, sets: pd.DataFrame) -> tuple[type[Family], dict[str, Response]]:
        """The left side, and any known CVs, decide between the forms of the lognormal and of the binomial."""
        family, left = FAMILIES[self.family], formula.response
        assert left is not None
        others = {}
        if (self.cv or self.process_error) and not (family is Lognormal and self.cv):
            raise InputError("--cv needs --model lognormal, and --process-error needs --cv.")
        if self.censor_at is not None and not (family is CensoredPoisson and 0 < self.censor_at <= 1):
            raise InputError("--censor-at needs --model censored-poisson, and a share above 0 and at most 1.")
        if family is CensoredPoisson:
            require_columns(sets, ["bait_returned", "effort"])
            others = {role: Response(Node("name", role), "count", sets) for role in ("bait_returned", "effort")}
        elif self.cv:
            if left.is_call("log"):
                raise InputError(f"With known CVs, write the response as it is, not as {left}.")
            family = KnownCVWithProcessError if self.process_error else KnownCV
            others["cv"] = Response(Node("name", self.cv), "amount" if self.process_error else "known_cv", sets)
        elif family is Lognormal and left.is_call("log") and len(left.arguments) == 1:
            family, left = LogResponse, left.arguments[0]
        elif family is Binomial and left.is_call("cbind") and len(left.arguments) == 2:
            left, others["failures"] = left.arguments[0], Response(left.arguments[1], "count", sets)
        return family, {"y": Response(left, family.response_kind, sets), **others}

    def _data(self, specification: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
        data = _observations(specification, sets)
        if "bait_returned" in data:
            del data["bait_returned"], data["effort"]
            data["censored"] = 1.0 * (1.0 - share_of_baits_left(sets) >= (self.censor_at or 0.95) - 1e-12)
            remark(f"Censored: {data['censored'].sum():,.0f} of {len(sets):,} sets, as few of their baits were left.")
        return data

    def _measure(self, specification: Model, sets: pd.DataFrame) -> Measure:
        catch_and_effort = partial(_catch_and_effort, specification)
        name = str(specification.responses["y"].node)
        if specification.family is Binomial:
            return Measure(f"probability of {name}", True, catch_and_effort, ratio_of_sums)
        per_effort = _is_per_effort(specification)
        unit = f"median {name}" if specification.family is LogResponse else name
        pooled_unit = f"{name} per unit of effort" if per_effort else name
        refusal = specification.responses["y"].refusal
        return Measure(unit, True, catch_and_effort, ratio_of_sums, pooled_unit, refusal=refusal)

    def _simulated(
        self, specification: Model, sets: pd.DataFrame, predictors: np.ndarray, random: np.random.Generator
    ) -> pd.DataFrame:
        response, *others = specification.responses.values()
        data = self._data(specification, sets) if others else {"trials": np.ones(len(sets))}
        drawn = {response.column: specification.family.distribution(predictors, data).rvs(random_state=random)}
        if "failures" in specification.responses and others[0].node.kind == "name":
            drawn[others[0].column] = data["trials"] - drawn[response.column]
        return sets.assign(**drawn)


class NegativeBinomialCPUE(StandardisedCPUE):
    """Counts with variance ``mean + mean**2 / theta``. The arguments are those of ``StandardisedCPUE``."""

    def __init__(
        self,
        *,
        formula: str | None = None,
        weights: str | None = None,
        field: str | None = None,
        time_field: str | None = None,
        mesh: Any = None,
        mesh_cutoff: float | None = None,
        mesh_spacing: float | None = None,
        anisotropy: bool = False,
        barrier: Any = None,
        set_noise: bool = False,
        per_year: bool = False,
        crs: str | None = None,
        bayes: bool = False,
        priors: Mapping[str, str] | None = None,
        chains: int = 4,
        draws: int = 2000,
        seed: int = 0,
    ) -> None:
        self._store(locals())


class ZeroInflatedCPUE(StandardisedCPUE):
    """Negative binomial counts with excess zeros. The arguments are those of ``StandardisedCPUE``."""

    family = "zinb"

    def __init__(
        self,
        *,
        formula: str | None = None,
        zero_formula: str | None = None,
        weights: str | None = None,
        field: str | None = None,
        time_field: str | None = None,
        mesh: Any = None,
        mesh_cutoff: float | None = None,
        mesh_spacing: float | None = None,
        anisotropy: bool = False,
        barrier: Any = None,
        set_noise: bool = False,
        per_year: bool = False,
        crs: str | None = None,
        bayes: bool = False,
        priors: Mapping[str, str] | None = None,
        chains: int = 4,
        draws: int = 2000,
        seed: int = 0,
    ) -> None:
        self._store(locals())


class LognormalCPUE(StandardisedCPUE):
    """Catch rates above zero, with one estimated SD of their log or with a known CV for each row.

    ``cpue ~ ...`` has the density of ``cpue`` and predicts its mean. ``log(cpue) ~ ...`` is R's ``lm``: it has the
    density of the log, and predicts the median. The arguments are those of ``StandardisedCPUE``.
    """

    family = "lognormal"

    def __init__(
        self,
        *,
        formula: str | None = None,
        weights: str | None = None,
        cv: str | None = None,
        process_error: bool = False,
        field: str | None = None,
        time_field: str | None = None,
        mesh: Any = None,
        mesh_cutoff: float | None = None,
        mesh_spacing: float | None = None,
        anisotropy: bool = False,
        barrier: Any = None,
        set_noise: bool = False,
        per_year: bool = False,
        crs: str | None = None,
        bayes: bool = False,
        priors: Mapping[str, str] | None = None,
        chains: int = 4,
        draws: int = 2000,
        seed: int = 0,
    ) -> None:
        self._store(locals())


def _observations(specification: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
    data = {name: response.values(sets) for name, response in specification.responses.items()}
    if specification.family is Binomial:
        if "failures" not in data and (data["y"] > 1).any():
            column = next(iter(specification.observed))
            remedy = "Write the left side as cbind(successes, failures), or as I(catch > 0)."
            raise InputError(complaint(sets, data["y"] > 1, column, "is neither 0 nor 1", remedy))
        data["trials"] = data["y"] + data.pop("failures", 1.0 - data["y"])
    return data


def _catch_and_effort(specification: Model, sets: pd.DataFrame) -> np.ndarray:
    data = _observations(specification, sets)
    if "trials" in data:
        return np.array([data["y"], data["trials"]])
    offsets = [evaluate_expression(node, sets, specification.columns) for node in specification.formulas[0].offsets]
    if not offsets and _is_per_effort(specification):
        return np.array([data["y"], numbers(sets, "effort")])
    return np.array([data["y"], np.exp(sum(offsets, np.zeros(len(sets))))])


def _is_per_effort(specification: Model) -> bool:
    """Whether the response is a catch that the formula relates to effort, rather than a rate already."""
    is_catch = specification.responses["y"].column != "cpue"
    return bool(specification.formulas[0].offsets) or (is_catch and "effort" in specification.covariates)
