"""The share of hooks that lose their bait."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import expit

from ..families import Binomial, HookFamily
from ..fitting import (
    Layout,
    Measure,
    Model,
    Screen,
    leave_out_few_hooks,
    lost_and_sampled,
    outcome_columns,
    ratio_of_sums,
    resolved_columns,
    sampled_hooks,
    yearly_formula,
)
from ..io import HOOK_OUTCOMES
from ..terms import FieldChoice
from ._estimator import IndexEstimator


class _LostBaits(Binomial):
    overdispersion_advice = HookFamily.overdispersion_advice
    description = "a binomial distribution for the hooks that lost their bait"
    predictors = ("logit_bait_lost",)
    limits: ClassVar = {("logit_bait_lost", -1): "no bait lost", ("logit_bait_lost", 1): "no bait left"}


class BaitLoss(IndexEstimator):
    """Luo's binomial model: the probability that a hook comes back without its bait, for whatever reason.

    Its logit has an intercept a year, the covariates of ``formula`` and a yearly Matérn field. This measures the
    competition for hooks and is not an index of abundance. The parameters are those of ``HookCompetition``.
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
    ) -> None:
        self._store(locals())

    def _specify(self, sets: pd.DataFrame) -> Model:
        observed = outcome_columns(sets, needs_empty=False)
        formulas = [yearly_formula(self.formula)]
        layout, columns = Layout.of(self.get_params(), sets, formulas[0]), resolved_columns(sets, formulas)
        fields = [FieldChoice(0, "bait_lost", self.smoothness)] if layout else []
        noisy = {0: "bait_lost"} if self.set_noise else {}
        return Model(_LostBaits, formulas, columns, observed, fields, layout=layout or Layout(), noisy=noisy)

    def _screen(self, screen: Screen) -> None:
        leave_out_few_hooks(screen, self.min_hooks)

    def _data(self, specification: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
        return dict(zip(("y", "trials"), lost_and_sampled(sets), strict=True))

    def _measure(self, specification: Model, sets: pd.DataFrame) -> Measure:
        return Measure("share of hooks that lost their bait", False, lost_and_sampled, ratio_of_sums)

    def _simulated(
        self,
        specification: Model,
        sets: pd.DataFrame,
        predictors: np.ndarray,
        random: np.random.Generator,
    ) -> pd.DataFrame:
        """The model does not say what took a bait, so every lost one is counted as empty."""
        hooks = sampled_hooks(sets)
        lost = random.binomial(hooks, expit(predictors[0]))
        return sets.assign(**dict(zip(HOOK_OUTCOMES, (hooks - lost, 0, 0, lost), strict=True)))
