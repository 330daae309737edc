"""One index from several surveys or fleets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ..diagnostics import source_checks, source_table
from ..families import SOURCE_MODELS, joint_family
from ..fitting import Fit, Measure, Model, RateUnits, build_model, default_response, plain_formula, resolved_columns
from ..formula import CONSTANT, Formula, Node, Response, is_factor
from ..index import AGGREGATIONS, Finding, Index, with_notes
from ..io import (
    InputError,
    announce,
    complaint,
    counted,
    find_column,
    header_of,
    label,
    labels,
    listed,
    nearest,
    require_choice,
    require_valid,
    resolve_column,
    row_labels,
    source_of,
    warn,
    with_parameters,
)
from ._standardised import StandardisedCPUE

MAX_SOURCES = 12


@with_parameters()
class JointCPUE(StandardisedCPUE):
    """Several sources of data on one density, each with its own family, effort and catchability.

    ``log(mean) = log density + log catchability[source] + log effort``. Presence has the complementary log-log link,
    so it can be mixed with counts and weights (Grüss and Thorson 2019). The sources are taken to see the same part of
    the stock, each with a catchability that does not change.

    Parameters
    ----------
    source : str, default "source"
        The column that names each set's survey or fleet.
    source_model : mapping, optional
        A source's family: ``"binomial"``, ``"poisson"``, ``"nb2"``, ``"nb1"``, ``"tweedie"``, ``"lognormal"``,
        ``"delta-gamma"`` or ``"delta-lognormal"``.
    family : str, optional
        That of the other sources. By default it is binomial for zeros and ones, NB2 for counts, and otherwise Tweedie.
    reference_source : str, optional
        The source whose unit and catchability the index has. By default it is the one with the most years and then the
        most sets, among those that record more than presence.
    formula : str, optional
        As in R. The source is added as a factor if it is not there. The default has the year and effort as an offset.

    Attributes
    ----------
    sources_ : DataFrame
        For each source and year: ``n_sets``, its own ``nominal`` rate, and the ``log_ratio`` of its catches to what the
        other sources would have them be, with an SE.

    Examples
    --------
    >>> import pandas as pd
    >>> sets = pd.DataFrame({"year": [2020, 2020, 2021, 2021] * 2, "catch": [3, 5, 7, 9, 38, 42, 78, 82]})
    >>> sets["source"] = ["survey"] * 4 + ["fleet"] * 4
    >>> model = JointCPUE(family="poisson", reference_source="survey").fit(sets)
    >>> model.index()["estimate"].round(2).tolist()
    [4.0, 8.0]
    """

    source: str
    source_model: Mapping[str, str] | None
    reference_source: str | None

    def __init__(
        self,
        *,
        source: str = "source",
        source_model: Mapping[str, str] | None = None,
        family: str | None = None,
        reference_source: str | None = None,
        formula: str | None = None,
        weights: str | None = None,
        field: str | None = None,
        time_field: str | None = None,
        mesh: Any = None,
        mesh_cutoff: float | None = None,
        mesh_spacing: float | None = None,
        anisotropy: bool = False,
        barrier: Any = None,
        crs: str | None = None,
        priors: Mapping[str, str] | None = None,
        reml: bool = False,
        forecast: int | None = None,
    ) -> None:
        self._store(locals())

    def _with_response(self, sets: pd.DataFrame, y: Any) -> pd.DataFrame:
        """A source that records no effort has one unit in each set, and no one file's header names others' units."""
        sets = super()._with_response(sets, y)
        if (mixed := sets.attrs.get("mixed_units")) and not self.formula:
            sets = sets.copy(deep=False)
            sets.attrs["headers"] = {role: own for role, own in sets.attrs["headers"].items() if role not in mixed}
        if "effort" in sets:
            sources = row_labels(sets[resolve_column(sets, self.source, "--source")])
            lacking = ~pd.Index(sources).isin(sources[sets["effort"].notna()]) & pd.notna(sources)
            if lacking.any():
                warn(f"No set of {listed(np.unique(sources[lacking]))} has an effort, so all of them count alike.")
                sets = sets.assign(effort=sets["effort"].mask(lacking, 1.0))
        return sets

    def _specify(self, sets: pd.DataFrame) -> Model:
        self._column = column = resolve_column(sets, self.source, "--source")
        formula = Formula.read(self.formula) if self.formula else plain_formula(sets)
        formula = replace(formula, response=(left := formula.response or default_response(sets)))
        if left.is_call("log", "cbind"):
            raise InputError(f"With --source, the left side of the formula is the catch as it is, not {left}.")
        columns = resolved_columns(sets, [formula])
        if not any(columns[name] == column for term in formula.terms if len(term) == 1 for name in term[0].names()):
            factor = Node("name", column)
            factor = factor if is_factor(sets, column) else Node("call", "factor", (factor,))
            formula = formula.with_terms([*formula.terms, (factor,)])
        elif not is_factor(sets, column) and any(
            t[0].kind == "name" and columns[t[0].text] == column for t in formula.terms
        ):
            raise InputError(f"The sources are numbered, so write factor({self.source}) in the formula.")
        response = Response(left, "amount", sets)
        observed = dict.fromkeys(response.columns.values(), "number")
        require_valid(sets, observed)
        complete = sets.dropna(subset=[column, "year", *observed] if "year" in sets else [column, *observed])
        self._models = self._models_of_sources(complete, response.values(complete))
        family = joint_family(tuple(self._models.items()))
        formulas = [formula, *[CONSTANT] * (len(family.predictors) - 1)]
        weights = self.weights and resolve_column(sets, self.weights, "--weights")
        arguments = self.get_params() | {"per_year": False}
        return build_model(
            family, formulas, arguments, sets, observed=observed, responses={"y": response}, weights=weights
        )

    def _models_of_sources(self, sets: pd.DataFrame, y: np.ndarray) -> dict[str, str]:
        """With the source that sets the scale first."""
        (codes, sources), header = labels(sets[self._column]), header_of(sets, self._column)
        if not 2 <= len(sources) <= MAX_SOURCES:
            raise InputError(
                f"{header} of {source_of(sets)} has {counted(len(sources), 'value')} among the sets with a catch "
                f"recorded, and --source needs 2 to {MAX_SOURCES}. Name another column, or leave it out."
            )
        given = {_source_named(name, sources, sets, header): model for name, model in (self.source_model or {}).items()}
        models, merits = {}, {}
        for code, source in enumerate(sources):
            own = y[codes == code]
            if not own.any():
                raise InputError(f"The source {source} caught nothing, so it has no catchability. Leave out its sets.")
            usual = "binomial" if np.isin(own, (0, 1)).all() else "tweedie" if (own % 1).any() else "nb2"
            models[source] = given.get(source) or self.family or usual
            require_choice(f"The model of {source}", models[source], SOURCE_MODELS)
            n_years = sets["year"][codes == code].nunique() if "year" in sets else 1
            merits[source] = (models[source] != "binomial", n_years, len(own))
        first = max(sources, key=merits.__getitem__)
        if self.reference_source is not None:
            first = _source_named(self.reference_source, sources, sets, header)
        return {first: models[first]} | models

    def _codes(self, sets: pd.DataFrame) -> np.ndarray:
        return pd.Index(list(self._models)).get_indexer(pd.Index(row_labels(sets[self._column])))

    def _data(self, model: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
        y, codes = model.responses["y"].values(sets), self._codes(sets)
        rules = {
            "binomial": ((y != 0) & (y != 1), "is neither 0 nor 1"),
            "lognormal": (y <= 0, "is not above zero"),
            **dict.fromkeys(("poisson", "nb2", "nb1"), (y % 1 > 0, "is not a whole number")),
        }
        for code, (source, name) in enumerate(self._models.items()):
            if name in rules and (wrong := rules[name][0] & (codes == code)).any():
                remedy = f"Correct it, or give --source-model {source}=tweedie in place of {name}."
                raise InputError(complaint(sets, wrong, next(iter(model.observed)), rules[name][1], remedy))
        return {"y": y, "likelihood": codes * 1.0}

    def _measure(self, model: Model, sets: pd.DataFrame) -> Measure:
        """The nominal rate and any design-based index are those of the source that sets the scale."""
        measure = super()._measure(model, sets)
        self._catch_and_effort = measure.tallies
        if sets.attrs.get("mixed_units"):
            unit = f"catch of {next(iter(self._models))}"
            measure = replace(measure, unit=unit, pooled_unit=f"{unit} per unit of effort", units=RateUnits())
        return replace(measure, tallies=partial(_of_source, measure.tallies, self._column, next(iter(self._models))))

    def _simulated(
        self, model: Model, sets: pd.DataFrame, predictors: np.ndarray, random: np.random.Generator
    ) -> pd.DataFrame:
        distribution = model.family.distribution(
            predictors, {"y": np.zeros(len(sets)), "likelihood": self._codes(sets)}
        )
        return sets.assign(**{model.responses["y"].column: distribution.rvs(random_state=random)})

    def _publish(self, fit: Fit) -> None:
        super()._publish(fit)
        sources = list(self._models)
        if lost := [source for code, source in enumerate(sources) if code not in fit.data["likelihood"]]:
            raise InputError(f"Every set of {listed(lost)} was left out. Fill in what they lack, or remove them.")
        self.sources_ = source_table(fit, sources, self._catch_and_effort(fit.sets))
        self._publish_checks([*fit.checks, *map(announce, source_checks(fit, sources, self.sources_))])

    def _annual_index(self, **options: Any) -> Index:
        sets, first, reference = self._observed().sets, next(iter(self._models)), dict(options.get("reference") or {})
        for name in [name for name in reference if find_column(sets, name) == self._column]:
            if _source_named(reference.pop(name), list(self._models), sets, repr(name)) != first:
                raise InputError(f"The fit has the scale of {first}. For another, fit again with it as the reference.")
        aggregation = AGGREGATIONS.get(options.get("aggregate") or "")
        if aggregation and not aggregation.needs_fit:
            raise InputError("A design-based index cannot join sources. Leave out --aggregate, or --subset one source.")
        index = super()._annual_index(**options | {"reference": reference | {self._column: first}})
        findings = [
            Finding.of(check, status, detail, dict.fromkeys(index.table["year"], f"see the check of {check}"))
            for check, status, detail in self.checks_.itertuples(index=False)
            if check.startswith("the sources'")
        ]
        return replace(index, table=with_notes(index.table, findings))

    def _defaults_chosen(self) -> dict[str, Any]:
        return {"formula": self.formula_, "source_model": self._models, "reference_source": next(iter(self._models))}

    def _unfitted_copy(self, **changes: Any) -> Self:
        return super()._unfitted_copy(**self._defaults_chosen() | changes)

    def _description(self) -> list[str]:
        header = header_of(self._observed().sets, self._column)[1:-1]
        return [
            *super()._description(),
            f"Sources: {listed((f'{source} ({model})' for source, model in self._models.items()), MAX_SOURCES)}.",
            f"{next(iter(self._models))} sets the scale and the nominal rate (--reference {header}=NAME picks "
            f"another).",
        ]

    def _about(self) -> dict[str, Any]:
        return super()._about() | {"sources": self._models, "reference_source": next(iter(self._models))}

    def _tables(self, index: Index) -> dict[str, pd.DataFrame]:
        return {"sources": self.sources_}


def _of_source(
    tallies: Callable[[pd.DataFrame], np.ndarray], column: str, source: str, sets: pd.DataFrame
) -> np.ndarray:
    return tallies(sets) * (row_labels(sets[column]) == source)


def _source_named(name: object, sources: Sequence[str], sets: pd.DataFrame, header: str) -> str:
    """A source that is a file may be named without its folder or its ending."""
    alike = [source for source in sources if label(name) in (Path(source).name, Path(source).stem)]
    if label(name) not in sources and len(alike) != 1:
        raise InputError(
            f"{header} of {source_of(sets)} has no source {label(name)!r}. {nearest(label(name), sources)}"
        )
    return label(name) if label(name) in sources else alike[0]
