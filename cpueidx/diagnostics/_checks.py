"""The checks run after every fit.

A check has *failed* when the estimates or their SEs cannot be trusted. A *warning* means the fit is sound, but
says something about the model that the analyst should know.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..fitting import DEFAULT_SD, SampledSolution, unlinked_years
from ..io import FAILED_NOTE, Check, announce, listed, numbers, rows_of
from ..terms import Field, MeshField, RandomIntercept, RandomPart, SetNoise, YearlyField

if TYPE_CHECKING:
    from ..fitting import Fit, Solution

_COLLAPSED_SD = 0.01
_ABSURD_SD = 10.0  # on a log or logit scale, where one SD is then a factor of 22,000
_PATCHY = "The catches are too patchy for it. Leave it out, or use --aggregate rates, which needs no model."
_LOCKED = 0.995
_RUN_OFF_SE = 100.0
_OVERDISPERSED = 1.5
_SIMPLIFY = "Drop a term, merge rare levels, fit the years together, or leave out a field."


def run_checks(fit: "Fit") -> pd.DataFrame:
    """A table of every check. Those not passed are also warned of, and failures noted against their years."""
    checks = []
    for model in fit.models:
        years = fit.years_of(model)
        if isinstance(model, SampledSolution):
            own = [*_mixing(model), *_priors(model), *_spread(model)]
        else:
            own = [_gradient(model), _hessian(model), *_boundaries(model), *_latent_parts(model), *_spread(model)]
        unlinked = {check.check: check for check in _links(model)}
        for found in [*(check for check in own if check.check not in unlinked), *unlinked.values()]:
            check = found._replace(check=f"{found.check} in {years[0]}") if fit.per_year else found
            checks.append(announce(check))
            for year in years if check.status == "failed" else ():
                fit.year_notes[year].append(f"{FAILED_NOTE}: the fit failed its {found.check} check")
    return pd.DataFrame(checks)


def _gradient(model: "Solution") -> Check:
    if model.optimum.converged:
        return Check("gradient", "passed", "the search ended at a maximum.")
    gain = model.optimum.decrement / 2
    return Check(
        "gradient",
        "failed",
        f"the search stopped with {gain:.2g} of log-likelihood still to gain. {_SIMPLIFY}",
    )


def _hessian(model: "Solution") -> Check:
    if not model.optimum.positive_definite:
        detail = "it is not positive definite: the data do not settle the parameters, so there are no SEs."
        return Check("Hessian", "failed", f"{detail} {_SIMPLIFY}")
    flat = model.optimum.flat[: model.problem.n_coefficients].copy()
    for k, rows, _ in _at_boundaries(model):
        flat[model.problem.spans[k]] &= model.problem.designs[k].scaled(~rows).largest() > 0
    if flat.any():
        names = listed(np.array(model.names)[np.flatnonzero(flat)])
        return Check(
            "Hessian", "failed", f"the likelihood does not depend on {names}, so no SE allows for it. {_SIMPLIFY}"
        )
    return Check("Hessian", "passed", "it is positive definite.")


def _at_boundaries(model: "Solution") -> Iterator[tuple[int, np.ndarray, str]]:
    """For each of the family's ``boundaries``: its predictor, the rows that are far towards it, and its meaning."""
    for (name, sign), meaning in model.family.boundaries.items():
        k = model.family.predictors.index(name)
        yield k, sign * (model.fitted_predictors[k] - model.first_guesses[k]) > 3.0, meaning


def _unsettled(model: "Solution", k: int) -> np.ndarray:
    """The sets at which a predictor has run off towards infinity."""
    design, span = model.problem.designs[k], model.problem.spans[k]
    flat, block = model.optimum.flat[span], model.optimum.covariance[span, span]
    variance = design.paired(np.nan_to_num(block) + np.diag(1e30 * flat), design)
    return (variance > (_RUN_OFF_SE * model.problem.units[k]) ** 2) & model.predictors[k].informative


