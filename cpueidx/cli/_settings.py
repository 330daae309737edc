"""The settings of one analysis. Each field is a flag of ``cpueidx index`` and a key of an analysis file."""

import shlex
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any


def _setting(help: str, metavar: str | None = None, *, goes_to: str = "", default: Any = None) -> Any:
    """``goes_to`` names what takes an argument of the same name: the ``reader``, the ``estimator`` or its ``index``.

    ``fit`` is for any other setting that a saved fit has settled already.
    """
    return field(default=default, metadata={"help": help, "metavar": metavar, "goes_to": goes_to})


def _model(help: str, metavar: str | None = None, default: Any = None) -> Any:
    return _setting(help, metavar, goes_to="estimator", default=default)


def _reader(help: str, metavar: str) -> Any:
    return _setting(help, metavar, goes_to="reader")


def _fit(help: str, metavar: str, default: Any = None) -> Any:
    return _setting(help, metavar, goes_to="fit", default=default)


def _index(help: str, metavar: str) -> Any:
    return _setting(help, metavar, goes_to="index")


@dataclass(frozen=True)
class Settings:
    survey: Path | None = _setting("The sets, one row each: CSV, TSV, xlsx, Parquet, or - for standard input.", "FILE")
    fit: Path | None = _setting("A saved fit, or its folder, to use in place of --survey without refitting.", "FILE")
    column: list[str] | None = _reader("A column whose header is not recognised. Repeatable.", "ROLE=NAME")
    soak_unit: str | None = _reader("If the header does not say. Default: minutes.", "minutes|hours|days")
    date_order: str | None = _reader("For dates such as 03/04/2020.", "dmy|mdy|ymd")
    decimal: str | None = _reader("The decimal mark, for numbers such as 1.250.", ".|,")
    encoding: str | None = _reader("Of a file that is not Unicode. Default: cp1252.", "NAME")
    sheet: list[str] | None = _reader("A workbook's sheet. Repeatable, for several workbooks.", "NAME")
    missing: list[str] | None = _reader("Another spelling of a missing value. Repeatable.", "TEXT")
    subset: list[str] | None = _fit(
        "Keep the rows with this value, in the grid and strata too. Repeatable.", "COLUMN=VALUE"
    )
    model: str | None = _fit(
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
    core_fleet: str | None = _fit("Keep the vessels with SETS sets in each of YEARS years.", "YEARS,SETS")
    cluster_species: str | None = _fit("Columns of catches from which to make the factor 'cluster'.", "A,B,...")
    n_clusters: int = _fit("How many targeting clusters.", "N", default=3)
    bayes: bool = _model("Sample the posterior by NUTS.", default=False)
    prior: list[str] | None = _fit('Such as "theta=gamma(2, 1)". Repeatable.', "NAME=DISTRIBUTION")
    chains: int | None = _model("Default: 4.", "N")
    draws: int | None = _model("Kept from each chain. Default: 2000.", "N")
    select: str | None = _fit("Choose among the formula's terms, one at a time.", "forward|backward")
    criterion: str | None = _fit("For --select. Default: aic, or dic with --bayes.", "aic|bic|dic|deviance")
    keep: list[str] | None = _fit("A term that --select must keep. Repeatable.", "TERM")
    cross_validate: str | None = _setting("Hold out sets, blocks of space or a column's levels.", "row|block|COLUMN")
    folds: int = _setting("For --cross-validate.", "N", default=5)
    diagnostics: bool = _setting("Run every diagnostic; with --out, write each table and figure.", default=False)
    covariate: list[str] | None = _setting("A further column to check the residuals against. Repeatable.", "COLUMN")
    seed: int = _setting("For repeatable draws.", "N", default=0)

    def given(self, goes_to: str) -> dict[str, Any]:
        """The settings for one destination that differ from their defaults."""
        own = [f for f in fields(self) if f.metadata["goes_to"] == goes_to]
        return {f.name: value for f in own if (value := getattr(self, f.name)) != f.default}

    def input_files(self) -> list[Path]:
        paths = [value for f in fields(self) if isinstance(value := getattr(self, f.name), Path)]
        return [path / "model.cpueidx" if path == self.fit and path.is_dir() else path for path in paths]

    def command(self) -> str:
        """The command that runs this analysis."""
        words = ["cpueidx", "index"]
        for f in (f for f in fields(self) if getattr(self, f.name) != f.default):
            value = getattr(self, f.name)
            for item in value if isinstance(value, list) else [value]:
                words += [flag(f.name)] if item is True else [flag(f.name), str(item)]
        return shlex.join(words)


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
