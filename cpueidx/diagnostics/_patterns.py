"""Looking for pattern in the quantile residuals."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import ndtr

from ..fitting import Stations
from ..formula import is_factor
from ..io import InputError, header_of, labels, numbers, position_columns, resolve_column, row_numbers
from ._residuals import residuals as residuals_of
from ._result import Diagnosable, Diagnostic

_MAX_TREE_LEVELS = 60


def residual_plots(model: Diagnosable, *, seed: Any = 0) -> Diagnostic:
    """Plots of the randomised quantile residuals, with a table of each set's residuals.

    Parameters
    ----------
    model : estimator
        A fitted estimator.
    seed : int or numpy.random.Generator, default 0
        The seed of the residuals' random draws.

    Returns
    -------
    Diagnostic
        Each set's ``line``, ``year``, ``observed`` and ``fitted`` catch, and ``quantile`` and ``pearson`` residuals.
    """
    fit = model._observed()
    columns = {"line": row_numbers(fit.sets), "year": fit.set_years, "observed": fit.data["y"]}
    columns["fitted"] = fit.expected().mean()
    columns |= {kind: residuals_of(fit, kind, seed).to_numpy() for kind in ("quantile", "pearson")}
    # Most likely latent values follow the data, which would show as a trend. The residuals' own draw of them does not.
    drawn = fit.expected(np.random.default_rng(seed)).mean()
    return Diagnostic(pd.DataFrame(columns), "residuals", expected=drawn)


def morans_i(model: Diagnosable, *, n_neighbours: int = 8, seed: Any = 0) -> Diagnostic:
    """Moran's I: are residuals alike at neighbouring positions within a year?

    If so, the model's intervals are too narrow. Sets at one position are pooled.

    Parameters
    ----------
    model : estimator
        An estimator that was fitted to sets with positions.
    n_neighbours : int, default 8
        The number of nearest positions that count as neighbours, up to half of a year's.
    seed : int or numpy.random.Generator, default 0
        The seed of the residuals' random draws.

    Returns
    -------
    Diagnostic
        A row has ``year``, ``n_positions``, ``morans_i``, and with no pattern its ``expected`` value and ``sd``, then a
        one-sided ``p_value``. Years with under five positions have no value.
    """
    if n_neighbours < 1:
        raise InputError(f"n_neighbours is {n_neighbours}, but must be at least 1.")
    fit = model._observed()
    stations = Stations(fit)
    residuals, rows = model.residuals(seed=seed).to_numpy()[stations.placed], []
    for year in np.unique(stations.years):
        own = stations.years == year
        sites, site_of_set, n_sets = np.unique(stations.positions[own], axis=0, return_inverse=True, return_counts=True)
        pooled = np.bincount(site_of_set, residuals[own]) / np.sqrt(n_sets)
        rows.append((year, len(sites), *(_moran(sites, pooled, n_neighbours) if len(sites) > 4 else [np.nan] * 3)))
    table = pd.DataFrame(rows, columns=["year", "n_positions", "morans_i", "expected", "sd"])
    return Diagnostic(table.assign(p_value=ndtr((table["expected"] - table["morans_i"]) / table["sd"])), "moran")


def _moran(sites: np.ndarray, values: np.ndarray, n_neighbours: int) -> tuple[float, float, float]:
    """The statistic with equal weights on each site's nearest neighbours, and its mean and SD for normal values."""
    n, k = len(sites), min(n_neighbours, len(sites) // 2)
    nearest = KDTree(sites).query(sites, k=k + 1)[1][:, 1:]
    weights = sparse.csr_array((np.full(n * k, 1.0 / k), (np.repeat(np.arange(n), k), nearest.ravel())), (n, n))
    centred = values - values.mean()
    pairs, totals = 0.5 * ((weights + weights.T) ** 2).sum(), ((1.0 + weights.sum(axis=0)) ** 2).sum()
    variance = (n**2 * pairs - n * totals + 3 * n**2) / ((n**2 - 1) * n**2) - 1.0 / (n - 1) ** 2
    return float(centred @ (weights @ centred) / (centred @ centred)), -1.0 / (n - 1), float(np.sqrt(variance))


def residual_tree(
    model: Diagnosable, covariates: Sequence[str] = (), *, max_leaves: int = 8, seed: int = 0
) -> Diagnostic:
    """A regression tree of the residuals on year, position, the model's covariates and any others named.

    It finds interactions and covariates that the model has missed. Its size is the smallest that cross-validates within
    one SE of the best, so a single leaf means that it found nothing.

    Parameters
    ----------
    model : estimator
        A fitted estimator.
    covariates : sequence of str, default ()
        Further columns of the sets on which the tree may split.
    max_leaves : int, default 8
        The most leaves that it may have.
    seed : int, default 0
        The seed of the residuals' random draws, the folds and the tree.

    Returns
    -------
    Diagnostic
        A row for each leaf, with its ``rule``, ``n_sets``, ``mean_residual`` and ``se``.
    """
    from sklearn.model_selection import KFold, cross_val_predict
    from sklearn.tree import DecisionTreeRegressor

    fit = model._observed()
    sets, residuals = fit.sets, model.residuals(seed=seed).to_numpy()
    columns = ["year", *position_columns(sets), *fit.covariates]
    columns += [resolve_column(sets, name, "the tree's covariates") for name in covariates]
    features = {
        name: values for column in dict.fromkeys(columns) if column in sets for name, values in _features(sets, column)
    }
    matrix = np.column_stack(list(features.values()))

    def tree(n_leaves: int) -> Any:
        return DecisionTreeRegressor(
            max_leaf_nodes=n_leaves, min_samples_leaf=max(10, len(sets) // 100), random_state=seed
        )

    errors = [(residuals - residuals.mean()) ** 2]
    for n_leaves in range(2, max_leaves + 1) if len(sets) >= 25 else ():
        folds = KFold(5, shuffle=True, random_state=seed)
        errors.append((residuals - cross_val_predict(tree(n_leaves), matrix, residuals, cv=folds)) ** 2)
    gaps = np.array(errors) - min(errors, key=np.mean)
    n_leaves = 1 + int(np.argmax(gaps.mean(axis=1) <= gaps.std(axis=1) / np.sqrt(len(sets))))
    leaves = [("all sets", np.ones(len(sets), bool))]
    if n_leaves > 1:
        fitted = tree(n_leaves).fit(matrix, residuals)
        leaf_of_set = fitted.apply(matrix)
        leaves = [(rule, leaf_of_set == node) for node, rule in _rules(fitted.tree_, list(features), 0, ())]
    rows = [(rule, own.sum(), residuals[own].mean(), residuals[own].std() / np.sqrt(own.sum())) for rule, own in leaves]
    return Diagnostic(pd.DataFrame(rows, columns=["rule", "n_sets", "mean_residual", "se"]), "tree")


def _features(sets: pd.DataFrame, column: str) -> Iterator[tuple[tuple[str, str | None], np.ndarray]]:
    """A number as it is, and a factor as whether a set has each of its commonest levels."""
    name = header_of(sets, column)[1:-1]
    if column == "year" or not is_factor(sets, column):
        yield (name, None), numbers(sets, column)
        return
    codes, levels = labels(sets[column])
    for code in np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")[:_MAX_TREE_LEVELS]:
        yield (name, levels[code]), (codes == code).astype(np.float32)


def _rules(
    tree: Any, features: list[tuple[str, str | None]], node: int, path: tuple[str, ...]
) -> Iterator[tuple[int, str]]:
    if tree.children_left[node] < 0:
        yield node, " and ".join(path)
        return
    (name, level), cut = features[tree.feature[node]], f"{tree.threshold[node]:.6g}"
    sides = (
        (f"{name} <= {cut}", f"{name} > {cut}") if level is None else (f"{name} is not {level}", f"{name} is {level}")
    )
    for child, side in zip((tree.children_left[node], tree.children_right[node]), sides, strict=True):
        yield from _rules(tree, features, child, (*path, side))
