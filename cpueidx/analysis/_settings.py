"""The settings of one analysis. Each field is a flag of ``cpueidx index`` and a key of an analysis file."""

import shlex
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any


def _setting(help: str, metavar: str | None = None, *, goes_to: str = "", default: Any = None) -> Any:
    """``goes_to`` is what takes an argument of that name: the ``reader``, ``habitat``, ``estimator`` or ``index``.

    ``fit`` is for any other setting that a saved fit has settled already.
    """
    return field(default=default, metadata={"help": help, "metavar": metavar, "goes_to": goes_to})


def _model(help: str, metavar: str | None = None, default: Any = None) -> Any:
    return _setting(help, metavar, goes_to="estimator", default=default)


def _reader(help: str, metavar: str) -> Any:
    return _setting(help, metavar, goes_to="reader")


def _habitat(help: str, metavar: str | None, default: Any = None) -> Any:
    return _setting(help, metavar, goes_to="habitat", default=default)


def _fit(help: str, metavar: str | None, default: Any = None) -> Any:
    return _setting(help, metavar, goes_to="fit", default=default)


def _index(help: str, metavar: str) -> Any:
    return _setting(help, metavar, goes_to="index")


@dataclass(frozen=True)
class Settings:
    survey: list[Path] | None = _setting(
        "The sets or hauls, or a DATRAS exchange file: CSV, TSV, xlsx, Parquet, a zip, or - for standard input. "
        "Repeatable.",
        "FILE",
    )
    catches: list[Path] | None = _reader("Catch records to join to the hauls of --survey. Repeatable.", "FILE")
    key: list[str] | None = _reader("A column that names a haul, if it is not found. Repeatable.", "COLUMN")
    species: list[str] | None = _reader(
        "A value of the species column, a DATRAS code, or a wide table's column. Repeat it to add species up.", "VALUE"
    )
    pool: list[str] | None = _reader("Add up this column's species, ages or lengths. Repeatable.", "COLUMN")
    blank_catch: str | None = _reader("What an empty catch means. Default: missing.", "zero|missing")
    effort_unit: str | None = _reader(
        "The unit of effort, such as km2, ha, m2, nmi2 or hours. Default: from the header.", "UNIT"
    )
    time_step: str | None = _reader("The index's period. Default: year.", "year|quarter|month")
    year_start: str | None = _reader("The first month of a fishing year.", "MONTH")
    fit: Path | None = _setting("A saved fit, or its folder, to use in place of --survey without refitting.", "FILE")
    start_from: Path | None = _fit("A saved fit, or its folder, whose estimates the search starts from.", "FILE")
    column: list[str] | None = _reader(
        "Name a column whose header is not recognised, as in catch=n_kept. Repeatable.", "ROLE=NAME"
    )
    soak_unit: str | None = _reader(
        "The unit of soak time, if the header does not say. Default: minutes.", "minutes|hours|days"
    )
    date_order: str | None = _reader("The order of dates such as 03/04/2020.", "dmy|mdy|ymd")
    decimal: str | None = _reader("The decimal mark, for numbers such as 1.250.", ".|,")
    encoding: str | None = _reader("The encoding of a file that is not Unicode. Default: cp1252.", "NAME")
    sheet: list[str] | None = _reader("A workbook's sheet. Repeatable, for several workbooks.", "NAME")
    missing: list[str] | None = _reader("Another spelling of a missing value. Repeatable.", "TEXT")
    subset: list[str] | None = _fit(
        'Keep the rows with this value, or that meet a comparison such as "depth>=55", in every table that has the '
        "column. Repeatable.",
        "COLUMN=VALUE",
    )
    category: str | None = _fit("Give an index for each age, length or species in this column.", "COLUMN")
    ages: str | None = _fit("Give an index at age, from lengths and aged fish. The last is a plus group.", "0-6")
    age_key: str | None = _fit("One key a year, or one by length and position. Default: pooled.", "pooled|smooth")
    specimens: Path | None = _fit("A row for each fish, with its haul, length and any age.", "FILE")
    lengths: Path | None = _fit("The measured fish, if the catches and the specimens are not those.", "FILE")
    length_bins: str | None = _fit("Give an index at length. Lower edges in cm: 20,30,45 or 20-80:5.", "EDGES")
    shared_fields: bool = _fit("Give all the categories' fields one range and SD.", None, False)
    model: str | None = _fit(
        "mem, mem1, mem2, hook-nb2, poisson, nb2, nb1, zinb, hurdle-nb2, censored-poisson, binomial, beta-binomial, "
        "tweedie, lognormal, student-t, delta-gamma, delta-lognormal, delta-gengamma, delta-gamma-mix, "
        "delta-lognormal-mix or preference. Default: chosen from the data. With another flag of the model, "
        "mem1 for hook condition, nb2 for counts, or else tweedie.",
        "NAME",
    )
    formula: str | None = _model(
        'The covariates, as in R: "catch ~ year + area + offset(log(hooks))", or for hooks "~ depth".', "TEXT"
    )
    source: str | None = _model(
        "A column of surveys or fleets, to fit on one density with a catchability each.", "COLUMN"
    )
    source_model: list[str] | None = _fit("A source's family. Default: by its values. Repeatable.", "VALUE=MODEL")
    zero_formula: str | None = _model("The right side for the zeros of a two-part model.", "TEXT")
    dispersion_formula: str | None = _model("Fixed effects on the log of the dispersion.", "TEXT")
    link: str | None = _model("poisson for a delta model; cloglog for a binomial one.", "poisson|cloglog")
    df: float | None = _model("The degrees of freedom of student-t. Default: 5.", "N")
    reml: bool = _model("Fit by restricted maximum likelihood.", default=False)
    forecast: int | None = _model("Predict through this year. The formula must link the years.", "YEAR")
    weights: str | None = _model("A column that multiplies each set's log-likelihood.", "COLUMN")
    cv: str | None = _model("A column of known CVs, for the lognormal.", "COLUMN")
    process_error: bool = _model("Estimate a CV that adds to the known ones.", default=False)
    censor_at: float | None = _model("The share of baits gone that censors a catch. Default: 0.95.", "SHARE")
    other_formula: str | None = _model("Covariates of the other species' rate, if they differ.", "TEXT")
    field: str | None = _model(
        "A spatial field for each year. Default: matern for hook models with positions.", "matern|exact|none"
    )
    time_field: str | None = _model("Yearly fields on top of one that lasts through the years.", "none|iid|ar1|rw")
    mesh: tuple[Path, Path] | None = _model("A mesh for the fields.", "VERTICES TRIANGLES")
    mesh_cutoff: float | None = _model("Or sdmTMB's cutoff, for a mesh through the stations.", "KM")
    mesh_spacing: float | None = _model("Or the side of even triangles. Default: from the stations.", "KM")
    anisotropy: bool = _model("Let correlation reach further in one direction.", default=False)
    shared_anisotropy: bool = _model("Anisotropy, with one for all the fields.", default=False)
    barrier: Path | None = _model("Land, which correlation goes round: GeoJSON, shapefile or CSV.", "FILE")
    set_noise: bool = _model("Add noise from set to set, for a family with no dispersion.", default=False)
    smoothness: float | None = _model("The smoothness of the Matern field. Default: 1.", "0.5|1|1.5|2.5")
    shared_parameters: bool = _model("One range and SD for both rates' fields.", default=False)
    whole_line: bool = _model("Use the unsampled hooks' catches too.", default=False)
    mixed_detail: bool = _model("Use sets with only catches too. Implied by several --survey files.", default=False)
    mean_soak: bool = _model("Give every set its year's mean soak.", default=False)
    per_year: bool = _model("Fit each year alone.", default=False)
    min_hooks: int | None = _model("Leave out sets with fewer sampled hooks.", "N")
    crs: str | None = _model("The projection, such as EPSG:32620. Default: chosen from the stations.", "CRS")
    layers: list[Path] | None = _habitat("The habitat's layers: a table or NetCDF file. Repeatable.", "FILE")
    cell_size: float | None = _habitat("Average the layers into larger cells, in degrees or km.", "SIZE")
    first_month: int | None = _habitat("The month that starts the first of four seasons. Default: 12.", "MONTH")
    fill_gaps: bool = _habitat("Fill a layer's gaps from the nearest cell.", None, False)
    preference: list[str] | None = _model(
        'The preferences, such as "logistic(sst) * normal(front)". Repeatable.', "TEXT"
    )
    candidate: list[str] | None = _fit("A layer for --select to try. Repeatable. Default: all.", "LAYER")
    year_level: str | None = _model(
        "A level for each year, or one for all. Default: effects.", "effects|standardised|constant"
    )
    no_process_error: bool = _fit("Give a preference model only the cells' own CVs.", None, False)
    cv_floor: float | None = _model("The least CV of a cell. Default: 0.2.", "CV")
    zeros: str | None = _model("For a cell with no catch. Default: impute.", "impute|low|high|remove")
    start_layer: str | None = _model("Where fish start each year, with a distance preference.", "LAYER")
    n_starts: int | None = _model("Searches for a preference model. Default: 3.", "N")
    aggregate: str | None = _index(
        "Of a model: interpolation, average, dirichlet or reference. With no model: rates, stratified or area.",
        "METHOD",
    )
    bias_correction: str | None = _index(
        "How to average over the fields: epsilon is TMB's. Default: mean.", "mean|epsilon|none"
    )
    grid: Path | None = _index(
        "The survey's prediction grid: cells to sum or average over. Default: laid over the domain.", "FILE"
    )
    cell_area: float | None = _index("The area of each cell.", "KM2")
    boundary: Path | None = _index("The domain: GeoJSON, shapefile or CSV. Default: drawn round the stations.", "FILE")
    strata: Path | None = _index("A table of the strata's areas.", "FILE")
    reference: list[str] | None = _setting("Where to hold a covariate. Repeatable.", "NAME=VALUE")
    region: str | None = _setting("Give an index for each value of this column of the grid.", "COLUMN")
    distribution: bool = _setting("Add each year's centre of gravity and effective area.", default=False)
    n_bootstrap: int | None = _index("Draws for --aggregate area. Default: 15000.", "N")
    unsampled_strata: str | None = _index(
        "A stratum with no sets takes the others' mean density, or none. Default: fill.", "fill|zero"
    )
    single_set_variance: str | None = _index("The variance of a stratum with one set. Default: pooled.", "pooled|zero")
    core_fleet: str | None = _fit("Keep the vessels with SETS sets in each of YEARS years.", "YEARS,SETS")
    cluster_species: str | None = _fit("Columns of catches from which to make the factor 'cluster'.", "A,B,...")
    n_clusters: int = _fit("How many targeting clusters.", "N", default=3)
    bayes: bool = _model("Sample the posterior: by NUTS, or with fields on the Laplace marginal.", default=False)
    prior: list[str] | None = _fit('A prior, such as "theta=gamma(2, 1)". Repeatable.', "NAME=DISTRIBUTION")
    chains: int | None = _model("MCMC chains. Default: 4.", "N")
    draws: int | None = _model("Draws to keep from each chain. Default: 2000.", "N")
    select: str | None = _fit("Choose among the formula's terms, one at a time.", "forward|backward")
    criterion: str | None = _fit("What --select goes by. Default: aic, or dic with --bayes.", "aic|bic|dic|deviance")
    keep: list[str] | None = _fit("A term that --select must keep. Repeatable.", "TERM")
    cross_validate: str | None = _setting("Hold out sets, blocks of space or a column's levels.", "row|block|COLUMN")
    folds: int = _setting("Folds for --cross-validate.", "N", default=5)
    diagnostics: bool = _setting("Run every diagnostic; with --out, write each table and figure.", default=False)
    covariate: list[str] | None = _setting("A further column to check the residuals against. Repeatable.", "COLUMN")
    seed: int = _setting("For repeatable draws.", "N", default=0)

    def given(self, goes_to: str) -> dict[str, Any]:
        """The settings for one destination that differ from their defaults."""
        own = [f for f in fields(self) if f.metadata["goes_to"] == goes_to]
        return {f.name: value for f in own if (value := getattr(self, f.name)) != f.default}

    def input_files(self) -> list[Path]:
        values = [getattr(self, f.name) for f in fields(self)]
        paths = [path for value in values for path in _items(value, list | tuple) if isinstance(path, Path)]
        return [
            path / "model.cpueidx" if path in (self.fit, self.start_from) and path.is_dir() else path for path in paths
        ]

    def command(self) -> str:
        """The command that runs this analysis."""
        words = ["cpueidx", "index"]
        for f in (f for f in fields(self) if getattr(self, f.name) != f.default):
            for item in _items(getattr(self, f.name), list):
                words += [flag(f.name)] if item is True else [flag(f.name), *map(str, _items(item, tuple))]
        return shlex.join(words)


def _items(value: Any, kinds: Any) -> Any:
    return value if isinstance(value, kinds) else [value]


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
