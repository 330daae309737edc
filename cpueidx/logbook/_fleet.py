"""Which vessels to keep, and what each set was fishing for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..io import (
    InputError,
    counted,
    listed,
    numbers,
    remark,
    require_columns,
    require_valid,
    resolve_column,
    warn,
    with_standard_names,
)


def core_fleet(sets: pd.DataFrame, *, min_years: int = 3, min_sets: int = 5) -> pd.DataFrame:
    """All the sets of the vessels that made at least ``min_sets`` sets in each of at least ``min_years`` years.

    Vessels that fish only briefly link no years together, and mostly add noise.

    Parameters
    ----------
    sets : pandas.DataFrame
        The sets, with ``year`` and ``vessel``.
    min_years : int, default 3
        The number of years in which a vessel must have been active.
    min_sets : int, default 5
        The number of sets that makes a vessel active in a year.

    Returns
    -------
    pandas.DataFrame
        Every set of the core vessels, those of their quiet years included. A warning names the vessels left out.
    """
    table = with_standard_names(sets)
    require_columns(table, ["year", "vessel"])
    active_years = (
        (table.groupby(["vessel", "year"], observed=True).size() >= min_sets).groupby("vessel", observed=True).sum()
    )
    core = active_years.index[active_years >= min_years]
    kept = table["vessel"].isin(core).to_numpy()
    rule = f"{counted(min_sets, 'set')} or more in each of {counted(min_years, 'year')}"
    if not kept.any():
        raise InputError(f"No vessel has {rule}. Ask for fewer.")
    catch = np.nan_to_num(numbers(table, "catch")) if "catch" in table else np.zeros(len(table))
    share = f" and {catch[kept].sum() / catch.sum():.0%} of the catch" if catch.sum() > 0 else ""
    summary = f"Core fleet: {len(core):,} of {len(active_years):,} vessels have {rule}"
    summary += f", with {kept.sum():,} of {len(kept):,} sets"
    if kept.all():
        remark(f"{summary}.")
    else:
        warn(f"{summary}{share}. Left out: {listed(active_years.index.difference(core)) or 'sets with no vessel'}.")
    if lost := sorted(set(table["year"].dropna()) - set(table["year"][kept])):
        warn(f"The core fleet has no sets in {listed(lost)}.")
    return sets[kept]


def targeting_clusters(sets: pd.DataFrame, species: Sequence[str], *, n_clusters: int = 3, seed: int = 0) -> pd.Series:
    """Group sets by k-means on the square roots of each species' share of the catch.

    Including the indexed species lets the clusters absorb some of its trend, so compare the index with and without
    them.

    Parameters
    ----------
    sets : pandas.DataFrame
        The sets, with a column of catches for each species, all in one unit.
    species : sequence of str
        The names of those columns.
    n_clusters : int, default 3
        The number of clusters, which must be 2 or more.
    seed : int, default 0
        The seed of the starting centres.

    Returns
    -------
    pandas.Series
        ``cluster``, with the index of the sets. Clusters are numbered from the largest and named for their main
        species, as in ``T1 albacore``. Sets that caught none of the species are ``no catch``.
    """
    from sklearn.cluster import KMeans

    columns = [resolve_column(sets, name, "the list of species") for name in species]
    require_valid(sets, dict.fromkeys(columns, "amount"))
    catches = np.column_stack([numbers(sets, column) for column in columns])
    total = catches.sum(axis=1)
    mixes, mix_of_set, times = np.unique(
        np.sqrt(catches[total > 0] / total[total > 0, None]).round(12), axis=0, return_inverse=True, return_counts=True
    )
    if not 2 <= n_clusters <= len(mixes):
        raise InputError(f"{n_clusters} clusters need at least two species, and as many different mixes of them.")
    fitted = KMeans(n_clusters, n_init=10, random_state=seed).fit(mixes, sample_weight=times)
    rank = np.argsort(np.argsort(-np.bincount(fitted.labels_, times), kind="stable"))
    names = np.array([f"T{r + 1} {species[c.argmax()]}" for r, c in zip(rank, fitted.cluster_centers_, strict=True)])
    result = np.where(total == 0, "no catch", np.full(len(sets), np.nan, dtype=object))
    result[total > 0] = names[fitted.labels_[mix_of_set]]
    clusters = pd.Series(result, index=sets.index, name="cluster")
    remark(f"Targeting clusters: {', '.join(f'{name} ({n:,} sets)' for name, n in clusters.value_counts().items())}.")
    return clusters
