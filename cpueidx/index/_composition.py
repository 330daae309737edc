"""The indices of several categories as one table, with their covariance and their proportions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..io import FAILED_NOTE, Check
from ._annual import Index
from ._table import Series, index_table


@dataclass(frozen=True)
class CategoryIndex:
    """One category's index. ``influence`` and ``key_errors`` have a row for each of its series' years.

    The first has a column for each haul of any category, and the second has draws of the error in the index's log.
    """

    index: Index
    influence: np.ndarray
    key_errors: np.ndarray


@dataclass(frozen=True)
class Composition(Index):
    """``series`` and ``total`` are of the sum over the categories."""

    total: pd.DataFrame
    parts: Mapping[str, Index]


def composition(
    parts: Mapping[str, CategoryIndex], categories: Sequence[str], notes: Mapping[str, str], checks: list[Check]
) -> Composition:
    """A category that is not among the ``parts`` was never caught. ``notes`` are by year.

    Each category keeps its own covariance between years, ``D_a C_a D_a`` with ``C_a`` a correlation matrix. With
    ``R[y]`` the correlation of the hauls' influences on year y, that between categories a and b is

        D_a C_a^(1/2) diag(R[:, a, b]) C_b^(1/2) D_b

    which is positive semi-definite, and exact for a design-based mean. The key's covariance is added.
    """
    first = next(iter(parts.values())).index
    years = sorted({year for own in parts.values() for year in own.index.table["year"]})
    shape = (len(categories), len(years))
    tables = {name: _of_category(parts.get(name), first.table, years) for name in categories}
    estimates = np.array([table["estimate"] for table in tables.values()], float)
    has_se = np.array([table["se"].notna() for table in tables.values()])
    sampling, key = _covariances(parts, categories, years, np.nan_to_num(estimates) * has_se)
    covariance = sampling + key

    for number, (name, table) in enumerate(tables.items()):
        if key[number, :, number].any():
            tables[name] = _widened(table, covariance[number, :, number])
    is_known = has_se | (estimates == 0)
    totals, total_covariance = estimates.sum(axis=0), covariance.sum(axis=(0, 2))
    total_covariance[~is_known.all(axis=0)] = total_covariance[:, ~is_known.all(axis=0)] = np.nan
    proportions = estimates / np.where(totals > 0, totals, np.nan)
    variances = np.full(shape, np.nan)
    for y in np.flatnonzero(is_known.all(axis=0) & (totals > 0)):
        jacobian = (np.eye(shape[0]) - proportions[:, y, None]) / totals[y]
        variances[:, y] = np.maximum(np.einsum("ab,bc,ac->a", jacobian, covariance[:, y, :, y], jacobian), 0.0)
    spread = variances.sum(axis=0)
    sample_sizes = (proportions * (1.0 - proportions)).sum(axis=0) / np.where(spread > 1e-18, spread, np.nan)

    table = pd.concat(tables, names=["category"]).reset_index(level=0).reset_index(drop=True)
    place = list(table).index("unit")
    table.insert(place, "input_sample_size", np.tile(sample_sizes, shape[0]))
    table.insert(place, "proportion_se", np.sqrt(np.where(variances > 1e-18, variances, np.nan)).ravel())
    table.insert(place, "proportion", proportions.ravel())
    table["note"] = [
        f"no estimate: {notes[str(year)]}" if str(year) in notes else note
        for year, note in zip(table["year"], table["note"], strict=True)
    ]
    labelled, known = pd.MultiIndex.from_frame(table[["category", "year"]]), np.where(is_known, 1.0, np.nan).ravel()
    matrix = pd.DataFrame(covariance.reshape(len(table), -1) * np.outer(known, known), labelled, labelled)

    series = Series(years, totals, total_covariance, first.series.unit, why_unknown="some category has none")
    sampled = table.groupby("year").agg(nominal=("nominal", "sum"), n_sets=("n_sets", "max"))
    failed = table[table["note"].str.contains(FAILED_NOTE)]
    total = index_table(series, sampled, {year: [f"{FAILED_NOTE}: a category failed"] for year in failed["year"]})[0]
    indices = {name: own.index for name, own in parts.items()}
    return Composition(table, matrix, first.aggregate, first.options, series, checks, total, indices)


def _of_category(part: CategoryIndex | None, model: pd.DataFrame, years: Sequence[int]) -> pd.DataFrame:
    """With a row for every year. One that was never caught has zeros wherever the ``model`` table has estimates."""
    if part is None:
        zeros = model["estimate"] * 0.0
        table = model[["year", "n_sets", "unit"]].assign(estimate=zeros, nominal=zeros).reindex(columns=model.columns)
        table["note"] = np.where(zeros == 0, "no catch; the estimate is 0 and has no SE", "no estimate")
    else:
        table = part.index.table
    table = table.set_index("year").reindex(pd.Index(years, name="year")).reset_index()
    table = table.fillna({"n_sets": 0, "unit": model["unit"].iloc[0], "note": "no estimate: no sets"})
    return table.astype({"n_sets": int})


def _covariances(
    parts: Mapping[str, CategoryIndex], categories: Sequence[str], years: Sequence[int], estimates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From the hauls and from the key, each of shape (categories, years, categories, years)."""
    some, shape = next(iter(parts.values())), estimates.shape
    roots, is_lone = np.zeros((*shape, len(years))), np.ones(shape, bool)
    directions, errors = np.zeros((*shape, some.influence.shape[1])), np.zeros((*shape, some.key_errors.shape[1]))
    for number, name in enumerate(categories):
        if name in parts:
            index, influence, key_errors = parts[name].index, parts[name].influence, parts[name].key_errors
            own = index.covariance.reindex(index=years, columns=years).fillna(0.0).to_numpy()
            sds = np.sqrt(own.diagonal())
            values, vectors = np.linalg.eigh(own / np.outer(sds + (sds == 0), sds + (sds == 0)))
            roots[number] = sds[:, None] * (vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T)
            places, sizes = np.searchsorted(years, index.series.years), np.linalg.norm(influence, axis=1)
            directions[number, places] = influence / (sizes + (sizes == 0))[:, None]
            is_lone[number, places], errors[number, places] = sizes == 0, key_errors
    correlations = np.einsum("ayh,byh->yab", directions, directions, optimize=True)
    correlations += is_lone.T[:, :, None] * np.eye(shape[0])
    sampling = np.einsum("aiy,yab,bjy->aibj", roots, correlations, roots, optimize=True)
    errors *= estimates[:, :, None]
    key = np.einsum("air,bjr->aibj", errors, errors, optimize=True) / max(errors.shape[2], 1)
    return sampling, key * np.eye(len(years))[None, :, None, :]  # each year has a key of its own


def _widened(table: pd.DataFrame, covariance: np.ndarray) -> pd.DataFrame:
    """With a larger covariance. What is added joins each end of an interval in quadrature, on the log scale."""
    estimates = table["estimate"].to_numpy()
    series = Series(list(table["year"]), estimates, covariance, "")
    sampled = table.set_index("year").query("n_sets > 0")
    wider = index_table(series, sampled, {})[0]
    added = (1.96 / estimates.clip(1e-300)) * np.sqrt(np.maximum(wider["se"] ** 2 - table["se"] ** 2, 0.0))
    ends = {
        end: estimates * np.exp(sign * np.hypot(np.log(table[end] / estimates), added))
        for end, sign in (("lower", -1.0), ("upper", 1.0))
    }
    return table.assign(**{name: wider[name] for name in ("se", "log_se", "cv", "relative_se")}, **ends)
