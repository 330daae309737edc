"""Standardised catch rates, for any family."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..families import (
    FAMILIES,
    OF_LOG_RESPONSE,
    CensoredPoisson,
    Family,
    KnownCV,
    KnownCVWithProcessError,
    Lognormal,
    StudentT,
)
from ..fitting import (
    Measure,
    Model,
    RateUnits,
    build_model,
    default_formula,
    default_response,
    presence_formula,
    rate_units,
    ratio_of_sums,
    resolved_columns,
)
from ..formula import CONSTANT, Formula, Node, Response, evaluate_expression, with_response
from ..io import (
    InputError,
    complaint,
    numbers,
    remark,
    require_choice,
    require_columns,
    resolve_column,
    with_parameters,
)
from ..logbook import share_of_baits_left
from ._bayesian import BayesianEstimator


@with_parameters()
class StandardisedCPUE(BayesianEstimator):
    """A generalised linear, mixed or additive model of catch, whose index is the expected catch in each year.

    Parameters
    ----------
    family : str, default "nb2"
        ``"poisson"``, ``"nb2"``, ``"nb1"``, ``"zinb"``, ``"hurdle-nb2"``, ``"censored-poisson"``, ``"binomial"``,
        ``"beta-binomial"``, ``"tweedie"``, ``"lognormal"``, ``"student-t"``, ``"delta-gamma"``, ``"delta-lognormal"``,
        ``"delta-gengamma"``, ``"delta-gamma-mix"`` or ``"delta-lognormal-mix"``.
    formula : str, optional
        As in R, such as ``"catch ~ year + area + s(depth) + (1 | vessel) + offset(log(hooks))"``. The default is year,
        with area, vessel and gear if the sets have them, and effort as an offset. ``formula_`` is the one used.
    zero_formula : str, optional
        The right side for the logit of an excess zero (default ``"~ 1"``) or, in hurdle and delta models, of any catch
        (default: the terms of ``formula``, with its offset as a covariate).
    cv : str, optional
        For the lognormal: a column of known CVs.
    process_error : bool, default False
        Estimate another CV, which adds to the known ones in quadrature.
    censor_at : float, default 0.95
        For the censored Poisson: the share of baits gone from which a catch is only a lower bound.
    link : {"poisson", "cloglog"}, optional
        Thorson's Poisson link for a delta model, or the complementary log-log link for a binomial one.
    df : float, default 5
        The degrees of freedom of Student's t.
    dispersion_formula : str, optional
        Fixed effects on the log of the dispersion (theta, phi, sigma or the shape), such as ``"~ depth"``.

    Examples
    --------
    >>> import pandas as pd
    >>> sets = pd.DataFrame({"year": [2020] * 4 + [2021] * 4, "catch": [0, 1, 3, 12, 0, 2, 6, 24]})
    >>> StandardisedCPUE(family="poisson").fit(sets).index()["estimate"].round(2).tolist()
    [4.0, 8.0]
    """

    formula: str | None
    weights: str | None
    dispersion_formula: str | None
    # What the estimators for one family do not take as arguments.
    family = "nb2"
    zero_formula: str | None = None
    cv: str | None = None
    process_error = False
    censor_at: float | None = None
    link: str | None = None
    df: float | None = None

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
        link: str | None = None,
        df: float | None = None,
        dispersion_formula: str | None = None,
        shared_anisotropy: bool = False,
        reml: bool = False,
        forecast: int | None = None,
    ) -> None:
        self._store(locals())

    @property
    def formula_(self) -> str:
        """The formula that was fitted."""
        return str(self._fitted().model.formulas[0])

    def _defaults_chosen(self) -> dict[str, Any]:
        model = self._fitted().model
        chosen = {"formula": self.formula_}
        if len(model.family.location) > 1:
            chosen["zero_formula"] = str(model.formulas[1])
        return chosen

    def _with_response(self, sets: pd.DataFrame, y: Any) -> pd.DataFrame:
        return with_response(sets, y, Formula.read(self.formula or "~ 1").response or default_response(sets))

    def _specify(self, sets: pd.DataFrame) -> Model:
        require_choice("family", self.family, FAMILIES)
        formula = Formula.read(self.formula) if self.formula else self._default_formula(sets)
        formula = replace(formula, response=formula.response or default_response(sets))
        family, responses = self._family_and_responses(formula, sets)
        formulas = [formula, *[CONSTANT] * (len(family.predictors) - 1)]
        if len(family.location) > 1 and self.zero_formula:
            formulas[1] = replace(Formula.read(self.zero_formula), response=None)
        elif len(family.location) > 1 and family.predictors[1].role == "presence":
            freed = replace(formula, offsets=()) if family.offset_predictor else formula
            formulas[1] = presence_formula(freed, sets, resolved_columns(sets, [formula]))
        elif self.zero_formula:
            raise InputError(f"The model {self.family} has no zero part. Use zinb, hurdle-nb2 or a delta model.")
        if self.dispersion_formula:
            if len(family.location) == len(formulas):
                raise InputError(f"The model {self.family} has no dispersion, so leave out --dispersion-formula.")
            formulas[len(family.location)] = replace(Formula.read(self.dispersion_formula), response=None)
        observed = {column: "number" for response in responses.values() for column in response.columns.values()}
        weights = self.weights and resolve_column(sets, self.weights, "--weights")
        return build_model(
            family, formulas, self.get_params(), sets, observed=observed, responses=responses, weights=weights
        )

    def _default_formula(self, sets: pd.DataFrame) -> Formula:
        """A binomial is of any catch. One with a dispersion needs several trials, so it is of the hooks that caught."""
        family = FAMILIES[self.family]
        if not (family.has_trials and len(family.predictors) > 1):
            return default_formula(sets, family.has_trials)
        require_columns(sets, ["catch", "effort"])
        return replace(
            default_formula(sets, False), response=Formula.read("cbind(catch, effort - catch) ~ 1").response, offsets=()
        )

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
        elif family in OF_LOG_RESPONSE and left.is_call("log") and len(left.arguments) == 1:
            family, left = OF_LOG_RESPONSE[family], left.arguments[0]
        elif family.has_trials and left.is_call("cbind") and len(left.arguments) == 2:
            left, others["failures"] = left.arguments[0], Response(left.arguments[1], "count", sets)
        if self.df is not None and not (issubclass(family, StudentT) and isinstance(self.df, Real) and self.df > 2):
            raise InputError("--df needs --model student-t, and a number above 2.")
        if (linked := family.with_link(self.link) if self.link else family) is None:
            raise InputError(
                f"The model {self.family} has no link {self.link!r}. --link is poisson for a delta model, or cloglog "
                f"for a binomial one."
            )
        return linked, {"y": Response(left, family.response_kind, sets), **others}

    def _data(self, model: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
        data = _observations(model, sets)
        if issubclass(model.family, StudentT):
            data["df"] = np.full(len(sets), self.df or 5.0)
        if "bait_returned" in data:
            del data["bait_returned"], data["effort"]
            data["censored"] = 1.0 * (1.0 - share_of_baits_left(sets) >= (self.censor_at or 0.95) - 1e-12)
            remark(f"Censored: {data['censored'].sum():,.0f} of {len(sets):,} sets, as few of their baits were left.")
        return data

    def _measure(self, model: Model, sets: pd.DataFrame) -> Measure:
        catch_and_effort = partial(_catch_and_effort, model)
        name = str(model.responses["y"].node)
        if model.family.has_trials:
            return Measure(f"probability of {name}", True, catch_and_effort, ratio_of_sums)
        per_effort = _is_per_effort(model)
        unit = f"median {name}" if model.family.is_median else name
        units = RateUnits() if model.family.is_median else rate_units(model, sets, per_effort)
        pooled_unit = f"{name} per unit of effort" if per_effort else name
        if units.effort not in (None, "hook"):
            pooled_unit = f"{units.catch} per {units.effort}"
        refusal = model.responses["y"].refusal
        return Measure(unit, True, catch_and_effort, ratio_of_sums, pooled_unit, refusal=refusal, units=units)

    def _simulated(
        self, model: Model, sets: pd.DataFrame, predictors: np.ndarray, random: np.random.Generator
    ) -> pd.DataFrame:
        response, *others = model.responses.values()
        data = self._data(model, sets) if others else {"trials": np.ones(len(sets)), "df": self.df or 5.0}
        drawn = {response.column: model.family.distribution(predictors, data).rvs(random_state=random)}
        if "failures" in model.responses and others[0].node.kind == "name":
            drawn[others[0].column] = data["trials"] - drawn[response.column]
        return sets.assign(**drawn)


@with_parameters()
class NegativeBinomialCPUE(StandardisedCPUE):
    """Standardise catch counts with a negative binomial (NB2) model.

    ``log(mean) = X beta + Z u + offset``, with variance ``mean + mean**2 / theta``. In R: ``glmmTMB(family =
    nbinom2)``.

    Examples
    --------
    >>> import pandas as pd
    >>> sets = pd.DataFrame({"year": [2020] * 4 + [2021] * 4, "catch": [0, 1, 3, 12, 0, 2, 6, 24]})
    >>> NegativeBinomialCPUE(formula="catch ~ year").fit(sets).index()["estimate"].round(2).tolist()
    [4.0, 8.0]
    """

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
        dispersion_formula: str | None = None,
        shared_anisotropy: bool = False,
        reml: bool = False,
        forecast: int | None = None,
    ) -> None:
        self._store(locals())


@with_parameters()
class ZeroInflatedCPUE(StandardisedCPUE):
    """Standardise catch counts with a zero-inflated negative binomial model.

    A set is an excess zero with some probability, and otherwise NB2. In R: ``glmmTMB(family = nbinom2, ziformula = ~
    1)``.

    Examples
    --------
    >>> import pandas as pd
    >>> sets = pd.DataFrame({"year": [2020] * 4 + [2021] * 4, "catch": [0, 3, 4, 5, 0, 7, 8, 9]})
    >>> ZeroInflatedCPUE(formula="catch ~ year").fit(sets).index()["estimate"].round().tolist()
    [3.0, 6.0]
    """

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
        dispersion_formula: str | None = None,
        shared_anisotropy: bool = False,
        reml: bool = False,
        forecast: int | None = None,
    ) -> None:
        self._store(locals())


@with_parameters()
class LognormalCPUE(StandardisedCPUE):
    """Standardise catch rates that are never zero: their log is normal about ``X beta + Z u + offset``.

    With ``log(cpue)`` on the left, as in R's ``lm``, the index is the median. With ``cpue`` it is the mean.

    Examples
    --------
    >>> import pandas as pd
    >>> sets = pd.DataFrame({"year": [2020] * 4 + [2021] * 4, "catch": [1, 2, 8, 16, 2, 4, 16, 32]})
    >>> LognormalCPUE(formula="log(catch) ~ year").fit(sets).index()["estimate"].round(2).tolist()
    [4.0, 8.0]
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
        dispersion_formula: str | None = None,
        shared_anisotropy: bool = False,
        reml: bool = False,
        forecast: int | None = None,
    ) -> None:
        self._store(locals())


def _observations(model: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
    data = {name: response.values(sets) for name, response in model.responses.items()}
    if model.family.has_trials:
        if "failures" not in data and (data["y"] > 1).any():
            column = next(iter(model.observed))
            remedy = "Write the left side as cbind(successes, failures), or as I(catch > 0)."
            raise InputError(complaint(sets, data["y"] > 1, column, "is neither 0 nor 1", remedy))
        data["trials"] = data["y"] + data.pop("failures", 1.0 - data["y"])
    return data


def _catch_and_effort(model: Model, sets: pd.DataFrame) -> np.ndarray:
    data = _observations(model, sets)
    if "trials" in data:
        return np.array([data["y"], data["trials"]])
    offsets = [evaluate_expression(node, sets, model.columns) for node in model.formulas[0].offsets]
    if not offsets and _is_per_effort(model):
        return np.array([data["y"], numbers(sets, "effort")])
    return np.array([data["y"], np.exp(sum(offsets, np.zeros(len(sets))))])


def _is_per_effort(model: Model) -> bool:
    """Whether the response is a catch that the formula relates to effort, rather than a rate already."""
    is_catch = model.responses["y"].column != "cpue"
    return bool(model.formulas[0].offsets) or (is_catch and "effort" in model.covariates)
