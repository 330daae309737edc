"""``cpueidx spm``. Each function gives the exit status."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..analysis import checksum, files_of, files_of_fit, record_of, show, with_record
from ..io import InputError, announce, remark, require_writable, to_csv, to_json, write_results
from ..movement import Config, Population, SpatialPopulationModel, as_document, parameter_file, read_parameters
from ._terminal import Terminal

_CHECKPOINT = "checkpoint.json"
_MAX_ROWS = 20_000_000


@dataclass(frozen=True)
class Job:
    """What the three commands share."""

    command: str
    config: Path
    parameters: Path | None
    out: Path | None
    terminal: Terminal

    def run(self, as_json: bool) -> int:
        population, files = self._read()
        run = population.run(self._one_line(population))
        checks = list(map(announce, run._checks()))
        if self.out:
            record = record_of(self._about({}) | {"objective": run.objective}, checks, *self._origin({}, files))
            self._write(files_of(run, None, run._tables(None), {}, record, {}))
        if as_json:
            document = {"parameter_file": self.parameters and self.parameters.name}
            self._print_json(document | as_document(run))
        else:
            remark(f"The objective is {run.objective:.6f}.")
            self.terminal.print_table(run.scores)
        return 3 if any(check.status == "failed" for check in checks) else 0

    def estimate(self, as_json: bool, quantity: str | None, profiled: list[str], arguments: Mapping[str, Any]) -> int:
        population, files = self._read()
        for name in profiled:
            population._engine.parameters.place(name)
        if quantity:
            population._require_among(
                "", [quantity], ["abundance", *(q._label for q in population.quantities)], "quantity"
            )
        checkpoint = self.out and self.out / _CHECKPOINT
        model = SpatialPopulationModel(population, start=self.parameters, checkpoint=checkpoint, **arguments).fit()
        remark("\n".join(model._description()))
        show("Parameters", model.parameters_)
        index = model._annual_index(quantity) if self.out or not as_json else None
        tables = {"profiles": pd.concat(map(model.profile, profiled), ignore_index=True)} if profiled else {}
        show("Profiles", tables.get("profiles"))
        if checkpoint and index:
            settings = {"quantity": quantity, "profile": profiled, **arguments}
            mode = {"mode.dat": parameter_file(model.run_.parameters)}
            self._write(
                files_of_fit(model, index, tables, {}, self._about(settings), *self._origin(settings, files), mode)
            )
            checkpoint.unlink(missing_ok=True)
        if as_json:
            learned = {
                "objective": model.objective_,
                "parameters": model.run_.parameters,
                "converged": model.converged_,
            }
            self._print_json(learned | {"estimates": model.parameters_, "checks": model.checks_})
        elif index:
            self.terminal.print_table(index.table)
        return 0 if model.converged_ else 3

    def simulate(self, n_replicates: int, seed: int) -> int:
        population, files = self._read()
        if not population.observations:
            raise InputError(f"{self.config} has no @observation, so there is nothing to draw. Add one.")
        if not 1 <= n_replicates <= (n_max := _MAX_ROWS // len(population._engine.table)) or seed < 0:
            raise InputError(f"--replicates must be from 1 to {n_max:,}, and --seed zero or more.")
        run = population.run(self._one_line(population))
        checks = list(map(announce, run._checks()))
        drawn = {k: run.simulate(seed=own) for k, own in enumerate(np.random.SeedSequence(seed).spawn(n_replicates), 1)}
        table = pd.concat(drawn, names=["replicate"]).reset_index(level=0)
        if self.out:
            settings = {"replicates": n_replicates, "seed": seed}
            record = record_of(self._about(settings), checks, *self._origin(settings, files))
            write_results(self.out, with_record({"simulated.csv": to_csv(table)}, record))
            remark(f"Wrote {self.out / 'simulated.csv'}.")
        else:
            self.terminal.print_table(table)
        return 0

    def _read(self) -> tuple[Population, list[Path]]:
        config = Config(self.config)
        files = [*config.files, *filter(None, [self.parameters])]
        if self.out:
            require_writable(self.out, files)
        return config.whole(), files

    def _one_line(self, population: Population) -> dict[str, float] | None:
        if self.parameters is None:
            return None
        (given, _), *others = read_parameters(self.parameters, population)
        if others:
            raise InputError(f"{others[0][1]}: a command takes one line of values. Give each line its own file.")
        return given

    def _about(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {"model": "spm", "settings": {"config": self.config, "parameters": self.parameters, **settings}}

    def _origin(self, settings: Mapping[str, Any], files: list[Path]) -> tuple[str, list[Any]]:
        """The command that repeats this one, and the checksums of its inputs."""
        words = [
            "cpueidx",
            "spm",
            self.command,
            str(self.config),
            *as_flags({"parameters": self.parameters, **settings}),
        ]
        return shlex.join(words), list(map(checksum, files))

    def _write(self, files: Mapping[str, str | bytes]) -> None:
        assert self.out is not None
        write_results(self.out, files)
        remark(f"Wrote the results to {self.out}; start with report.html.")

    def _print_json(self, document: Mapping[str, Any]) -> None:
        self.terminal.end_progress()
        self.terminal.print_text(to_json(document, indent=None))


def as_flags(settings: Mapping[str, Any]) -> Iterator[str]:
    for name, value in settings.items():
        for own in value if isinstance(value, list) else [value]:
            if own is True:
                yield f"--{name}"
            elif own is not None and own is not False:
                yield from (f"--{name}", str(own))
