"""From an index table to an assessment program's input."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from .._messages import InputError, listed, remark, require_choice, warn
from .._periods import years_and_steps
from .._units import KG_IN
from .._values import numbers
from ..tables._reading import Source, as_list
from ._assessment_formats import FORMATS, Observations
from ._composition_formats import COMPOSITION_FORMATS, Compositions
from ._output import write_files
from ._results import FAILED_NOTE, Stored, read_results, require_index_table


def export(
    index: pd.DataFrame | Source,
    format: str,
    *,
    out: Source | None = None,
    covariance: pd.DataFrame | None = None,
    relative: bool = False,
    add_cv: float = 0.0,
    min_cv: float = 0.0,
    measure: str | None = None,
    name: str = "survey",
    timing: float = 0.5,
    fleet: int = 1,
    n_fleets: int | None = None,
    rows_only: bool = False,
    first_year: int | None = None,
    last_year: int | None = None,
    time_step: str | Sequence[str] = "annual",
    categories: str | Sequence[str] = "stock",
    selectivities: str | Sequence[str] | None = None,
    catchability: str | None = None,
    layer: str = "region",
    area: str = "All",
    unsampled_years: bool = False,
    step_proportion: float | None = None,
    kind: str | None = None,
    sexes: int = 1,
) -> str:
    """The text that an assessment program reads, from an index table or a folder of results.

    A year with no catch, no estimate or no SE is never written as an observation, and a failed fit is refused.

    Parameters
    ----------
    index : pandas.DataFrame or path
        An index table, or a folder that ``--out`` wrote.
    format : {"ss3", "casal2", "jabba", "spict", "sam", "spm", "covariance", "sam-weights", "sam-covariance"}
        ``"covariance"`` is that of the logs. An index by category gives SS3's compositions, Casal2's proportions at age
        or SAM's matrix at age; the last two formats are R code that attaches its errors to that matrix.
    out : path, optional
        A folder in which to write each file too.
    covariance : pandas.DataFrame, optional
        From ``index(return_covariance=True)``; a folder has its own.
    relative : bool, default False
        Write the index scaled to a mean of 1, with the errors of that ratio.
    add_cv, min_cv : float, default 0
        A CV to add in quadrature, and then a floor.
    measure : {"numbers", "biomass"}, optional
        By default it is what the index's unit or its folder says, and otherwise numbers.
    name : str, default "survey"
        The index's label.
    timing : float, default 0.5
        When it was taken, as a fraction of the year; or of the quarter or month, for an index in those steps.
    fleet, n_fleets : int
        For SS3: this fleet's number, and how many the model has.
    rows_only : bool, default False
        Write only what to add to an SS3 or SAM file.
    first_year, last_year : int, optional
        The years to cover; for JABBA, those of the catches.
    time_step : str or list of str, default "annual"
        The time step's label in a Casal2 or SPM model. An index by quarter or month takes one for each.
    categories, selectivities, catchability, layer, area : str
        Further labels from that model.
    unsampled_years : bool, default False
        Also write the years that had no sets. The model made them from the others, so the same data then count twice.
    step_proportion : float, optional
        For Casal2 and SPM: the share of that time step's mortality that comes before the index, from 0 to 1.
        The default is ``timing``, which is right only if the time step is the whole period.
    kind : {"age", "length"}, optional
        What the categories are, if the index does not say.
    sexes : {1, 2}, default 1
        For SS3's compositions: how many sexes the model has.

    Returns
    -------
    str
        The text of each file. JABBA's two tables are parted by a blank line.
    """
    require_choice("--format", format, FORMATS | COMPOSITION_FORMATS)
    if isinstance(index, pd.DataFrame):
        stored = Stored(require_index_table(index, by_category=True), covariance, index.attrs)
    else:
        stored = read_results(index, by_category=True)
    by_category = "category" in stored.table
    if format not in (COMPOSITION_FORMATS if by_category else FORMATS):
        remedy = "Export the folder's total.csv." if by_category else "Use --format sam, which prints its weights."
        raise InputError(
            f"The format {format} is not for an index {'by' if by_category else 'with no'} category. {remedy}"
        )
    if by_category and (relative or ((add_cv or min_cv) and format in ("ss3", "casal2"))):
        raise InputError("An index by category is not made --relative, and compositions have no CV to change.")
    if not (
        0 <= add_cv < np.inf and 0 <= min_cv < np.inf and 0 <= timing < 1 and 1 <= fleet <= (n_fleets or fleet) <= 9999
    ):
        raise InputError("CVs must be zero or more, --timing from 0 to below 1, and --fleet from 1 to --n-fleets.")
    if step_proportion is not None and not (0 <= step_proportion <= 1 and format in ("casal2", "spm")):
        raise InputError("--step-proportion must be from 0 to 1, and is for Casal2 and SPM. The others take --timing.")
    table = _usable_years(
        _best_of_each_year(stored.table) if by_category else stored.table, first_year, last_year, unsampled_years
    )
    years, values = table["year"].to_numpy(), numbers(table, "relative" if relative else "estimate")
    own = numbers(table, "relative_se") / values if relative else numbers(table, "log_se")
    cv = np.maximum(np.hypot(np.sqrt(np.expm1(own**2)), add_cv), min_cv)
    if not (cv > 0).all():
        raise InputError("A relative index of one year has no error. Leave out --relative, or give --min-cv.")
    log_se = np.sqrt(np.log1p(cv**2))
    log_covariance = None if by_category else _log_covariance(stored, years, relative)
    if log_covariance is not None:
        np.fill_diagonal(log_covariance, log_se**2)

    categories = _labels("--categories", categories)
    selectivities = _labels("--selectivities", selectivities or f"{name}_sel")
    if len(selectivities) not in (1, len(categories)):
        raise InputError(f"Give one selectivity, or one for each of the {len(categories)} categories.")
    labels = {
        "name": name,
        "catchability": catchability or f"{name}_q",
        "layer": layer,
        "area": area,
    }
    every_year = years_and_steps(stored.table["year"])[0]
    observations = Observations(
        years,
        values,
        log_se,
        log_covariance,
        is_biomass=_is_biomass(measure, stored),
        timing=timing,
        step_proportion=step_proportion,
        time_steps=_labels("--time-step", time_step),
        fleet=fleet,
        n_fleets=n_fleets or fleet,
        rows_only=rows_only,
        calendar=range(first_year or every_year.min(), (last_year or every_year.max()) + 1),
        categories=categories,
        selectivities=selectivities * (len(categories) // len(selectivities)),
        **{key: _label(f"--{key.replace('_', '-')}", label) for key, label in labels.items()},
    )
    if by_category:
        lines = COMPOSITION_FORMATS[format](_compositions(stored, observations, add_cv, min_cv, kind, sexes))
    else:
        lines = FORMATS[format](observations)
    files = {file: "\n".join(own) + "\n" for file, own in lines.items()}
    if out is not None:
        write_files(out, files)
        remark(f"Wrote {listed(files)} to {out}.")
    return "\n".join(files.values())


def _best_of_each_year(table: pd.DataFrame) -> pd.DataFrame:
    """The row of each year's largest category, which decides whether the year is written; with all the year's notes."""
    best = table.sort_values("estimate", ascending=False).drop_duplicates("year").sort_values("year")
    return best.assign(note=table.groupby("year")["note"].agg("; ".join).to_numpy())


def _compositions(
    stored: Stored, about: Observations, add_cv: float, min_cv: float, kind: str | None, sexes: int
) -> Compositions:
    require_choice("--kind", kind or "age", ("age", "length"))
    require_choice("--sexes", sexes, (1, 2))
    table = stored.table[stored.table["year"].isin(about.years)]
    labels, estimates = pd.MultiIndex.from_frame(table[["category", "year"]]), numbers(table, "estimate")
    log_se = numbers(table, "log_se")
    matrix = np.where(np.isnan(np.outer(log_se, log_se)), np.nan, 0.0)
    if stored.covariance is not None:
        given = stored.covariance.reindex(index=labels, columns=labels).to_numpy(float)
        matrix += given / np.outer(*[np.where(estimates > 0, estimates, np.nan)] * 2)
    np.fill_diagonal(matrix, np.log1p(np.maximum(np.expm1(log_se**2) + add_cv**2, min_cv**2)))
    said = stored.fit.get("category")
    said = said if isinstance(said, Mapping) else {}
    kind = kind or str(said.get("kind", ""))
    has_covariance, has_plus_group = stored.covariance is not None, bool(said.get("plus_group", True))
    return Compositions(table, pd.DataFrame(matrix, labels, labels), has_covariance, kind, has_plus_group, sexes, about)


def _usable_years(
    table: pd.DataFrame, first_year: int | None, last_year: int | None, unsampled_too: bool
) -> pd.DataFrame:
    if not 0 <= (first_year or 0) <= (last_year or 9999) <= 9999:
        raise InputError("--first-year and --last-year must be years, in that order.")
    inside = np.isin(years_and_steps(table["year"])[0], range(first_year or 0, (last_year or 9999) + 1))
    failed = inside & table["note"].str.contains(FAILED_NOTE).to_numpy()
    if failed.any():
        raise InputError(
            f"The fit for {listed(table['year'][failed])} failed its checks, so it is not exported. Mend the fit."
        )
    # After MCMC a year with no catch has an estimate, but it is the prior's.
    caught = numbers(table, "nominal") != 0 if "nominal" in table else True
    with np.errstate(over="ignore"):
        usable = (numbers(table, "estimate") > 0) & caught & np.isfinite(np.expm1(numbers(table, "log_se") ** 2))
    unsampled = usable & (numbers(table, "n_sets") == 0 if "n_sets" in table and not unsampled_too else False)
    reasons = {
        "outside the years asked for": ~inside,
        "no catch, no estimate or no SE": inside & ~usable,
        "no sets; --unsampled-years writes the model's prediction": inside & unsampled,
    }
    usable &= ~unsampled
    for why, marked in reasons.items():
        if marked.any():
            warn(f"Not written as an observation: {listed(table['year'][marked], 30)} ({why}).")
    if not (inside & usable).any():
        raise InputError("No year has an estimate above zero with an SE, so there is nothing to export.")
    return table[inside & usable]


def _log_covariance(stored: Stored, years: np.ndarray, relative: bool) -> np.ndarray | None:
    if stored.covariance is None:
        return None
    estimates = stored.table.set_index("year")["estimate"].dropna()
    slopes = np.eye(len(estimates))[estimates.index.get_indexer(years)] / estimates[years].to_numpy()[:, None]
    slopes -= relative / estimates.sum()
    return (
        slopes
        @ stored.covariance.reindex(index=estimates.index, columns=estimates.index).fillna(0.0).to_numpy()
        @ slopes.T
    )


def _is_biomass(measure: str | None, stored: Stored) -> bool:
    if measure is None:
        measure = _measure_of(stored)
        remark(f"The index is taken to be in {measure} (--measure says otherwise).")
    require_choice("--measure", measure, ("numbers", "biomass"))
    return measure == "biomass"


def _measure_of(stored: Stored) -> str:
    """What the catch's own header says, else what the family declares. Older folders have only the model's name."""
    unit = str(stored.table["unit"].iloc[0]) if "unit" in stored.table else ""
    if (first_word := unit.partition(" ")[0]) in (*KG_IN, "fish") or unit.endswith(", in weight"):
        return "numbers" if first_word == "fish" and not unit.endswith(", in weight") else "biomass"
    if stored.fit.get("measure") in ("numbers", "biomass"):
        return stored.fit["measure"]
    return "biomass" if re.match("tweedie|delta|lognormal", str(stored.fit.get("model"))) else "numbers"


def _labels(option: str, labels: str | Sequence[str]) -> list[str]:
    return [_label(option, word) for label in as_list(labels) or [""] for word in re.split(r"[\s,+]+", label.strip())]


def _label(option: str, label: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_.]*", label):
        raise InputError(f"{option} is {label!r}, but must be a letter followed by letters, digits or underscores.")
    return label
