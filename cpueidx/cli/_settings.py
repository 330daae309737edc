"""The settings of one analysis. Each field is a flag of ``cpueidx index``."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any


def _setting(help: str, metavar: str | None = None, *, goes_to: str = "", default: Any = None) -> Any:
    """``goes_to`` is ``estimator`` for a constructor's argument of the same name, ``index`` for the index's."""
    return field(default=default, metadata={"help": help, "metavar": metavar, "goes_to": goes_to})


def _model(help: str, metavar: str | None = None, default: Any = None) -> Any:
    return _setting(help, metavar, goes_to="estimator", default=default)


def _index(help: str, metavar: str) -> Any:
    return _setting(help, metavar, goes_to="index")


@dataclass(frozen=True)
class Settings:
    survey: Path = _setting("The sets, one row each.", "FILE", default=...)
    column: list[str] | None = _setting("A column whose header is not recognised. Repeatable.", "ROLE=NAME")
    model: str | None = _setting("mem, mem1, mem2 or binomial. Default: mem1.", "NAME")
    formula: str | None = _model('Covariates, such as "~ depth".', "TEXT")
    other_formula: str | None = _model("Covariates of the other species' rate, if they differ.", "TEXT")
    field: str | None = _model("Default: matern for hook models with positions.", "matern|none")
    smoothness: float | None = _model("Of the Matern field. Default: 1.", "0.5|1|1.5|2.5")
    shared_parameters: bool = _model("One range and SD for both rates' fields.", default=False)
    whole_line: bool = _model("Use the unsampled hooks' catches too.", default=False)
    mean_soak: bool = _model("Give every set its year's mean soak.", default=False)
    per_year: bool = _model("Fit each year alone.", default=False)
    min_hooks: int | None = _model("Leave out sets with fewer sampled hooks.", "N")
    crs: str | None = _model("The projection, such as EPSG:32620. Default: chosen from the stations.", "CRS")
    aggregate: str | None = _index("interpolation (the default with a field), dirichlet or area.", "METHOD")
    bias_correction: str | None = _index("Default: mean.", "mean|epsilon|none")
    grid: Path | None = _index("Cells to average over. Default: laid over the domain.", "FILE")
    cell_area: float | None = _index("The area of each cell.", "KM2")
    boundary: Path | None = _index("The domain: GeoJSON, shapefile or CSV. Default: drawn round the stations.", "FILE")
    strata: Path | None = _index("The strata's areas.", "FILE")
    reference: list[str] | None = _setting("Where to hold a covariate. Repeatable.", "NAME=VALUE")
    n_bootstrap: int | None = _index("Draws for --aggregate area. Default: 15000.", "N")
    seed: int | None = _index("For repeatable draws. Default: 0.", "N")

    def given(self, goes_to: str) -> dict[str, Any]:
        """The settings for one destination that differ from their defaults."""
        own = [f for f in fields(self) if f.metadata["goes_to"] == goes_to]
        return {f.name: value for f in own if (value := getattr(self, f.name)) is not f.default}

    def input_files(self) -> list[Path]:
        return [value for f in fields(self) if isinstance(value := getattr(self, f.name), Path)]


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
