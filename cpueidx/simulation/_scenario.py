"""What a scenario of a study gives."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Sample:
    """One simulated data set. A scenario is anything whose ``simulate(seed)`` gives one.

    ``truth`` has ``year`` and ``abundance``. Unless it ``is_absolute``, that is in the index's own unit, both are
    scaled to a mean of 1 to be compared. A model with a field gives its index over the ``grid``.
    """

    sets: pd.DataFrame
    truth: pd.DataFrame
    grid: pd.DataFrame | None = None
    is_absolute: bool = False
