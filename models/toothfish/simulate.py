"""Writes the simulated toothfish data in this folder, and its layers in ``spatial/``. Nothing in them is real.

python models/toothfish/simulate.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

from cpueidx.movement import read_spm

HERE = Path(__file__).resolve().parent
YEARS, TAG_YEARS, AGES = range(2005, 2017), range(2007, 2016), (2, 22)
STAGES = ["immature", "mature", "prespawning", "spawning", "postspawning"]
TAGGED = [f"{stage}-tag" for stage in STAGES]

# Rows run from the northern hills, over the deep and the slope, to the shelf. 0 is land.
DEPTH = np.array(
    [
        [2300, 2000, 3300, 2100, 2400, 3400],
        [3200, 2500, 3100, 3300, 2600, 3200],
        [1900, 1700, 1800, 2000, 1900, 3000],
        [1200, 1100, 1000, 1200, 1300, 1500],
        [0, 700, 600, 650, 750, 900],
        [0, 0, 500, 550, 400, 0],
    ]
)
EFFORT = np.array(
    [
        [0, 2, 0, 1, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 2, 3, 1, 0, 0],
        [0, 6, 8, 3, 0, 0],
        [0, 1, 2, 1, 0, 0],
        [0, 0, 1, 0, 0, 0],
    ]
)
ROW, COLUMN = np.indices(DEPTH.shape) + 1
CELL = np.strings.add(np.strings.add("r", ROW.astype(str)), np.strings.add("-c", COLUMN.astype(str)))
random = np.random.default_rng(2014)


def layer(label, values):
    kind = "categorical" if values.dtype.kind == "U" else "numeric"
    return f"@layer {label}\ntype {kind}\n" + "".join(f"data {' '.join(map(str, row))}\n" for row in values) + "\n"


def write(path, text):
    path.write_text(f"# Simulated, by simulate.py in models/toothfish.\n\n{text.rstrip()}\n", newline="\n")


layers = {
    "Fished": 1 * (EFFORT > 0),
    "Habitable": 1 * ((DEPTH > 450) & (DEPTH < 2820)),
    "Water": 1 * (DEPTH > 0),
    "Depth": DEPTH,
    "Shelf": 1 * ((DEPTH > 0) & (DEPTH < 800)),
    "Temperature": (2.2 - 0.7 * (ROW - 1) + 0.1 * np.sin(COLUMN)).round(1),
    "Hills": np.where((ROW <= 2) & (DEPTH < 2820), "yes", "no"),
    "Cell": CELL,
    "Zone": np.select([ROW <= 2, DEPTH < 800], ["north", "shelf"], "slope"),
}
write(HERE.parents[1] / "spatial" / "toothfish_layers.spm", "".join(layer(*pair) for pair in layers.items()))

tonnes = dict(zip(YEARS, [200, 500, 900, 1300, *[1700] * 8], strict=True))
shares = {year: (own := EFFORT * random.lognormal(0, 0.25, EFFORT.shape)) / own.sum() for year in YEARS}
fishery = [layer(f"Catch{year}", (tonnes[year] * shares[year]).round(1)) for year in YEARS]
fishery += [layer(f"Tags{year}", (tonnes[year] * shares[year]).round().astype(int)) for year in TAG_YEARS]
write(HERE / "fishery.spm", "".join(fishery))

n_ages = AGES[1] - AGES[0] + 1
at_age = f"min_age {AGES[0]}\nmax_age {AGES[1]}\nage_plus_group true\n"


def fish(names, suffix="", joiner=" "):
    return f"categories{suffix} {joiner.join(names)}\nselectivities{suffix} {' '.join(['Fishing'] * len(names))}\n"


def observations(values):
    """Each kind of observation in some years, with its keys, and its error value in a cell of a given effort."""
    by_category = f"type proportions_by_category\n{at_age}likelihood binomial\n"
    kinds = {
        "cpue": (YEARS, f"type biomass\n{fish(STAGES + TAGGED)}catchability Longline\nlikelihood lognormal\n", 1),
        "ages": (
            YEARS[1::2],
            f"type proportions_at_age\n{fish(STAGES, joiner=' + ')}{at_age}likelihood multinomial\n",
            1,
        ),
        "mature": (YEARS[3::4], by_category + fish(STAGES[1:]) + fish(STAGES[:1], "2"), n_ages),
        "spawning": (YEARS[3::4], by_category + fish(STAGES[3:4]) + fish(STAGES[:3], "2"), n_ages),
        "tagged": (YEARS[5::2], by_category + fish(TAGGED) + fish(STAGES, "2"), n_ages),
    }
    for kind, (years, keys, n_errors) in kinds.items():
        for year in years:
            yield f"@observation {kind}-{year}\nyear {year}\ntime_step summer\nlayer Cell\n{keys}"
            for cell, effort in zip(CELL[EFFORT > 1], EFFORT[EFFORT > 1], strict=True):
                error = {"cpue": 0.25, "ages": 100, "tagged": 125 * effort}.get(kind, 10)
                seen = values(f"{kind}-{year}", cell, 1 if kind == "cpue" else n_ages)
                yield f"obs {cell} {' '.join(f'{value:.5g}' for value in seen)}\n"
                yield f"error_value {cell}{f' {error}' * n_errors}\n"
            yield "\n"


write(HERE / "observations.spm", "".join(observations(lambda name, cell, size: np.full(size, 1 / size))))
run = read_spm(HERE / "semirestricted.spm").run()
drawn = run.simulate(seed=2014).groupby(["observation", "area"])["observed"]
write(HERE / "observations.spm", "".join(observations(lambda name, cell, size: drawn.get_group((name, cell)))))
truth = run.quantities.query("phase == ''").pivot(index="year", columns="quantity", values="value")
pd.DataFrame(truth).round(1).to_csv(HERE / "truth.csv", lineterminator="\n")
