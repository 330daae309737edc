"""Running one analysis, or the many of an analysis file. Each function gives the exit status."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from ..analysis import (
    OF_SELECTION,
    AnalysisFile,
    Inputs,
    Results,
    Settings,
    analyse,
    read_analysis,
    read_inputs,
    selected,
    write_comparison,
)
from ..inference import Outcome, as_finished, workers
from ..io import (
    ChoiceError,
    InputError,
    counted,
    find_column,
    holding_messages,
    labels,
    read_conditions,
    remark,
    require_writable,
    resolve_column,
    rows_meeting,
    rows_of,
    say,
    to_csv,
    warn,
    write_files,
    write_results,
)
from ._terminal import Terminal

MAX_RUNS = 2_000


def run_one(settings: Settings, out: Path | None, jobs: int | None, scheduler: str | None, terminal: Terminal) -> int:
    if out is not None:
        require_writable(out, settings.input_files())
    try:
        inputs = selected(read_inputs(settings), settings)
        with workers(jobs, scheduler):
            results = analyse(settings, inputs, out is not None)
    except ChoiceError as error:
        commands = [f"\n  {settings.command()} {shlex.join(choice)}" for choice in error.choices[:4]]
        raise InputError(f"{error.args[0]}{' For example:' if commands else ''}{''.join(commands)}") from None
    if out is not None:
        write_results(out, results.files)
        remark(f"Wrote the results to {out}; start with report.html.")
    terminal.print_table(results.table if results.regions is None else results.regions)
    return 0 if results.is_usable else 3


@dataclass(frozen=True)
class _Run:
    """``group`` is the case and the level. ``read`` is the outcome of reading its files."""

    group: tuple[str, ...]
    sensitivity: str
    settings: Settings
    read: Outcome[Inputs]

    @property
    def name(self) -> str:
        return "/".join([*self.group, *[self.sensitivity] * bool(self.sensitivity)]) or "base"

    @property
    def folder(self) -> Path:
        parts = [*self.group, *["sensitivities", self.sensitivity] * bool(self.sensitivity)]
        return Path(*(re.sub(r"[^\w-]", "_", part)[:60] for part in parts))


def run_file(path: Path, out: Path | None, jobs: int | None, scheduler: str | None, terminal: Terminal) -> int:
    analysis = read_analysis(path)
    out, jobs = out or analysis.out, analysis.jobs if jobs is None else jobs
    if analysis.by is None and list(analysis.cases) == [""] and len(analysis.cases[""]) == 1:
        return run_one(analysis.cases[""][""], out, jobs, scheduler, terminal)
    runs = list(_planned(analysis))
    if out is not None:
        _require_room(runs, out, [path, *{file for run in runs for file in run.settings.input_files()}])

    tables, statuses = {}, {}
    with workers(jobs, scheduler):
        for number, outcome in as_finished([partial(_analysed, run, out is not None) for run in runs], "Runs"):
            statuses[number] = _received(runs[number], outcome, out, terminal)
            if statuses[number] != 2 and outcome.value:
                tables[number] = outcome.value.table
    if tables:
        table = pd.concat({runs[n].name: tables[n] for n in sorted(tables)}, names=["run"]).reset_index(level=0)
        if out is not None:
            write_files(out, {"runs.csv": to_csv(table)})
            _compare_sensitivities([(runs[n], tables[n]) for n in sorted(tables)], out)
        terminal.print_table(table)
    where = f"; see {out / 'runs.csv'}" if out and tables else ""
    remark(f"{len(tables)} of {counted(len(runs), 'run')} gave an index{where}.")
    return 2 if 2 in statuses.values() else max(statuses.values())


def _planned(analysis: AnalysisFile) -> Iterator[_Run]:
    """Files that several runs read alike are read once."""
    read: dict[str, Outcome[Inputs]] = {}

    def inputs_of(settings: Settings) -> Outcome[Inputs]:
        key = repr(
            [
                settings.survey,
                settings.grid,
                settings.strata,
                settings.boundary,
                settings.mesh,
                settings.barrier,
                {name: value for name, value in settings.given("reader").items() if name not in OF_SELECTION},
                settings.layers,
                settings.lengths,
                settings.specimens,
                settings.fit and settings,
            ]
        )
        if key not in read:
            with holding_messages() as messages:
                try:
                    read[key] = Outcome(read_inputs(settings), "", messages)
                except InputError as error:
                    read[key] = Outcome(None, str(error), messages)
        return read[key]

    n_runs = 0
    for case, variants in analysis.cases.items():
        levels = _levels(inputs_of(variants[""]), variants[""], analysis.by) if analysis.by else [""]
        if (n_runs := n_runs + len(levels) * len(variants)) > MAX_RUNS:
            raise InputError(
                f"The analysis has more than {MAX_RUNS:,} runs. Check the column that 'by' names, or split it."
            )
        for level in levels:
            for name, settings in variants.items():
                own = (
                    replace(settings, subset=[*(settings.subset or ()), f"{analysis.by}={level}"])
                    if level
                    else settings
                )
                yield _Run(tuple(filter(None, (case, level))), name, own, inputs_of(settings))


def _levels(read: Outcome[Inputs], settings: Settings, by: str) -> list[str]:
    if read.value is None:
        return [""]  # the one run will say why
    if read.value.survey is None:
        raise InputError("'by' needs a survey, not a saved fit.")
    sets = read.value.survey.records.table_with(by)
    with holding_messages():
        sets = rows_meeting(sets, [own for own in read_conditions(settings.subset) if find_column(sets, own.name)])
    codes, levels = labels(sets[resolve_column(sets, by, "'by'")])
    if not levels:
        raise InputError(f"No set has a value of {by}, so there is nothing to loop over.")
    if (codes < 0).any():
        warn(f"With no {by}, {rows_of(sets, codes < 0)} are in no run.")
    return levels


def _require_room(runs: list[_Run], out: Path, inputs: list[Path]) -> None:
    taken: dict[str, str] = {}
    require_writable(out, inputs)
    for run in runs:
        require_writable(out / run.folder, inputs)
        if (folder := str(run.folder).casefold()) in taken or run.name in taken.values():
            raise InputError(
                f"The run {run.name!r} would share its name or its folder, {run.folder}, with another. Rename it."
            )
        taken[folder] = run.name


def _analysed(run: _Run, with_files: bool) -> Results:
    if run.read.value is None:
        raise InputError(run.read.error)
    for message in run.read.messages:
        say(message)
    return analyse(run.settings, selected(run.read.value, run.settings), with_files)


def _received(run: _Run, outcome: Outcome[Results], out: Path | None, terminal: Terminal) -> int:
    """Say how a run went, and write its results at once."""
    for message in dict.fromkeys(outcome.messages):
        terminal.say(f"[{run.name}] {message}")
    try:
        results = outcome.required(f"[{run.name}] Error")
        if out is not None:
            write_results(out / run.folder, results.files)
    except InputError as error:
        has_earlier = out is not None and (out / run.folder / "index.csv").exists()
        terminal.say(f"{error}{' Its folder still holds an earlier result.' * has_earlier}")
        return 2
    return 0 if results.is_usable else 3


def _compare_sensitivities(tables: list[tuple[_Run, pd.DataFrame]], out: Path) -> None:
    for group in dict.fromkeys(run.group for run, _ in tables):
        own = [(run, table) for run, table in tables if run.group == group]
        if len(own) > 1 and any("category" in table for _, table in own):
            remark(
                "Runs by category are not overlaid. To compare their totals, give each total.csv to 'cpueidx compare'."
            )
        elif len(own) > 1:
            folder = replace(own[0][0], sensitivity="").folder
            write_comparison({run.sensitivity or "(base)": table for run, table in own}, out / folder)
