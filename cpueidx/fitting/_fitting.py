"""From a model and its sets to a finished, checked ``Fit``."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from ..formula import ONE, Memory, grouping, slopes
from ..inference import in_threads, one_thread
from ..io import InputError, Message, announce, every_period, holding_messages, say, step_numbers, time_step_of
from ..terms import Rows, Space, kind_of, links_years
from ._checks import failure_note, fit_checks
from ._findings import report_gaps, report_limits, report_weights
from ._fit import Fit
from ._marginal import MarginalSolution
from ._meshes import choose_mesh
from ._model import Model
from ._observed import Observed
from ._runaway import simpler
from ._sampled import SampledSolution
from ._solution import Solution

_progress = logging.getLogger("cpueidx.progress")


@one_thread()
def fit_model(
    model: Model,
    observed: Observed,
    per_year: bool,
    stored: Sequence[Mapping[str, Any]] = (),
    earlier: Fit | None = None,
) -> Fit:
    """``stored`` has each solution's ``state``, if the fit is only to be restored. ``earlier`` is a start."""
    rows, mesh, years = Rows(observed.sets), None, observed.years
    if model.fields:
        observed = replace(observed, known_coordinates=observed.coordinates)
        rows = Rows(observed.sets, observed.coordinates.positions(observed.sets))
        mesh = choose_mesh(model, observed, per_year, may_switch=not stored)
    if model.links_years and not model.needs_each_years_sets:
        years = every_period([*years, *_forecast(model, years[-1])])
    space, kind = Space(mesh) if mesh else None, _kind_of_solution(model)

    periods = [[year] for year in years] if per_year else [years]

    def solution_of(number: int) -> tuple[Solution, list[Message]]:
        year = periods[number][0]
        _progress.info("Fitting %s", year if per_year else "all years together")
        own: Any = np.flatnonzero(observed.set_years == year) if per_year else slice(None)
        data = {name: values[own] for name, values in observed.data.items()}
        build = partial(kind, rows=rows.take(own), data=data, weights=observed.weights[own], space=space, years=years)
        start = earlier.solution_of(year if year in earlier.years else earlier.years[-1]) if earlier else None
        with holding_messages() as messages:
            return _solved(build, model, stored[number] if stored else None, start), messages

    n_exact = len(model.fields) * len(rows) / len(periods) * (not mesh and not model.sampling)
    solved = in_threads(solution_of, range(len(periods)), 6.0 * n_exact**3, 64.0 * n_exact**2)
    solutions, checks = [], []
    notes = [(year, note) for year, own in observed.lost_years.items() for note in own]
    for own_years, (solution, messages) in zip(periods, solved, strict=True):
        solutions.append(solution)
        for message in messages:
            say(message)
        notes += report_limits(solution, own_years, f"In {own_years[0]}: " if per_year else "")
        for check in fit_checks(solution):
            checks.append(announce(check._replace(check=f"{check.check} in {own_years[0]}") if per_year else check))
            if check.status == "failed":
                notes += [(year, failure_note(check)) for year in own_years]
    report_weights(observed.weights)
    year_notes = defaultdict(list)
    for year, note in [*notes, *report_gaps(model, observed, years)]:
        year_notes[year].append(note)
    shared = {own.name: getattr(observed, own.name) for own in fields(Observed)}
    found: dict[str, Any] = {"solutions": solutions, "checks": checks, "year_notes": dict(year_notes)}
    return Fit(**shared, model=model, per_year=per_year, rows=rows, mesh=mesh, modelled_years=years, **found)


def _forecast(model: Model, last: int) -> list[int]:
    if model.forecast is None:
        return []
    is_period = isinstance(model.forecast, Integral) and time_step_of([model.forecast]) == time_step_of([last])
    if not (is_period and 0 < np.diff(step_numbers([last, model.forecast]))[0] <= 50):
        raise InputError(f"--forecast is {model.forecast!r}, but must come after {last}, by at most 50 steps.")
    return [model.forecast]


def _kind_of_solution(model: Model) -> type[Solution]:
    """NUTS samples coefficients, smooths and random intercepts. Anything else is integrated out of each draw."""
    if not model.sampling:
        return Solution
    latent = [term for formula in model.formulas for term in formula.terms if kind_of(term[0])]
    are_simple = all(not links_years(term) and (not grouping(term) or slopes(term) == (ONE,)) for term in latent)
    has_others = bool(model.fields) or any(formula.implied for formula in model.formulas)
    return SampledSolution if are_simple and not has_others else MarginalSolution


def _solved(
    build: Callable[..., Solution], model: Model, stored: Mapping[str, Any] | None, earlier: Solution | None
) -> Solution:
    if stored:
        model = model.simplified(**stored["simplification"]) if "simplification" in stored else model
        return build(model, memory=Memory(stored.get("memory", {}))).estimate(stored)
    solution = build(model, memory=Memory()).estimate(earlier=earlier)
    while not model.sampling and (changed := simpler(solution)):
        solution = build(changed, memory=solution.training.memory).estimate()
    return solution
