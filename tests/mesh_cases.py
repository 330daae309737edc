"""sdmTMB's four reference fits, as cpueidx is asked for them."""

from dataclasses import dataclass

import cpueidx
from tests.support import reference, shared

_MODELS = {
    "pcod_tweedie_iid": ("tweedie", "iid"),
    "pcod_tweedie_ar1": ("tweedie", "ar1"),
    "pcod_delta_gamma_iid": ("delta-gamma", "iid"),
    "yelloweye_nb2_iid": ("nb2", "iid"),
}
NAMES = list(_MODELS)


@dataclass
class Case:
    want: dict
    sets: object
    grid: object
    model: cpueidx.StandardisedCPUE

    def index(self, correction):
        table = self.model.index(self.grid, cell_area=4, bias_correction=correction)
        return table[table["n_sets"] > 0]


def case(name, **changes):
    want, (family, time_field) = reference(f"spatiotemporal/{name}"), _MODELS[name]
    mesh = tuple(shared(f"reference/spatiotemporal/{want['mesh'][part]}") for part in ("vertices", "triangles"))
    arguments = {"family": family, "formula": want["model"]["formula"], "time_field": time_field, "mesh": mesh}
    sets = cpueidx.read_survey(shared(want["data"]["file"]))
    grid = cpueidx.read_grid(shared(want["data"]["grid"]["file"]))
    return Case(want, sets, grid, cpueidx.StandardisedCPUE(**arguments | changes))
