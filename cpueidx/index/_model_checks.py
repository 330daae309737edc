"""Checks of a model-based index: the catches that the model expects, its level, and what it extrapolates."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.spatial import KDTree

from ..fitting import Fit, Stations
from ..inference import evaluate
from ..io import InputError, holding_messages, listed, numbers, position_columns
from ..spatial import SpatialError, station_spacing
from ..terms import Rows
from ._checks import Finding
from ._design_based import SurveyDesign
from ._held import gear_columns, is_categorical, mean_covariates
from ._options import Options
from ._strata import has_strata
from ._table import Series
from ._target import Cells, Target, offset_columns

_N_REPLICATES, _REPLICATES_AT_ONCE, _MAX_DRAWS = 199, 40, 400_000
_TOTAL_MATTERS, _LARGEST_MATTER = 1.2, 0.1
_LEVEL_MATTERS, _ABSURD_RATIO = 1.25, 4.0
_UNSAMPLED_MATTERS, _MAX_UNSAMPLED = 0.25, 1000


def catches(fit: Fit) -> Iterator[Finding]:
    """Replicates in which each set is predicted from the others, as a place without a set is in the index.

    A difference counts if it is beyond all but the most extreme replicate, and large enough to move an index.
    """
    if not fit.family.predicts_catch or not fit.data["y"].any():
        return
    n_sets, random = len(fit.sets), np.random.default_rng(0)
    n_replicates, n_largest = int(np.clip(_MAX_DRAWS // n_sets, 5, _N_REPLICATES)), max(3, n_sets // 100)
    order = np.lexsort([*fit.data.values(), fit.fitted_predictors[0].round(4)])  # whatever the order of the rows
    mean, roots = (np.take(part, order, axis=-1) for part in fit.left_out_predictors())

    def summaries(catches: np.ndarray) -> np.ndarray:
        """Each survey's total, and the share of its largest catches."""
        every = fit.weights[order] * catches.reshape(-1, n_sets)
        totals = every.sum(axis=1)
        return np.array([totals, np.sort(every, axis=1)[:, -n_largest:].sum(axis=1) / np.maximum(totals, 1e-300)])

    found = summaries(fit.data["y"][order])
    try:
        for n in np.diff(np.r_[0:n_replicates:_REPLICATES_AT_ONCE, n_replicates]):
            drawn = mean[:, None] + np.einsum("kjn,jrn->krn", roots, random.standard_normal((len(mean), n, n_sets)))
            data = {name: np.tile(values[order], n) for name, values in fit.data.items()}
            with np.errstate(all="ignore"):
                replicates = fit.family.distribution(drawn.reshape(len(mean), -1), data).rvs(random_state=random)
            found = np.hstack([found, summaries(replicates)])
            if min((found > found[:, :1]).sum(axis=1).min(), (found < found[:, :1]).sum(axis=1).min()) >= 2:
                break  # with two on each side, no further replicate could make the sets extreme
    except ValueError:
        detail = "the model expects catches too large to draw. Use a simpler model, or --aggregate rates."
        yield Finding.of("the total catch", "failed", detail, dict.fromkeys(fit.years, "absurd expected catches"))
        return
    totals, largest = found

    ratio = np.median(totals[1:]) / totals[0]
    status = _status(ratio, _TOTAL_MATTERS) if _is_extreme(totals) else "passed"
    detail = f"surveys drawn from the model hold {ratio:.3g} times the catch that was seen."
    advice = " The level of the index is likely to be as far out. Try another family, or --aggregate rates."
    note = f"the model expects {ratio:.3g} times the catch"
    yield Finding.of("the total catch", status, detail + advice * (status != "passed"), dict.fromkeys(fit.years, note))

    seen, expected = largest[0], np.median(largest[1:])
    status = "warning" if _is_extreme(largest) and abs(seen - expected) > _LARGEST_MATTER else "passed"
    detail = (
        f"the {n_largest:,} largest are {seen:.0%} of the total, and {expected:.0%} in surveys drawn from the model."
    )
    tail, outcome = ("short", "intervals too narrow") if seen > expected else ("long", "index too high")
    if status != "passed":
        detail += f" Its tail is too {tail}, which makes the {outcome}. Try another family, or --aggregate rates."
    yield Finding.of("the largest catches", status, detail, dict.fromkeys(fit.years, f"the model's tail is too {tail}"))


