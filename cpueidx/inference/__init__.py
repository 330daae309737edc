"""Laplace approximation, optimiser and delta method. Private, and free of fisheries terms."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._batch import Outcome, as_finished, run_batch, workers
    from ._compilation import compiling
    from ._threads import in_threads, one_thread
    from .bounded._curvature import Curvature
    from .bounded._minimum import Box, Minimum, Objective, minimise
    from .bounded._sampling import sample_within
    from .laplace._blocks import BlockNormal, derivatives_of
    from .laplace._component import split
    from .laplace._laplace import Laplace
    from .laplace._mode import Mode
    from .laplace._optimiser import Optimum, maximise
    from .laplace._prior import ParameterPrior
    from .laplace._problem import Effect, IndependentNormal, Precision, Problem
    from .linalg._dense import Cholesky, independent_columns
    from .linalg._design import Block, Coded, Dense, Design, Interpolated, spans
    from .linalg._elimination import Elimination, Pattern
    from .linalg._sparse_cholesky import SparseCholesky
    from .mcmc._convergence import arviz_data, leave_one_out, r_hat_and_sample_size
    from .mcmc._metropolis import sample_marginal
    from .mcmc._nuts import Chains
    from .mcmc._posterior import Posterior, SampledPrediction
    from .mcmc._sampling import sample
    from .predict._prediction import Points, Prediction, Projection
    from .predict._rows import saturated
    from .predict._totals import CORRECTIONS, Locator, Request, weighted_totals
    from .rows._derivatives import RowFunction, differentiate, evaluate, in_jax
    from .rows._expression import numerically, of_one
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
