"""An index for each age, length or species."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ..fitting import Fit
from ..index import (
    CategoryIndex,
    Composition,
    Index,
    annual_index,
    catch_weights,
    composition,
    is_categorical,
    is_of_place,
    set_influence,
)
from ..inference import Outcome, run_batch
from ..io import (
    FAILED_NOTE,
    CatchSelection,
    Categorised,
    Check,
    InputError,
    Message,
    OneTable,
    Survey,
    announce,
    as_sets,
    header_of,
    holding_messages,
    label,
    listed,
    remark,
    said_so_far,
    say,
    split_by_category,
    warn,
    with_recognised,
)
from ..terms import Field
from ._category_plotting import PlottedCategories
from ._choice import choose_model
from ._design_based import DesignBased
from ._estimator import IndexEstimator
from ._saving import from_saved_form, saved_form

T = TypeVar("T")

_MINOR_SHARE = 0.05
BY_DESIGN = (
    "Chosen: no model, but the mean of the sets' own rates, as proportions must stand for the whole domain. "
    "--model tweedie --time-field iid would fit one."
)


class CategoryCPUE(PlottedCategories):
    """An index for each age, length or species, with their proportions and the covariance between them.

    Each category is fitted apart, with one formula and one mesh. Their errors are correlated as the hauls' influences
    on them are. Any age-length key's error is added.

    Parameters
    ----------
    estimator : estimator, optional
        What is fitted to each category. The default is ``DesignBased`` for ages and lengths, and otherwise what
        ``choose_model`` gives for the commonest category.
    category : str, default "age"
        The column of a long table that has a row for each haul and category. Zeros may be left out.
    shared_fields : bool, default False
        Give every category's fields the same range, SD and correlation: the mean of their own estimates, weighted by
        precision.

    Attributes
    ----------
    estimators_ : dict
        The fitted estimator of each category that was ever caught.
    parameters_, checks_ : DataFrame
        Those of all the categories.

    Examples
    --------
    >>> import pandas as pd
    >>> sets = pd.DataFrame({"year": 2020, "haul": [1, 1, 2, 2, 3, 3], "age": [1, 2] * 3, "catch": [4, 1, 9, 2, 5, 3]})
    >>> CategoryCPUE().fit(sets).index()["proportion"].round(2).tolist()
    [0.75, 0.25]
    """

    _report = "_category_page"

    def __init__(
        self, estimator: IndexEstimator | None = None, *, category: str = "age", shared_fields: bool = False
    ) -> None:
        self.estimator = estimator
        self.category = category
        self.shared_fields = shared_fields

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit each category. An enclosing ``joblib.parallel_config`` spreads them over processes.

        Parameters
        ----------
        X : DataFrame, or what ``read_catch_at_age`` gives
            The catches.
        y : None
            Not used.

        Returns
        -------
        self
        """
        if not isinstance(X, Categorised):
            table = with_recognised(as_sets(X)).reset_index(drop=True)
            X = split_by_category(Survey(OneTable(table), None, []), CatchSelection(), self.category)
        sets = X.sets(X.largest())
        with holding_messages() as messages:
            if self.estimator is not None:
                first = clone(self.estimator).fit(sets)
            elif needs_whole_domain(X):
                remark(BY_DESIGN)
                first = DesignBased().fit(sets)
            else:
                first = choose_model(sets)
        return self._fit_like(X, first, messages)

    def index(self, grid: Any = None, *, return_covariance: bool = False, **options: Any) -> Any:
        """Each category's annual index.

        Parameters
        ----------
        grid : path or DataFrame, optional
            The domain's cells.
        return_covariance : bool, default False
            Return the covariance of all the estimates too, labelled by category and year.
        **options
            Those of any estimator's ``index``, but for ``region``.

        Returns
        -------
        DataFrame, or a pair of them
            The usual columns, with ``category``, ``proportion``, ``proportion_se`` and ``input_sample_size``, the size
            of the multinomial sample that would have the same total variance.
        """
        index = self._annual_index(grid=grid, **options)
        index.table.attrs["category"] = self._about()["category"]
        return (index.table, index.covariance) if return_covariance else index.table

    def _fit_like(self, catches: Categorised, first: IndexEstimator, messages: Sequence[Message]) -> Self:
        """``first`` was fitted to the largest category, with these ``messages``. It settles the formula and mesh."""
        self._catches, largest, observed = catches, catches.largest(), first._observed()
        split, response = catches.amounts[largest], observed.responses[0]
        if response not in split and catches.hauls.index.isin(split.index).all():
            raise InputError(
                f"The model is of {header_of(observed.sets, response)}, which is not split by {catches.kind}. Put "
                f"{header_of(observed.sets, split.columns[0])} on the left side of the formula."
            )
        caught = [name for name, own in catches.amounts.items() if name == largest or (own > 0).any(axis=None)]
        if never := [name for name in catches.amounts if name not in caught]:
            remark(f"No haul caught {catches.kind} {listed(never, 20)}, so the index is zero there.")
        usual = observed.without_domain if isinstance(observed, Fit) else None
        jobs = {name: partial(_fitted, first._unfitted_copy(), catches.sets(name), usual) for name in caught}
        for message in (message for message in messages if message.kind == "remark"):
            say(message)
        self.estimators_ = self._each(jobs, "Categories", {largest: Outcome(first, "", [*messages])})
        if self.shared_fields:
            fixed = _shared_field_parameters(self.estimators_)
            jobs = {name: partial(_with_fixed, own, fixed) for name, own in self.estimators_.items()}
            self.estimators_ = self._each(jobs, "Categories with shared fields")
        return self._published()

    def _each(
        self, jobs: Mapping[str, Callable[[], T]], title: str, done: Mapping[str, Outcome[T]] | None = None
    ) -> dict[str, T]:
        """A message is said once, with the categories that it is about unless that is all of them."""
        left = [name for name in jobs if name not in (done or {})]
        found = dict(zip(left, run_batch([jobs[name] for name in left], title), strict=True)) | dict(done or {})
        outcomes, about = {name: found[name] for name in jobs}, defaultdict(list)
        for name, outcome in outcomes.items():
            for message in dict.fromkeys(outcome.messages):
                about[message].append(name)
        for message, names in about.items():
            is_general = len(names) == len(jobs) > 1 or message in said_so_far()
            say(message if is_general else message._replace(text=f"[{self._named(*names)}] {message.text}"))
        return {name: outcome.required(f"For {self._named(name)}") for name, outcome in outcomes.items()}

    def _named(self, *categories: str) -> str:
        return f"{self._catches.kind} {listed(categories, 20)}"

    def _published(self) -> Self:
        """A rare category whose fit failed is left to the design-based mean, and spoils no other."""
        tables = [own.parameters_.assign(category=name) for name, own in self.estimators_.items()]
        self.parameters_ = pd.concat(tables, ignore_index=True)[["category", "name", "estimate", "se"]]
        self._publish_checks(
            self._labelled(Check(*row), name)
            for name, own in self.estimators_.items()
            for row in own.checks_.itertuples(index=False)
        )
        self.n_sets_ = len({haul for own in self.estimators_.values() for haul in own._observed().sets.index})
        self.left_out_ = pd.concat([own.left_out_ for own in self.estimators_.values()]).drop_duplicates()
        return self

    def _is_rare(self, name: str) -> bool:
        rates = {own: np.nansum(estimator._observed().nominal_rates) for own, estimator in self.estimators_.items()}
        return name != self._catches.largest() and rates[name] < _MINOR_SHARE * sum(rates.values())

    def _labelled(self, check: Check, name: str) -> Check:
        if check.status == "failed" and self._is_rare(name):
            check = Check(check.check, "warning", f"{check.detail} Its design-based mean is used instead.")
        return check._replace(check=f"{check.check} of {self._named(name)}")

    def _annual_index(self, **options: Any) -> Composition:
        check_is_fitted(self)
        if options.get("region"):
            raise InputError("--region cannot go with categories. Give a grid of one region at a time.")
        catches, errors = self._catches, self._catches.key_errors
        jobs = {
            name: partial(
                _of_category,
                own,
                catches.hauls.index,
                None if errors is None else errors[:, :, number],
                options=options,
            )
            for number, name in enumerate(catches.amounts)
            if (own := self.estimators_.get(name))
        }
        parts = self._each(jobs, "Indices")
        checks = [self._labelled(check, name) for name, own in parts.items() for check in own.index.checks]
        failed = [
            name
            for name, own in parts.items()
            if own.index.needs_fit and own.index.table["note"].str.contains(FAILED_NOTE).any() and self._is_rare(name)
        ]
        if failed:
            parts |= self._stand_ins(failed, parts, jobs)
        if any(own.index.needs_fit for own in parts.values()) and self._first()._observed().has_field:
            warn(
                "With fields, the proportions' SEs can be too small: in simulation their 95% intervals held the truth "
                "85% of the time. Compare those of --aggregate rates before you weight an assessment by them."
            )
        checks += map(announce, _held_alike({name: own.index for name, own in parts.items()}))
        return composition(parts, list(catches.amounts), catches.notes, checks)

    def _stand_ins(
        self, failed: list[str], parts: Mapping[str, CategoryIndex], jobs: Mapping[str, Any]
    ) -> dict[str, CategoryIndex]:
        """Design-based means, times each year's ratio of the model's index to the design's in the other categories."""
        strata = next(iter(parts.values())).index.options.strata
        with holding_messages():
            means = {name: job(options={"strata": strata}, by_design=True) for name, job in jobs.items()}
        modelled, plain = (
            sum(own.index.table.set_index("year")["estimate"] for name, own in each.items() if name not in failed)
            for each in (parts, means)
        )
        warn(
            f"The model failed for {self._named(*failed)}. With under {_MINOR_SHARE:.0%} of the catch, a category then "
            "takes its design-based mean, on the scale of the others."
        )
        unit = next(iter(parts.values())).index.series.unit
        return {name: replace(means[name], index=_scaled(means[name].index, modelled / plain, unit)) for name in failed}

    def _description(self) -> list[str]:
        catches, fitted = self._catches, "with shared field parameters" if self.shared_fields else "apart"
        last = ", the last a plus group" if catches.has_plus_group else ""
        return [
            f"Categories: {self._named(*catches.amounts)}{last}, fitted {fitted}. For "
            f"{self._named(catches.largest())}:",
            *self._first()._description(),
        ]

    def _parameter_lines(self) -> list[str]:
        return super()._parameter_lines() if len(self.parameters_) else []

    def _readable_parameters(self) -> pd.DataFrame:
        tables = {name: own._readable_parameters() for name, own in self.estimators_.items()}
        return pd.concat(tables, names=["category"]).reset_index(level=0)

    def _about(self) -> dict[str, Any]:
        catches = self._catches
        category = {"kind": catches.kind, "plus_group": catches.has_plus_group, "shared_fields": self.shared_fields}
        return self._first()._about() | {"category": category, "information_criteria": None}

    def _tables(self, index: Index) -> dict[str, pd.DataFrame]:
        assert isinstance(index, Composition)
        names = [f"{category}:{year}" for category, year in index.covariance.index]
        tables = {"total": index.total, "covariance": index.covariance.set_axis(names, axis=1).reset_index()}
        if self._catches.key is not None:
            tables |= {"catch_at_age": self._catches.by_haul(), "age_key": self._catches.key}
        return tables

    def _state(self) -> dict[str, Any]:
        fits = {name: saved_form(own) for name, own in self.estimators_.items()}
        catches = {own.name: getattr(self._catches, own.name) for own in fields(Categorised)}
        return {"category": self.category, "shared_fields": self.shared_fields, "catches": catches, "fits": fits}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        self = cls(category=state["category"], shared_fields=state["shared_fields"])
        self._catches = Categorised(**state["catches"])
        self.estimators_ = {name: from_saved_form(own) for name, own in state["fits"].items()}
        self.estimator = clone(self._first())
        return self._published()