def _is_extreme(values: np.ndarray) -> bool:
    """Whether the first value lies outside the others, less any beyond their 0.5% points."""
    low, high = np.quantile(values[1:], [0.005, 0.995])
    return not low <= values[0] <= high


def _status(ratio: float, matters: float, absurd: float = _ABSURD_RATIO) -> str:
    factor = max(ratio, 1.0 / max(ratio, 1e-300))
    return "failed" if factor > absurd else "warning" if factor > matters else "passed"


def level(target: Target, series: Series, options: Options) -> Iterator[Finding]:
    """Beside the design-based mean over all years, if the index has a domain. A gap counts beyond two of its SEs."""
    if (found := beside_design(target, series, options)) is None:
        return
    ratio, log_se = found
    # An index without the default correction is known to be low, and has been warned of.
    absurd = _ABSURD_RATIO if ratio > 1.0 or options.bias_correction == "mean" else np.inf
    status = _status(ratio, _LEVEL_MATTERS, absurd) if abs(np.log(ratio)) > 2.0 * log_se else "passed"
    detail = f"it is {ratio:.3g} times the design-based mean of the same sets, whose own CV is {log_se:.2f}."
    if status != "passed":
        detail += " Unless the sets miss part of the domain, the model is at fault. Compare --aggregate rates."
    notes = dict.fromkeys(series.years, f"the level is {ratio:.3g} times the design-based mean")
    yield Finding.of("the level", status, detail, notes)


def beside_design(target: Target, series: Series, options: Options) -> tuple[float, float] | None:
    """The ratio of the two indices summed over the years, and the design-based one's CV.

    Without strata, nothing says how the sets were placed. They then count alike, or each for the cells nearest to
    it, whichever agrees better.
    """
    fit = target.fit
    if not fit.family.predicts_catch or not (fit.has_field or target.places.cover_area or has_strata(options)):
        return None
    values = _standardised(target)
    with holding_messages():
        try:
            design = SurveyDesign.stratified(fit, options) if has_strata(options) else None
        except InputError:
            design = None
    sums = np.zeros((2, 3))
    for year, estimate in zip(series.years, series.estimates, strict=True):
        among = (fit.set_years == year) & np.isfinite(values)
        if among.sum() < 2 or np.isnan(estimate):
            continue
        cells = target.of_year(year)
        estimate /= target.factors(cells).sum()
        alike = design.shares(year, among) if design else fit.weights[among] / fit.weights[among].sum()
        for own, shares in zip(sums, (alike, alike if design else _tile_shares(fit, cells, among, alike)), strict=True):
            mean = shares @ values[among]
            own += estimate, mean, shares**2 @ (values[among] - mean) ** 2
    if not (sums[:, :2] > 0).all():
        return None
    index, mean, variance = min(sums, key=lambda own: abs(np.log(own[0] / own[1])))
    return float(index / mean), float(np.sqrt(variance) / mean)


def is_evenly_sampled(target: Target) -> bool:
    """Whether each year's sets stand for areas that differ little more than those of sets placed at random."""
    fit, effects = target.fit, []
    for year in fit.years:
        among = fit.set_years == year
        shares = _tile_shares(fit, target.of_year(year), among, np.full(among.sum(), 1.0 / among.sum()))
        effects.append(among.sum() * shares @ shares)  # Kish's design effect, about 1.3 for random sets
    return bool(np.mean(effects) < 2.5)


def _standardised(target: Target) -> np.ndarray:
    """What each set yielded, moved by the model to the effort and the catchability that the index is for."""
    fit, rows = target.fit, target.of_year(target.fit.years[0]).rows
    values = fit.data["y"] if fit.family.has_log_link else fit.own_rates
    values = np.where(fit.catch_and_effort[1] > 0, values, np.nan)  # as another source's sets have no effort to count
    is_catchability = {column: column in gear_columns(fit) or is_categorical(fit, column) for column in target.held}
    moved = [c for c in target.held if is_catchability[c] or c in target.chosen or not fit.has_field]
    moved = [column for column in {*moved, *offset_columns(fit)} if column not in target.averaged]
    at_zero = {column for column in fit.covariates if column not in rows.table} | rows.held
    if not moved and not at_zero:
        return values
    there = Rows(fit.sets.assign(**rows.table[moved].iloc[0]), fit.rows.positions, frozenset(at_zero))
    with holding_messages():
        means = [_plug_in_means(fit, own) for own in (there, fit.rows)]
    return values * means[0] / np.where(means[1] > 1e-15, means[1], np.nan)


