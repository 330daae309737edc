"""Fields whose parameters have run to a limit, and the simpler model that is fitted in their place.

On a mesh, a range that runs to zero takes the SD to infinity, and leaves independent noise at the vertices. An SD that
runs to zero leaves the range with nothing to measure. Either way the Hessian, and every SE with it, means nothing.
"""

from collections.abc import Collection
from itertools import pairwise

import numpy as np

from ..terms import Field, Term, metric
from ._model import Model
from ._solution import Solution

_LOG_NO_SD = np.log(1e-6)
_FAINT_SD = 0.25
_SHORTEST_RANGE = 0.1  # of a triangle's side; neighbouring vertices then correlate by under 2%
_PERFECT = 4.0  # the atanh of a correlation of 0.9993, beyond which a precision is lost to rounding
_MAX_ELONGATION = 30.0
_IS_NOISE = "its range ran to zero, so it is only noise from set to set, and the fit is that of the model"


def simpler(solution: Solution) -> Model | None:
    """The model with one field, its anisotropy or a correlation taken out; None if none has run away."""
    model, estimates = solution.model, solution.by_name
    has_failed = not (solution.optimum.converged and solution.optimum.positive_definite)
    fields = [term for term in solution.terms if isinstance(term, Field) and _free(model, term, "sd")]

    for term in (term for term in solution.terms if has_failed or not isinstance(term, Field)):
        for name in _free(model, term, "correlation"):
            if abs(value := estimates.values[name]) > _PERFECT:
                reason = f"it ran to {np.sign(value):+.0f}, and is fixed just short of that. A simpler term would do."
                return model.simplified(
                    {name: float(np.sign(value) * _PERFECT)}, {f"correlation in {term.title}": reason}, ()
                )

    for field in fields:
        if names := _free(model, field, "anisotropy"):
            east, shared, north = metric(np.array([0.0, *(estimates.values[name] for name in names)]))
            if np.linalg.eigvalsh([[east, shared], [shared, north]])[1] > _MAX_ELONGATION:
                reason = "it ran to a line in one direction, so the fit is that of a field without anisotropy."
                return model.simplified(dict.fromkeys(names, 0.0), {f"anisotropy of the {field.title}": reason}, ())

    def least_sd(field: Field) -> tuple[float, str]:
        """As the sets feel it, which is less than the parameter if the mesh cannot show the range."""
        share = min(np.sqrt(4.0 * np.pi) * field.range_km(estimates) / (field.side_km or 1e-300), 1.0)
        free = [own for own in field.deviations() if own.name not in model.fixed]
        return min(
            (share * own.scale * np.exp(estimates.values[own.name]) / field.placement.unit, own.name) for own in free
        )

    for field in sorted(fields, key=least_sd):
        (sd, name), last = least_sd(field), _free(model, field, "sd")[-1]
        is_noise = field.range_km(estimates) < _SHORTEST_RANGE * field.side_km
        if sd < _FAINT_SD and (has_failed or is_noise):
            return _without(
                model, fields, field, name, "it has collapsed to zero, so the fit is that of the model without it."
            )
        if is_noise and model.family.overdispersion_advice:
            alike = [own.predictor for own in fields if own.label == field.label]
            return _without(model, fields, field, last, f"{_IS_NOISE} with --set-noise in its place.", alike)
        if is_noise:
            return _without(model, fields, field, last, f"{_IS_NOISE} without it.")
    return None


def _free(model: Model, term: Term, *kinds: str) -> list[str]:
    return [own.name for own in term.parameters if own.kind in kinds and own.name not in model.fixed]


def _without(
    model: Model, fields: list[Field], field: Field, name: str, reason: str, noisy: Collection[int] = ()
) -> Model:
    """The last SD takes the range with it, and a yearly field's SD its autocorrelation."""
    sds, fixed = _free(model, field, "sd"), {}
    if sds == [name]:
        of_others = {own.name for other in fields if other.label != field.label for own in other.parameters}
        fixed = {own.name: own.start for own in field.parameters if own.name not in {*model.fixed, *of_others}}
    for own, following in pairwise(field.parameters):
        if own.name == name and following.kind == "correlation":
            fixed[following.name] = 0.0
    title = next(own.title for own in field.deviations() if own.name == name)
    return model.simplified(fixed | {name: float(_LOG_NO_SD + np.log(field.placement.unit))}, {title: reason}, noisy)
