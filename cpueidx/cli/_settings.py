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
    model: str | None = _setting(
        "mem, mem1, mem2, binomial, poisson, nb2, zinb, hurdle-nb2, tweedie, delta-gamma, delta-lognormal or "
        "lognormal. Default: mem1 with hook condition, else nb2 for counts, else tweedie.",
        "NAME",
    )
    formula: str | None = _model('As in R: "catch ~ year + area + offset(log(hooks))", or for hooks "~ depth".', "TEXT")
    zero_formula: str | None = _model("The right side for the zeros of a two-part model.", "TEXT")
    weights: str | None = _model("A column that multiplies each set's log-likelihood.", "COLUMN")
    cv: str | None = _model("A column of known CVs, for the lognormal.", "COLUMN")
    process_error: bool = _model("Estimate a CV that adds to the known ones.", default=False)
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
    core_fleet: str | None = _setting("Keep the vessels with SETS sets in each of YEARS years.", "YEARS,SETS")
    cluster_species: str | None = _setting("Columns of catches from which to make the factor 'cluster'.", "A,B,...")
    n_clusters: int = _setting("How many targeting clusters.", "N", default=3)
    bayes: bool = _model("Sample the posterior by NUTS.", default=False)
    prior: list[str] | None = _setting('Such as "theta=gamma(2, 1)". Repeatable.', "NAME=DISTRIBUTION")
    chains: int | None = _model("Default: 4.", "N")
    draws: int | None = _model("Kept from each chain. Default: 2000.", "N")
    select: str | None = _setting("Choose among the formula's terms, one at a time.", "forward|backward")
    criterion: str | None = _setting("For --select. Default: aic, or dic with --bayes.", "aic|bic|dic|deviance")
    keep: list[str] | None = _setting("A term that --select must keep. Repeatable.", "TERM")
    cross_validate: str | None = _setting("Hold out sets, blocks of space or a column's levels.", "row|block|COLUMN")
    folds: int = _setting("For --cross-validate.", "N", default=5)
    diagnostics: bool = _setting("Run every diagnostic; with --out, write each table and figure.", default=False)
    covariate: list[str] | None = _setting("A further column to check the residuals against. Repeatable.", "COLUMN")
    seed: int = _setting("For repeatable draws.", "N", default=0)

    def given(self, goes_to: str) -> dict[str, Any]:
        """The settings for one destination that differ from their defaults."""
        own = [f for f in fields(self) if f.metadata["goes_to"] == goes_to]
        return {f.name: value for f in own if (value := getattr(self, f.name)) is not f.default}

    def input_files(self) -> list[Path]:
        return [value for f in fields(self) if isinstance(value := getattr(self, f.name), Path)]


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
