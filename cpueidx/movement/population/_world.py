"""What every part of a population reads while the model runs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ...io import nearest
from .._parts import Part, RuleError, parts_in, vector

if TYPE_CHECKING:
    from ._population import Population

T = TypeVar("T")

TINY = 1e-15


def floored(values: Any, least: float = TINY) -> jax.Array:
    """The values themselves from ``least`` up, and smoothly above zero below it."""
    return jnp.where(values >= least, values, least / (2.0 - jnp.minimum(values, least) / least))


def each(values: Any, count: int) -> list[Any]:
    """One for all, or one each."""
    return list(values) if isinstance(values, list | tuple | np.ndarray) else [values] * count


class Component(Part):
    """A part of a population.

    Parameters
    ----------
    name : str, optional
        The label of this part in results and messages, and the start of its parameters' names. The default is the name
        of its class.
    """

    _: KW_ONLY
    name: str | None = None

    def _check(self, population: "Population") -> None:
        """Refuse what does not suit the population."""

    def _require(self, condition: Any, fault: str, field: str = "") -> None:
        if not condition:
            raise RuleError(f"{self._label}: {fault}", field, self)

    def _require_among(self, field: str, names: Iterable[str], known: Iterable[str], noun: str) -> None:
        known = list(known)
        for name in (name for name in names if name not in known):
            self._require(False, f"there is no {noun} {name!r}. {nearest(str(name), known)}", field)

    def _require_one_each(self, field: str, count: int, noun: str) -> None:
        found = len(each(getattr(self, field), count))
        self._require(found == count, f"{field} has {found} values, but needs {count}: one for each {noun}.", field)

    def _require_part(self, field: str, kind: type, is_optional: bool = False) -> None:
        for own in each(getattr(self, field), 1):
            is_right = isinstance(own, kind) or (is_optional and own is None)
            self._require(is_right, f"{field} must be a {kind.__name__}, not a {type(own).__name__}.", field)

    def _require_years(self, field: str, years: Iterable[int], population: "Population") -> None:
        first, last = population.years
        for year in (year for year in years if year not in range(first, last + 1)):
            self._require(False, f"{year} is not among the model's years, {first} to {last}.", field)


@dataclass
class Year:
    """The state, which processes change in turn. Each of ``numbers`` is ages by cells.

    ``index`` counts the model's years, and is None in a phase. ``memory`` has each quantity's latest values, newest
    first, and ``n_recorded`` how many of them this phase gave. ``shortfalls`` has a penalty and a count by process.
    """

    numbers: dict[str, Any]
    memory: dict[str, Any]
    n_recorded: dict[str, Any]
    shortfalls: list[Any]
    index: Any = None
    earlier: Sequence["PhaseEnd"] = ()


@dataclass(frozen=True)
class PhaseEnd:
    n_years: Any
    quantities: Mapping[str, Any]


Action = Callable[[Year], None]


class Process(Component):
    @property
    def _is_dated(self) -> bool:
        """Whether it acts only in given years, and so never in a phase."""
        return False

    def _routes(self, population: "Population") -> Iterable[tuple[str | None, str]]:
        """From which category, or from outside, it can bring fish to another."""
        return ()

    def _prepare(self, world: "World") -> Action:
        """Work out once whatever is the same every year."""
        raise NotImplementedError


class World:
    """A population with a number for every estimate."""

    def __init__(self, population: "Population", distances: Mapping[int, Any]) -> None:
        self.population, self.grid, self.distances = population, population.grid, distances
        self.ages = np.arange(population.ages[0], population.ages[1] + 1, dtype=float)
        self.years = range(population.years[0], population.years[1] + 1)
        self.n_cells = int(self.grid.water.sum())
        self.limited = [own for own in parts_in(population, Process) if hasattr(own, "penalty")]

    def at_age(self, curve: Any) -> Any:
        """A selectivity, or the mean weight of a growth curve; 1 for None.

        It is not kept, since a value first made inside the scan over years could not be used outside it.
        """
        return np.ones(len(self.ages)) if curve is None else curve._at(self.ages)

    def following(self, layers: Sequence[Any], function: Callable[..., T], land: bool = False) -> Callable[[Year], T]:
        """A function of some layers, each 1 if it is None. Unless one changes, it is worked out here and once."""
        readers = [(lambda _: np.ones(1)) if own is None else own._reader(self, land) for own in layers]
        if any(own is not None and own._changes for own in layers):
            return lambda year: function(*(read(year) for read in readers))
        value = function(*(read(None) for read in readers))
        return lambda _: value

    def by_year(self, values: Mapping[int, Any]) -> jax.Array:
        """One number for each of the model's years: 0 for those not given."""
        return jnp.asarray(vector([values.get(year, 0.0) for year in self.years]))
