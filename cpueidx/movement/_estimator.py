"""What the two movement estimators share: a bounded mode, its checks, and profiles."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..fitting import failure_note
from ..inference import Box, Curvature, Minimum, minimise
from ..io import Check, InputError, announce, listed
from ..models import Estimator
from ._parameters import Parameters

_LOCKED = 0.99


class ModeEstimator(Estimator):
    """After ``fit``:

    - ``objective_``, the negative log posterior less constants, as SPM gives it;
    - ``parameters_``, a table of ``name``, ``estimate``, ``se``, ``lower_bound`` and ``upper_bound``, with
      ``covariance_`` and ``correlation_``. A parameter on a bound, or one that the data do not settle, has no SE;
    - ``checks_``, a table of ``check``, ``status`` and ``detail``; ``converged_`` is false if any failed.
    """

    _parameters: Parameters
    _box: Box

    def profile(self, name: str, values: Sequence[float] | None = None) -> pd.DataFrame:
        """The objective with one parameter held at each of some ``values`` and the rest fitted again.

        By default the values reach 3 SEs each way. A 95% interval holds those whose ``change`` is below 1.92.

        Parameters
        ----------
        name : str
            The parameter.
        values : sequence of float, optional
            At which to fix it.

        Returns
        -------
        DataFrame
            ``name``, ``value``, ``objective``, ``change`` and ``converged``.
        """
        check_is_fitted(self)
        place, best, box = self._parameters.place(name), self._minimum, self._box
        is_fixed = np.arange(len(best.values)) == place
        if values is None:
            reach = np.nan_to_num(self.parameters_["se"][place] / box.slope(best.values)[place], nan=0.5)
            values = [
                box.natural(box.working(best.values) + k * reach * is_fixed)[place] for k in np.linspace(-3, 3, 9)
            ]
        grid, rows = np.unique(np.asarray(values, float)), []
        if not ((grid >= box.lower[place]) & (grid <= box.upper[place])).all():
            raise InputError(f"A profile of {name} must stay from {box.lower[place]:g} to {box.upper[place]:g}.")
        for outwards in (grid[grid < best.values[place]][::-1], grid[grid >= best.values[place]]):
            found = best
            for value in outwards:
                found = minimise(self._objective, box, np.where(is_fixed, value, found.values), is_fixed)
                rows.append((name, value, found.objective, found.objective - best.objective, found.converged))
        table = pd.DataFrame(rows, columns=["name", "value", "objective", "change", "converged"])
        return table.sort_values("value", ignore_index=True)

    @abstractmethod
    def _objective(self, values: np.ndarray) -> tuple[float, np.ndarray]: ...

    def _settle(self, minimum: Minimum, further: Sequence[Check] = (), hessian: np.ndarray | None = None) -> None:
        """Learn everything from the mode. A saved fit brings its own ``hessian``."""
        box, names, values = self._box, pd.Index(self._parameters.names), minimum.values
        curvature = Curvature.at(self._objective, box, values) if hessian is None else Curvature(box, values, hessian)
        self._minimum, self._curvature, self.objective_ = minimum, curvature, float(minimum.objective)
        unknown = curvature.on_bound | (not curvature.is_minimum)
        unknown[[place for ridge in curvature.ridges for place in ridge]] = True
        se = np.where(unknown, np.nan, np.sqrt(curvature.covariance.diagonal()))
        bounds = {"lower_bound": box.lower, "upper_bound": box.upper}
        self.parameters_ = pd.DataFrame({"name": names, "estimate": values, "se": se, **bounds})
        self.correlation_ = pd.DataFrame(curvature.covariance / np.outer(se, se), names, names)
        self.covariance_ = self.correlation_ * np.outer(se, se)
        self.n_parameters_ = len(names)
        self._publish_checks(map(announce, [*self._checks(), *further]))

    def _mode_state(self) -> dict[str, Any]:
        return {"minimum": vars(self._minimum), "hessian": self._curvature.hessian}

    def _failures(self) -> list[str]:
        return [failure_note(Check(*row)) for row in self.checks_.query("status == 'failed'").to_numpy()]

    def _checks(self) -> Iterator[Check]:
        names, curvature = np.array(self._parameters.names), self._curvature
        if self._minimum.converged:
            yield Check("gradient", "passed", "the search ended at a maximum.")
        else:
            detail = f"the search stopped with {self._minimum.gain:.2g} of log-likelihood still to gain."
            yield Check("gradient", "failed", f"{detail} Try other starts, or fix a parameter.")
        if curvature.is_minimum:
            yield Check("Hessian", "passed", "no direction leads higher.")
        else:
            yield Check("Hessian", "failed", "this is no maximum, so there are no SEs. Try other starts.")
        if (pressed := curvature.on_bound & (self._box.upper > self._box.lower)).any():
            detail = f"{listed(names[pressed], 12)} ended on a bound, and other SEs take that value as known."
            yield Check("bounds", "warning", f"{detail} Widen the bound, or choose another function.")
        for ridge in (ridge for ridge in curvature.ridges if len(ridge) > 1):
            detail = f"the data cannot separate {listed(names[ridge], 12)}."
            yield Check("separation", "warning", f"{detail} Fix one, or drop it.")
        if idle := [names[ridge[0]] for ridge in curvature.ridges if len(ridge) == 1]:
            yield Check("separation", "warning", f"the data say nothing of {listed(idle, 12)}. Fix or drop each.")
        pairs = np.argwhere(np.triu(np.abs(self.correlation_.to_numpy()) > _LOCKED, 1))
        if len(pairs):
            alike = listed((f"{names[a]} from {names[b]}" for a, b in pairs), 5)
            yield Check(
                "separation", "warning", f"the data can hardly separate {alike}: they correlate above {_LOCKED}."
            )
        elif not curvature.ridges:
            yield Check("separation", "passed", "the data tell every parameter from the others.")
