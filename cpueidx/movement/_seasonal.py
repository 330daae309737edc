"""Where the fish are in each season, and the likelihood of the catch rates seen there.

Compiled code is kept by the form of the model, so other data, starts and bounds of the same size reuse it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..families import KnownCV
from ..inference import in_jax
from ..io import InputError
from ._compiled import Compiled
from ._habitat import DISTANCE_LAYERS, Habitat, Period
from ._moving import as_kernel, as_weights, departures, moved
from ._parameters import Parameters
from ._parts import with_estimates
from .preferences._functions import Preference


def has_distance(preference: Preference) -> bool:
    return any(name in DISTANCE_LAYERS for name in preference._layers)


def arrays_for(
    habitat: Habitat, preferences: Sequence[Preference], periods: Sequence[Period], start_layer: str | None
) -> dict[str, Any]:
    """What ``SeasonalModel`` reads of a habitat. With a distance, the periods must follow one another."""
    arrays = {
        "layers": [[own._as_numbers(habitat._values(name, periods)) for name in own._layers] for own in preferences],
        "area": habitat.grid._areas / habitat.grid._areas.sum(),
        "restarts": np.array([k == 0 or bool(start_layer and not period[1]) for k, period in enumerate(periods)]),
    }
    if start_layer:
        start = habitat._values(start_layer, periods)
        if (
            start_layer in DISTANCE_LAYERS
            or start.dtype.kind != "f"
            or (start < 0).any()
            or not start.any(axis=1).all()
        ):
            raise InputError(f"The start layer {start_layer!r} must be numbers, none negative and some above zero.")
        arrays["start"] = start * arrays["area"] / (start @ arrays["area"])[:, None]
    return arrays


@dataclass(frozen=True)
class SeasonalModel:
    """The tree of ``parameters`` is the preferences, the levels of the catch rate, and any process CV."""

    form: str
    parameters: Parameters = field(compare=False)

    @staticmethod
    def of(parameters: Parameters) -> "SeasonalModel":
        form = repr(with_estimates(parameters.tree, lambda *_: "?")), parameters.of_slot.tolist()
        priors = [own.prior for own in parameters.estimates.values()]
        return _first_alike(SeasonalModel(repr((form, priors)), parameters))

    def __reduce__(self) -> tuple[Any, ...]:
        return SeasonalModel.of, (self.parameters,)

    @cached_property
    def log_densities(self) -> Compiled:
        """Periods by cells, over the mean density of the whole grid."""
        return Compiled(lambda values, arrays: _log_densities(self._filled(values)[0], arrays))

    @cached_property
    def objective(self) -> Compiled:
        def score(values: jax.Array, arrays: Any, rows: Any) -> jax.Array:
            preferences, levels, process_cv = self._filled(values)
            log_density = _log_densities(preferences, arrays)[rows["period"], rows["cell"]]
            predictors = [jnp.log(jnp.asarray(levels))[rows["level"]] + log_density, *map(jnp.log, process_cv)]
            return self.parameters.prior_scores(values).sum() - in_jax(KnownCV.log_density, predictors, rows).sum()

        return Compiled(jax.value_and_grad(score))

    def _filled(self, values: jax.Array) -> Any:
        return self.parameters.filled(values[self.parameters.of_slot])


@lru_cache(maxsize=64)
def _first_alike(model: SeasonalModel) -> SeasonalModel:
    return model


def _log_densities(preferences: Sequence[Preference], arrays: Any) -> jax.Array:
    log_area = jnp.log(arrays["area"])
    log_weights, pairwise = log_area + jnp.zeros((len(arrays["restarts"]), 1)), []
    for preference, layers in zip(preferences, arrays["layers"], strict=True):
        if has_distance(preference):
            pairwise.append(preference._log_value(*layers))
        else:
            log_weights += preference._log_value(*layers)
    log_shares = jax.nn.log_softmax(log_weights)
    if not pairwise:
        return log_shares - log_area
    kernel, weights = as_kernel(sum(pairwise)), as_weights(log_weights)

    def season(shares: jax.Array, now: Any) -> tuple[jax.Array, jax.Array]:
        restarts, start, own, leaving = now
        shares = moved(jnp.where(restarts, start, shares), own, kernel, leaving)
        return shares, shares

    starts = arrays.get("start", jnp.exp(log_shares))
    seasons = arrays["restarts"], starts, weights, jax.vmap(departures, (0, None))(weights, kernel)
    return jnp.log(jnp.maximum(jax.lax.scan(season, starts[0], seasons)[1], 1e-150)) - log_area
