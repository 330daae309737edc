"""What every estimator gives, so that the command, the report and saved fits treat them all alike."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .. import io
from ..fitting import Fit, Observed
from ..index import Index
from ..io import Check, InputError, Source
from ._saving import save


class Summary(str):
    """Text that shows as itself at a prompt, without quotes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


class Estimator(BaseEstimator, ABC):
    """``_report`` names the module of ``cpueidx.report`` that has its sections."""

    _report: ClassVar[str]
    parameters_: pd.DataFrame

    def summary(self) -> Summary:
        """The model, its parameters and its checks.

        Returns
        -------
        str
            Text to print.
        """
        check_is_fitted(self)
        checks = [
            textwrap.fill(f"{status:8}{check}: {detail}", 100, subsequent_indent=" " * 8)
            for check, status, detail in self.checks_.itertuples(index=False)
        ]
        return Summary(
            "\n\n".join(filter(None, map("\n".join, [self._description(), self._parameter_lines(), checks])))
        )

    def save(self, path: Source) -> None:
        """Write the fit for ``cpueidx.load``. The file includes the data, so guard it as you would them.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        check_is_fitted(self)
        save(self, path)

    @property
    def _repr_html_(self) -> Callable[[], str]:
        """A notebook shows a fit's model, checks and parameters, and scikit-learn's diagram until there is one.

        Like scikit-learn's, this attribute is absent under ``set_config(display="text")``.
        """
        diagram = super()._repr_html_
        return self._as_html if hasattr(self, "checks_") else diagram

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        return {"text/plain": repr(self)} | ({"text/html": self._repr_html_()} if hasattr(self, "_repr_html_") else {})

    def _as_html(self) -> str:
        return io.notebook_html(type(self).__name__, self._description(), self.checks_, self._readable_parameters())

    def _readable_parameters(self) -> pd.DataFrame:
        """On their natural scale."""
        return self.parameters_

    @abstractmethod
    def _annual_index(self, **options: Any) -> Index:
        """The arguments are those of ``index``."""

    @abstractmethod
    def _description(self) -> list[str]:
        """The model and how well it fits, a line each."""

    @abstractmethod
    def _about(self) -> dict[str, Any]:
        """For fit.json: the ``model``'s name, its ``settings``, and anything else of its own."""

    @abstractmethod
    def _tables(self, index: Index) -> dict[str, pd.DataFrame]:
        """Those that a folder of results holds besides the index."""

    @abstractmethod
    def _state(self) -> dict[str, Any]:
        """For a saved fit, and for the class's ``_from_state``."""

    def _observed(self) -> Observed:
        raise InputError("This diagnostic is for models of sets. A population's residuals are in its observations_.")

    def _fitted(self) -> Fit:
        raise InputError(
            f"This diagnostic works on a formula's terms, and a {type(self).__name__} has none. "
            "Use its profile, or for preferences its curves and select_preferences."
        )

    def _parameter_lines(self) -> list[str]:
        return [self.parameters_.to_string(index=False, na_rep="-", float_format="{:.5g}".format)]

    def _publish_checks(self, checks: Iterable[Check]) -> None:
        self.checks_ = pd.DataFrame(list(checks), columns=Check._fields)
        self.converged_ = not (self.checks_["status"] == "failed").any()
