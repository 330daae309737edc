"""The commands and their flags."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import __version__
from ..analysis import Settings, flag
from . import _help, _simulate_commands, _spm_commands
from ._flags import Jobs, Scheduler
from ._terminal import speaking

Command = Callable[..., None]

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)
app.add_typer(_spm_commands.app, name="spm")
app.add_typer(_simulate_commands.app, name="simulate")

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the index, the report and the saved fit here.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cpueidx {__version__}")
        raise typer.Exit


@app.callback()
def cpueidx(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Annual abundance indices from survey and logbook sets.

    To try it, run 'cpueidx example halibut'. For your own sets, start with 'cpueidx check FILE'.

    Exit status: 0 done, 2 bad input, 3 the fit failed its checks.
    """


def _with_settings(goes_to: str | None = None) -> Callable[[Command], Command]:
    """Put a flag for each setting, or for each with one destination, in place of the command's ``**settings``."""
    flags = [
        inspect.Parameter(
            f.name,
            inspect.Parameter.KEYWORD_ONLY,
            annotation=f.type,
            default=typer.Option(f.default, flag(f.name), help=f.metadata["help"], metavar=f.metadata["metavar"]),
        )
        for f in fields(Settings)
        if goes_to in (None, f.metadata["goes_to"])
    ]

    def add(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
        every = sorted([*flags, *own], key=lambda parameter: parameter.kind)
        command.__signature__ = signature.replace(parameters=every)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in every}
        return command

    return add


@app.command(cls=_help.INDEX)
@_with_settings()
def index(*, out: Out = None, jobs: Jobs = None, scheduler: Scheduler = None, **settings: Any) -> None:
    """Fit a model to the sets and print the annual index.

    The table goes to standard output, as CSV when piped. What was chosen, and any warning, goes to standard error.
    """
    with speaking() as terminal:
        from ._runs import run_one

        status = run_one(Settings(**settings), out, jobs, scheduler, terminal)
    raise typer.Exit(status)


@app.command(cls=_help.CHECK)
@_with_settings("reader")
def check(file: Annotated[Path, typer.Argument(metavar="FILE", help="The sets or hauls.")], **settings: Any) -> None:
    """List a file's recognised columns, and its problems.

    The exit status is 2 if there is an error, and 0 if there are only likely slips.
    """
    with speaking() as terminal:
        from ..analysis import reader_arguments
        from ..io import check_survey

        result = check_survey(file, **reader_arguments(Settings(**settings)))
        terminal.end_progress()
        terminal.print_text(str(result))
    raise typer.Exit(2 if (result.problems["severity"] == "error").any() else 0)


@app.command()
def run(
    analysis: Annotated[Path, typer.Argument(metavar="ANALYSIS.toml")],
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the analyses of a file.

    Its keys are the flags of 'cpueidx index'.
    """
    with speaking() as terminal:
        from ._runs import run_file

        status = run_file(analysis, out, jobs, scheduler, terminal)
    raise typer.Exit(status)


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="With no name, the examples are listed.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="DIR", help="Where to copy it. Default: NAME.")] = None,
) -> None:
    """Copy an analysis of simulated data, ready to run.

    No file is overwritten. The command that runs it is printed.
    """
    with speaking() as terminal:
        from ._examples import copy_example, listing

        text = listing() if name is None else f"{copy_example(name, folder or Path(name))}\n"
        terminal.end_progress()
        terminal.print_text(text)


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the overlay here, as a page and a figure.")
    ] = None,
) -> None:
    """Put several results on one scale.

    They might be last year's index and this year's.
    """
    with speaking() as terminal:
        from ..analysis import compare_folders

        terminal.print_table(compare_folders(folders, out))


def _option(help: str, metavar: str = "LABEL") -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False)


@app.command(cls=_help.EXPORT)
def export(
    index: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results, or an index table.")],
    format: Annotated[
        str,
        _option(
            "ss3, casal2, jabba, spict, sam, spm, covariance (of the logs), or at age sam-weights and sam-covariance.",
            "NAME",
        ),
    ],
    out: Annotated[Path | None, _option("Also write each file to this folder.", "DIR")] = None,
    relative: Annotated[bool, typer.Option("--relative", help="Write the index scaled to a mean of 1.")] = False,
    add_cv: Annotated[float | None, _option("Add this CV in quadrature.", "CV")] = None,
    min_cv: Annotated[float | None, _option("Then raise any CV below this.", "CV")] = None,
    measure: Annotated[
        str | None, _option("What the index measures. Default: by the model's family.", "numbers|biomass")
    ] = None,
    name: Annotated[str | None, _option("The index's label. Default: survey.")] = None,
    timing: Annotated[
        float | None,
        _option("As a fraction of the year, or of the index's quarter or month. Default: 0.5.", "FRACTION"),
    ] = None,
    first_year: Annotated[
        int | None, _option("The first year to cover; for JABBA, that of the catches.", "YEAR")
    ] = None,
    last_year: Annotated[int | None, _option("The last year to cover.", "YEAR")] = None,
    fleet: Annotated[int | None, _option("SS3: this index's fleet. Default: 1.", "N")] = None,
    n_fleets: Annotated[int | None, _option("SS3: how many fleets the model has.", "N")] = None,
    rows_only: Annotated[bool, typer.Option("--rows-only", help="SS3, SAM: only what to add to a file.")] = False,
    time_step: Annotated[
        str | None, _option("The model's time step, or one for each quarter or month. Default: annual.")
    ] = None,
    step_proportion: Annotated[
        float | None, _option("The timing as a share of that time step. Default: --timing.", "SHARE")
    ] = None,
    categories: Annotated[str | None, _option("The categories that the index sees. Default: stock.", "A,B,...")] = None,
    selectivities: Annotated[str | None, _option("Their selectivities. Default: NAME_sel.", "A,B,...")] = None,
    catchability: Annotated[str | None, _option("The catchability's label. Default: NAME_q.")] = None,
    layer: Annotated[str | None, _option("SPM: a categorical layer. Default: region.")] = None,
    area: Annotated[str | None, _option("SPM: the layer's value. Default: All.")] = None,
    kind: Annotated[str | None, _option("What the categories are, if the index does not say.", "age|length")] = None,
    sexes: Annotated[int | None, _option("SS3's compositions: the model's sexes. Default: 1.", "1|2")] = None,
    unsampled_years: Annotated[
        bool, typer.Option("--unsampled-years", help="Also write the model's prediction for years with no sets.")
    ] = False,
) -> None:
    """Print the index as an assessment program reads it.

    It has the measure of error that the program expects.
    """
    given = {key: value for key, value in locals().items() if value is not None}
    with speaking() as terminal:
        from ..io import export as exported

        text = exported(**given)
        terminal.end_progress()
        terminal.print_text(text)