def _boundaries(model: "Solution") -> Iterator[Check]:
    unsettled = [_unsettled(model, k) for k in range(len(model.predictors))]
    for k, rows, meaning in _at_boundaries(model):
        if (reached := rows & unsettled[k]).any():
            where = f"in {reached.sum():,} sets, " if (model.predictors[k].informative & ~reached).any() else ""
            # A yearly field often takes up all the variation between sets, and the index is none the worse.
            is_taken_up = model.family.predictors[k] == "log_theta" and _varies_by_set(model)
            yield Check(
                f"{model.family.predictors[k]} at its limit", "passed" if is_taken_up else "warning", where + meaning
            )
            unsettled[k] &= ~rows
    for name, rows in zip(model.family.predictors, unsettled, strict=True):
        if rows.any():
            detail = (
                f"{name} has run off to infinity at {rows_of(model.rows.table, rows)}, as some mix of covariates "
                "separates their catches from the rest. Merge rare levels, or drop a term."
            )
            yield Check("separation", "warning", detail)


def _priors(model: SampledSolution) -> Iterator[Check]:
    """A slope that is far out in the default prior, or that the data hardly narrow, has been pulled towards zero."""
    assert model.specification.sampling
    given, sds = model.specification.sampling.priors, np.sqrt(model.covariance.diagonal())
    is_slope = [predictor.is_slope(term) for predictor in model.predictors for term in predictor.term_of_column]
    names = [
        name
        for name, estimate, sd, slope in zip(model.names, model.estimates, sds, is_slope, strict=False)
        if slope
        and given.keys().isdisjoint({name, "coefficients"})
        and (abs(estimate) > 2.0 * DEFAULT_SD or sd > 0.5 * DEFAULT_SD)
    ]
    if names:
        detail = (
            f"normal(0, {DEFAULT_SD}) dominates {listed(names)}, so the index is not fully standardised for it. "
            "Its covariate varies in small units: put it inside scale(), or give it a wider --prior."
        )
        yield Check("the default prior", "warning", detail)


def _links(model: "Solution") -> Iterator[Check]:
    """Random levels that last for several years, but in separate runs of them, cannot be told from those years."""
    years = numbers(model.rows.table, "year")
    for part in model.parts:
        if isinstance(part, RandomIntercept) and "year" not in (factor.column for factor in part.factors):
            codes = part.codes(model.rows.table)
            groups = unlinked_years(codes, years)
            if len(groups) > 1 and (max(map(len, groups)) > 1 or part.factors[0].column == "vessel" == part.label):
                detail = (
                    f"no {part.label} links {listed(groups[0])} to the other years, so no model can tell a change of "
                    f"{part.label} from a change in the stock. Treat them as separate series, or calibrate."
                )
                yield Check(part.title, "warning", detail)


def _mixing(model: SampledSolution) -> Iterator[Check]:
    remedy = "Use a tighter prior, such as coefficients=normal(0, 3)."
    return mixing_checks(model.convergence, model.posterior.statistics["diverging"], remedy)


def mixing_checks(convergence: Sequence[np.ndarray], diverging: np.ndarray, remedy: str) -> Iterator[Check]:
    """``convergence`` is the R-hats and the effective sample sizes, and the ``remedy`` is for divergences."""
    r_hat, size = (np.nan_to_num(values, nan=bad) for values, bad in zip(convergence, (np.inf, 0), strict=True))
    yield _graded("R-hat", r_hat.max(), (1.01, 1.05), f"the largest is {r_hat.max():.3f}.", "Raise --draws.")
    yield _graded(
        "effective sample size", -size.min(), (-400, -100), f"the least is {size.min():,.0f}.", "Raise --draws."
    )
    advice = f"The draws may miss part of the posterior. {remedy}"
    yield _graded(
        "divergences", diverging.mean(), (0.001, 0.02), f"{diverging.sum()} of {diverging.size:,} draws.", advice
    )


def _graded(name: str, value: float, limits: tuple[float, float], detail: str, advice: str) -> Check:
    status = ("passed", "warning", "failed")[int(np.searchsorted(limits, value))]
    return Check(name, status, detail if status == "passed" else f"{detail} {advice}")


