"""NumPyro's No-U-Turn sampler, on any density that has been made roughly standard normal."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._compilation import compiling

_progress = logging.getLogger("cpueidx.progress")

WARM_UP = 400
_AT_ONCE = 200
_ACCEPTANCE = 0.85


@dataclass(frozen=True)
class Chains:
    """Arrays of shape (chains, draws, ...). ``statistics`` has ArviZ's names."""

    positions: np.ndarray
    statistics: dict[str, np.ndarray]


def run_nuts(
    potential: Callable[[jax.Array, Any], jax.Array], arrays: Any, size: int, chains: int, draws: int, seed: int
) -> Chains:
    """Sample ``exp(-potential(position, arrays))``. The chains start apart and run one after another."""
    from numpyro.infer.hmc import hmc

    begin, step = hmc(potential_fn_gen=lambda arrays: lambda position: potential(position, arrays))

    def first_state(position: jax.Array, key: jax.Array, arrays: Any) -> Any:
        options = {"target_accept_prob": _ACCEPTANCE, "step_size": 0.3, "trajectory_length": None}
        return begin(position, WARM_UP, model_args=(arrays,), rng_key=key, **options)

    def advance(state: Any, arrays: Any) -> Any:
        def one(state: Any, _: None) -> Any:
            state = step(state, (arrays,))
            return state, (state.z, -state.potential_energy, state.energy, state.diverging, state.num_steps)

        return jax.lax.scan(one, state, length=_AT_ONCE)

    random = np.random.default_rng(seed)
    starts = [(random.uniform(-1.5, 1.5, size), random.integers(2**32, size=2, dtype=np.uint32)) for _ in range(chains)]
    _progress.info("Compiling the sampler")
    with compiling():
        arrays = jax.tree.map(jnp.asarray, arrays)
        states = [_strongly_typed(jax.jit(first_state)(*start, arrays)) for start in starts]
        compiled = jax.jit(advance).lower(states[0], arrays).compile()
    with jax.enable_x64(True):
        kept = [
            _chain(lambda state: compiled(state, arrays), state, draws, f"Sampling chain {number} of {chains}")
            for number, state in enumerate(states, start=1)
        ]
    positions, *statistics = map(np.array, zip(*kept, strict=True))
    return Chains(positions, dict(zip(("lp", "energy", "diverging", "n_steps"), statistics, strict=True)))


def _chain(advance: Callable[[Any], Any], state: Any, draws: int, label: str) -> list[np.ndarray]:
    """Warm up, shorten the step while a trial run diverges, and then draw."""

    def run(state: Any, length: int, stage: str) -> tuple[Any, list[np.ndarray]]:
        pieces = []
        for done in range(0, length, _AT_ONCE):
            _progress.info("%s: %s, %d of %d", label, stage, done, length)
            state, piece = advance(state)
            pieces.append([np.asarray(values) for values in piece])
        return state, [np.concatenate(values) for values in zip(*pieces, strict=True)]

    state, _ = run(state, WARM_UP, "warm-up")
    for _ in range(3):
        state, (_, _, _, diverging, _) = run(state, _AT_ONCE, "trial")
        if diverging.sum() < 2:
            break
        adapted = state.adapt_state
        state = state._replace(adapt_state=adapted._replace(step_size=0.6 * np.asarray(adapted.step_size)))
    return [values[:draws] for values in run(state, draws, "drawing")[1]]


def _strongly_typed(state: Any) -> Any:
    return jax.tree.map(np.asarray, state)
