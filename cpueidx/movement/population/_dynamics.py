"""The passing of the years. Each phase is one ``lax.scan``, and so are the model's years, however many they are."""

from collections.abc import Collection, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._parts import parts_in
from ._population import Phase, TimeStep
from ._recruitment import BevertonHolt
from ._world import PhaseEnd, World, Year

State = tuple[dict[str, Any], dict[str, Any], dict[str, Any], list[Any]]
"""The first four fields of a ``Year``, with only the categories that can hold fish."""


class Dynamics:
    def __init__(self, world: World) -> None:
        population = world.population
        self._world, self._population, self._earlier = world, population, list[PhaseEnd]()
        steps = [*(step for phase in population.phases for step in phase.steps), *population.steps]
        self._actions = {process: process._prepare(world) for process in dict.fromkeys(_processes(steps))}
        self._counters = {own._label: own.fish._counter(world) for own in population.quantities}
        self._scales = {own._label: world.following([own.layer], lambda layer: layer) for own in population.quantities}
        self._nothing = jnp.zeros((len(world.ages), world.n_cells))

    def history(self, moments: Collection[int]) -> dict[str, Any]:
        """``moments`` are the steps before which, or for one more than the last after which, all numbers are kept."""
        population, world = self._population, self._world
        depth = max((own.lag for own in parts_in(population, BevertonHolt)), default=0) + 1
        memory = {own._label: jnp.zeros((depth, *[world.n_cells] * own.by_cell)) for own in population.quantities}
        state: State = {}, memory, {}, [jnp.zeros(2) for _ in world.limited]
        phases = []
        for phase in population.phases:
            state, record = self._through(phase, self._begun(state, phase.steps, False))
            self._earlier.append(PhaseEnd(record["n_years"], _newest(state)))
            phases.append(record | {"by_cell": self._whole(state[0]).sum(axis=1)})

        def year(state: State, index: Any) -> tuple[State, dict[str, Any]]:
            state, passed = self._year(state, population.steps, index)
            by_cell = jnp.stack([jnp.stack([own[c].sum(axis=0) for c in population.categories]) for own in passed[1:]])
            return state, {"by_cell": by_cell, "quantities": _newest(state), "numbers": {k: passed[k] for k in moments}}

        state, years = _scan(year, self._begun(state, population.steps, True), np.arange(len(world.years)))
        return years | {"phases": phases, "final": self._whole(state[0]), "shortfalls": state[3]}

    def _begun(self, state: State, steps: Sequence[TimeStep], is_dated: bool) -> State:
        """Categories that stay empty, as tagged fish do in a phase, are left out and cost nothing."""
        acting = [own for own in _processes(steps) if is_dated or not own._is_dated]
        routes, reached = [route for own in acting for route in own._routes(self._population)], {None, *state[0]}
        while new := {target for source, target in routes if source in reached} - reached:
            reached |= new
        numbers = {name: state[0].get(name, self._nothing) for name in self._population.categories if name in reached}
        return numbers, state[1], dict.fromkeys(state[1], jnp.zeros((), int)), state[3]

    def _through(self, phase: Phase, state: State) -> tuple[State, dict[str, Any]]:
        tested = np.isin(np.arange(1, phase.n_years + 1), phase.test_years) & (phase.tolerance > 0)

        def advance(state: State) -> State:
            return self._year(state, phase.steps, None)[0]

        def is_steady(before: dict[str, Any], after: dict[str, Any]) -> Any:
            change = sum((jnp.abs(after[name] - before[name]).sum() for name in after), jnp.zeros(()))
            return change < phase.tolerance * sum(own.sum() for own in after.values())

        def year(carried: tuple[State, Any], is_tested: Any) -> tuple[tuple[State, Any], Any]:
            before, is_over = carried
            if not tested[:-1].any():
                return (after := advance(before), is_over), (~is_over, _newest(after))
            after = jax.lax.cond(is_over, lambda state: state, advance, before)
            pair = jax.lax.stop_gradient((before[0], after[0]))
            return (after, jax.lax.cond(is_tested, is_steady, lambda *_: is_over, *pair)), (~is_over, _newest(after))

        (state, _), (was_run, quantities) = _scan(year, (state, jnp.zeros((), bool)), tested)
        return state, {"n_years": was_run.sum(), "quantities": quantities}

    def _year(self, state: State, steps: Sequence[TimeStep], index: Any) -> tuple[State, list[dict[str, Any]]]:
        """The next state, and the numbers at the start and after each step."""
        empty = {name: self._nothing for name in self._population.categories if name not in state[0]}
        year = Year(state[0] | empty, dict(state[1]), dict(state[2]), list(state[3]), index, tuple(self._earlier))
        passed, phase = [dict(year.numbers)], len(self._earlier) if index is None else None
        for place, step in enumerate(steps):
            for process in step.processes:
                if index is not None or not process._is_dated:
                    self._actions[process](year)
                    year.numbers |= empty
            for own in self._population.quantities:
                if own._place_among(steps, phase) == place:
                    value = self._counters[own._label](year.numbers) * self._scales[own._label](year)
                    newest = (value if own.by_cell else value.sum())[None]
                    year.memory[own._label] = jnp.concatenate([newest, year.memory[own._label][:-1]])
                    year.n_recorded[own._label] += 1
            passed.append(dict(year.numbers))
        return ({name: year.numbers[name] for name in state[0]}, year.memory, year.n_recorded, year.shortfalls), passed

    def _whole(self, numbers: dict[str, Any]) -> Any:
        return jnp.stack([numbers.get(name, self._nothing) for name in self._population.categories])


def _processes(steps: Sequence[TimeStep]) -> list[Any]:
    return [process for step in steps for process in step.processes]


def _newest(state: State) -> dict[str, Any]:
    return {name: own[0] for name, own in state[1].items()}


def _scan(year: Any, state: Any, inputs: np.ndarray) -> tuple[Any, Any]:
    """A gradient keeps only each year's first state, and works out the rest again."""
    return jax.lax.scan(jax.checkpoint(year, prevent_cse=False), state, inputs)
