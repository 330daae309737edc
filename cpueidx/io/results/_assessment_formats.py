"""The layout in which each assessment program reads an index."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._messages import InputError, counted, listed, remark, warn
from .._periods import STEPS_A_YEAR, in_years, time_step_of, years_and_steps


@dataclass(frozen=True)
class Observations:
    """The years that can be written, with the SE of each log, and what the user's assessment calls things.

    ``years`` may be quarters or months, and ``timing`` is then a share of those.
    """

    years: np.ndarray
    values: np.ndarray
    log_se: np.ndarray
    log_covariance: np.ndarray | None
    name: str
    is_biomass: bool
    timing: float
    fleet: int
    n_fleets: int
    rows_only: bool
    calendar: range
    time_steps: list[str]
    step_proportion: float | None
    categories: list[str]
    selectivities: list[str]
    catchability: str
    layer: str
    area: str

    @property
    def cv(self) -> np.ndarray:
        return np.sqrt(np.expm1(self.log_se**2))

    @property
    def steps_a_year(self) -> int:
        return STEPS_A_YEAR[time_step_of(self.years)]

    @property
    def times(self) -> np.ndarray:
        """In years, with their fractions."""
        return in_years(self.years) + self.timing / self.steps_a_year

    @property
    def window(self) -> str:
        """For SAM: the survey's start and end."""
        return f"{max(self.timing - 0.05, 0.0):g} {min(self.timing + 0.05, 1.0):g}"

    def by_step(self) -> list["Observations"]:
        """A yearly series for each quarter or month, as programs that have one observation a year need."""
        if self.steps_a_year == 1:
            return [self]
        (years, steps), letter = years_and_steps(self.years), time_step_of(self.years)[0]
        return [
            replace(
                self,
                years=years[steps == step],
                values=self.values[steps == step],
                log_se=self.log_se[steps == step],
                name=f"{self.name}_{letter}{step}",
                timing=(step - 1 + self.timing) / self.steps_a_year,
            )
            for step in np.unique(steps)
        ]

    def by_time_step(self) -> list[tuple["Observations", str, float]]:
        """For Casal2 and SPM: each series, the label of its time step, and the share of that step before it."""
        labels, step = self.time_steps, time_step_of(self.years)
        if labels == ["annual"] and step != "year":
            labels = [f"{step[0]}{number + 1}" for number in range(self.steps_a_year)]
            remark(f"The model's time steps are taken to be named {listed(labels, 12)} (--time-step gives others).")
        if len(labels) != self.steps_a_year:
            raise InputError(f"The index is by {step}, so --time-step needs {counted(self.steps_a_year, 'label')}.")
        share = self.timing if self.step_proportion is None else self.step_proportion
        meaning = f"{share:g} is written as a share of the time step, not of the year"
        if self.step_proportion is None and step == "year" and labels != ["annual"] and self.timing != 0.5:
            warn(f"--timing {meaning}. Unless {labels[0]!r} is the whole year, give --step-proportion.")
        else:
            remark(f"The timing {meaning} (--step-proportion sets it).")
        steps = np.unique(years_and_steps(self.years)[1])
        return [(own, labels[number - 1], share) for own, number in zip(self.by_step(), steps, strict=True)]

    def every_year(self, values: np.ndarray, gap: str) -> list[str]:
        written = dict(zip(self.years, map(_number, values), strict=True))
        return [written.get(year, gap) for year in self.calendar]


Files = dict[str, list[str]]
"""The lines of each file."""


def _number(value: float) -> str:
    return f"{value:.8g}"


def _ss3(o: Observations) -> Files:
    years, steps = years_and_steps(o.years)
    months = 1.0 + 12.0 * (steps - 1 + o.timing) / o.steps_a_year
    rows = [
        f"{year} {_number(month)} {o.fleet} {_number(value)} {_number(log_se)}"
        for year, month, value, log_se in zip(years, months, o.values, o.log_se, strict=True)
    ]
    if o.rows_only:
        return {"ss3_index.dat": rows}
    fleets = [f"{fleet} {int(o.is_biomass or fleet != o.fleet)} 0 0" for fleet in range(1, o.n_fleets + 1)]
    return {
        "ss3_index.dat": [
            "#_fleet units errtype sd_report",
            *fleets,
            "#_year month fleet obs se_log",
            *rows,
            "-9999 0 0 0 0",
        ]
    }


