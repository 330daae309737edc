"""The plots of an index by category."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from sklearn.utils.validation import check_is_fitted

from .. import plots
from ..index import Composition
from ..io import Categorised, InputError, holding_messages, label, listed
from ._base import Estimator
from ._estimator import IndexEstimator

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PlottedCategories(Estimator, ABC):
    estimators_: dict[str, IndexEstimator]
    _catches: Categorised

    def plot_index(self, grid: Any = None, **options: Any) -> "Figure":
        """Plot each category's index with its 95% confidence intervals, beside its nominal rate.

        Parameters
        ----------
        grid : path or DataFrame, optional
            The domain's cells.
        **options
            The other arguments of ``index``.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import pandas as pd
        >>> from cpueidx import CategoryCPUE
        >>> hauls = {"year": 2020, "haul": [1, 1, 2, 2, 3, 3]}
        >>> model = CategoryCPUE().fit(pd.DataFrame({**hauls, "age": [1, 2] * 3, "catch": [4, 1, 9, 2, 5, 3]}))
        >>> [axes.get_title() for axes in model.plot_index().axes]
        ['age 1', 'age 2']
        """
        return plots.category_figure(self._annual_index(grid=grid, **options).table, self._kind)

    def plot_maps(self, grid: Any = None, *, year: int | None = None, **options: Any) -> "Figure":
        """Map where each category was, over its own mean: as predicted if there is a field, or else as caught.

        Parameters
        ----------
        grid : path or DataFrame, optional
            The domain's cells.
        year : int, optional
            By default, the last with sets.
        **options
            The other arguments of ``index``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        index = self._annual_index(grid=grid, **options)
        return plots.small_maps(*self._map_parts(index, self._first()._observed().years[-1] if year is None else year))

    def plot_effects(self, category: object = None) -> "Figure":
        """Plot each term's effect in one category's model.

        Parameters
        ----------
        category : str or int, optional
            By default, the one with the most catch.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self._one(category).plot_effects()

    def plot_residuals(self, category: object = None, *, seed: Any = 0) -> "Figure":
        """Plot the randomised quantile residuals of one category's model.

        Parameters
        ----------
        category : str or int, optional
            By default, the one with the most catch.
        seed : int or Generator, default 0
            For the residuals' random draws.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self._one(category).plot_residuals(seed=seed)

    @abstractmethod
    def _annual_index(self, **options: Any) -> Composition: ...

    @property
    def _kind(self) -> str:
        return self._catches.kind.replace("_", " in ")

    def _first(self) -> IndexEstimator:
        return self.estimators_[self._catches.largest()]

    def _one(self, category: object) -> IndexEstimator:
        check_is_fitted(self)
        if category is not None and label(category) not in self.estimators_:
            raise InputError(f"No {self._kind} {category!r} was fitted. Use {listed(self.estimators_, 20, 'or')}.")
        return self._first() if category is None else self.estimators_[label(category)]

    def _map_parts(self, index: Composition, year: int) -> tuple["plots.View", dict[str, Any], str]:
        """The arguments of ``small_maps``."""
        parts = {f"{self._kind} {name}": (self.estimators_[name]._observed(), own) for name, own in index.parts.items()}
        with holding_messages():
            view = plots.View(self._first()._observed(), index.parts[self._catches.largest()])
            return view, plots.category_layers(parts, year), "Rate over its mean"
