"""Flags that several commands share."""

from typing import Annotated

import typer

Jobs = Annotated[
    int | None, typer.Option(metavar="N", help="Processes for refits and other batches; -1 for every core.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Send batches to this Dask scheduler.")]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="The seed of the random draws.")]
