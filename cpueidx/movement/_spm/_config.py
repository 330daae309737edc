"""From an SPM config file to a population."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

from ...io import InputError, Source, counted, listed, nearest, remark, warn
from .. import population
from .._grid import Grid
from .._parts import parts_in
from . import _curves, _layers, _observations, _processes
from ._block import Block, Claim
from ._population_quirks import SpmPopulation, ThousandfoldWeight
from ._syntax import Word, read_blocks

_NO_EFFECT = ("report", "mcmc", "profile", "minimiser", "estimation")
_ADDRESS = re.compile(r"(\w+)\[(.+)\]\.(\w+)(?:\(([0-9]{1,9})\))?")
_MAX_CELLS, _MAX_NESTING = 1_000_000, 30


def _phase(block: Block) -> Any:
    n_years, keys = block.integer("years"), {"steps": "time_steps", "n_years": "years", "test_years": "lambda_years"}
    tests = block.fixed("lambda", 0.0), block.integers("lambda_years") if block.has("lambda_years") else ()
    return block.make(
        population.Phase, block.parts("time_steps", "time_step"), n_years, *tests, keys=keys, name=block.label
    )


def _time_step(block: Block) -> Any:
    return block.make(population.TimeStep, block.parts("processes", "process"), name=block.label)


_BUILDERS: dict[str, Callable[[Block], Any]] = {
    "initialisation_phase": _phase,
    "time_step": _time_step,
    "layer": _layers.layer,
    "derived_quantity": _layers.quantity,
    "derived_quantity_by_cell": _layers.quantity,
    "selectivity": _curves.selectivity,
    "age_size": _curves.growth,
    "size_weight": _curves.weight,
    "preference_function": _curves.preference,
    "pdf": _curves.margin,
    "process": _processes.process,
    "penalty": _processes.penalty,
    "observation": _observations.observation,
    "ageing_error": _observations.ageing_error,
    "catchability": lambda block: block.number("q"),
}


def read_spm(path: Source) -> population.Population:
    """Read an SPM config file, with those that it includes, into a population that computes as SPM 1.1 does.

    A warning names each plain bug of SPM's on which the file's results depend.

    Parameters
    ----------
    path : path
        The config file that holds or includes the ``@model`` block.

    Returns
    -------
    Population
        The model, with an ``Estimate`` for each parameter that an ``@estimate`` block names.
    """
    return Config(path).whole()


class Config:
    def __init__(self, path: Source) -> None:
        self.blocks: dict[str, dict[str, Block]] = {kind: {} for kind in ("model", *_BUILDERS)}
        self.block_of: dict[int, Block] = {}
        self.bugs: dict[str, list[str]] = {}
        self._built: dict[Block, Any] = {}
        self._building: list[Block] = []
        self._estimates: list[Block] = []
        self._name, self.n_rescaled = str(path), 0
        written, self.files = read_blocks(path)
        for block in (Block(own, self) for own in written if own.kind not in _NO_EFFECT):
            self._add(block)
        if not self.blocks["model"]:
            raise InputError(f"{path} has no @model. Name the config file that holds or includes it.")
        self.model = model = self.blocks["model"][""]
        self.categories, self.shape = model.words("categories"), (model.integer("nrows"), model.integer("ncols"))
        if min(self.shape) < 1 or self.shape[0] * self.shape[1] > _MAX_CELLS:
            model.refuse(f"nrows and ncols must give from 1 to {_MAX_CELLS:,} cells.", "nrows")
        self.ages = model.integer("min_age"), model.integer("max_age")
        self.years = model.integer("initial_year"), model.integer("current_year")

    def whole(self) -> population.Population:
        claims = [self._claims(block) for block in self._estimates]
        model, grid = self.model, self.grid
        parts = {kind: [self.built(own) for own in self.blocks[kind].values()] for kind in _BUILDERS}
        fields: dict[str, Any] = {
            "steps": model.parts("time_steps", "time_step"),
            "phases": model.parts(key, "initialisation_phase") if model.has(key := "initialisation_phases") else (),
            "growth": model.parts("age_size", "age_size", len(self.categories), "one for each category"),
            "plus_group": model.boolean("age_plus_group", True),
            "quantities": parts["derived_quantity"] + parts["derived_quantity_by_cell"],
            "observations": parts["observation"],
            "blocks": parts["selectivity"] + parts["layer"],
        }
        model.finish()
        made = [pair for first, *_ in claims for pair in first.made]
        for first, *others in claims:
            self._require_alike(first, others)
        fields |= {"estimates": [own for own, _ in made], "origins": {own.name: place for own, place in made}}
        keys = {"ages": "min_age", "years": "initial_year", "steps": "time_steps", "phases": "initialisation_phases"}
        result = model.make(
            SpmPopulation, grid, self.categories, self.ages, self.years, keys=keys, name=self._name, **fields
        )
        self._report(result)
        return result

    @cached_property
    def grid(self) -> Grid:
        model = self.model
        area, size = _layers.fixed_numbers(model, "layer").reshape(self.shape), model.fixed("cell_length", 1.0)
        origin = size / 2, size * (self.shape[0] - 0.5)
        return model.make(Grid, area, size, origin, keys={"area": "layer", "cell_size": "cell_length"})

    def built(self, block: Block) -> Any:
        if block not in self._built:
            if block in self._building or len(self._building) > _MAX_NESTING:
                block.refuse(f"it depends on itself, through {listed(own.title for own in self._building)}.")
            self._building.append(block)
            self._built[block] = _BUILDERS[block.kind](block)
            self._building.pop()
            block.finish()
        return self._built[block]

    def _add(self, block: Block) -> None:
        if block.kind == "estimate":
            self._estimates.append(block)
            return
        if block.kind not in self.blocks:
            advice = nearest(block.kind, [*self.blocks, "estimate", "include", *_NO_EFFECT])
            raise InputError(f"{block.place}: cpueidx has no block @{block.kind[:60]}. {advice}")
        label = "" if block.kind == "model" else block.label or block.refuse("a label is needed. Add one.")
        if (first := self.blocks[block.kind].setdefault(label, block)) is not block:
            block.refuse(f"the label is taken, at {first.place}. Rename or remove one.")

    def _claims(self, block: Block) -> list[Claim]:
        """The parameter's own, then those of its ``same``."""
        words = block.raw("parameter", 1) + (block.raw("same") if block.has("same") else [])
        bounds, prior = (block.fixed("lower_bound"), block.fixed("upper_bound")), _curves.prior(block)
        if bounds[0] > bounds[1]:
            block.refuse("lower_bound is above upper_bound. Swap them.", "lower_bound")
        block.finish()
        claims = []
        for word in words:
            if not (match := _ADDRESS.fullmatch(word.text)):
                block.refuse(f"{word.text[:80]!r} is not an address, such as process[Recruits].r0.", word=word)
            blocks = self.blocks[block.known("the address", Word(match[1].lower(), word.place), _BUILDERS)]
            target = blocks[block.known("the address", Word(match[2], word.place), blocks)]
            index = int(match[4]) if match[4] else None
            claims.append(Claim(words[0].text, word.place, match[3].lower(), index, *bounds, prior))
            target.claims.append(claims[-1])
        return claims

    @staticmethod
    def _require_alike(first: Claim, others: list[Claim]) -> None:
        for other in others:
            if [own.name for own, _ in other.made] != [own.name for own, _ in first.made]:
                raise InputError(f"{other.place}: same must name as many values as {first.name} does. Add indices.")
            if [own.start for own, _ in other.made] != [own.start for own, _ in first.made]:
                fault = f"is linked to {first.name} but has another value, and keeps it in a run with no parameter file"
                warn(f"{other.made[0][1]}: {other.key} {fault}.")

    def _report(self, result: population.Population) -> None:
        for recruitment in parts_in(result, population.BevertonHolt):
            back = max((result._look_back(recruitment, k) for k in result._steps_with(recruitment)), default=0)
            is_short = len(result.phases) > 1 and result.phases[-1].n_years <= back
            quirk = "the look back to the spawners stops at the start of the last phase"
            self.block_of[id(recruitment)].depends(is_short, quirk, "ssb_offset")
        for quirk, places in self.bugs.items():
            others = f" and {len(places) - 1} more" if len(places) > 1 else ""
            warn(f"{places[0]}{others}: a bug of SPM's is kept, so that results match: {quirk}.")
        if self.n_rescaled:
            remark(f"As in SPM, the proportions at age of {counted(self.n_rescaled, 'area')} are scaled to sum to 1.")
        if parts_in(result.growth, ThousandfoldWeight):
            remark("As in SPM, weights are 1,000 times a * length^b.")
