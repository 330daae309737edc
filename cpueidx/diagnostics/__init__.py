"""Criticising and choosing models. Functions that take a fitted estimator take any, hook models included.

Most return a ``Diagnostic``, which has a ``table`` and a matplotlib ``figure``.
"""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._anova import bait_loss_anova
    from ._comparison import compare_models
    from ._cross_validation import cross_validate
    from ._deviance import deviance_explained
    from ._influence import coefficient_distribution, influence, varying_terms
    from ._patterns import morans_i, residual_plots, residual_tree
    from ._refits import retrospective, step_indices
    from ._replicates import dispersion_test, predictive_checks, zero_test
    from ._residuals import residuals
    from ._result import Diagnostic
    from ._scores import predictive_scores
    from ._selection import Selection, select_terms
    from ._sources import source_checks, source_table
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)

__all__ = [
    "Diagnostic",
    "Selection",
    "bait_loss_anova",
    "coefficient_distribution",
    "compare_models",
    "cross_validate",
    "deviance_explained",
    "dispersion_test",
    "influence",
    "morans_i",
    "predictive_checks",
    "residual_plots",
    "residual_tree",
    "retrospective",
    "select_terms",
    "step_indices",
    "zero_test",
]
