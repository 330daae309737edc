"""NumPyro's No-U-Turn sampler, on any density that has been made roughly standard normal."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ._compilation import compiling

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
    kept = []
    with jax.enable_x64(True):
        for number, state in enumerate(states, start=1):
            pieces = []
            for done in range(0, WARM_UP + draws, _AT_ONCE):
                _progress.info("Sampling chain %d of %d: %d of %d", number, chains, done, WARM_UP + draws)
                state, piece = compiled(state, arrays)
                pieces.append([np.asarray(values) for values in piece])
            kept.append([np.concatenate(values)[WARM_UP : WARM_UP + draws] for values in zip(*pieces, strict=True)])
    positions, *statistics = map(np.array, zip(*kept, strict=True))
    return Chains(positions, dict(zip(("lp", "energy", "diverging", "n_steps"), statistics, strict=True)))


def _strongly_typed(state: Any) -> Any:
    return jax.tree.map(np.asarray, state)
