"""What the user has said about the domain and the method."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ..inference import CORRECTIONS
from ..io import Boundary, InputError, as_boundary, as_grid, as_strata, require_choice, warn


@dataclass(frozen=True)
class Options:
    grid: pd.DataFrame | None = None
    boundary: Boundary | None = None
    strata: pd.DataFrame | None = None
    cell_area: float | None = None
    reference: Mapping[str, Any] | None = None
    region: str | None = None
    bias_correction: str = "mean"
    n_bootstrap: int = 15_000
    seed: Any = 0
    unsampled_strata: str = "fill"
    single_set_variance: str = "pooled"

    @classmethod
    def checked(cls, grid: Any = None, boundary: Any = None, strata: Any = None, **others: Any) -> "Options":
        """The grid, the boundary and the strata may be paths."""
        cls(**others)._check()
        return cls(
            None if grid is None else as_grid(grid),
            None if boundary is None else as_boundary(boundary),
            None if strata is None else as_strata(strata),
            **others,
        )

    @property
    def has_domain(self) -> bool:
        return self.grid is not None or self.boundary is not None

    def _check(self) -> None:
        cell_area, n_bootstrap, seed = self.cell_area, self.n_bootstrap, self.seed
        require_choice("--bias-correction", self.bias_correction, CORRECTIONS)
        require_choice("--unsampled-strata", self.unsampled_strata, ("fill", "zero"))
        require_choice("--single-set-variance", self.single_set_variance, ("pooled", "zero"))
        if cell_area is not None and not (isinstance(cell_area, Real) and 0 < cell_area < np.inf):
            raise InputError(f"The cell area is {cell_area!r}, but must be a number of km2 above zero.")
        if not isinstance(n_bootstrap, Integral) or not 2 <= n_bootstrap <= 10**7:
            raise InputError(f"The number of bootstrap draws is {n_bootstrap!r}, but must be 2 to 10,000,000.")
        if isinstance(seed, Integral) and seed < 0:
            raise InputError(f"The seed is {seed}, but must be a whole number, zero or more.")

    def say_unused(self, *names: str, because: str) -> None:
        for name in names:
            given = getattr(self, name)
            if given is not None and not (name == "reference" and not given):
                warn(f"--{name.replace('_', '-')} is not used: {because}.")
