"""A whole model, and its calendar."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from .._grid import Grid
from .._parts import parts_in
from ._fish import Fish
from ._growth import Growth
from ._layers import AnyLayer, require_layer
from ._observations import Observation
from ._world import Component, Process

if TYPE_CHECKING:
    from .._parameters import Parameters
    from ._engine import Engine
    from ._run import Run

MAX_YEARS = 10_000
MAX_AGES = 1_000
_MAX_NUMBERS = 1e9  # over all years, since a gradient keeps each year's


class TimeStep(Component):
    """A part of the year, in which some processes act.

    Parameters
    ----------
    processes : sequence of processes
        The processes, in the order in which they act.
    name : str
        The name by which quantities and observations refer to the step. It must be given.
    """

    processes: Sequence[Process]

    def _check(self, population: Any) -> None:
        self._require(self.name, "a time step needs a name.")
        self._require_part("processes", Process)


class Phase(Component):
    """An initialisation phase: years that are run before the model's first, as to reach equilibrium.

    Parameters
    ----------
    steps : sequence of TimeStep
        The time steps of each of its years. Processes that belong to given years, such as catches, do not act.
    n_years : int
        The most years that it runs.
    tolerance : float, default 0
        It stops after the first of ``test_years`` in which the numbers change by less than this share. With 0 it never
        stops early.
    test_years : sequence of int, default ()
        The years, counted from 1, in which that test is made.
    name : str
        The name of the phase. It must be given.
    """

    _rules: ClassVar = {"tolerance": "zero or more"}
    steps: Sequence[TimeStep]
    n_years: int
    tolerance: float = 0.0
    test_years: Sequence[int] = ()

    def _check(self, population: Any) -> None:
        self._require(self.name and self.steps, "a phase needs a name and a time step.", "steps")
        self._require_part("steps", TimeStep)
        self._require(self.n_years in range(1, MAX_YEARS + 1), f"it must have 1 to {MAX_YEARS:,} years.", "n_years")
        is_within = all(1 <= year <= self.n_years for year in self.test_years)
        self._require(is_within, f"the years of its test must be from 1 to {self.n_years}.", "test_years")


class Quantity(Component):
    """A derived quantity, such as spawning biomass, which is recorded once a year.

    Parameters
    ----------
    fish : Fish
        The fish that are counted, in numbers or weight.
    step : str
        The name of the time step at whose end they are counted.
    layer : layer, optional
        A multiplier of each cell's count. The default is 1.
    by_cell : bool, default False
        Whether each cell keeps its own value, as ``LocalBevertonHolt`` needs, rather than all being summed.
    phase_steps : sequence of str, optional
        The name of a step for each phase. By default that is the step of the same name, or else the last.
    name : str
        The name of the quantity in results and in ``spawners``. It must be given.
    """

    fish: Fish
    step: str
    layer: AnyLayer | None = None
    by_cell: bool = False
    phase_steps: Sequence[str] | None = None

    def _check(self, population: Any) -> None:
        self._require(self.name, "a quantity needs a name.")
        self._require_part("fish", Fish)
        self._require_among("step", [self.step], [step.name for step in population.steps], "time step")
        require_layer(self, "layer", is_optional=True)
        self._require_one_each("phase_steps", len(population.phases), "phase")
        for name, phase in zip(self.phase_steps or (), population.phases, strict=False):
            self._require_among("phase_steps", [name], [step.name for step in phase.steps], f"step of {phase.name}")

    def _place_among(self, steps: Sequence[TimeStep], phase: int | None) -> int:
        wanted = self.phase_steps[phase] if self.phase_steps and phase is not None else self.step
        return max((k for k, step in enumerate(steps) if step.name == wanted), default=len(steps) - 1)


class Population(Component):
    """Fish by cell, category and age, which start at zero, pass through the phases, and then through the years.

    Parameters
    ----------
    grid : Grid
        The cells.
    categories : sequence of str
        The names of the categories, such as immature, mature and tagged.
    ages : pair of int
        The youngest and the oldest age, in years.
    years : pair of int
        The first and the last year.
    steps : sequence of TimeStep
        The annual cycle, which is the same in every year.
    phases : sequence of Phase, default ()
        The initialisation phases, in order.
    quantities : sequence of Quantity, default ()
        The derived quantities to record, such as spawning biomass.
    observations : sequence of observations, default ()
        The data, whose negative log-likelihoods are part of the objective.
    growth : growth curve or sequence of them, optional
        One curve for all the categories, or one for each. Fish that are counted in weight need it.
    plus_group : bool, default True
        Whether the oldest fish stay at that age, rather than die.
    """

    grid: Grid
    categories: Sequence[str]
    ages: tuple[int, int]
    years: tuple[int, int]
    steps: Sequence[TimeStep]
    phases: Sequence[Phase] = ()
    quantities: Sequence[Quantity] = ()
    observations: Sequence[Observation] = ()
    growth: Growth | Sequence[Growth | None] | None = None
    plus_group: bool = True

    def __post_init__(self) -> None:
        for part in parts_in(self, Component):
            part._check(self)

    def __repr__(self) -> str:
        years = f"{self.years[0]} to {self.years[1]}"
        return f"Population({self.grid.water.sum():,} cells, {len(self.categories)} categories, {years})"

    def run(self, parameters: Mapping[str, float] | None = None) -> "Run":
        """Run the model once, without fitting it.

        Parameters
        ----------
        parameters : dict of str to float, optional
            Values for estimates, by name. Any other estimate is at its start.

        Returns
        -------
        Run
            The objective, and tables of the fish, the quantities and the observations.
        """
        return self._engine.run(self._engine.slots(parameters))

    def _check(self, population: Any) -> None:
        kinds = {"grid": Grid, "steps": TimeStep, "phases": Phase, "quantities": Quantity, "observations": Observation}
        for field, kind in kinds.items():
            self._require_part(field, kind)
        self._require_part("growth", Growth, is_optional=True)
        self._require_one_each("growth", len(self.categories), "category")
        self._require(self.categories and self.steps, "it needs a category and a time step.")
        for field, most in (("ages", MAX_AGES), ("years", MAX_YEARS)):
            ends = getattr(self, field)
            is_span = len(ends) == 2 and ends[0] in range(100_000) and ends[1] - ends[0] in range(most)
            self._require(is_span, f"its {field} must be a first and a last, less than {most:,} apart.", field)
        labels = {field: [own._label for own in getattr(self, field)] for field in kinds if field != "grid"}
        for field, names in (labels | {"categories": list(self.categories)}).items():
            for name in (name for name, count in Counter(names).items() if count > 1):
                self._require(False, f"two of its {field} are named {name!r}. Give each its own name.", field)
        n_years = (self.years[1] - self.years[0] + 1) * len(self.steps) + sum(own.n_years for own in self.phases)
        size = float(n_years) * self.grid.water.sum() * len(self.categories) * (self.ages[1] - self.ages[0] + 1)
        self._require(size <= _MAX_NUMBERS, "it is too large for memory. Use fewer cells, ages or years.")

    @cached_property
    def _engine(self) -> "Engine":
        from ._engine import Engine

        return Engine(self)

    @property
    def _tree(self) -> tuple[Any, ...]:
        """What holds the estimates, in their order. The population comes last."""
        return (self,)

    @property
    def _origins(self) -> Mapping[str, str]:
        """The file and line of each parameter's start."""
        return {}

    def _as_scored(self, filled: Any, values: Any, parameters: "Parameters") -> Any:
        """The values as priors see them and results show them."""
        return values

    def _steps_with(self, process: Process) -> list[int]:
        return [k for k, step in enumerate(self.steps) if process in parts_in(step, Process)]

    def _look_back(self, recruitment: Any, step: int) -> int:
        """How many values before the newest are the spawners of fish that recruit in a step."""
        quantity = next(own for own in self.quantities if own.name == recruitment.spawners)
        return recruitment.lag - (step <= quantity._place_among(self.steps, None))
