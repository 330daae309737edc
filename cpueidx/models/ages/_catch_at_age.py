"""Applying each year's key to each haul's lengths."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...fitting import Coordinates
from ...inference import run_batch
from ...io import (
    CatchSelection,
    Categorised,
    InputError,
    MeasuredFish,
    Source,
    SurveyReader,
    age_range,
    listed,
    measured_fish,
    position_columns,
    remark,
    require_ages_above,
    require_choice,
    require_complete,
    require_valid,
    rows_of,
    say,
    source_of,
    warn,
)
from ._pooled_key import length_classes, pooled_key
from ._smooth_key import smooth_key

AGE_KEYS = {"pooled": pooled_key, "smooth": smooth_key}
_N_DRAWS, _BORROWING_MATTERS = 200, 0.1


def read_catch_at_age(
    path: Source | Sequence[Source],
    *,
    ages: str | Sequence[int],
    age_key: str = "pooled",
    specimens: Source | None = None,
    lengths: Source | None = None,
    seed: int = 0,
    **reading: Any,
) -> Categorised:
    """Read hauls, lengths and aged fish as each haul's catch at age, for ``CategoryCPUE``.

    Parameters
    ----------
    path : path or list of paths
        The hauls, or DATRAS exchange files.
    ages : str or pair of int
        The youngest age and the plus group, such as ``"0-6"``.
    age_key : {"pooled", "smooth"}, default "pooled"
        One key for each year, or continuation-ratio logits in length and position (Berg and Kristensen 2012).
    specimens : path, optional
        A row for each fish, with its haul, its length and, if it was read, its age.
    lengths : path, optional
        The measured fish, if they are in neither the catches nor the specimens.
    seed : int, default 0
        For the draws that carry the key's error.
    **reading
        The arguments of ``read_survey``, such as ``catches`` and ``species``.

    Returns
    -------
    object
        Its ``by_haul()`` is a table with a column for each age.
    """
    selection = CatchSelection.checked(
        *(reading.pop(name, None) for name in ("species", "subset", "pool", "blank_catch"))
    )
    catches, wanted = reading.pop("catches", None), age_range(ages)
    reader = SurveyReader.of(**reading)
    tables = [None if own is None else reader.fish(own) for own in (lengths, specimens)]
    fish = measured_fish(reader.read(path, catches), selection, tables[0], tables[1], reader.key)
    return catch_at_age(fish, wanted, age_key, seed)


def catch_at_age(fish: MeasuredFish, ages: range, age_key: str, seed: int) -> Categorised:
    """The key has a group for the fish that are younger than ``ages``, which is then left out."""
    require_choice("--age-key", age_key, AGE_KEYS)
    if fish.aged is None or fish.aged.empty:
        raise InputError(
            f"There are no aged fish for the hauls of {source_of(fish.hauls)}. Give --specimens FILE, with a column of "
            "ages, or exchange files with CA records."
        )
    require_ages_above(fish.aged["age"].to_numpy(), ages)
    lengths, aged = (
        fish.lengths,
        fish.aged.assign(group=(fish.aged["age"] - ages[0] + 1).clip(0, len(ages)).astype(int)),
    )
    if (capped := (aged["is_plus"] & (aged["age"] < ages[-1])).to_numpy()).any():
        warn(
            f"The ages in {rows_of(aged, capped, 5)} are plus groups from {aged['age'][capped].min():g}, and are taken "
            "as exact, so older ages are too low. End --ages there."
        )
    if (aged["group"] == 0).any():
        remark(f"Fish younger than {ages[0]} are left out.")
    if age_key == "smooth":
        lengths, aged = _with_positions(fish.hauls, lengths, aged)
    elif (lone := aged["haul"] < 0).any():
        remark(
            f"The key includes {aged['number'][lone].sum():,.0f} aged fish that are from no valid haul, by their year."
        )

    every = list(fish.each_year())
    keyed = [own for own in every if (aged["year"] == own[0]).any()]
    notes = {str(year): "no fish were aged" for year, _, _ in every if not (aged["year"] == year).any()}
    if notes:
        warn(f"No fish were aged in {listed(notes, 20)}, so there is no index at age. No other year's key is borrowed.")
    jobs = [
        partial(_of_year, fish, rows, lengths[rows], aged[aged["year"] == year], len(ages) + 1, age_key, [seed, year])
        for year, _, rows in keyed
    ]
    catches = np.full((len(fish.hauls), len(ages)), np.nan)
    errors = np.zeros((_N_DRAWS, *catches.shape), np.float32)
    for (year, hauls, _), outcome in zip(keyed, run_batch(jobs, "Keys"), strict=True):
        catches[hauls], errors[:, hauls] = outcome.required(f"The key of {year}")
        for message in dict.fromkeys(outcome.messages):
            say(message._replace(text=f"In {year}: {message.text}"))
    key = pd.DataFrame([_coverage(year, lengths[rows], aged[aged["year"] == year]) for year, _, rows in every])
    _report_coverage(key[key["n_aged"] > 0], age_key)
    return fish.categorised(
        catches, list(map(str, ages)), "age", key_errors=errors, notes=notes, key=key.assign(key=age_key)
    )


def _of_year(
    fish: MeasuredFish, rows: np.ndarray, lengths: pd.DataFrame, aged: pd.DataFrame, n_groups: int, key: str, seed: Any
) -> tuple[np.ndarray, np.ndarray]:
    shares, errors = AGE_KEYS[key](lengths, aged, n_groups, _N_DRAWS, np.random.default_rng(seed))
    drawn = np.split(fish.by_haul(np.hstack([own[:, 1:] for own in errors]), rows), _N_DRAWS, axis=1)
    return fish.by_haul(shares[:, 1:], rows), np.nan_to_num(drawn)


def _with_positions(
    hauls: pd.DataFrame, lengths: pd.DataFrame, aged: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """In km. An aged fish with no haul has its own position, if any, and those at one position count as a haul."""
    if not (axes := list(position_columns(hauls))):
        warn("The hauls have no positions, so the smooth key is by length alone.")
        return lengths, aged
    caught = hauls.iloc[np.setdiff1d(np.union1d(lengths["haul"], aged["haul"]), [-1])]
    require_valid(caught, axes)
    require_complete(caught, axes, "A smooth key needs it: fill it in, or use --age-key pooled.")
    coordinates, positions = Coordinates.for_sets(caught, None), np.full((len(hauls) + 1, 2), np.nan)
    positions[hauls.index.get_indexer(caught.index)] = coordinates.positions(caught)
    of_lengths, of_aged, groups = positions[lengths["haul"]], positions[aged["haul"]], aged["haul"].to_numpy().copy()
    if (own := (groups < 0) & aged.reindex(columns=axes).notna().all(axis=1).to_numpy()).any():
        remark(
            f"The {aged['number'][own].sum():,.0f} aged fish with an area but no valid haul are placed at its centre."
        )
        of_aged[own] = coordinates.positions(aged[own])
        groups[own] = len(hauls) + np.unique(of_aged[own], axis=0, return_inverse=True)[1]
    lengths = lengths.assign(east=of_lengths[:, 0], north=of_lengths[:, 1])
    return lengths, aged.assign(haul=groups, east=of_aged[:, 0], north=of_aged[:, 1])


def _coverage(year: int, lengths: pd.DataFrame, aged: pd.DataFrame) -> dict[str, Any]:
    classes = length_classes(lengths["length"])
    lacking = ~np.isin(classes, length_classes(aged["length"]))
    return {
        "year": year,
        "n_aged": round(aged["number"].sum()),
        "n_lengths": len(np.unique(classes)),
        "n_lengths_not_aged": len(np.unique(classes[lacking])),
        "share_not_aged": lengths["number"][lacking].sum() / lengths["number"].sum(),
    }


def _report_coverage(key: pd.DataFrame, age_key: str) -> None:
    fate = "take the ages of the nearest length that has some" if age_key == "pooled" else "follow the fitted curves"
    remark(
        f"Key: {age_key}, from {key['n_aged'].sum():,} aged fish. Of {key['n_lengths'].sum():,} lengths (1 cm "
        f"classes, by "
        f"year), {key['n_lengths_not_aged'].sum():,} had no aged fish, and {fate}. They hold up to "
        f"{key['share_not_aged'].max():.1%} of a year's fish."
    )
    if age_key == "pooled" and len(thin := key[key["share_not_aged"] > _BORROWING_MATTERS]):
        warn(
            f"In {listed(thin['year'], 20)}, over {_BORROWING_MATTERS:.0%} of the fish are of lengths with no aged "
            f"fish, "
            "and the SEs do not allow for the bias of borrowing their ages. Try --age-key smooth."
        )
