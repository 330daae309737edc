"""The plots of a model of sets. They are the report's own, and matplotlib loads when one is first asked for."""

from abc import ABC
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .. import plots
from ..diagnostics import residual_plots
from ..index import design_based
from ..io import InputError, holding_messages
from ._base import Estimator

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PlottedEstimator(Estimator, ABC):
    def plot_index(self, grid: Any = None, **options: Any) -> "Figure":
        """Plot the index and its 95% confidence intervals, beside the nominal rate and any design-based mean.

        Parameters
        ----------
        grid : path or DataFrame, optional
            The domain's cells.
        **options
            The other arguments of ``index``. With ``region``, there is a line for each.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it. Very small or large numbers are put in a unit that
            suits them, which the axis names.

        Examples
        --------
        >>> import pandas as pd
        >>> from cpueidx import NegativeBinomialCPUE
        >>> sets = pd.DataFrame({"year": [2020] * 4 + [2021] * 4, "catch": [0, 1, 3, 12, 0, 2, 6, 24]})
        >>> figure = NegativeBinomialCPUE(formula="catch ~ year").fit(sets).plot_index()
        >>> figure.axes[0].get_ylabel()
        'Index (catch)'
        """
        index = self._annual_index(grid=grid, **options)
        if index.options.region:
            return plots.regions_figure(index.table)
        return plots.index_figure(index.table, design_based(self._observed(), index))

    def plot_maps(self, grid: Any = None, *, years: Sequence[int] | None = None, **options: Any) -> "Figure":
        """Map the sets' catch rates and, if there is a model, its prediction and that prediction's CV.

        The prediction is over the index's cells if there is a field, and otherwise at the stations. The maps have the
        survey's outline, and land if the positions are in degrees or their ``crs`` was given.

        Parameters
        ----------
        grid : path or DataFrame, optional
            The domain's cells.
        years : sequence of int, optional
            Those to map. By default there are up to five, from the first to the last.
        **options
            The other arguments of ``index``, such as ``boundary``.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import pandas as pd
        >>> from cpueidx import DesignBased
        >>> places = {"longitude": [-63.0, -62.0, -61.0, -62.5], "latitude": [44.0, 44.5, 44.8, 43.5]}
        >>> sets = pd.DataFrame({"year": 2020, "catch": [0, 1, 3, 12], **places})
        >>> DesignBased().fit(sets).plot_maps().axes[0].get_title()
        '2020'
        """
        index, observed = self._annual_index(grid=grid, **options), self._observed()
        with holding_messages():
            view = plots.View(observed, index)
            return plots.map_figure(view, plots.year_maps(observed, index, view.stations, years))

    def plot_effects(self) -> "Figure":
        """Plot each term's effect along its covariates, with 95% confidence intervals.

        With a log link the effect multiplies the mean, and with a logit link the odds. It is 1 at its average over the
        sets, on the link scale. Terms of the same covariates share a panel. Fields are in ``plot_maps``.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import pandas as pd
        >>> from cpueidx import NegativeBinomialCPUE
        >>> sets = pd.DataFrame({"year": [2020] * 4 + [2021] * 4, "catch": [0, 1, 3, 12, 0, 2, 6, 24]})
        >>> model = NegativeBinomialCPUE(formula="catch ~ year + vessel").fit(sets.assign(vessel=["A", "B"] * 4))
        >>> [axes.get_title() for axes in model.plot_effects().axes]
        ['year', 'vessel']
        """
        fit = self._fitted()
        with holding_messages():
            effects = plots.term_effects(fit)
        if not effects:
            raise InputError("The model has no covariates, so there are no effects to plot. Add some to its formula.")
        return plots.effects_figure(effects)

    def plot_residuals(self, *, seed: Any = 0) -> "Figure":
        """Plot the randomised quantile residuals: a Q-Q plot, and against the fitted catch and the year.

        Parameters
        ----------
        seed : int or Generator, default 0
            For the residuals' random draws.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import pandas as pd
        >>> from cpueidx import NegativeBinomialCPUE
        >>> sets = pd.DataFrame({"year": [2020] * 4 + [2021] * 4, "catch": [0, 1, 3, 12, 0, 2, 6, 24]})
        >>> len(NegativeBinomialCPUE(formula="catch ~ year").fit(sets).plot_residuals().axes)
        3
        """
        return residual_plots(self, seed=seed).figure
