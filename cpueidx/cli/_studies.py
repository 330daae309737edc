"""The studies of ``cpueidx simulate``. Each gives the exit status."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .. import simulation
from ..inference import workers
from ..io import remark, require_choice
from ..models import load
from ..simulation import require_decline
from ._terminal import Terminal


@dataclass(frozen=True)
class Plan:
    n_replicates: int
    seed: int
    out: Path | None
    jobs: int | None
    scheduler: str | None
    terminal: Terminal

    def of_fisheries(self, scenarios: Mapping[str, Any], names: Sequence[str] | None) -> int:
        known = next(iter(scenarios.values()))._estimators
        for name in names or ():
            require_choice("--estimator", name, known)
        study = self._run(
            "Do these indices track abundance?", scenarios, {name: known[name] for name in names or known}
        )
        return self._shown(study, study.summary)

    def of_surveys(
        self, path: Path, stations: Sequence[float], hooks: Sequence[float], decline: float, domain: Mapping[str, Any]
    ) -> int:
        require_decline(decline)
        model, given = load(path), {name: value for name, value in domain.items() if value is not None}
        scenarios = {
            f"{a:g} x stations, {b:g} x hooks": simulation.Survey(model, a, b, given) for a in stations for b in hooks
        }
        study = self._run(f"New surveys from the fit in {path}", scenarios, None, decline)
        return self._shown(study, study._with_power(decline))

    def of_assessments(self, configs: Sequence[Path], fisheries: str | None, mixed: bool) -> int:
        are_alike = len({path.stem for path in configs}) < len(configs)
        paths = {str(path) if are_alike else path.stem: path for path in configs}
        scenarios = {name: simulation.PooledAssessment(path, fisheries) for name, path in paths.items()}
        if mixed:
            scenarios[f"{next(iter(paths))}, fully mixed"] = simulation.PooledAssessment(configs[0], fisheries, True)
        study = self._run("A single-area assessment of a spatial stock", scenarios, None)
        years = study.by_year.groupby("scenario", sort=False)
        ends = pd.concat([years.head(1).assign(year="unfished"), years.tail(1).astype({"year": str})]).sort_index()
        return self._shown(study, ends.merge(study.summary[["scenario", "failed", "failed_mcse"]]))

    def _run(self, title: str, scenarios: Mapping[str, Any], estimators: Any, decline: float | None = None) -> Any:
        with workers(self.jobs, self.scheduler):
            study = simulation.run_study(
                scenarios, estimators, n_replicates=self.n_replicates, seed=self.seed, folder=self.out
            )
        if self.out:
            study.save(self.out, decline=decline, title=title)
            remark(f"Wrote the study to {self.out}; start with study.html.")
        return study

    def _shown(self, study: Any, table: pd.DataFrame) -> int:
        self.terminal.print_table(table)
        return 0 if len(study.by_year) else 3