def needs_whole_domain(catches: Categorised) -> bool:
    """A model with no field gives the ages of a reference area, which are not those of the stock."""
    return catches.kind in ("age", "length", "length_mm")


def _fitted(estimator: IndexEstimator, sets: pd.DataFrame, without_domain: str | None) -> IndexEstimator:
    estimator.fit(sets)
    if without_domain:
        estimator._fit = replace(estimator._fitted(), without_domain=without_domain)
    return estimator


def _shared_field_parameters(estimators: Mapping[str, IndexEstimator]) -> dict[str, float]:
    """``(sum V^-1)^-1 sum V^-1 estimate``: the maximum of the joint likelihood, if each category's is quadratic."""
    fits = [own._observed() for own in estimators.values()]
    if not all(isinstance(fit, Fit) and fit.has_field and not (fit.per_year or fit.model.sampling) for fit in fits):
        raise InputError("--shared-fields needs a model with a field, and cannot go with --per-year or --bayes.")
    solutions = [cast(Fit, fit).solutions[0] for fit in fits if cast(Fit, fit).converged]
    names = [p.name for own in solutions for term in own.terms if isinstance(term, Field) for p in term.parameters]
    names = list(dict.fromkeys(names))
    information, weighted = np.zeros((len(names), len(names))), np.zeros(len(names))
    for solution in solutions:
        own = [n for n, name in enumerate(solution.names) if name in names and solution.covariance[n, n] > 0]
        places = [names.index(solution.names[n]) for n in own]
        precision = np.linalg.inv(solution.covariance[np.ix_(own, own)])
        information[np.ix_(places, places)] += precision
        weighted[places] += precision @ solution.estimates[own]
    if not (known := information.diagonal() > 0).any():
        raise InputError("No category's field could be estimated, so there is nothing for --shared-fields to share.")
    values = np.linalg.solve(information[np.ix_(known, known)], weighted[known])
    return dict(zip(np.array(names)[known].tolist(), values.tolist(), strict=True))


