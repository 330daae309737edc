"""The commands and their flags."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import __version__
from ._settings import Settings, flag

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write index.csv, fit.json and any diagnostics here.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cpueidx {__version__}")
        raise typer.Exit


@app.callback()
def cpueidx(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Annual abundance indices from survey and logbook sets.

    Exit status: 0 done, 2 bad input, 3 the fit failed its checks.
    """


def _with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Put a flag for each of the settings in place of the command's ``**settings``."""
    signature = inspect.signature(command)
    flags = [
        inspect.Parameter(
            f.name,
            inspect.Parameter.KEYWORD_ONLY,
            annotation=f.type,
            default=typer.Option(f.default, flag(f.name), help=f.metadata["help"], metavar=f.metadata["metavar"]),
        )
        for f in fields(Settings)
    ]
    own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    command.__signature__ = signature.replace(parameters=[*flags, *own])  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in [*flags, *own]}
    return command


@app.command()
@_with_settings
def index(*, out: Out = None, **settings: Any) -> None:
    """Fit a model to the sets and print the annual index.

    The table goes to standard output, as CSV when piped. What was chosen, and any warning, goes to standard error.
    """
    from ._terminal import speaking

    with speaking() as terminal:
        from ._analysis import analyse

        results = analyse(Settings(**settings), out, terminal.messages)
        terminal.print_table(results.table)
    raise typer.Exit(0 if results.estimator.converged_ else 3)
