"""What an estimator fitted with ``bayes=True`` has besides."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ..fitting import MarginalSolution, Solution
from ..inference import Posterior, arviz_data, leave_one_out
from ..io import InputError, counted, warn
from ._estimator import IndexEstimator

_MAX_POINTWISE_DRAWS = 2000


class BayesianEstimator(IndexEstimator):
    @property
    def dic_(self) -> float:
        """Spiegelhalter's DIC: the mean deviance plus ``p_dic_``. Random effects count as parameters."""
        return self.mean_deviance_ + self.p_dic_

    @property
    def mean_deviance_(self) -> float:
        """The posterior mean of -2 log-likelihood, with all constants."""
        solution, posterior = self._sampled()
        return float(-2.0 * (posterior.log_density.mean() + solution.constant))

    @property
    def p_dic_(self) -> float:
        """The mean deviance less the deviance at the posterior means."""
        return self.mean_deviance_ + 2.0 * self._sampled()[0].log_likelihood

    def information_criteria(self) -> pd.DataFrame:
        """DIC, WAIC and Pareto-smoothed LOO on the deviance scale. WAIC and LOO use up to 2,000 of the draws.

        A sample on the Laplace marginal has only DIC, which is of that likelihood.

        Returns
        -------
        DataFrame
            ``criterion``, ``value``, ``se`` and ``n_effective``, the effective number of parameters.
        """
        rows, columns = [("dic", self.dic_, np.nan, self.p_dic_)], ["criterion", "value", "se", "n_effective"]
        if isinstance(self._sampled()[0], MarginalSolution):  # whose sets have no likelihoods of their own
            return pd.DataFrame(rows, columns=columns)
        waic, loo, shapes = [], [], []
        for pointwise in self._pointwise():
            fitted = logsumexp(pointwise, axis=0) - np.log(len(pointwise))
            held_out, shape = leave_one_out(pointwise)
            waic.append([fitted - pointwise.var(axis=0, ddof=1), fitted])
            loo.append([held_out, fitted])
            shapes.append(shape)
        if n_unreliable := int((np.concatenate(shapes) > 0.7).sum()):
            warn(
                f"LOO is rough for {counted(n_unreliable, 'set')} with a Pareto k above 0.7. Cross-validation is safer."
            )
        for name, parts in (("waic", waic), ("loo", loo)):
            held_out, fitted = np.concatenate(parts, axis=1)
            rows.append(
                (name, -2 * held_out.sum(), 2 * np.sqrt(len(fitted)) * held_out.std(), (fitted - held_out).sum())
            )
        return pd.DataFrame(rows, columns=columns)

    def to_arviz(self, *, log_likelihood: bool = False) -> Any:
        """The draws, for ArviZ.

        Parameters
        ----------
        log_likelihood : bool, default False
            Include a value for every draw and set.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The second from ArviZ 1 on.
        """
        solution, posterior = self._sampled()
        draws, coordinates = {"parameters": posterior.parameters}, {"parameter": solution.names}
        for term, span in zip(solution.terms, posterior.spans, strict=False):
            if posterior.latent_values.size:
                draws[f"{term.label} effects"] = posterior.latent_values[..., span]
        groups = {
            "posterior": draws,
            "sample_stats": dict(posterior.statistics),
            "observed_data": {"y": solution.problem.data["y"]},
        }
        if log_likelihood:
            values = np.concatenate(list(self._pointwise(posterior.size)), axis=1)
            groups["log_likelihood"] = {"y": values.reshape(*posterior.log_density.shape, -1)}
        return arviz_data(groups, coords=coordinates, dims={"parameters": ["parameter"], "y": ["set"]})

    def _goodness(self) -> str:
        if self._fitted().model.sampling:
            return f"mean deviance {self.mean_deviance_:.1f}, DIC {self.dic_:.1f}"
        return super()._goodness()

    def _about(self) -> dict[str, Any]:
        criteria = self.information_criteria() if self._fitted().model.sampling else None
        return super()._about() | {"information_criteria": criteria}

    def _sampled(self) -> tuple[Solution, Posterior]:
        solution = self._fitted().solutions[0] if hasattr(self, "_fit") else None
        if solution is None or solution.posterior is None:
            raise AttributeError("This needs an estimator fitted with bayes=True.")
        return solution, solution.posterior

    def _pointwise(self, n_max: int = _MAX_POINTWISE_DRAWS) -> Iterator[np.ndarray]:
        """Log-likelihoods with the draws down the rows, for some sets at a time."""
        solution, posterior = self._sampled()
        if isinstance(solution, MarginalSolution):
            raise InputError("On the Laplace marginal, a set has no log-likelihood of its own. Use cross_validate.")
        constants = solution.family.constant(solution.problem.data)
        for rows, values in posterior.pointwise(posterior.thinned(n_max)):
            yield solution.problem.weights[rows] * (values + constants[rows])
