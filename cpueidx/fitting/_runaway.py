"""Fields whose parameters have run to a limit, and the simpler model that is fitted in their place.

On a mesh, a range that runs to zero takes the SD to infinity, and leaves independent noise at the vertices. An SD that
runs to zero leaves the range with nothing to measure. Either way the Hessian, and every SE with it, means nothing.
"""

from dataclasses import replace

import numpy as np

from ..terms import Field, MeshField, metric
from ._model import Model
from ._solution import Solution

_LOG_NO_SD = np.log(1e-6)
_FAINT_SD = 0.25
_SHORTEST_RANGE = 0.1  # of a triangle's side; neighbouring vertices then correlate by under 2%
_MAX_ELONGATED = 30.0


def simpler(model: Solution) -> Model | None:
    """The specification with one field, or its anisotropy, taken out; None if none has run away."""
    specification, optimum = model.specification, model.optimum
    estimates = dict(zip(model.names, model.estimates, strict=True))
    has_failed = not (optimum.converged and optimum.positive_definite)
    fields = [part for part in model.parts if isinstance(part, Field) and _free_sds(specification, part)]

    for field in fields:
        if _is_elongated(specification, field, estimates):
            held = dict.fromkeys((f"stretch[{field.label}]", f"shear[{field.label}]"), 0.0)
            reason = "it ran to a line in one direction, so the fit is that of a field without anisotropy."
            return _changed(specification, held, f"anisotropy of the {field.title}", reason)

    def least_sd(field: Field) -> tuple[float, str]:
        """As the sets feel it, which is less than the parameter if the mesh cannot show the range."""
        share = 1.0
        if isinstance(field, MeshField):
            share = min(np.sqrt(4.0 * np.pi) * np.exp(model.parameters_of(field)[0]) / field.side_km, 1.0)
        unit = model.problem.units[field.predictor]
        return min((share * np.exp(estimates[name]) / unit, name) for name in _free_sds(specification, field))

    for field in sorted(fields, key=least_sd):
        sd, name = least_sd(field)
        is_noise = isinstance(field, MeshField) and (
            np.exp(model.parameters_of(field)[0]) < _SHORTEST_RANGE * field.side_km
        )
        if sd < _FAINT_SD and (has_failed or is_noise):
            return _without(model, field, name, "it has collapsed to zero, so the fit is that of the model without it.")
        if is_noise:
            return _as_noise(model, field)
    return None


def _free_sds(specification: Model, field: Field) -> list[str]:
    return [own.name for own in field.deviations() if own.name not in specification.held]


def _is_elongated(specification: Model, field: Field, estimates: dict[str, float]) -> bool:
    names = [f"{name}[{field.label}]" for name in ("stretch", "shear")]
    if names[0] not in estimates or names[0] in specification.held:
        return False
    east, shared, north = metric(np.array([0.0, *map(estimates.__getitem__, names)]))
    return bool(np.linalg.eigvalsh([[east, shared], [shared, north]])[1] > _MAX_ELONGATED)


def _as_noise(model: Solution, field: Field) -> Model:
    """A yearly field goes before the lasting one whose range it shares."""
    reason = "its range ran to zero, so it is only noise from set to set, and the fit is that of the model"
    name = _free_sds(model.specification, field)[-1]
    if not model.family.overdispersion_advice:
        return _without(model, field, name, f"{reason} without it.")
    specification = _without(model, field, name, f"{reason} with --set-noise in its place.")
    alike = {choice.predictor: choice.label for choice in specification.fields if choice.label == field.label}
    return replace(specification, noisy=alike | dict(specification.noisy))


def _without(model: Solution, field: Field, name: str, reason: str) -> Model:
    held, unit = {}, model.problem.units[field.predictor]
    if _free_sds(model.specification, field) == [name]:
        held = {own: start for own, start in field.starts.items() if own not in model.specification.held}
    elif name == f"log_sd[{field.label}]" and (rho := f"atanh_rho[{field.label}]") in field.starts:
        held = {rho: 0.0}
    title = next(own.title for own in field.deviations() if own.name == name)
    return _changed(model.specification, held | {name: float(_LOG_NO_SD + np.log(unit))}, title, reason)


def _changed(specification: Model, held: dict[str, float], title: str, reason: str) -> Model:
    return replace(specification, held={**specification.held, **held}, removed={**specification.removed, title: reason})
