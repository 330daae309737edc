"""Fish that change cell. All cells move at once, and no fish is lost."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from .._moving import as_kernel, as_weights, departures, moved
from .._parts import Number, contents, parts_in
from ..preferences._functions import Guessing, Preference
from ._fish import Fish
from ._layers import AnyLayer, Layer, require_layer
from ._world import Action, Process, World, Year, each


class Movement(Process):
    """A process in which fish change cell.

    Parameters
    ----------
    fish : Fish
        The fish that can move, and their selectivity.
    proportion : float or Estimate, default 1
        The share of the fish that sets out, before their selectivity multiplies it.
    """

    _rules: ClassVar = {"proportion": "from 0 to 1"}
    fish: Fish
    _: KW_ONLY
    proportion: Number = 1.0

    def _check(self, population: Any) -> None:
        self._require_part("fish", Fish)

    def _setting_out(self, world: World) -> dict[str, Any]:
        return {name: self.proportion * own[:, None] for name, own in self.fish._selected(world).items()}


class PreferenceMovement(Movement):
    """Fish spread over all the water cells, their own included, in proportion to a product of ``preferences``.

    A cell's area counts only if it is among them, as ``Constant`` of a layer.

    Parameters
    ----------
    preferences : preference or sequence of them
        Functions from ``cpueidx.movement.preferences``, each of a layer rather than a name. Every number but ``alpha``
        must be given, as a float or an ``Estimate``.
    """

    preferences: Preference | Sequence[Preference]

    def _check(self, population: Any) -> None:
        super()._check(population)
        self._require_part("preferences", Preference)
        for part in parts_in(self.preferences, Guessing):
            for field in (field for field, value in contents(part).items() if value is None):
                self._require(field in ("alpha", "second"), f"{part._label} needs its {field}.", "preferences")
        for preference in each(self.preferences, 1):
            for layer in preference._layers:
                self._require(isinstance(layer, AnyLayer), f"{preference._label} needs a Layer.", "preferences")
                layer._check(population)
                try:
                    is_fixed = isinstance(layer, Layer)
                    preference._as_numbers(
                        layer._as_written[population.grid.water.ravel()] if is_fixed else np.zeros(0)
                    )
                except ValueError as error:
                    self._require(False, str(error), "preferences")
                has_levels = any(hasattr(own, "levels") for own in parts_in(preference, Preference))
                is_plain = is_fixed and not layer._is_free
                self._require(is_plain or not has_levels, f"{preference._label} needs a fixed layer.", "preferences")

    def _prepare(self, world: World) -> Action:
        functions, shares = each(self.preferences, 1), self._setting_out(world)
        pairwise = [own for own in functions if any(layer._holds == "distances" for layer in own._layers)]
        weights = _product(world, [own for own in functions if own not in pairwise], as_weights)
        kernel = _product(world, pairwise, as_kernel) if pairwise else lambda _: None
        changes = any(layer._changes for own in functions for layer in own._layers)
        fixed = None if changes else departures(weights(None), kernel(None))

        def act(year: Year) -> None:
            now = weights(year), kernel(year)
            leaving = departures(*now) if changes else fixed
            for name, share in shares.items():
                numbers = year.numbers[name]
                is_all = isinstance(share, np.ndarray) and (share == 1).all()
                arrived = moved(numbers if is_all else share * numbers, *now, leaving)
                year.numbers[name] = arrived if is_all else (1.0 - share) * numbers + arrived

        return act


def _product(world: World, preferences: Sequence[Preference], finish: Any) -> Any:
    def product(*layers: Any) -> Any:
        values = iter(layers)
        logs = [own._log_value(*(own._as_numbers(next(values)) for _ in own._layers)) for own in preferences]
        return finish(sum(logs, jnp.zeros(world.n_cells)))

    return world.following([layer for own in preferences for layer in own._layers], product)


class AdjacentMovement(Movement):
    """Fish head for the four neighbouring cells, equally or in proportion to a ``layer``.

    Those that head for land, or off the grid, stay.

    Parameters
    ----------
    layer : layer, optional
        The attraction of each cell, land included, which cannot be negative. By default all are equal.
    """

    layer: AnyLayer | None = None

    def _check(self, population: Any) -> None:
        super()._check(population)
        require_layer(self, "layer", is_optional=True)
        is_negative = isinstance(self.layer, Layer) and (self.layer._as_written < 0).any()
        self._require(not is_negative, "its layer has a negative value.", "layer")

    def _prepare(self, world: World) -> Action:
        water, shares = world.grid.water, self._setting_out(world)

        def beside(values: np.ndarray) -> np.ndarray:
            """To the north, south, west and east of each water cell; -1 off the grid."""
            wide = np.pad(values.reshape(water.shape), 1, constant_values=-1)
            return np.stack([wide[:-2, 1:-1], wide[2:, 1:-1], wide[1:-1, :-2], wide[1:-1, 2:]])[:, water]

        places, cells = beside(np.arange(water.size)), beside(np.where(water.ravel(), np.cumsum(water) - 1, -1))

        def headings(layer: Any) -> Any:
            pull = np.ones(places.shape) if self.layer is None else jnp.asarray(layer)[places] * (places >= 0)
            going = (cells >= 0) * pull / jnp.where(pull.sum(axis=0) > 0, pull.sum(axis=0), 1.0)
            return going.sum(axis=0), going[np.array([1, 0, 3, 2])[:, None], cells] * (cells >= 0)

        flows = world.following([self.layer], headings, land=True)

        def act(year: Year) -> None:
            going, coming = flows(year)
            for name, share in shares.items():
                offered = share * year.numbers[name]
                year.numbers[name] += (offered[:, cells] * coming).sum(axis=1) - offered * going

        return act


class Migration(Movement):
    """Fish leave their cells, and are shared among the destinations wherever they came from.

    Parameters
    ----------
    sink : layer
        Fish arrive in proportion to this. If it sums to zero, none moves.
    source : layer, optional
        A multiplier of the share that leaves each cell. The default is 1.
    """

    sink: AnyLayer
    source: AnyLayer | None = None

    def _check(self, population: Any) -> None:
        super()._check(population)
        require_layer(self, "sink")
        require_layer(self, "source", is_optional=True)

    def _prepare(self, world: World) -> Action:
        def flows(source: Any, sink: Any) -> tuple[Any, Any]:
            is_open = sink.sum() > 0
            return source * is_open, sink / jnp.where(is_open, sink.sum(), 1.0)

        shares, layers = self._setting_out(world), world.following([self.source, self.sink], flows)

        def act(year: Year) -> None:
            source, sink = layers(year)
            going = {name: share * source * year.numbers[name] for name, share in shares.items()}
            self._change(world, year, {name: own.sum(axis=1)[:, None] * sink - own for name, own in going.items()})

        return act

    def _change(self, world: World, year: Year, changes: dict[str, Any]) -> None:
        for name, change in changes.items():
            year.numbers[name] += change
