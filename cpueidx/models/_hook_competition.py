"""Catch rates that allow for other species taking the bait."""

from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from ..diagnostics import residuals
from ..families import HOOK_FAMILIES, SAMPLED, ClusteredMem1, Family, HookFamily, Mem, bait_loss_rate
from ..fitting import (
    Fit,
    Measure,
    Model,
    Screen,
    build_model,
    leave_out_few_hooks,
    outcome_columns,
    outcome_counts,
    sampled_hooks,
    yearly_formula,
)
from ..formula import CONSTANT, YEAR
from ..io import (
    HOOK_OUTCOMES,
    InputError,
    counted,
    header_of,
    numbers,
    remark,
    require_choice,
    require_columns,
    require_complete,
    require_valid,
    rows_of,
    warn,
    with_parameters,
)
from ._bayesian import BayesianEstimator
from ._estimator import IndexEstimator, Seed
from ._mixed_detail import (
    WHOLE_LINE,
    has_only_catches,
    mixed_defaults,
    screen_mixed,
    seen_counts,
    suggest_mixed,
    with_years_pooled,
)


@with_parameters()
class HookCompetition(BayesianEstimator):
    """The rate at which the target species takes a bait, in fish per hook per minute.

    Target and other species take baits at rates T and N, so after a soak of S minutes a hook is still baited with
    probability ``exp(-(T + N) S)``. ``log T`` and ``log N`` each have an intercept a year, any covariates, and a
    Matérn field that is independent from year to year. Hooks are taken as independent given those. See Luo (2020),
    *Novel statistical analyses of longline survey data for improved indices of Atlantic halibut abundance*.

    The sets need ``year``, ``soak``, ``baited``, ``target``, ``other`` and ``empty``, and positions for a field.
    Besides what every estimator learns, ``closed_form_`` has each year's estimates from pooled counts.

    Parameters
    ----------
    variant : {"mem", "mem1", "mem2", "hook-nb2"}, default "mem1"
        Who emptied the empty hooks: other species that escaped (``"mem1"``), or both kinds alike (``"mem2"``).
        ``"mem"`` has no escape, and counts any empty hooks among the other species. ``"hook-nb2"`` is MEM1 for the
        target alone, with each set's own loss of baits taken as known, and gamma noise from set to set.
    formula, other_formula : str, optional
        Covariates, such as ``"~ depth"``. ``formula`` applies to both rates unless ``other_formula`` is given.
    shared_parameters : bool, default False
        Give the two rates' fields one range and one SD.
    whole_line : bool, default False
        Use the unsampled hooks too, from the whole line's ``catch``, ``other_catch`` and ``effort`` (hooks).
    mixed_detail : bool, default False
        Use sets that have those three totals but no hook condition too. For MEM1 only. All years
        then share one escape probability, the other species' years are random intercepts, and a set's counts may
        vary more than a multinomial's. The defaults become
        ``time_field="iid"`` and, if every set has a vessel, ``formula="~ (1 | vessel)"``.
    mean_soak : bool, default False
        Give every set its year's mean soak. With no field or covariates, the fit is then the closed form.

    Examples
    --------
    >>> import pandas as pd
    >>> sets = pd.DataFrame({"year": 2020, "soak": 100, "baited": [50, 50], "target": 10, "other": 15, "empty": 25})
    >>> HookCompetition().fit(sets).index()["estimate"].round(6).tolist()  # log(2) / 100 minutes, times 10 of 50
    [0.001386]
    """

    variant: str
    formula: str | None
    other_formula: str | None
    set_noise: bool
    smoothness: float
    shared_parameters: bool
    whole_line: bool
    mixed_detail: bool
    mean_soak: bool
    min_hooks: int | None

    def __init__(
        self,
        *,
        variant: str = "mem1",
        formula: str | None = None,
        other_formula: str | None = None,
        field: str | None = "auto",
        time_field: str | None = None,
        mesh: Any = None,
        mesh_cutoff: float | None = None,
        mesh_spacing: float | None = None,
        anisotropy: bool = False,
        barrier: Any = None,
        set_noise: bool = False,
        smoothness: float = 1.0,
        shared_parameters: bool = False,
        whole_line: bool = False,
        mixed_detail: bool = False,
        mean_soak: bool = False,
        per_year: bool = False,
        min_hooks: int | None = None,
        crs: str | None = None,
        shared_anisotropy: bool = False,
        reml: bool = False,
        forecast: int | None = None,
        bayes: bool = False,
        priors: Mapping[str, str] | None = None,
        chains: int = 4,
        draws: int = 2000,
        seed: int = 0,
    ) -> None:
        self._store(locals())

    @with_parameters(IndexEstimator.predict)
    def predict(
        self,
        X: pd.DataFrame,
        return_std: bool = False,
        *,
        bias_correction: str = "none",
        rate: str = "target",
    ) -> Any:
        """The rate at which a bait is taken at each row, in fish per hook per minute.

        Parameters
        ----------
        rate : {"target", "other"}, default "target"
            Whose rate.

        Returns
        -------
        ndarray, or a pair of them
        """
        require_choice("rate", rate, _rates(self._fitted().family))
        if rate == "other":
            return self._predict(X, HookFamily.other_rate, (1,), return_std, bias_correction)
        return super().predict(X, return_std, bias_correction=bias_correction)

    @with_parameters(IndexEstimator.residuals)
    def residuals(self, kind: str = "quantile", *, seed: Seed = 0, outcome: str = "target") -> pd.Series:
        """A residual for each fitted set.

        Parameters
        ----------
        outcome : {"baited", "target", "other", "empty"}, default "target"
            The hooks whose count it is of.

        Returns
        -------
        Series
        """
        fit = self._fitted()
        require_choice("outcome", outcome, _family(fit.model).outcomes)
        place = HOOK_OUTCOMES.index(outcome)
        distribution = partial(_family(fit.model).distribution, outcome=place)
        values = residuals(fit, kind, seed, distribution, fit.data[SAMPLED[place]])
        return values.mask(has_only_catches(fit.sets)) if outcome in ("baited", "empty") else values

    def _specify(self, sets: pd.DataFrame) -> Model:
        require_choice("variant", self.variant, HOOK_FAMILIES)
        family = HOOK_FAMILIES[self.variant]
        observed = outcome_columns(sets, family is not Mem, also=("soak",)) | {"soak": "positive"}
        if self.whole_line and family is Mem:
            raise InputError("The whole-line likelihood needs empty hooks to be modelled. Use mem1 or mem2.")
        if "other" not in _rates(family) and (self.other_formula or self.shared_parameters):
            raise InputError(
                f"{family.name} has no rate for other species, so no --other-formula or --shared-parameters."
            )
        arguments = self.get_params()
        if self.mixed_detail:
            family, arguments, observed = ClusteredMem1, mixed_defaults(arguments, sets), {"soak": "positive"}
        else:
            suggest_mixed(sets)
        texts = (arguments["formula"], self.other_formula or arguments["formula"])
        formulas = [yearly_formula(text) for text in texts[: len(_rates(family))]]
        if self.mixed_detail and sets["year"].nunique() > 2 and (YEAR,) in formulas[1].terms:
            formulas[1] = with_years_pooled(formulas[1])
        for k in range(len(formulas), len(family.predictors)):
            formulas.append(yearly_formula(None) if k in family.location and not self.mixed_detail else CONSTANT)
        return build_model(family, formulas, arguments, sets, observed=observed)

    def _publish(self, fit: Fit) -> None:
        super()._publish(fit)
        sums = pd.DataFrame((_tallies(fit.sets) * fit.weights).T).groupby(fit.set_years).sum().to_numpy().T
        soak = _mean_soak(sums)
        target, other, escape = _family(fit.model).closed_form(sums[:4], soak)
        columns = {"rate_target": target, "rate_other": other, "escape": 0.0 if fit.family is Mem else escape}
        self.closed_form_ = pd.DataFrame({"year": fit.years, **columns, "mean_soak": soak})

    def _screen(self, screen: Screen) -> None:
        if self.mixed_detail:
            screen_mixed(screen)
        leave_out_few_hooks(screen, self.min_hooks)
        years, baited = numbers(screen.sets, "year"), numbers(screen.sets, "baited")
        stripped = ~np.isin(years, years[screen.kept & ((baited > 0) | has_only_catches(screen.sets))])
        screen.leave_out(stripped, "no bait was left on any set that year, so the catch rates have no upper bound")
        if (saturated := screen.kept & (baited == 0)).any():
            remark(
                f"{counted(saturated.sum(), 'set')} had no bait left ({rows_of(screen.sets, saturated)}). "
                "They are used, but put only a lower bound on how fast baits went there."
            )

    def _data(self, model: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
        counts, soak = seen_counts(sets), numbers(sets, "soak")
        rest = _unsampled_counts(sets, counts) if self.whole_line else np.zeros((3, len(sets)))
        if model.family is Mem:
            counts[2], counts[3] = counts[2] + counts[3], 0.0
        if self.mean_soak:
            soak = pd.Series(soak).groupby(numbers(sets, "year")).transform("mean").to_numpy()
        return _family(model).data(counts, rest, soak)

    def _measure(self, model: Model, sets: pd.DataFrame) -> Measure:
        rate = partial(_pooled_rate, _family(model))
        return Measure(
            "fish per hook per minute",
            False,
            _tallies,
            rate,
            undefined="no bait left or nothing landed",
            nominal=_catch_and_effort,
            own_rate=partial(_own_rates, _family(model)),
        )

    def _simulated(
        self,
        model: Model,
        sets: pd.DataFrame,
        predictors: np.ndarray,
        random: np.random.Generator,
    ) -> pd.DataFrame:
        require_columns(sets, ["soak"])
        require_valid(sets, ["soak"])
        require_complete(sets, ["soak"], "Give every set a soak time.")
        chances = _family(model).drawn_chances(predictors, outcome_counts(sets), numbers(sets, "soak"), random)
        unseen = has_only_catches(sets) & self.mixed_detail
        hooks = np.zeros(len(sets), int)
        hooks[~unseen] = sampled_hooks(sets[~unseen])
        counts = random.multinomial(hooks, chances)
        result = sets.assign(**dict(zip(HOOK_OUTCOMES, counts.T, strict=True)))
        if all(role in sets for role in WHOLE_LINE):
            unsampled = np.nan_to_num(numbers(sets, "effort") - hooks).clip(0).astype(int)
            whole = counts + random.multinomial(unsampled, chances)
            result = result.assign(catch=whole[:, 1], other_catch=whole[:, 2])
        if unseen.any():
            result = result.assign(**{role: result[role].mask(unseen) for role in HOOK_OUTCOMES})
        return result


def _family(model: Model) -> type[HookFamily]:
    return cast(type[HookFamily], model.family)


def _rates(family: type[Family]) -> list[str]:
    return [predictor.label for predictor in family.predictors if predictor.label]


def _tallies(sets: pd.DataFrame) -> np.ndarray:
    tallies = np.vstack([outcome_counts(sets), numbers(sets, "soak"), np.ones(len(sets))])
    return np.where(has_only_catches(sets), 0.0, tallies)


def _catch_and_effort(sets: pd.DataFrame) -> np.ndarray:
    counts = seen_counts(sets)
    return np.array([counts[1], counts.sum(axis=0) * numbers(sets, "soak")])


def _own_rates(family: type[HookFamily], sets: pd.DataFrame) -> np.ndarray:
    counts = outcome_counts(sets)
    with np.errstate(all="ignore"):
        share = np.where(counts[1] == 0, 0.0, family.target_share(*counts[1:]))
        return share * bait_loss_rate(counts[0], counts.sum(axis=0), numbers(sets, "soak"))


def _mean_soak(sums: np.ndarray) -> np.ndarray:
    return sums[4] / np.where(sums[5] > 0, sums[5], np.nan)


def _pooled_rate(family: type[HookFamily], sums: np.ndarray) -> np.ndarray:
    return family.closed_form(sums[:4], _mean_soak(sums))[0]


def _unsampled_counts(sets: pd.DataFrame, counts: np.ndarray) -> np.ndarray:
    """Target, other and no fish on the rest of the line; zeros where the totals cannot be right."""
    require_columns(sets, WHOLE_LINE)
    require_valid(sets, dict.fromkeys(WHOLE_LINE, "count"))
    whole = np.array([numbers(sets, role) for role in WHOLE_LINE])
    target, other, hooks = whole - [counts[1], counts[2], counts.sum(axis=0)]
    rest = np.array([target, other, hooks - target - other])
    unusable = ~(rest >= 0).all(axis=0)
    if unusable.any():
        totals = ", ".join(header_of(sets, role) for role in WHOLE_LINE)
        warn(
            f"Only the sampled hooks are used in {counted(unusable.sum(), 'set')} ({rows_of(sets, unusable, 20)}): "
            f"the whole line's totals ({totals}) are missing, or leave a negative count beside the sample."
        )
    return np.where(unusable, 0.0, rest)
