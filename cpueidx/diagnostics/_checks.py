"""The checks run after every fit.

A check has *failed* when the estimates or their SEs cannot be trusted. A *warning* means the fit is sound, but
says something about the model that the analyst should know.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..io._messages import listed, warn
from ..models._field import YearlyField

if TYPE_CHECKING:
    from ..models._fit import Fit
    from ..models._model import Model

_COLLAPSED_SD = 0.01
_OVERDISPERSED = 1.5
_SIMPLIFY = "Drop a covariate, merge rare levels, fit the years together, or try --field none."


class Check(NamedTuple):
    check: str
    status: str
    detail: str


def run_checks(fit: "Fit") -> pd.DataFrame:
    """A table of every check. Those not passed are also warned of, and failures noted against their years."""
    checks = []
    for model in fit.models:
        years = fit.years_of(model)
        for found in (
            _gradient(model),
            _hessian(model),
            *_boundaries(model),
            *_latent_parts(model),
            *_spread(model),
        ):
            check = found._replace(check=f"{found.check} in {years[0]}") if fit.per_year else found
            checks.append(check)
            if check.status != "passed":
                warn(f"{'Failed check' if check.status == 'failed' else 'Check'} of {check.check}: {check.detail}")
            for year in years if check.status == "failed" else ():
                fit.year_notes[year].append(f"do not use: the fit failed its {found.check} check")
    return pd.DataFrame(checks)


def _gradient(model: "Model") -> Check:
    if model.optimum.converged:
        return Check("gradient", "passed", "the search ended at a maximum.")
    gain = model.optimum.decrement / 2
    return Check(
        "gradient",
        "failed",
        f"the search stopped with {gain:.2g} of log-likelihood still to gain. {_SIMPLIFY}",
    )


def _hessian(model: "Model") -> Check:
    if not model.optimum.positive_definite:
        detail = f"it is not positive definite: the data do not settle the parameters, so there are no SEs. {_SIMPLIFY}"
        return Check("Hessian", "failed", detail)
    flat = model.optimum.flat[: model.problem.n_coefficients] & ~_at_known_boundary(model).any(axis=0)
    if flat.any():
        names = listed(np.array(model.names)[np.flatnonzero(flat)])
        return Check(
            "Hessian",
            "failed",
            f"the likelihood does not depend on {names}, so no SE allows for it. {_SIMPLIFY}",
        )
    return Check("Hessian", "passed", "it is positive definite.")


def _at_known_boundary(model: "Model") -> np.ndarray:
    """For each of the family's ``boundaries``, the coefficients that have run to it."""
    result = np.zeros((len(model.family.boundaries), model.problem.n_coefficients), bool)
    for marks, (name, sign) in zip(result, model.family.boundaries, strict=True):
        k = model.family.predictors.index(name)
        span = model.problem.spans[k]
        beyond = sign * (model.optimum.point.predictors[k] - model.first_guesses[k]) > 3.0
        reaches_other_rows = model.problem.designs[k].scaled(~beyond).largest() > 0
        marks[span] = model.optimum.flat[span] & ~reaches_other_rows
    return result


def _boundaries(model: "Model") -> Iterator[Check]:
    for marks, ((name, _), meaning) in zip(_at_known_boundary(model), model.family.boundaries.items(), strict=True):
        if marks.any():
            yield Check(f"{name} at its limit", "warning", meaning)


def _latent_parts(model: "Model") -> Iterator[Check]:
    for part in {part.label: part for part in model.parts}.values():
        sd, flat = np.exp(model.parameters_of(part)[-1]), model.optimum.flat[model.places(part)]
        if flat[-1] or sd < _COLLAPSED_SD * model.problem.units[part.predictor]:
            yield Check(part.title, "warning", part.collapse_advice)
            continue
        yield Check(part.title, "passed", f"its SD is {sd:.3g}.")
        if isinstance(part, YearlyField):
            yield _range(part, float(np.exp(model.parameters_of(part)[0])), flat[0])


def _range(field: YearlyField, range_km: float, flat: bool) -> Check:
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
            "The index allows for that noise, but a map would show nothing. Try fitting the years together."
        )
        return Check(name, "warning", detail)
    return Check(
        name,
        "passed",
        f"it is {range_km:.3g} km, so correlation reaches {reach:.3g} km of {field.extent_km:,.0f}.",
    )


def _spread(model: "Model") -> Iterator[Check]:
    """Only for a family with no dispersion of its own and nothing latent to take up extra variation."""
    advice, problem = model.family.overdispersion_advice, model.problem
    used = model.predictors[0].informative
    degrees = problem.weights[used].sum() - problem.designs[0].width
    if not advice or model.specification.fields or degrees < 1:
        return
    expected = model.family.distribution(model.optimum.point.predictors, problem.data)
    squares = (problem.data["y"] - expected.mean()) ** 2 / np.maximum(expected.var(), 1e-300)
    ratio = float(problem.weights[used] @ squares[used] / degrees)
    if ratio > _OVERDISPERSED and chdtrc(degrees, ratio * degrees) < 0.01:
        detail = (
            f"sets vary {ratio:.1f} times as much as the model allows, so its intervals are about "
            f"{np.sqrt(ratio):.1f} times too narrow. {advice}"
        )
        yield Check("dispersion", "warning", detail)
    else:
        yield Check("dispersion", "passed", f"Pearson's statistic is {ratio:.2f} times its degrees of freedom.")
