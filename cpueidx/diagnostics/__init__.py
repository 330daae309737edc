"""Checks, residuals and comparisons of fitted estimators."""

from ._anova import bait_loss_anova
from ._comparison import compare_models

__all__ = ["bait_loss_anova", "compare_models"]
