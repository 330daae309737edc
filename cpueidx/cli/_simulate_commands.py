"""The flags of ``cpueidx simulate``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import _help
from ._flags import Jobs, Scheduler, Seed
from ._terminal import speaking

app = typer.Typer(
    help="Test by simulation whether an index tracks abundance.", rich_markup_mode=None, no_args_is_help=True
)


def _option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


_RESOURCE = "How fish move: random, habitat, density or environment."
_FISHERS = "random, individual, acoustics, environment, sharing or perfect; or a mix, such as acoustics=3,sharing=4."
Values = Annotated[list[str] | None, _option("NAME=VALUE", "Another setting of the fishery. Repeatable.", "--set")]
Sharing = Annotated[Path | None, _option("FILE", "A sharing matrix: CSV with no header, a row for each vessel.")]
Replicates = Annotated[int, _option("N", "How many of each scenario.")]
Out = Annotated[Path | None, _option("DIR", "Write the report here, and each replicate: the same command resumes.")]


@app.command()
def fishery(
    out: Annotated[Path, _option("DIR", "Write sets.csv, truth.csv and grid.csv here.")],
    resource: Annotated[str, _option("NAME", _RESOURCE)] = "random",
    fishers: Annotated[str, _option("NAME", _FISHERS)] = "random",
    values: Values = None,
    sharing: Sharing = None,
    seed: Seed = 0,
) -> None:
    """Simulate one fishery, and write its logbook and its truth."""
    with speaking() as terminal:
        from ._fishery import fisheries, write_fishery

        (own,) = fisheries([resource], [fishers], values, sharing).values()
        terminal.print_table(write_fishery(own, seed, out))


@app.command()
def study(
    resource: Annotated[list[str] | None, _option("NAME", f"{_RESOURCE} Repeatable. Default: all.")] = None,
    fishers: Annotated[list[str] | None, _option("NAME", f"{_FISHERS} Repeatable. Default: all six.")] = None,
    estimator: Annotated[
        list[str] | None, _option("NAME", "nominal, standardised or spatio-temporal. Repeatable.")
    ] = None,
    values: Values = None,
    sharing: Sharing = None,
    replicates: Replicates = 10,
    seed: Seed = 0,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare indices with the truth in many simulated fisheries."""
    with speaking() as terminal:
        from ._fishery import fisheries
        from ._studies import Plan

        plan = Plan(replicates, seed, out, jobs, scheduler, terminal)
        status = plan.of_fisheries(fisheries(resource, fishers, values, sharing), estimator)
    raise typer.Exit(status)


@app.command(cls=_help.SURVEY)
def survey(
    fit: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results, or a saved fit.")],
    stations: Annotated[list[float] | None, _option("FACTOR", "Times as many sets each year. Repeatable.")] = None,
    hooks: Annotated[list[float] | None, _option("FACTOR", "Times as much effort in each set. Repeatable.")] = None,
    decline: Annotated[float, _option("SHARE", "The fall, from one year to the next, to give the power for.")] = 0.3,
    grid: Annotated[Path | None, _option("FILE", "Cells to average over. Give the domain of your index.")] = None,
    boundary: Annotated[Path | None, _option("FILE", "The domain: GeoJSON, shapefile or CSV.")] = None,
    cell_area: Annotated[float | None, _option("KM2", "The area of each cell.")] = None,
    strata: Annotated[Path | None, _option("FILE", "The strata's areas.")] = None,
    reference: Annotated[list[str] | None, _option("NAME=VALUE", "Where to hold a covariate. Repeatable.")] = None,
    bias_correction: Annotated[str | None, _option("mean|epsilon|none", "As in the index. Default: mean.")] = None,
    replicates: Replicates = 100,
    seed: Seed = 0,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Test a saved fit on new surveys drawn from it.

    This gives its bias and coverage, and the CV and power of designs with more or fewer stations or hooks.
    """
    domain = {"grid": grid, "boundary": boundary, "cell_area": cell_area, "strata": strata}
    with speaking() as terminal:
        from ..analysis import pairs
        from ._studies import Plan

        chosen: dict[str, Any] = {"reference": pairs(reference, "--reference NAME=VALUE") or None}
        chosen |= domain | {"bias_correction": bias_correction}
        plan = Plan(replicates, seed, out, jobs, scheduler, terminal)
        status = plan.of_surveys(fit, stations or [1.0], hooks or [1.0], decline, chosen)
    raise typer.Exit(status)


@app.command()
def assessment(
    configs: Annotated[list[Path], typer.Argument(metavar="CONFIG...", help="SPM config files, each taken as true.")],
    fisheries: Annotated[
        str | None, _option("LAYER", "A categorical layer: each area has its own selectivity.")
    ] = None,
    mixed: Annotated[bool, typer.Option("--mixed", help="Add the first file with its fish fully mixed.")] = False,
    replicates: Replicates = 100,
    seed: Seed = 0,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Measure the bias of pooling a spatial stock.

    Its ages and tags are drawn and pooled, and a single-area assessment is fitted to them.
    """
    with speaking() as terminal:
        from ._studies import Plan

        status = Plan(replicates, seed, out, jobs, scheduler, terminal).of_assessments(configs, fisheries, mixed)
    raise typer.Exit(status)