def _latent_parts(model: "Solution") -> Iterator[Check]:
    estimates, removed = dict(zip(model.names, model.estimates, strict=True)), model.specification.removed
    yield from (Check(title, "warning", reason) for title, reason in removed.items())
    for part in {part.label: part for part in model.parts}.values():
        varies = False
        for title, name, advice in part.deviations():
            sd, flat = np.exp(estimates[name]), model.optimum.flat[model.names.index(name)]
            unit = model.problem.units[part.predictor]
            if title in removed:
                continue
            if isinstance(part, RandomPart) and sd * _share_felt(model, part) > _ABSURD_SD and unit == 1.0:
                yield Check(title, "failed", f"its SD is {sd:.3g}, which is absurd. {_PATCHY}")
            elif flat or sd < _COLLAPSED_SD * unit:
                yield Check(title, "warning", advice)
            else:
                varies = True
                yield Check(title, "passed", f"its SD is {sd:.3g}.")
        if varies and isinstance(part, Field):
            range_km = float(np.exp(model.parameters_of(part)[0]))
            yield _range(part, range_km, model.optimum.flat[model.places(part)[0]])
            if isinstance(part, MeshField):
                yield _resolution(part, np.sqrt(8.0) * range_km)
        if abs(rho := np.tanh(estimates.get(f"atanh_rho[{part.label}]", 0.0))) > _LOCKED:
            detail = f"it is {rho:.3f}, so the yearly field hardly changes. Use --time-field rw, or none."
            yield Check(f"autocorrelation of the {part.title}", "warning", detail)


def _share_felt(model: "Solution", part: RandomPart) -> float:
    """A field whose range is beyond the domain varies within it by only part of its SD."""
    return min(part.extent_km / np.exp(model.parameters_of(part)[0]), 1.0) if isinstance(part, Field) else 1.0


def _resolution(field: MeshField, reach_km: float) -> Check:
    detail = f"its triangles at the sets are {field.side_km:.3g} km a side, and correlation reaches {reach_km:.3g} km."
    if reach_km > 2.0 * field.side_km:
        return Check(f"mesh for the {field.title}", "passed", detail)
    advice = (
        f"The mesh is too coarse to measure that range, so the index may change with it. "
        f"Try --mesh-spacing {max(reach_km, field.side_km) / 3:.2g}, "
        "and if the range shrinks with the mesh, --set-noise."
    )
    return Check(f"mesh for the {field.title}", "warning", f"{detail} {advice}")


def _range(field: Field, range_km: float, flat: bool) -> Check:
    name, reach = f"range of the {field.title}", np.sqrt(8.0 * field.smoothness) * range_km
    if reach > field.extent_km:
        detail = (
            f"correlation reaches {reach:,.0f} km, beyond the domain ({field.extent_km:,.0f} km across), so the field "
            "acts as a trend and blurs with the intercept. Add a covariate for the trend, or fit the years together."
        )
        return Check(name, "warning", detail)
    if flat:
        detail = (
            "it is too short for these stations to measure, so the field acts as noise from set to set. "
            "The fit is that of --set-noise with no field, and a map would show nothing."
        )
        return Check(name, "warning", detail)
    return Check(
        name,
        "passed",
        f"it is {range_km:.3g} km, so correlation reaches {reach:.3g} km of {field.extent_km:,.0f}.",
    )


def _varies_by_set(model: "Solution") -> bool:
    return any(isinstance(part, YearlyField | SetNoise) for part in model.parts)


def _spread(model: "Solution") -> Iterator[Check]:
    """Only for a family with no dispersion of its own and nothing latent to take up variation from set to set."""
    advice, problem = model.family.overdispersion_advice, model.problem
    used = model.predictors[0].informative
    degrees = problem.weights[used].sum() - problem.designs[0].width
    if not advice or _varies_by_set(model) or degrees < 1:
        return
    expected = model.family.distribution(model.fitted_predictors, problem.data)
    squares = (problem.data["y"] - expected.mean()) ** 2 / np.maximum(expected.var(), 1e-300)
    ratio = float(problem.weights[used] @ squares[used] / degrees)
    if ratio > _OVERDISPERSED and chdtrc(degrees, ratio * degrees) < 0.01:
        detail = (
            f"sets vary {ratio:.1f} times as much as the model allows, so its intervals are about "
            f"{np.sqrt(ratio):.1f} times too narrow. {'Use --set-noise.' if model.specification.fields else advice}"
        )
        yield Check("dispersion", "warning", detail)
    else:
        yield Check("dispersion", "passed", f"Pearson's statistic is {ratio:.2f} times its degrees of freedom.")
