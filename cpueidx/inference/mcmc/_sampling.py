"""The posterior of a problem as a JAX function, in coordinates that suit the sampler."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy.linalg import block_diag

from .._threads import one_thread
from ..laplace._optimiser import Optimum
from ..laplace._problem import Problem
from ..linalg._dense import ridged_cholesky
from ..linalg._design import Coded, Dense, Design
from ..rows._derivatives import in_jax
from ._nuts import run_nuts
from ._posterior import Posterior


def sample(problem: Problem, optimum: Optimum, chains: int, draws: int, seed: int) -> Posterior:
    """By NUTS, given the posterior mode, in coordinates that the Laplace approximation makes standard normal."""
    with one_thread():
        target = _Target(problem, optimum)
        run = run_nuts(target.potential, target.arrays, len(target.arrays["centre"]), chains, draws, seed)
        unpacked = [
            target.unpack(position, target.arrays, np) for position in run.positions.reshape(chains * draws, -1)
        ]
    parameters, latent_values, rest = (np.array(part) for part in zip(*unpacked, strict=True))
    shape = (chains, draws)
    log_density = run.statistics["lp"] + rest.reshape(shape)
    latent_values = latent_values.reshape(*shape, latent_values.shape[1])
    return Posterior(problem, parameters.reshape(*shape, -1), latent_values, log_density, run.statistics)


class _Target:
    """The posterior as a JAX function. The data go in as ``arrays``, so compiled code serves any of their shape.

    An effect that the data determine well is sampled as it is. A weak one is sampled relative to its SD, which
    removes the funnel at a small SD; between the two, the share of its values that the data determine decides.
    """

    def __init__(self, problem: Problem, optimum: Optimum) -> None:
        assert problem.prior is not None
        self.problem, self.prior, self.n_parameters = problem, problem.prior, len(optimum.covariance)
        (mode,) = optimum.point.modes
        assert list(mode.component.effects) == list(problem.effects), "effects are in the order of their predictors"
        self.spans = mode.component.effect_spans
        widths = [span.stop - span.start for span in self.spans]
        self.sd_places = problem.n_coefficients + np.repeat([e.parameters[0] for e in problem.effects], widths).astype(
            int
        )
        determined = [
            1.0 - np.einsum("ij,ij->", mode.covariance[span, span], precision.matrix) / width
            for span, precision, width in zip(self.spans, mode.precisions, widths, strict=True)
        ]
        following = np.repeat(1.0 - np.array(determined), widths)

        hessian = optimum.point.hessian if optimum.positive_definite else optimum.point.curvature
        outer = ridged_cholesky(hessian)[0].whitener()
        root = block_diag(outer, mode.factor.whitener())
        if problem.effects:
            sensitivity = mode.sensitivity.copy()
            sensitivity[np.arange(len(following)), self.sd_places] -= following * mode.latent_values
            root[self.n_parameters :, : self.n_parameters] = sensitivity @ outer
        self.designs = [_quickest(design) for design in (*problem.designs, *(e.design for e in problem.effects))]
        self.is_constant = [k in problem.dispersions and problem.is_constant(k) for k in range(len(problem.designs))]
        distinct, places = np.unique(problem.data["y"], return_inverse=True)
        self.arrays: dict[str, Any] = {
            "distinct": (distinct, np.bincount(places, problem.weights)),
            "centre": np.concatenate([optimum.point.parameters, mode.latent_values]),
            "root": root,
            "following": following,
            "mixing": self.prior.mixing,
            "data": dict(problem.data),
            "weights": problem.weights,
            "offsets": problem.offsets,
            "designs": [_as_arrays(design) for design in self.designs],
        }

    def unpack(self, position: Any, arrays: Any, xp: Any) -> tuple[Any, Any, Any]:
        """The parameters, the latent values, and all of the potential but the likelihood."""
        both = arrays["centre"] + arrays["root"] @ position
        parameters = both[: self.n_parameters]
        log_sd = parameters[self.sd_places]
        stretch = arrays["following"] * (log_sd - arrays["centre"][self.sd_places])
        values = both[self.n_parameters :] * xp.exp(stretch)
        latent = (0.5 * (values * xp.exp(-log_sd)) ** 2 + log_sd - stretch).sum()
        return parameters, values, latent + self.prior.of_mixed(arrays["mixing"] @ parameters, xp)

    def potential(self, position: Any, arrays: Any) -> Any:
        problem = self.problem
        parameters, values, rest = self.unpack(position, arrays, jnp)
        coefficients = [*(parameters[span] for span in problem.spans), *(values[span] for span in self.spans)]
        owners = [*range(len(problem.designs)), *(effect.predictor for effect in problem.effects)]
        predictors = list(arrays["offsets"])
        for k, design, blocks, own in zip(owners, self.designs, arrays["designs"], coefficients, strict=True):
            for (span, _), block in zip(design, blocks, strict=True):
                predictors[k] += own[span][block[0]] * block[1] if len(block) == 2 else block[0] @ own[span]
        # A dispersion that is the same for every row is worked out once.
        predictors = [coefficients[k][0] if same else predictors[k] for k, same in enumerate(self.is_constant)]
        (by_row, by_value), (distinct, times) = problem.parts, arrays["distinct"]
        shared = (times * in_jax(by_value, predictors, {"y": distinct})).sum() if by_value else 0.0
        return rest - shared - (arrays["weights"] * in_jax(by_row, predictors, arrays["data"])).sum()


def _quickest(design: Design) -> Design:
    """Picking a factor's coefficients costs as much as multiplying by a dozen columns."""
    return Design(design.n_rows, [Dense(design.to_array())]) if design.width <= 12 * len(design.blocks) else design


def _as_arrays(design: Design) -> list[tuple[np.ndarray, ...]]:
    return [(b.codes.astype(np.int32), b.values) if isinstance(b, Coded) else (b.values,) for b in design.blocks]
