"""What a diagnostic returns."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


Diagnosable: TypeAlias = Any
"""A fitted estimator. Diagnostics read its ``_observed`` sets, or its ``_fitted`` model, and ask it for refits."""


class Diagnostic:
    """A ``table``, and a matplotlib ``figure`` that is drawn when it is first asked for.

    Parameters
    ----------
    table : pandas.DataFrame
        The results.
    plot : str
        The name of the package's plot that draws the table.
    **details
        Further arguments for that plot.
    """

    def __init__(self, table: pd.DataFrame, plot: str, **details: Any) -> None:
        self.table = table
        self._plot, self._details = plot, details

    @cached_property
    def figure(self) -> "Figure":
        """The plot of the table, as a matplotlib figure."""
        from ..io import styled
        from . import _plots

        with styled():
            return getattr(_plots, self._plot)(self.table, **self._details)

    def __repr__(self) -> str:
        return repr(self.table)
