"""What a study found."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..io import InputError, Source, to_csv, write_files

_PAIR = ["scenario", "estimator"]
_NUMBERS = ["year", "truth", "estimate", "lower", "upper", "cv", "change_se"]


class Study:
    """The results of a simulation study, as ``run_study`` gives them.

    Errors are shares of the truth. A column that ends in ``_mcse`` is the Monte Carlo SE of the one before.

    Parameters
    ----------
    results : pandas.DataFrame
        A row for each year of each fit, with its ``scenario``, ``estimator``, ``replicate``, ``year``, ``truth``,
        ``estimate``, ``lower``, ``upper``, ``cv`` and ``change_se``; or one row with the fit's ``failure``.
    """

    def __init__(self, results: pd.DataFrame) -> None:
        results = results.reindex(columns=[*_PAIR, "replicate", *_NUMBERS, "failure"])
        self.results = results.astype(dict.fromkeys(_NUMBERS, float) | {"failure": object}).astype({"year": "Int64"})

    @cached_property
    def summary(self) -> pd.DataFrame:
        """For each scenario and estimator: the share ``failed``, and over the years of the other fits:

        - ``bias``, ``rmse``, the ``coverage`` of the 95% interval, and the mean ``cv`` that was claimed;
        - ``change_bias``, of the last year over the first;
        - ``beta``, the slope of the log index on the log truth. Below 1, the index is hyperstable.
        """
        fits = self._scored.groupby([*_PAIR, "replicate"], sort=False)
        ratio = (1 + fits["bias"].last()) / (1 + fits["bias"].first())
        x = self._scored["log_truth"] - fits["log_truth"].transform("mean")
        sums = self._scored.assign(xx=x * x, xy=x * self._scored["log_estimate"]).groupby(
            [*_PAIR, "replicate"], sort=False
        )
        beta = sums["xy"].sum() / sums["xx"].sum().where(lambda own: own > 1e-12)
        each = fits[["bias", "rmse", "coverage", "cv"]].mean().assign(change_bias=ratio - 1, beta=beta)
        tried = self.results.drop_duplicates([*_PAIR, "replicate"])
        tried = tried.assign(failed=tried["failure"].notna().astype(float))
        counts = tried.groupby(_PAIR, sort=False).size().rename("n_replicates")
        return _means(tried, _PAIR, ["failed"]).join(counts).join(_means(each, _PAIR, list(each))).reset_index()

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """The mean ``truth`` and ``estimate``, and the ``bias``, ``rmse`` and ``coverage``, in each year."""
        by = [*_PAIR, "year"]
        levels = self._scored.groupby(by, sort=False)[["truth", "estimate"]].mean()
        return levels.join(_means(self._scored, by, ["bias", "rmse", "coverage"])).reset_index()

    @cached_property
    def failures(self) -> pd.DataFrame:
        """Why fits failed, with the ``count`` of each reason."""
        return self.results.groupby([*_PAIR, "failure"], sort=False).size().reset_index(name="count")

    def power(self, decline: float) -> pd.DataFrame:
        """The chance that a fall by this share, from one year to the next, is significant in a two-sided 5% test.

        Each simulated change keeps its error and SE, and has that fall put in place of its truth.

        Parameters
        ----------
        decline : float
            The fall, as a share between 0 and 1, such as 0.3.

        Returns
        -------
        pandas.DataFrame
            The ``power`` and its Monte Carlo SE, for each scenario and estimator.
        """
        require_decline(decline)
        table = self._scored.assign(error=np.log1p(self._scored["bias"]))
        seen = table.groupby([*_PAIR, "replicate"], sort=False)["error"].diff() + np.log1p(-decline)
        table["power"] = (seen < -1.96 * table["change_se"]).astype(float).where(table["change_se"].notna())
        each = table.groupby([*_PAIR, "replicate"], sort=False)[["power"]].mean()
        return _means(each, _PAIR, ["power"]).reset_index()

    def save(self, folder: Source, *, decline: float | None = None, title: str = "Simulation study") -> None:
        """Write study.html, and the summary, the years and every result as CSV.

        Parameters
        ----------
        folder : path
            Where the files are written.
        decline : float, optional
            A fall, as a share. The power to detect it is added to the summary.
        title : str, default "Simulation study"
            The heading of the page.
        """
        from ._study_page import study_page

        summary = self._with_power(decline)
        tables = {"summary": summary, "by_year": self.by_year, "results": self.results}
        files = {f"study_{name}.csv": to_csv(table) for name, table in tables.items()}
        write_files(folder, files | {"study.html": study_page(title, self, summary, decline)})

    def _with_power(self, decline: float | None) -> pd.DataFrame:
        return self.summary if decline is None else self.summary.merge(self.power(decline), "left", _PAIR)

    @cached_property
    def _scored(self) -> pd.DataFrame:
        table = self.results[self.results["failure"].isna()]
        error, held = table["estimate"] / table["truth"] - 1, table["truth"].between(table["lower"], table["upper"])
        logs = {f"log_{name}": np.log(table[name]) for name in ("truth", "estimate")}
        return table.assign(bias=error, rmse=error**2, coverage=held.astype(float), **logs)


def require_decline(decline: float) -> None:
    if not 0 < decline < 1:
        raise InputError(f"The decline is {decline:g}, but must be a share between 0 and 1, such as 0.3.")


def _means(replicates: pd.DataFrame, by: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    """Each row is one replicate. ``rmse`` comes in as a mean square."""
    groups, result = replicates.groupby(list(by), sort=False), dict[str, Any]()
    for name in columns:
        mean, error = groups[name].mean(), groups[name].sem()
        if name == "rmse":
            mean, error = np.sqrt(mean), error / (2 * np.sqrt(mean))
        result |= {name: mean, f"{name}_mcse": error}
    return pd.DataFrame(result)
