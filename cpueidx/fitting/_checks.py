"""The checks run after every fit.

A check has *failed* when the estimates or their SEs cannot be trusted. A *warning* means the fit is sound, but
says something about the model that the analyst should know.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from ..io import FAILED_NOTE, Check, listed, rows_of
from ._priors import DEFAULT_SD
from ._sampled import Sampled
from ._solution import Solution

_RUN_OFF_SE = 100.0
_OVERDISPERSED = 1.5
_SIMPLIFY = "Drop a term, merge rare levels, fit the years together, or leave out a field."


def fit_checks(solution: Solution) -> list[Check]:
    if isinstance(solution, Sampled):
        remedy = "Use a tighter prior, such as coefficients=normal(0, 3)."
        checks = [
            *mixing_checks(solution.convergence, solution.posterior.statistics.get("diverging"), remedy),
            *_priors(solution),
        ]
    else:
        checks = [_gradient(solution), _hessian(solution), *_boundaries(solution)]
        removed, estimates = solution.model.removed, solution.by_name
        checks += [Check(title, "warning", reason) for title, reason in removed.items()]
        for term in {term.title: term for term in solution.terms}.values():
            checks += [check for check in term.checks(estimates) if check.check not in removed]
    of_design = {check.check: check for term in solution.terms for check in term.design_checks()}
    return [*(check for check in checks if check.check not in of_design), *_dispersion(solution), *of_design.values()]


def failure_note(check: Check) -> str:
    return f"{FAILED_NOTE}: the fit failed its {check.check} check"


def _gradient(solution: Solution) -> Check:
    if solution.optimum.converged:
        return Check("gradient", "passed", "the search ended at a maximum.")
    gain = solution.optimum.decrement / 2
    return Check(
        "gradient",
        "failed",
        f"the search stopped with {gain:.2g} of log-likelihood still to gain. {_SIMPLIFY}",
    )


def _hessian(solution: Solution) -> Check:
    if not solution.optimum.positive_definite:
        detail = "it is not positive definite: the data do not settle the parameters, so there are no SEs."
        return Check("Hessian", "failed", f"{detail} {_SIMPLIFY}")
    flat = solution.optimum.flat[: solution.problem.n_coefficients].copy()
    for k, rows, _ in _at_boundaries(solution):
        for other in solution.problem.dispersions if rows.all() and k in solution.problem.dispersions else ():
            flat[solution.problem.spans[other]] = False  # the simpler family may lack that one too
        flat[solution.problem.spans[k]] &= solution.problem.designs[k].scaled(~rows).largest() > 0
    if flat.any():
        names = listed(np.array(solution.names)[np.flatnonzero(flat)])
        return Check(
            "Hessian", "failed", f"the likelihood does not depend on {names}, so no SE allows for it. {_SIMPLIFY}"
        )
    return Check("Hessian", "passed", "it is positive definite.")


def _at_boundaries(solution: Solution) -> Iterator[tuple[int, np.ndarray, str]]:
    """For each of the family's ``boundaries``: its predictor, the rows that are far towards it, and its meaning."""
    for k, predictor in enumerate(solution.family.predictors):
        for sign, meaning in predictor.boundaries.items():
            yield k, sign * (solution.fitted_predictors[k] - solution.first_guesses[k]) > 3.0, meaning


def _unsettled(solution: Solution, k: int) -> np.ndarray:
    """The sets at which a predictor has run off towards infinity."""
    design, span = solution.problem.designs[k], solution.problem.spans[k]
    flat, block = solution.optimum.flat[span], solution.optimum.covariance[span, span]
    variance = design.paired(np.nan_to_num(block) + np.diag(1e30 * flat), design)
    return (variance > (_RUN_OFF_SE * solution.problem.units[k]) ** 2) & solution.predictors[k].informative


