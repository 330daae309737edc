"""Marsh's check that residuals have mean zero through space and time."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from ..diagnostics import Diagnostic
from ..fitting import Coordinates, Screen
from ..formula import Factor, Memory, Node, Training, is_factor, with_response
from ..inference import one_thread
from ..io import (
    InputError,
    Source,
    header_of,
    numbers,
    position_columns,
    remark,
    require_complete,
    require_valid,
    resolve_column,
    with_parameters,
    with_standard_names,
)
from ._base import Estimator
from ._saving import save

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_SETS = 30_000
_PENALTIES = np.logspace(-3, 4, 8)


class ResidualGAM(RegressorMixin, BaseEstimator):
    """A pygam model of residuals on position, year and covariates. What it can explain, the fitted model has missed.

    After ``fit``: ``deviance_explained_``; ``table_``, with the ``edf`` and ``deviance_explained`` that each
    ``term`` adds to the others, and the share that it would explain ``by_chance``; and ``figure_``, a map of
    the surface beside the other terms.

    Parameters
    ----------
    position, year : bool, default True
        Whether to fit a surface over the positions, and a smooth of year, where the sets have them.
    covariates : sequence of str
        Further columns, each a smooth or a factor.
    n_splines : int, default 7
        Along each axis of the surface; 7 is about as flexible as mgcv's default ``s(x, y)``.
        One penalty for all terms is chosen by generalised cross-validation.
    seed : int, default 0
        For the quantile residuals of an estimator.

    Examples
    --------
    >>> import pandas as pd
    >>> sets = pd.DataFrame({"depth": range(40), "residual": [k / 20 - 1 + (-1) ** k / 10 for k in range(40)]})
    >>> round(ResidualGAM(covariates=["depth"]).fit(sets).deviance_explained_, 2)
    0.97
    """

    def __init__(
        self,
        *,
        position: bool = True,
        year: bool = True,
        covariates: Sequence[str] = (),
        n_splines: int = 7,
        seed: int = 0,
    ) -> None:
        self.position = position
        self.year = year
        self.covariates = covariates
        self.n_splines = n_splines
        self.seed = seed

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the GAM.

        Parameters
        ----------
        X : fitted estimator or DataFrame
            Any fitted estimator, or a table whose residuals are ``y`` or its column ``residual``.
        y : array, optional
            The residuals.

        Returns
        -------
        self
        """
        crs = getattr(X, "crs", None) if isinstance(X, BaseEstimator) else None
        if isinstance(X, BaseEstimator):
            X, y = X._observed().sets, X.residuals(seed=self.seed) if y is None else y
        return self._fit_sets(with_response(with_standard_names(X), y, Node("name", "residual")), crs)

    @with_parameters(Estimator.save)
    def save(self, path: Source) -> None:
        """Write the GAM, with its residuals and their sets, for ``cpueidx.load``."""
        save(self, path)

    def _state(self) -> dict[str, Any]:
        check_is_fitted(self)
        return self._inputs

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        """A GAM of this size is a few linear solves, so it is solved again."""
        return cls(**state["arguments"])._fit_sets(with_standard_names(state["sets"]), state["crs"])

    def _fit_sets(self, sets: pd.DataFrame, crs: str | None) -> Self:
        self._inputs = {"arguments": self.get_params(), "sets": sets, "crs": crs}
        response = resolve_column(sets, "residual", "a residual GAM with no y")
        axes = position_columns(sets) if self.position else ()
        named = [resolve_column(sets, name, "the GAM's covariates") for name in self.covariates]
        columns = dict.fromkeys(["year"] * (self.year and "year" in sets) + [c for c in named if c not in axes])
        sets = self._usable(sets if "year" in sets else sets.assign(year=0), [*axes, *columns], response)
        self._coordinate_system = Coordinates.for_sets(sets, crs) if axes else None
        self._columns = [column for column in columns if sets[column].nunique() > 1]
        self._factors = {
            c: Factor(Node("name", c), Training(sets, {c: c}, Memory())) for c in self._columns if _as_factor(sets, c)
        }
        self._fit(sets, numbers(sets, response))
        return self

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        """The mean residual at each row.

        Parameters
        ----------
        X : DataFrame
            With the positions, years and covariates that were fitted.

        Returns
        -------
        ndarray
        """
        check_is_fitted(self)
        return self._gam.predict(self._matrix(with_standard_names(X)))

    @property
    def figure_(self) -> "Figure":
        return self._result.figure

    def _usable(self, sets: pd.DataFrame, columns: list[str], response: str) -> pd.DataFrame:
        require_valid(sets, [column for column in columns if column in sets])
        require_valid(sets, {response: "number"})
        screen = Screen(sets)
        screen.leave_out_incomplete([resolve_column(sets, column, "the GAM") for column in (*columns, response)])
        sets = screen.remaining()
        if len(sets) > _MAX_SETS:
            remark(f"The residual GAM uses {_MAX_SETS:,} of the {len(sets):,} sets, drawn at random.")
            sets = sets.sample(_MAX_SETS, random_state=self.seed)
        return sets

    def _matrix(self, sets: pd.DataFrame) -> np.ndarray:
        needed = [*(self._coordinate_system.columns(sets) if self._coordinate_system else ()), *self._columns]
        require_complete(sets, [resolve_column(sets, column, "the GAM") for column in needed], "Fill it in.")
        require_valid(sets, {column: "number" for column in needed if column not in self._factors})
        others = [self._factors[c].codes(sets) if c in self._factors else numbers(sets, c) for c in self._columns]
        return np.column_stack(
            [*(self._coordinate_system.positions(sets).T if self._coordinate_system else ()), *others]
        )

    def _fit(self, sets: pd.DataFrame, residuals: np.ndarray) -> None:
        import pygam

        first = 2 * bool(self._coordinate_system)
        terms = {"position": pygam.te(0, 1, n_splines=self.n_splines)} if self._coordinate_system else {}
        for place, column in enumerate(self._columns, start=first):
            size = int(np.clip(sets[column].nunique(), 4, 10))
            terms[header_of(sets, column)[1:-1]] = pygam.f(place) if column in self._factors else pygam.s(place, size)
        if not terms or len(sets) < 20 or not residuals.std():
            raise InputError("A residual GAM needs 20 sets whose residuals vary, with positions, years or a covariate.")
        matrix = self._matrix(sets)
        with one_thread(), np.errstate(all="ignore"):
            whole = pygam.LinearGAM(reduce(add, terms.values()))
            self._gam = gam = whole.gridsearch(matrix, residuals, lam=_PENALTIES, progress=False)
            self.deviance_explained_, edf = _explained(gam, matrix, residuals)
            rows = []
            for name in terms:
                others = [term for other, term in zip(terms, gam.terms, strict=False) if other != name]
                without = pygam.LinearGAM(reduce(add, deepcopy(others))).fit(matrix, residuals) if others else None
                share, degrees = _explained(without, matrix, residuals) if without else (0.0, 0.0)
                rows.append((name, edf - degrees, self.deviance_explained_ - share))
        rows.append(("all terms", edf, self.deviance_explained_))
        effects = {name: gam.partial_dependence(number, matrix) for number, name in enumerate(terms)}
        self.table_ = pd.DataFrame(rows, columns=["term", "edf", "deviance_explained"]).eval(
            f"by_chance = edf / {len(sets)}"
        )
        curves = {
            name: (sets[c], effects[name]) for name, c in zip(list(terms)[bool(first) :], self._columns, strict=True)
        }
        surface = (matrix[:, :2], effects["position"]) if self._coordinate_system else None
        self._result = Diagnostic(self.table_, "residual_gam", surface=surface, curves=curves)


def _explained(gam: Any, matrix: np.ndarray, residuals: np.ndarray) -> tuple[float, float]:
    """The share of the deviance, and the effective degrees of freedom beyond the intercept."""
    return float(1.0 - (residuals - gam.predict(matrix)).var() / residuals.var()), gam.statistics_["edof"] - 1.0


def _as_factor(sets: pd.DataFrame, column: str) -> bool:
    return sets[column].nunique() < 4 or (column != "year" and is_factor(sets, column))
