"""What a scenario of a study gives."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Sample:
    """One simulated data set. A scenario is anything whose ``simulate(seed)`` gives one.

    Parameters
    ----------
    sets : pandas.DataFrame
        The data to which each estimator is fitted.
    truth : pandas.DataFrame
        The true ``abundance`` in each ``year``.
    grid : pandas.DataFrame, optional
        The prediction grid over which a model with a field gives its index.
    is_absolute : bool, default False
        Whether the truth is in the index's own unit. If not, both are scaled to a mean of 1 to be compared.
    """

    sets: pd.DataFrame
    truth: pd.DataFrame
    grid: pd.DataFrame | None = None
    is_absolute: bool = False
