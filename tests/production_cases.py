"""The models that agencies run, as R's reference fits and as cpueidx is asked for them."""

import numpy as np
import pandas as pd

import cpueidx
from tests.support import reference, shared

BY_YEAR, LASTING, BOTH = "density ~ 0 + year", "field()", 'field() + field(time = "iid")'
PER_HOOK = "catch_count ~ 0 + year + field() + offset(log(hook_count))"
DUCHON = 's(X, Y, bs = "ds", m = c(1, 0.5), k = {})'
CASES = {
    "poisson_link_offset": ("delta-lognormal", PER_HOOK, {"link": "poisson"}),
    "poisson_link_shared_anisotropy": (
        "delta-gamma",
        f"{BY_YEAR} + {BOTH}",
        {"link": "poisson", "shared_anisotropy": True},
    ),
    "fields_by_part": ("delta-lognormal", f"{BY_YEAR} + field()", {"zero_formula": f"~ 0 + year + {BOTH}"}),
    "two_ranges": ("tweedie", f'{BY_YEAR} + field() + field(time = "iid", own_range = TRUE)', {}),
    "varying_slope": ("tweedie", f"{BY_YEAR} + field() + field(by = I((year - 2010) / 5))", {}),
    "gengamma": ("delta-gengamma", f"{BY_YEAR} + field()", {}),
    "gamma_mixture": ("delta-gamma-mix", BY_YEAR, {"zero_formula": "~ 0 + year + field()"}),
    "random_walk_year": ("tweedie", "density ~ 0 + rw(year) + field()", {"forecast": 2019}),
    "ar1_year": ("tweedie", "density ~ ar1(year) + field()", {}),
    "walk_without_lasting_field": ("tweedie", 'density ~ field(time = "rw")', {"forecast": 2018}),
    "priors": (
        "tweedie",
        f"{BY_YEAR} + field(range_prior = c(15, 0.05), sd_prior = c(2, 0.05)) + "
        'field(time = "iid", sd_prior = c(1, 0.05))',
        {"priors": {"coefficients": "normal(0, sqrt(20))"}},
    ),
    "nb1_reml": ("nb1", PER_HOOK, {"reml": True}),
    "beta_binomial": ("beta-binomial", "cbind(catch_count, hook_count - catch_count) ~ 0 + year + field()", {}),
    "student_t": ("student-t", "log(density) ~ 0 + year + field()", {}),
    "smooths_2d_and_by": ("tweedie", f"{BY_YEAR} + {DUCHON.format(40)} + s(depth_scaled, k = 6, by = period)", {}),
    "smooths_by_year": (
        "lognormal",
        f"log(density) ~ 0 + year + {DUCHON.format(50)} + {DUCHON.format('10, by = year, id = 1')}",
        {},
    ),
    "dispersion_and_slopes": (
        "nb2",
        "total_target_species ~ 0 + year + z + (1 + z | Vess_fact) + offset(log(NUM_HOOK_HAUL))",
        {"dispersion_formula": "~ z"},
    ),
}


class Case:
    def __init__(self, name):
        self.want = want = reference(f"production/{name}")
        family, formula, arguments = CASES[name]
        sets = pd.read_csv(shared(want["data"]["file"]))
        self.sets = with_derived(sets.query(want["data"]["row_filter"]) if want["data"]["row_filter"] else sets)
        if want["mesh"]:
            mesh = tuple(shared(f"reference/production/{want['mesh'][part]}") for part in ("vertices", "triangles"))
            arguments = {**arguments, "mesh": mesh}
        self.model = cpueidx.StandardisedCPUE(family=family, formula=formula, **arguments)
        self.grid = None
        if want.get("index", {}).get("grid"):
            self.grid = pd.read_csv(shared(want["index"]["grid"]))
            if "period" in formula:
                self.grid = with_derived(self.grid.merge(pd.Series(want["index"]["year"], name="year"), how="cross"))

    def index(self, correction):
        """R's offsets are at zero, which is one hook."""
        if self.grid is None:
            table = self.model.index(reference={"z": 0, "NUM_HOOK_HAUL": 1}, bias_correction=correction)
        else:
            table = self.model.index(self.grid, cell_area=4, bias_correction=correction)
        return table.set_index("year").loc[self.want["index"]["year"]]


def with_derived(table):
    if "DEPTH" in table:
        return table.assign(z=np.log(table["DEPTH"] / 150))
    return table.assign(period=np.where(table["year"] >= 2011, "late", "early"))
