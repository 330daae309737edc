"""Draw every figure of the manual.

    python -m docs.tools.figures

A tutorial's figures are the files that its own snippets save. Only the README's is drawn here.
"""

import re
from pathlib import Path

import matplotlib as mpl
import shapely
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from PIL import Image

import cpueidx

from .pages import PAGES, ROOT, run_page, scratch_checkout

FIGURES = ROOT / "docs/figures"
_HOOK_MINUTES = 100_000


def readme_figure() -> Figure:
    sets, grid = cpueidx.read_survey("models/halibut/halibut.csv"), cpueidx.read_grid("spatial/halibut_grid.csv")
    model, year = cpueidx.choose_model(sets), 2023
    figure = Figure((9, 2.6), layout="constrained")
    series, area = figure.subplots(1, 2)

    index = model.index()
    estimate, lower, upper = (_HOOK_MINUTES * index[column] for column in ("estimate", "lower", "upper"))
    series.fill_between(index["year"], lower, upper, color="#0072B2", alpha=0.2, linewidth=0)
    series.plot(index["year"], estimate, "o-", color="#0072B2")
    series.set(xticks=index["year"], ylim=(0, None), ylabel="Fish per 100,000 hook-minutes")
    series.set_title("The index, with its 95% confidence interval")
    series.spines[["top", "right"]].set_visible(False)

    rate = _HOOK_MINUTES * model.predict(grid.assign(year=year))
    shelf = shapely.from_geojson(Path("spatial/halibut_boundary.geojson").read_text(encoding="utf-8"))
    mesh = mpl.tri.Triangulation(grid["longitude"], grid["latitude"])
    mesh.set_mask(~shapely.contains_xy(shelf, *(axis[mesh.triangles].mean(axis=1) for axis in (mesh.x, mesh.y))))
    surface = area.tripcolor(mesh, rate, norm=LogNorm(), shading="gouraud")
    area.plot("longitude", "latitude", "k.", markersize=2, data=sets[sets["year"] == year])
    area.set(aspect=1.37, title=f"The predicted rate in {year}, and the stations")  # 1 / cos(43 degrees)
    area.xaxis.set_major_formatter(lambda degrees, _: f"{-degrees:g}°W")
    area.yaxis.set_major_formatter(lambda degrees, _: f"{degrees:g}°N")
    figure.colorbar(surface, ticks=[1, 3, 10, 30], format="%g", pad=0.02)
    return figure


def keep(name: str) -> None:
    """Store a picture with a palette of 256 colours, which makes it a third of the size."""
    with Image.open(name) as picture:
        small = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(FIGURES / name, optimize=True)
    print(f"docs/figures/{name}")


def main() -> None:
    with scratch_checkout(), mpl.rc_context({"font.size": 9, "axes.titlesize": 10}):
        readme_figure().savefig("readme.png", dpi=110)
        keep("readme.png")
    for page in PAGES:
        if names := re.findall(r"\]\(figures/(.*?\.png)\)", page.read_text(encoding="utf-8")):
            with scratch_checkout():
                run_page(page)
                for name in names:
                    keep(name)


if __name__ == "__main__":
    main()
