"""The share of hooks that lose their bait."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ..families import Binomial, HookFamily, Predictor
from ..fitting import (
    Measure,
    Model,
    Screen,
    build_model,
    leave_out_few_hooks,
    lost_and_sampled,
    outcome_columns,
    ratio_of_sums,
    sampled_hooks,
    yearly_formula,
)
from ..io import HOOK_OUTCOMES, with_parameters
from ._bayesian import BayesianEstimator


class _LostBaits(Binomial):
    overdispersion_advice = HookFamily.overdispersion_advice
    description = "a binomial distribution for the hooks that lost their bait"
    predictors = (
        Predictor("logit_bait_lost", "mean", "logit", "bait_lost", True, {-1: "no bait lost", 1: "no bait left"}),
    )


@with_parameters()
class BaitLoss(BayesianEstimator):
    """Luo's binomial model: the probability that a hook comes back without its bait, for whatever reason.

    Its logit has an intercept a year, covariates and a yearly Matérn field. This measures the competition for hooks,
    and is not an index of abundance.

    Parameters
    ----------
    formula : str, default "~ soak"
        The covariates.

    Examples
    --------
    >>> import pandas as pd
    >>> sets = pd.DataFrame({"year": 2020, "soak": 100, "baited": [50, 50], "target": 10, "other": 15, "empty": 25})
    >>> BaitLoss(formula="~ 1").fit(sets).index()["estimate"].round(3).tolist()
    [0.5]
    """

    formula: str | None
    smoothness: float
    set_noise: bool
    min_hooks: int | None

    def __init__(
        self,
        *,
        formula: str | None = "~ soak",
        field: str | None = "auto",
        time_field: str | None = None,
        mesh: Any = None,
        mesh_cutoff: float | None = None,
        mesh_spacing: float | None = None,
        anisotropy: bool = False,
        barrier: Any = None,
        set_noise: bool = False,
        smoothness: float = 1.0,
        per_year: bool = False,
        min_hooks: int | None = None,
        crs: str | None = None,
        reml: bool = False,
        forecast: int | None = None,
        bayes: bool = False,
        priors: Mapping[str, str] | None = None,
        chains: int = 4,
        draws: int = 2000,
        seed: int = 0,
    ) -> None:
        self._store(locals())

    def _specify(self, sets: pd.DataFrame) -> Model:
        observed = outcome_columns(sets, needs_empty=False)
        return build_model(_LostBaits, [yearly_formula(self.formula)], self.get_params(), sets, observed=observed)

    def _screen(self, screen: Screen) -> None:
        leave_out_few_hooks(screen, self.min_hooks)

    def _data(self, model: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
        return dict(zip(("y", "trials"), lost_and_sampled(sets), strict=True))

    def _measure(self, model: Model, sets: pd.DataFrame) -> Measure:
        return Measure("share of hooks that lost their bait", False, lost_and_sampled, ratio_of_sums)

    def _simulated(
        self,
        model: Model,
        sets: pd.DataFrame,
        predictors: np.ndarray,
        random: np.random.Generator,
    ) -> pd.DataFrame:
        """The model does not say what took a bait, so every lost one is counted as empty."""
        hooks = sampled_hooks(sets)
        lost = random.binomial(hooks, expit(predictors[0]))
        return sets.assign(**dict(zip(HOOK_OUTCOMES, (hooks - lost, 0, 0, lost), strict=True)))
