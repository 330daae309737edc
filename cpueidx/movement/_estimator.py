"""What the two movement estimators share: a bounded mode, its checks, and profiles."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ..index import plausibility, with_notes
from ..inference import Box, Curvature, Minimum, minimise
from ..io import FAILED_NOTE, Check, InputError, Source, announce, listed
from ..models import Summary, save
from ._parameters import Parameters

_LOCKED = 0.99


class ModeEstimator(BaseEstimator):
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

    def summary(self) -> Summary:
        """The model, its parameters and its checks, as text to print."""
        check_is_fitted(self)
        table = self.parameters_.to_string(index=False, na_rep="-", float_format="{:.5g}".format)
        checks = [f"{status}: {check}: {detail}" for check, status, detail in self.checks_.to_numpy()]
        return Summary("\n".join([*self._description(), "", table, "", *checks]))

    def save(self, path: Source) -> None:
        """Write the fit for ``cpueidx.load``. The file includes the data, so guard it as you would them."""
        check_is_fitted(self)
        save(self, path)

    def _objective(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        raise NotImplementedError

    def _observed(self) -> Any:
        raise InputError("This diagnostic is for models of sets. A population's residuals are in its observations_.")

    def _fitted(self) -> Any:
        raise InputError(
            f"This diagnostic works on a formula's terms, and a {type(self).__name__} has none. "
            "Use its profile, or for preferences its curves and select_preferences."
        )

    def _checked(self, table: pd.DataFrame) -> pd.DataFrame:
        announce((finding := plausibility(table)).check)
        return with_notes(table, [finding])

    def _description(self) -> list[str]:
        raise NotImplementedError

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
        self._publish_checks([*self._checks(), *further])

    def _publish_checks(self, checks: Iterable[Check]) -> None:
        self.checks_ = pd.DataFrame(map(announce, checks))
        self.converged_ = not (self.checks_["status"] == "failed").any()

    def _mode_state(self) -> dict[str, Any]:
        return {"minimum": vars(self._minimum), "hessian": self._curvature.hessian}

    def _failures(self) -> list[str]:
        failed = self.checks_.query("status == 'failed'")["check"]
        return [f"{FAILED_NOTE}: the fit failed its {check} check" for check in failed]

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
