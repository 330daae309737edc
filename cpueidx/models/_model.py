"""One fit: a family, a formula for each of its predictors, and latent parts, put to the engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..inference._optimiser import Optimum, maximise
from ..inference._prediction import Points
from ..inference._problem import Problem
from ..io._messages import InputError
from ._field import FieldChoice, YearlyField
from ._latent import LatentPart, Rows
from ._predictor import Coding, FixedPredictor
from .families._family import Family
from .formula._formula import Formula


@dataclass(frozen=True)
class Specification:
    """What an estimator asks for.

    ``columns`` maps the formulas' names to the table's columns, ``observed`` gives the kind of each column that
    the likelihood reads, and ``held`` fixes parameters by name.
    """

    family: type[Family]
    formulas: Sequence[Formula]
    columns: Mapping[str, str]
    observed: Mapping[str, str]
    fields: Sequence[FieldChoice] = ()
    held: Mapping[str, float] = field(default_factory=dict)

    @property
    def covariates(self) -> list[str]:
        """The columns that the formulas read."""
        return self.covariates_of(range(len(self.formulas)))

    def covariates_of(self, predictors: Sequence[int]) -> list[str]:
        return list(dict.fromkeys(self.columns[name] for k in predictors for name in self.formulas[k].names()))


class Model:
    """A specification fitted to some sets."""

    def __init__(
        self,
        specification: Specification,
        rows: Rows,
        data: Mapping[str, np.ndarray],
        weights: np.ndarray,
    ) -> None:
        self.specification, self.family, self.rows = specification, specification.family, rows
        self.predictors: list[FixedPredictor] = []
        limits = np.zeros((len(specification.formulas), len(rows)), int)
        for k, formula in enumerate(specification.formulas):
            freedom = self.family.freedom(k, data, limits)
            self.predictors.append(FixedPredictor(formula, rows.table, specification.columns, freedom))
            limits[k] = self.predictors[k].fitted.limits
        units = self.family.units(data)
        self.parts: list[LatentPart] = [
            YearlyField(choice, rows, informative, units[choice.predictor])
            for choice in specification.fields
            if (informative := self.predictors[choice.predictor].informative).any()
        ]

        coefficients = [
            name if predictor.terms == [()] and k else f"{name}[{column}]"
            for k, (name, predictor) in enumerate(zip(self.family.predictors, self.predictors, strict=True))
            for column in predictor.names
        ]
        self._variance_starts = {name: start for part in self.parts for name, start in part.starts.items()}
        self.names = [*coefficients, *self._variance_starts]
        self.held = np.isin(self.names, list(specification.held))
        self.problem = Problem(
            self.family.log_density,
            data,
            weights,
            [predictor.fitted.design for predictor in self.predictors],
            np.array([predictor.fitted.offset for predictor in self.predictors]),
            units,
            [effect for part in self.parts for effect in part.effects(self.places(part) - len(coefficients))],
        )
        self.first_guesses = self.family.start(data, np.where(limits != 0, 0.0, self.problem.offsets))
        self.optimum = self._maximise()
        self.log_likelihood = float(weights @ self.family.constant(data)) - self.optimum.point.value
        self.n_parameters = int((~self.held).sum()) + sum(p.n_infinite for p in self.predictors)

    def places(self, part: LatentPart) -> np.ndarray:
        """Where a part's parameters stand in the parameter vector."""
        return np.array([self.names.index(name) for name in part.starts])

    def parameters_of(self, part: LatentPart) -> np.ndarray:
        return self.optimum.point.parameters[self.places(part)]

    def parameter_table(self) -> pd.DataFrame:
        variance = np.where(self.optimum.flat | self.held, np.nan, self.optimum.covariance.diagonal())
        return pd.DataFrame({"name": self.names, "estimate": self.optimum.point.parameters, "se": np.sqrt(variance)})

    def code(self, table: pd.DataFrame, predictors: Sequence[int]) -> list[Coding]:
        """The chosen predictors' codings; the others are zero, so the table need not have their columns."""
        return [p.code(table) if k in predictors else p.blank(len(table)) for k, p in enumerate(self.predictors)]

    def points(self, rows: Rows, codings: Sequence[Coding], parts: Sequence[LatentPart]) -> Points:
        """Rows of one year, as the engine takes them."""
        projections = [part.project(rows, self.parameters_of(part)) for part in parts]
        return Points(
            [coding.design for coding in codings],
            np.array([coding.offset for coding in codings]),
            at_limit=np.any([coding.limits != 0 for coding in codings], axis=0),
            undefined=np.any([coding.undefined for coding in codings], axis=0),
            projections=[projection for projection in projections if projection],
        )

    def _maximise(self) -> Optimum:
        problem, held = self.problem, self.specification.held
        guesses = self.first_guesses
        coefficients = [p.nearest_coefficients(guess) for p, guess in zip(self.predictors, guesses, strict=True)]
        start = np.concatenate([*coefficients, list(self._variance_starts.values())])
        start[self.held] = [held[name] for name in self.names if name in held]
        try:
            if problem.effects:
                fixed = slice(problem.n_coefficients)
                plain = maximise(replace(problem, effects=()), start[fixed], self.held[fixed])
                if plain.converged and plain.positive_definite:
                    start[fixed] = np.where(plain.flat, start[fixed], plain.point.parameters)
            return maximise(problem, start, self.held)
        except np.linalg.LinAlgError:
            raise InputError(
                "The likelihood cannot be worked out at the first guess. Look for extreme values in the "
                "response, the offset or a covariate, or try a simpler model."
            ) from None
