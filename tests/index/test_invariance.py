"""Every family, aggregation and kind of term gives the true trend, however the same survey is written down."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpueidx
from cpueidx.families._registry import FAMILIES, HOOK_FAMILIES
from cpueidx.index._annual import AGGREGATIONS
from tests.support import hook_chances, square_grid

TREND = np.array([1.5, 1.0, 0.5])
OFFSET = "offset(log(effort))"


def density(table):
    """In fish for a unit of effort: twice as many in the east, on a gentle slope."""
    return 60.0 * np.where(table["x"] > 100, 2.0, 1.0) * np.exp(0.6 * np.sin(table["y"] / 35))


def with_habitat(table):
    return table.assign(stratum=np.where(table["x"] > 100, "east", "west"), depth=50 + table["y"])


@cache
def survey(n=130):
    """Counts are Poisson with gamma noise, and weights their sums: not quite any of the families."""
    random = np.random.default_rng(3)
    xy = np.tile(random.uniform(0, 200, (n, 2)), (3, 1))
    sets = with_habitat(pd.DataFrame({"year": np.repeat([2020, 2021, 2022], n), "x": xy[:, 0], "y": xy[:, 1]}))
    vessel = random.integers(6, size=3 * n)
    sets = sets.assign(effort=random.uniform(0.02, 0.05, 3 * n), vessel=np.array(list("ABCDEF"))[vessel], soak=400)
    power = np.exp(np.linspace(-0.3, 0.3, 6))[vessel]
    rate = density(sets).to_numpy() * TREND[sets["year"] - 2020] * power * random.gamma(3.0, 1 / 3.0, 3 * n)
    fish = random.poisson(rate * sets["effort"])
    hooks = random.multinomial(300, hook_chances(rate * 5e-7, np.full(3 * n, 1.5e-3), 400, 0.8))
    sets[["baited", "target", "other", "empty"]] = hooks
    return sets.assign(fish=fish, mass=random.gamma(4.0 * fish, 0.25), size=rate * sets["effort"], failures=500 - fish)


@dataclass(frozen=True)
class Case:
    model: str = "nb2"
    formula: str = f"fish ~ year + stratum + {OFFSET}"
    aggregate: str = "interpolation"
    arguments: dict = field(default_factory=dict)
    tolerance: float = 2e-4

    @property
    def of_hooks(self):
        return self.formula.startswith("~")

    def index(self, written):
        formula = self.formula.replace(OFFSET, written.offset)
        if self.of_hooks:
            model = cpueidx.HookCompetition(variant=self.model, formula=formula, **self.arguments)
        else:
            model = cpueidx.StandardisedCPUE(family=self.model, formula=formula, **self.arguments)
        sets = written.sets
        if self.model == "censored-poisson":
            sets = sets.assign(hauled=sets["effort"], effort=300, bait_returned=np.where(sets["fish"] > 14, 0, 200))
            model.set_params(formula=formula.replace("(effort)", "(hauled)"))
        domain = {} if self.aggregate == "reference" else {"grid": written.grid}
        return model.fit(sets).index(aggregate=self.aggregate, **domain)


def of_terms(terms, tolerance=2e-4, **arguments):
    return Case(formula=f"fish ~ year + {terms} + {OFFSET}", arguments=arguments, tolerance=tolerance)


WEIGHTS, SIZES = f"mass ~ year + stratum + {OFFSET}", f"size ~ year + stratum + {OFFSET}"
CASES = {
    **{name: Case(name) for name in ("poisson", "nb2", "nb1", "zinb", "hurdle-nb2", "censored-poisson")},
    **{name: Case(name, WEIGHTS) for name in ("tweedie", "delta-gamma", "delta-lognormal")},
    **{
        name: Case(name, WEIGHTS, tolerance=2e-3)
        for name in ("delta-gengamma", "delta-gamma-mix", "delta-lognormal-mix")
    },
    "student-t": Case("student-t", SIZES.replace("size", "log(size)")),
    "beta-binomial": Case("beta-binomial", "cbind(fish, failures) ~ year + stratum"),
    "cloglog": Case("binomial", "cbind(fish, failures) ~ year + stratum", arguments={"link": "cloglog"}),
    "poisson link": Case("delta-gamma", WEIGHTS, arguments={"link": "poisson"}),
    "lognormal": Case("lognormal", SIZES),
    "binomial": Case("binomial", "cbind(fish, failures) ~ year + stratum"),
    **{name: Case(name, "~ stratum", arguments={"field": "none"}) for name in ("mem", "mem1", "mem2", "hook-nb2")},
    **{name: Case("delta-gamma", WEIGHTS, name) for name in AGGREGATIONS if name != "interpolation"},
    "area": Case("delta-gamma", WEIGHTS, "area", tolerance=1e-3),  # its SE is from random draws
    "slope": of_terms("log(depth)"),
    "polynomial": of_terms("poly(depth, 2)"),
    "interaction": of_terms("year:stratum + stratum"),
    "held factor": Case("delta-lognormal", f"mass ~ year + vessel + {OFFSET}"),
    "smooth": of_terms("s(depth, k = 5)", 2e-3),
    "random intercept": of_terms("stratum + (1 | vessel)", 2e-3),
    "random interaction": of_terms("stratum + (1 | year:stratum)", 5e-3),
    "smooth by a factor": of_terms('s(depth, bs = "tp", k = 5, by = stratum) + stratum', 5e-3),
    "random slope": of_terms("stratum + scale(depth) + (1 + scale(depth) | vessel)", 5e-3),
    "walk": Case(formula=f"fish ~ rw(year) + stratum + {OFFSET}", tolerance=2e-3),
    "autoregression": Case(formula=f"fish ~ ar1(year) + stratum + {OFFSET}", tolerance=5e-3),
    "dispersion": of_terms("stratum", dispersion_formula="~ stratum"),
    "reml": of_terms("stratum + (1 | vessel)", 2e-3, reml=True),
    "slope field": of_terms("field() + field(by = I(year - 2021))", 5e-3, mesh_spacing=40),
    "set noise": Case("poisson", arguments={"set_noise": True}, tolerance=2e-3),
    "exact field": of_terms("1", 2e-3, field="exact"),
    "lasting field": of_terms("1", 2e-3, time_field="none", mesh_spacing=30),
    "yearly field": of_terms("1", 5e-3, time_field="iid", mesh_spacing=40),
}


@dataclass(frozen=True)
class Written:
    """``effort_factor`` and ``catch_factor`` multiplied the effort and the weights."""

    sets: pd.DataFrame
    grid: pd.DataFrame
    offset: str = OFFSET
    effort_factor: float = 1.0
    catch_factor: float = 1.0


def plain():
    return Written(survey(), with_habitat(square_grid(8)).assign(area_km2=625.0))


def in_other_units():
    """Effort in m2, catch in tonnes, positions in metres and areas in hectares."""
    sets, grid = plain().sets, plain().grid
    sets = sets.assign(effort=sets["effort"] * 1e6, mass=sets["mass"] / 1e3, size=sets["size"] / 1e3)
    sets, grid = (table.assign(x=table["x"] * 1e3, y=table["y"] * 1e3) for table in (sets, grid))
    return Written(sets, grid.drop(columns="area_km2").assign(area_ha=62_500.0), effort_factor=1e6, catch_factor=1e-3)


def rearranged():
    """Rows shuffled, levels in the reverse order, the offset logged beforehand, and a cell split in two."""
    sets, grid = plain().sets.sample(frac=1, random_state=0), plain().grid.iloc[[*range(64), 20]]
    names = {"stratum": {"east": "z", "west": "a"}, "vessel": dict(zip("ABCDEF", "ZYXWVU", strict=True))}
    grid = grid.assign(area_km2=[*[625.0] * 20, 125.0, *[625.0] * 43, 500.0]).sample(frac=1, random_state=1)
    sets = sets.assign(ln_swept=np.log(sets["effort"])).replace(names)
    return replace(plain(), sets=sets, grid=grid.replace(names), offset="offset(ln_swept)")


def test_the_table_has_every_family():
    assert {case.model for case in CASES.values()} == {*FAMILIES, *HOOK_FAMILIES}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.long
def test_the_index_follows_the_truth_however_the_survey_is_written(case):
    index = case.index(plain())
    assert (np.abs(index["relative"] - TREND) < np.minimum(3.5 * index["relative_se"], 0.2) + 0.02).all()
    if (
        case.aggregate == "interpolation"
        and not case.formula.startswith(("cbind", "log"))
        and "vessel +" not in case.formula
    ):
        cells = density(plain().grid)
        truth = TREND * (5e-7 * cells.mean() if case.of_hooks else 625.0 * cells.sum())
        escaped = 1 / 0.2 if case.model == "mem2" else 1.0  # MEM2 supposes that the target escapes as others do
        assert_allclose(index["estimate"].sum(), escaped * truth.sum(), rtol=0.15)

    for written in (in_other_units(), rearranged()):
        other = case.index(written)
        factor = written.catch_factor if case.formula.startswith(("mass", "size", "log(size)")) else 1.0
        if OFFSET in case.formula and case.aggregate not in ("reference", "average"):
            factor /= written.effort_factor
        assert_allclose(other["estimate"], factor * index["estimate"], rtol=case.tolerance)
        assert_allclose(other["log_se"], index["log_se"], rtol=25 * case.tolerance)
