"""The flags of ``cpueidx spm``."""

from pathlib import Path
from typing import Annotated

import typer

from ._flags import Seed
from ._terminal import speaking

app = typer.Typer(help="Run, fit or simulate from an SPM config file.", rich_markup_mode=None, no_args_is_help=True)

Config = Annotated[Path, typer.Argument(metavar="CONFIG")]
Parameters = Annotated[Path | None, typer.Option(metavar="FILE", help="Values in place of the config file's own.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results here.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]


@app.command()
def run(config: Config, parameters: Parameters = None, as_json: Json = False, out: Out = None) -> None:
    """Run the model once, and print the parts of its objective."""
    with speaking() as terminal:
        from ._spm import Job

        status = Job("run", config, parameters, out, terminal).run(as_json)
    raise typer.Exit(status)


@app.command()
def estimate(
    config: Config,
    parameters: Parameters = None,
    as_json: Json = False,
    out: Out = None,
    quantity: Annotated[str | None, typer.Option(metavar="LABEL", help="A derived quantity, or abundance.")] = None,
    profile: Annotated[list[str] | None, typer.Option(metavar="PARAMETER", help="Profile this. Repeatable.")] = None,
    bayes: Annotated[bool, typer.Option("--bayes", help="Sample the posterior by NUTS.")] = False,
    chains: Annotated[int, typer.Option(metavar="N", help="With --bayes.")] = 4,
    draws: Annotated[int, typer.Option(metavar="N", help="In each chain.")] = 1000,
    seed: Seed = 0,
) -> None:
    """Fit the model, and print its spawning biomass or another quantity by year.

    With --out, the search keeps a checkpoint there, and the same command goes on from it if it was stopped.
    """
    with speaking() as terminal:
        from ._spm import Job

        sampling = {"bayes": True, "chains": chains, "draws": draws, "seed": seed} if bayes else {}
        status = Job("estimate", config, parameters, out, terminal).estimate(as_json, quantity, profile or [], sampling)
    raise typer.Exit(status)


@app.command()
def simulate(
    config: Config,
    parameters: Parameters = None,
    out: Out = None,
    replicates: Annotated[int, typer.Option(metavar="N", help="How many sets of observations.")] = 1,
    seed: Seed = 0,
) -> None:
    """Draw new observations from the model, and print them."""
    with speaking() as terminal:
        from ._spm import Job

        status = Job("simulate", config, parameters, out, terminal).simulate(replicates, seed)
    raise typer.Exit(status)
