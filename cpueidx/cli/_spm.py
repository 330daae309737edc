"""``cpueidx spm``. Each function gives the exit status."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ..analysis import checksum, index_files, record_of, show, with_record
from ..io import InputError, announce, remark, require_writable, to_csv, to_json, write_results
from ..models import to_bytes
from ..movement import Config, Population, Run, SpatialPopulationModel, as_document, parameter_file, read_parameters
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
        checks = pd.DataFrame(map(announce, run._checks()))
        is_sound = not (checks["status"] == "failed").any()
        if self.out:
            learned = SimpleNamespace(objective_=run.objective, converged_=is_sound, checks_=checks)
            self._write(run, {}, self._record(learned, files, {}), None, None)
        if as_json:
            document = {"parameter_file": self.parameters and self.parameters.name}
            self._print_json(document | as_document(run))
        else:
            remark(f"The objective is {run.objective:.6f}.")
            self.terminal.print_table(run.scores)
        return 0 if is_sound else 3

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
        table, covariance = model.index(quantity, return_covariance=True) if self.out or not as_json else (None, None)
        profiles = pd.concat(map(model.profile, profiled), ignore_index=True) if profiled else None
        if profiles is not None:
            show("Profiles", profiles)
        if checkpoint:
            tables = {"parameters": model.parameters_, "profiles": profiles, "draws": getattr(model, "draws_", None)}
            tables["correlations"] = model.correlation_.reset_index(names="name")
            own = index_files(table, covariance) | {f"{n}.csv": to_csv(t) for n, t in tables.items() if t is not None}
            own |= {"model.cpueidx": to_bytes(model), "mode.dat": parameter_file(model.run_.parameters)}
            settings = {"quantity": quantity, "profile": profiled, **arguments}
            self._write(model.run_, own, self._record(model, files, settings), table, profiles)
            checkpoint.unlink(missing_ok=True)
        if as_json:
            learned = {
                "objective": model.objective_,
                "parameters": model.run_.parameters,
                "converged": model.converged_,
            }
            self._print_json(learned | {"estimates": model.parameters_, "checks": model.checks_})
        else:
            self.terminal.print_table(table)
        return 0 if model.converged_ else 3

    def simulate(self, n_replicates: int, seed: int) -> int:
        population, files = self._read()
        if not population.observations:
            raise InputError(f"{self.config} has no @observation, so there is nothing to draw. Add one.")
        if not 1 <= n_replicates <= (n_max := _MAX_ROWS // len(population._engine.table)) or seed < 0:
            raise InputError(f"--replicates must be from 1 to {n_max:,}, and --seed zero or more.")
        run = population.run(self._one_line(population))
        checks = pd.DataFrame(map(announce, run._checks()))
        drawn = {k: run.simulate(seed=own) for k, own in enumerate(np.random.SeedSequence(seed).spawn(n_replicates), 1)}
        table = pd.concat(drawn, names=["replicate"]).reset_index(level=0)
        if self.out:
            record = self._record(SimpleNamespace(checks_=checks), files, {"replicates": n_replicates, "seed": seed})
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

    def _record(self, learned: Any, files: list[Path], settings: Mapping[str, Any]) -> dict[str, Any]:
        words = ["cpueidx", "spm", self.command, str(self.config)]
        for name, value in {"parameters": self.parameters, **settings}.items():
            for own in value if isinstance(value, list) else [value] * (value is not None and value is not False):
                words += [f"--{name}", *[str(own)] * (own is not True)]
        about = {"model": "spm", "settings": {"config": self.config, "parameters": self.parameters, **settings}}
        return record_of(learned, about, shlex.join(words), list(map(checksum, files)))

    def _write(self, run: Run, files: Mapping[str, Any], record: Mapping[str, Any], index: Any, profiles: Any) -> None:
        from ..report import population_page

        assert self.out is not None
        tables = {name: getattr(run, name) for name in ("scores", "observations", "quantities", "partition", "final")}
        own = {f"{name}.csv": to_csv(table) for name, table in tables.items()}
        page = population_page(run, record, index, profiles)
        write_results(self.out, with_record({**files, **own, "report.html": page}, record))
        remark(f"Wrote the results to {self.out}; start with report.html.")

    def _print_json(self, document: Mapping[str, Any]) -> None:
        self.terminal.end_progress()
        self.terminal.print_text(to_json(document, indent=None))
