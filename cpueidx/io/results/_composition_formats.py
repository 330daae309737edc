"""The layouts in which assessment programs read an index at age, and age or length compositions."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._messages import InputError, counted, listed, remark, warn
from .._periods import years_and_steps
from ._assessment_formats import Files, Observations


@dataclass(frozen=True)
class Compositions:
    """``table`` has the years that can be written, and ``about`` what the user's assessment calls things.

    ``log_covariance`` is labelled by category and year, and is not a number where an estimate has no SE.
    """

    table: pd.DataFrame
    log_covariance: pd.DataFrame
    has_covariance: bool
    kind: str
    has_plus_group: bool
    n_sexes: int
    about: Observations

    def wide(self, column: str) -> pd.DataFrame:
        return self.table.pivot(index="year", columns="category", values=column)[self.table["category"].unique()]

    def bins(self, program: str, kinds: Collection[str]) -> np.ndarray:
        """The ages, or the lower edges in cm."""
        names = pd.Series(self.table["category"].unique())
        values = pd.to_numeric(names.str.rstrip("+"), errors="coerce").to_numpy(float)
        if self.kind.partition("_")[0] not in kinds or not (np.diff(values) > 0).all():
            raise InputError(
                f"{program} takes categories of {listed(kinds, joiner='or')}, and these are of "
                f"{self.kind or 'no known kind'}: "
                f"{listed(names)}. If they are such, say so with --kind; otherwise run one category alone, with "
                f"--subset."
            )
        return values / 10.0 if self.kind == "length_mm" else values

    def ages(self, program: str) -> np.ndarray:
        ages = self.bins(program, ["age"])
        if (np.diff(ages) != 1).any() or (ages % 1).any():
            raise InputError(f"{program} needs every age from the first to the last. Run the index again with --ages.")
        if self.about.steps_a_year > 1:
            raise InputError(f"{program} takes one survey a year. Run each quarter or month alone, with --subset.")
        return ages.astype(int)

    def proportions(self) -> Iterator[tuple[int, np.ndarray, float]]:
        """Each year that has them, with its input sample size."""
        proportions, sizes = self.wide("proportion"), self.wide("input_sample_size").iloc[:, 0]
        usable = proportions.notna().all(axis=1) & (sizes > 0)
        if not usable.any():
            raise InputError("No year has proportions with a sample size, so there is nothing to export.")
        if not usable.all():
            warn(f"Not written: {listed(sizes.index[~usable], 30)} (no proportions, or no sample size).")
        for year in sizes.index[usable]:
            yield year, proportions.loc[year].to_numpy(), sizes[year]

    def log_covariance_in(self, year: int) -> np.ndarray:
        labels = [(category, year) for category in self.table["category"].unique()]
        return self.log_covariance.reindex(index=labels, columns=labels).to_numpy()


def _row(values: Iterable[float], gap: str = "NA", between: str = " ") -> str:
    return between.join(gap if np.isnan(value) else f"{value:.8g}" for value in values)


def _sam_at_age(c: Compositions) -> Files:
    o, ages, values = c.about, c.ages("SAM"), c.wide("estimate").reindex(c.about.calendar)
    if n_zeros := int((values == 0).to_numpy().sum()):
        warn(f"{counted(n_zeros, 'value')} of zero are written as 0, which SAM takes as missing.")
    if o.is_biomass:
        warn("SAM expects numbers at age, and this index is in weight.")
    remark(
        "SAM's file holds no errors: --format sam-weights or sam-covariance gives R code that attaches them."
        + f" Age {ages[-1]} is a plus group, so set this fleet's maxAgePlusGroup to 1." * c.has_plus_group
    )
    fleet = [o.name, f"{o.calendar[0]} {o.calendar[-1]}", f"1 1 {o.window}", f"{ages[0]} {ages[-1]}"]
    fleet += [f"1 {_row(row, '-1')}" for row in values.to_numpy()]
    return {"sam_survey.dat": fleet if o.rows_only else [f"{o.name} index at age from cpueidx", "101", *fleet]}


def _sam_weights(c: Compositions) -> Files:
    rows = [_row(1.0 / c.log_covariance_in(year).diagonal(), between=", ") for year in c.about.calendar]
    lines = [
        "# 1 / log_se^2, by year and age. They are relative weights, so leave fixVarToWeight at 0.",
        f'attr(surveys[["{c.about.name}"]], "weight") <- matrix(ncol = {len(c.ages("SAM"))}, byrow = TRUE, data = c(',
        ",\n".join(f"  {row}" for row in rows),
        "))",
    ]
    return {"sam_weights.R": lines}


def _sam_covariance(c: Compositions) -> Files:
    n_ages = len(c.ages("SAM"))
    _require_covariance(c)
    matrices = {year: c.log_covariance_in(year) for year in c.about.calendar}
    if gaps := [year for year, own in matrices.items() if 0 < np.isnan(own.diagonal()).sum() < n_ages]:
        warn(
            f"In {listed(gaps, 30)} some age has no SE, so SAM will use that year's variances but not its correlations."
        )
    whole = {year: own for year, own in matrices.items() if np.isfinite(own).all()}
    if singular := [year for year, own in whole.items() if np.linalg.cond(own) > 1e8]:
        raise InputError(
            f"In {listed(singular, 30)} some ages rest on the same few hauls, so SAM could not invert their "
            f"covariance. "
            "Give a small --add-cv, such as 0.05, or use a lower plus group."
        )
    lines = [
        "# The covariance of the logs between ages, for each year. Set fixVarToWeight to 1, and attach no weights.",
        f'attr(surveys[["{c.about.name}"]], "cov") <- list(',
        ",\n".join(
            f"  matrix(as.numeric(c({_row(own.ravel(), between=', ')})), {n_ages})" for own in matrices.values()
        ),
        ")",
    ]
    return {"sam_covariance.R": lines}


def _ss3_compositions(c: Compositions) -> Files:
    """Sex 0 is both together, in the females' place. A model with two sexes reads the males' places too."""
    o, bins, is_age = c.about, c.bins("SS3", ["age", "length"]), c.kind == "age"
    codes, rows = "0 0 1 -1 -1" if is_age else "0 0", []
    for period, proportions, size in c.proportions():
        (year,), (step,) = years_and_steps([period]) if o.steps_a_year > 1 else ([period], [1])
        month = 1.0 + 12.0 * (step - 1 + o.timing) / o.steps_a_year
        rows.append(
            f"{year} {month:.8g} {o.fleet} {codes} {_row([size, *proportions, *[0] * len(bins) * (c.n_sexes - 1)])}"
        )
    remark(
        f"The rows are for a model with {'one sex (--sexes 2 for two)' if c.n_sexes == 1 else 'two sexes'}. SS3 counts "
        "all fish below the first bin in it. Its index of the total is in total.csv, which can be exported too."
    )
    name, header = "age" if is_age else "length", "ageerr Lbin_lo Lbin_hi " * is_age
    start = "#_" * is_age  # ageing errors stand between the age bins and the rows
    lines = [
        f"{start}{len(bins)} #_N_{name}_bins",
        f"{start}{_row(bins)}",
        f"#_year month fleet sex part {header}Nsamp data",
    ]
    end = "-9999" + " 0" * (len(rows[0].split()) - 1)
    return {f"ss3_{name}_comp.dat": rows if o.rows_only else [*lines, *rows, end]}


def _casal2_proportions(c: Compositions) -> Files:
    o, ages, rows = c.about, c.ages("Casal2"), list(c.proportions())
    ((_, time_step, share),) = o.by_time_step()
    lines = [
        f"@observation {o.name}_age",
        "type proportions_at_age",
        f"time_step {time_step}",
        f"time_step_proportion {share:g}",
        f"categories {'+'.join(o.categories)}",
        f"selectivities {' '.join(o.selectivities)}",
        f"min_age {ages[0]}",
        f"max_age {ages[-1]}",
        f"plus_group {str(c.has_plus_group).lower()}",
        "likelihood multinomial",
        "sum_to_one true",
        f"years {' '.join(str(year) for year, _, _ in rows)}",
        "table obs",
        *(f"{year} {_row(proportions)}" for year, proportions, _ in rows),
        "end_table",
        "table error_values",
        *(f"{year} {size:.8g}" for year, _, size in rows),
        "end_table",
    ]
    return {"casal2_proportions_at_age.csl2": lines}


def _log_covariance_table(c: Compositions) -> Files:
    _require_covariance(c)
    table = c.log_covariance.dropna(how="all").dropna(how="all", axis=1)
    table = table.set_axis([f"{category}:{year}" for category, year in table.columns], axis=1)
    return {"log_covariance.csv": table.to_csv(float_format="%.8g").splitlines()}


def _require_covariance(c: Compositions) -> None:
    if not c.has_covariance:
        raise InputError("This format needs the covariance: a folder's covariance.csv, or the argument 'covariance'.")


COMPOSITION_FORMATS: dict[str, Callable[[Compositions], Files]] = {
    "ss3": _ss3_compositions,
    "casal2": _casal2_proportions,
    "sam": _sam_at_age,
    "sam-weights": _sam_weights,
    "sam-covariance": _sam_covariance,
    "covariance": _log_covariance_table,
}