def _casal2(o: Observations) -> Files:
    lines = [line for series in o.by_time_step() for line in (*_casal2_block(*series), "")]
    remark(f"Casal2 also needs a block '@catchability {o.catchability}'.")
    return {"casal2_observation.csl2": lines[:-1]}


def _casal2_block(o: Observations, time_step: str, share: float) -> list[str]:
    return [
        f"@observation {o.name}",
        f"type {'biomass' if o.is_biomass else 'abundance'}",
        f"time_step {time_step}",
        f"time_step_proportion {share:g}",
        f"categories {'+'.join(o.categories)}",
        f"selectivities {' '.join(o.selectivities)}",
        f"catchability {o.catchability}",
        "likelihood lognormal",
        f"years {' '.join(map(str, o.years))}",
        "table obs",
        *(f"{year} {_number(value)} {_number(cv)}" for year, value, cv in zip(o.years, o.values, o.cv, strict=True)),
        "end_table",
    ]


def _jabba(o: Observations) -> Files:
    def table(name: str) -> list[str]:
        columns = [[own.name, *own.every_year(getattr(own, name), "")] for own in o.by_step()]
        return [",".join(row) for row in zip(["Year", *map(str, o.calendar)], *columns, strict=True)]

    remark(
        f"JABBA needs the catches' years: these are {o.calendar[0]} to {o.calendar[-1]} (--first-year, --last-year)."
    )
    return {"jabba_cpue.csv": table("values"), "jabba_se.csv": table("log_se")}


def _spict(o: Observations) -> Files:
    if not o.is_biomass:
        warn("SPiCT expects an index of exploitable biomass, and this one is in numbers.")
    vectors = {"timeI": o.times, "obsI": o.values, "stdevfacI": o.log_se / o.log_se.mean()}
    remark(f"stdevfacI is each log SE over their mean, {o.log_se.mean():.4g}, which is a guide to SPiCT's sdi.")
    return {"spict_index.R": [f"inp${key} <- list(c({', '.join(map(_number, v))}))" for key, v in vectors.items()]}


def _sam(o: Observations) -> Files:
    fleets = [line for own in o.by_step() for line in _sam_fleet(own)]
    heading = [f"{o.name} index from cpueidx", str(100 + len(o.by_step()))]
    return {"sam_survey.dat": fleets if o.rows_only else [*heading, *fleets]}


def _sam_fleet(o: Observations) -> list[str]:
    rows = [f"1 {value}" for value in o.every_year(o.values, "-1")]
    fleet = [o.name, f"{o.calendar[0]} {o.calendar[-1]}", f"1 1 {o.window}", "-1 -1", *rows]
    weights = ", ".join(o.every_year(o.log_se**-2.0, "NA"))
    remark(
        f"SAM's file holds no errors. Attach these weights, 1 / log_se^2, in R, and set keyBiomassTreat to suit "
        f'{"biomass" if o.is_biomass else "numbers"}:\nattr(surveys[["{o.name}"]], "weight") <- matrix(c({weights}))'
    )
    return fleet


def _spm(o: Observations) -> Files:
    return {"spm_observations.spm": [line for series in o.by_time_step() for line in _spm_blocks(*series)][:-1]}


def _spm_blocks(o: Observations, time_step: str, share: float) -> list[str]:
    lines = []
    for year, value, cv in zip(o.years, o.values, o.cv, strict=True):
        lines += [
            f"@observation {o.name}_{year}",
            f"type {'biomass' if o.is_biomass else 'abundance'}",
            f"year {year}",
            f"time_step {time_step}",
            f"proportion_time_step {share:g}",
            f"layer {o.layer}",
            f"categories {' '.join(o.categories)}",
            f"selectivities {' '.join(o.selectivities)}",
            f"catchability {o.catchability}",
            "likelihood lognormal",
            f"obs {o.area} {_number(value)}",
            f"error_value {o.area} {_number(cv)}",
            "",
        ]
    return lines


def _covariance(o: Observations) -> Files:
    if o.log_covariance is None:
        raise InputError(
            "This format needs the covariance between years: covariance.csv, or the argument 'covariance'."
        )
    table = pd.DataFrame(o.log_covariance, index=pd.Index(o.years, name="year"), columns=o.years)
    return {"log_covariance.csv": table.to_csv(float_format="%.8g").splitlines()}


FORMATS: dict[str, Callable[[Observations], Files]] = {
    "ss3": _ss3,
    "casal2": _casal2,
    "jabba": _jabba,
    "spict": _spict,
    "sam": _sam,
    "spm": _spm,
    "covariance": _covariance,
}