def _plug_in_means(fit: Fit, rows: Rows) -> np.ndarray:
    result = np.empty(len(rows))
    for members, prediction in fit.predictions(rows, fit.family.in_mean):
        result[members] = np.where(prediction.points.undefined, np.nan, evaluate(fit.family.mean, prediction.mean, {}))
    return result


def _tile_shares(fit: Fit, cells: Cells, among: np.ndarray, alike: np.ndarray) -> np.ndarray:
    if cells.rows.positions is None or fit.rows.positions is None:
        return alike
    sites, site_of_set = np.unique(fit.rows.positions[among], axis=0, return_inverse=True)
    areas = np.bincount(KDTree(sites).query(cells.rows.positions)[1], cells.weights, len(sites))
    return alike * (areas / np.bincount(site_of_set, alike))[site_of_set] / areas.sum()


def extrapolation(target: Target, series: Series, options: Options) -> Iterator[Finding]:
    """The share of each year's index in cells far from that year's sets, or beyond the sampled covariates."""
    fit, places = target.fit, target.places
    if not (fit.has_field or places.cover_area):
        return
    beyond = np.zeros(len(places.rows), bool)
    for column in (c for c in mean_covariates(fit) if c in places.rows.table and c not in offset_columns(fit)):
        if not is_categorical(fit, column):
            values, sampled = numbers(places.rows.table, column), numbers(fit.sets, column)
            beyond |= (values < sampled.min()) | (values > sampled.max())
    centres, by_year, reach = _geometry(fit, places.rows)
    shares = {}
    for year, estimate in zip(series.years, series.estimates, strict=True):
        if year in fit.years and 0 < estimate < np.inf:
            cells = target.of_year(year)
            marked = beyond[cells.places]
            if centres is not None and year in by_year:
                distances = KDTree(by_year[year]).query(centres[cells.places], distance_upper_bound=1.01 * reach)[0]
                marked = marked | (distances > reach)
            shares[year] = min(_sum_over(target, cells, marked, options) / estimate, 1.0)
    if not shares:
        return
    notes = {
        year: f"{s:.0%} of the index is from unsampled cells" for year, s in shares.items() if s > _UNSAMPLED_MATTERS
    }
    far = f"over {reach:.3g} km from the year's sets, or " * (centres is not None)
    detail = f"up to {max(shares.values()):.0%} of a year's index is from cells {far}beyond the sampled covariates."
    if notes:
        detail += f" In {listed(notes)} that part is the model's guess. Try a domain without those cells."
    yield Finding.of("unsampled cells", "warning" if notes else "passed", detail, notes)


def _geometry(fit: Fit, places: Rows) -> tuple[np.ndarray | None, dict[int, np.ndarray], float]:
    """The places' centres, each year's stations, and how far a station speaks for, as far as these are known."""
    if position_columns(fit.sets) and (places.positions is not None or position_columns(places.table)):
        with holding_messages(), suppress(InputError, SpatialError):
            stations = Stations(fit)
            centres = fit.coordinates.positions(places.table, True) if places.positions is None else places.positions
            extent = np.hypot(*np.ptp(stations.positions, axis=0))
            reach = max(2.5 * station_spacing(stations.by_year()), 0.05 * extent)
            return centres, dict(zip(np.unique(stations.years), stations.by_year(), strict=True)), reach
    return None, {}, np.inf


def _sum_over(target: Target, cells: Cells, marked: np.ndarray, options: Options) -> float:
    """What the marked rows add to the index, from an even sample of them."""
    weights = target.factors(cells)
    picks = np.flatnonzero(marked & (weights > 0))
    picks, fit, total = picks[:: 1 + len(picks) // _MAX_UNSAMPLED], target.fit, 0.0
    if not len(picks):
        return 0.0
    for members, prediction in fit.predictions(cells.rows.take(picks), fit.family.in_mean):
        total += (
            weights[picks[members]] @ prediction.estimate(fit.family.mean, options.bias_correction != "none", False)[0]
        )
    return float(total * weights[marked].sum() / weights[picks].sum())