def _with_fixed(estimator: IndexEstimator, fixed: Mapping[str, float]) -> IndexEstimator:
    """Fitted again to the same sets."""
    fit = estimator._fitted()
    estimator._learn(replace(fit.model, fixed={**fit.model.fixed, **fixed}), fit, None, fit)
    estimator._fit = replace(estimator._fitted(), without_domain=fit.without_domain)
    return estimator


def _of_category(
    estimator: IndexEstimator,
    hauls: pd.Index,
    key_errors: np.ndarray | None,
    options: Mapping[str, Any],
    by_design: bool = False,
) -> CategoryIndex:
    observed = estimator._observed()
    index = annual_index(observed, "rates", **options) if by_design else estimator._annual_index(**options)
    places, influence = hauls.get_indexer(observed.sets.index), np.zeros((len(index.series.years), len(hauls)))
    influence[:, places] = set_influence(observed, index)
    if key_errors is None:
        return CategoryIndex(index, influence, influence[:, :0])
    return CategoryIndex(index, influence, catch_weights(observed, index) @ key_errors[:, places].T)


def _scaled(index: Index, factors: pd.Series, unit: str) -> Index:
    table, own = index.table.copy(), factors.reindex(index.table["year"]).to_numpy()
    table[["estimate", "se", "lower", "upper"]] = table[["estimate", "se", "lower", "upper"]].mul(own, axis=0)
    table["relative"] = table["estimate"] / table["estimate"].mean()
    table["relative_se"] *= table["relative"] / index.table["relative"]
    notes = ["; ".join(filter(None, ["design-based, as the model failed", note])) for note in table["note"]]
    return replace(index, table=table.assign(unit=unit, note=notes), covariance=index.covariance * np.outer(own, own))


def _held_alike(indices: Mapping[str, Index]) -> Iterator[Check]:
    """Proportions mean little at one level of a factor of place, and nothing at different levels."""
    targets = [own.series.target for own in indices.values() if own.series.target]
    for column in targets[0].still if targets else ():
        header, fit = header_of(targets[0].fit.sets, column), targets[0].fit
        if is_categorical(fit, column) and len({label(own.still.get(column)) for own in targets}) > 1:
            detail = f"the categories are not all held at one level of {header}. Choose one with --reference."
            yield Check("the proportions", "warning", detail)
        elif is_of_place(fit, column):
            detail = f"they are those of one level of {header}. Give --strata, or use a field, for the whole domain's."
            yield Check("the proportions", "warning", detail)
