"""The layout in which each assessment program reads an index."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._messages import InputError, remark, warn


@dataclass(frozen=True)
class Observations:
    """The years that can be written, with the SE of each log, and what the user's assessment calls things."""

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
    time_step: str
    categories: list[str]
    selectivities: list[str]
    catchability: str
    layer: str
    area: str

    @property
    def cv(self) -> np.ndarray:
        return np.sqrt(np.expm1(self.log_se**2))

    def every_year(self, values: np.ndarray, gap: str) -> list[str]:
        written = dict(zip(self.years, map(_number, values), strict=True))
        return [written.get(year, gap) for year in self.calendar]


Files = dict[str, list[str]]
"""The lines of each file."""


def _number(value: float) -> str:
    return f"{value:.8g}"


def _ss3(o: Observations) -> Files:
    month = _number(1.0 + 12.0 * o.timing)
    rows = [
        f"{y} {month} {o.fleet} {_number(v)} {_number(s)}" for y, v, s in zip(o.years, o.values, o.log_se, strict=True)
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
    lines = [
        f"@observation {o.name}",
        f"type {'biomass' if o.is_biomass else 'abundance'}",
        f"time_step {o.time_step}",
        f"time_step_proportion {o.timing:g}",
        f"categories {'+'.join(o.categories)}",
        f"selectivities {' '.join(o.selectivities)}",
        f"catchability {o.catchability}",
        "likelihood lognormal",
        f"years {' '.join(map(str, o.years))}",
        "table obs",
        *(f"{year} {_number(value)} {_number(cv)}" for year, value, cv in zip(o.years, o.values, o.cv, strict=True)),
        "end_table",
    ]
    remark(f"Casal2 also needs a block '@catchability {o.catchability}'.")
    return {"casal2_observation.csl2": lines}


def _jabba(o: Observations) -> Files:
    def table(values: np.ndarray) -> list[str]:
        return [f"Year,{o.name}", *map("{},{}".format, o.calendar, o.every_year(values, ""))]

    remark(
        f"JABBA needs the catches' years: these are {o.calendar[0]} to {o.calendar[-1]} (--first-year, --last-year)."
    )
    return {"jabba_cpue.csv": table(o.values), "jabba_se.csv": table(o.log_se)}


def _spict(o: Observations) -> Files:
    if not o.is_biomass:
        warn("SPiCT expects an index of exploitable biomass, and this one is in numbers.")
    vectors = {"timeI": o.years + o.timing, "obsI": o.values, "stdevfacI": o.log_se / o.log_se.mean()}
    remark(f"stdevfacI is each log SE over their mean, {o.log_se.mean():.4g}, which is a guide to SPiCT's sdi.")
    return {"spict_index.R": [f"inp${key} <- list(c({', '.join(map(_number, v))}))" for key, v in vectors.items()]}


def _sam(o: Observations) -> Files:
    window = f"{max(o.timing - 0.05, 0.0):g} {min(o.timing + 0.05, 1.0):g}"
    rows = [f"1 {value}" for value in o.every_year(o.values, "-1")]
    fleet = [o.name, f"{o.calendar[0]} {o.calendar[-1]}", f"1 1 {window}", "-1 -1", *rows]
    weights = ", ".join(o.every_year(o.log_se**-2.0, "NA"))
    remark(
        f"SAM's file holds no errors. Attach these weights, 1 / log_se^2, in R, and set keyBiomassTreat to suit "
        f'{"biomass" if o.is_biomass else "numbers"}:\nattr(surveys[["{o.name}"]], "weight") <- matrix(c({weights}))'
    )
    return {"sam_survey.dat": fleet if o.rows_only else [f"{o.name} index from cpueidx", "101", *fleet]}


def _spm(o: Observations) -> Files:
    lines = []
    for year, value, cv in zip(o.years, o.values, o.cv, strict=True):
        lines += [
            f"@observation {o.name}_{year}",
            f"type {'biomass' if o.is_biomass else 'abundance'}",
            f"year {year}",
            f"time_step {o.time_step}",
            f"proportion_time_step {o.timing:g}",
            f"layer {o.layer}",
            f"categories {' '.join(o.categories)}",
            f"selectivities {' '.join(o.selectivities)}",
            f"catchability {o.catchability}",
            "likelihood lognormal",
            f"obs {o.area} {_number(value)}",
            f"error_value {o.area} {_number(cv)}",
            "",
        ]
    return {"spm_observations.spm": lines[:-1]}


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