def _boundaries(solution: Solution) -> Iterator[Check]:
    unsettled = [_unsettled(solution, k) for k in range(len(solution.predictors))]
    for k, rows, meaning in _at_boundaries(solution):
        if (reached := rows & unsettled[k]).any():
            where = f"in {reached.sum():,} sets, " if (solution.predictors[k].informative & ~reached).any() else ""
            # A yearly field often takes up all the variation between sets, and the index is none the worse.
            predictor = solution.family.predictors[k]
            is_taken_up = predictor.role == "dispersion" and solution.family.response_kind == "count"
            status = "passed" if is_taken_up and any(term.varies_by_set for term in solution.terms) else "warning"
            yield Check(f"{predictor.name} at its limit", status, where + meaning)
            unsettled[k] &= ~rows
    for name, rows in zip(solution.model.predictors, unsettled, strict=True):
        if rows.any():
            detail = (
                f"{name} has run off to infinity at {rows_of(solution.rows.table, rows)}, as some mix of covariates "
                "separates their catches from the rest. Merge rare levels, or drop a term."
            )
            yield Check("separation", "warning", detail)


def _priors(solution: Sampled) -> Iterator[Check]:
    """A slope that is far out in the default prior, or that the data hardly narrow, has been pulled towards zero."""
    given, sds = solution.model.priors, np.sqrt(solution.covariance.diagonal())
    names = [
        own.name
        for own, estimate, sd in zip(solution.parameters, solution.estimates, sds, strict=True)
        if own.kind == "slope"
        and given.keys().isdisjoint({own.name, "coefficients"})
        and (abs(estimate) > 2.0 * DEFAULT_SD or sd > 0.5 * DEFAULT_SD)
    ]
    if names:
        detail = (
            f"normal(0, {DEFAULT_SD}) dominates {listed(names)}, so the index is not fully standardised for it. "
            "Its covariate varies in small units: put it inside scale(), or give it a wider --prior."
        )
        yield Check("the default prior", "warning", detail)


def mixing_checks(convergence: Sequence[np.ndarray], diverging: np.ndarray | None, remedy: str) -> Iterator[Check]:
    """``convergence`` is the R-hats and the effective sample sizes, and the ``remedy`` is for divergences."""
    r_hat, size = (np.nan_to_num(values, nan=bad) for values, bad in zip(convergence, (np.inf, 0), strict=True))
    yield _graded("R-hat", r_hat.max(), (1.01, 1.05), f"the largest is {r_hat.max():.3f}.", "Raise --draws.")
    yield _graded(
        "effective sample size", -size.min(), (-400, -100), f"the least is {size.min():,.0f}.", "Raise --draws."
    )
    if diverging is None:
        return
    advice = f"The draws may miss part of the posterior. {remedy}"
    yield _graded(
        "divergences", diverging.mean(), (0.001, 0.02), f"{diverging.sum()} of {diverging.size:,} draws.", advice
    )


def _graded(name: str, value: float, limits: tuple[float, float], detail: str, advice: str) -> Check:
    status = ("passed", "warning", "failed")[int(np.searchsorted(limits, value))]
    return Check(name, status, detail if status == "passed" else f"{detail} {advice}")


def _dispersion(solution: Solution) -> Iterator[Check]:
    """Only for a family with no dispersion of its own and nothing latent to take up variation from set to set."""
    advice, problem = solution.family.overdispersion_advice, solution.problem
    used = solution.predictors[0].informative
    degrees = problem.weights[used].sum() - problem.designs[0].width
    if not advice or any(term.varies_by_set for term in solution.terms) or degrees < 1:
        return
    expected = solution.family.distribution(solution.fitted_predictors, problem.data)
    squares = (problem.data["y"] - expected.mean()) ** 2 / np.maximum(expected.var(), 1e-300)
    ratio = float(problem.weights[used] @ squares[used] / degrees)
    if ratio > _OVERDISPERSED and chdtrc(degrees, ratio * degrees) < 0.01:
        detail = (
            f"sets vary {ratio:.1f} times as much as the model allows, so its intervals are about "
            f"{np.sqrt(ratio):.1f} times too narrow. {'Use --set-noise.' if solution.model.fields else advice}"
        )
        yield Check("dispersion", "warning", detail)
    else:
        yield Check("dispersion", "passed", f"Pearson's statistic is {ratio:.2f} times its degrees of freedom.")
