"""The fish that were measured, raised to each haul's catch, and the fish that were aged."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._columns import find_column, require_columns, with_copy
from .._headers import meaning_of, plain_words
from .._messages import InputError, counted, holding_messages, listed, remark, warn
from .._origin import HAUL, LINE, complaint, header_of, rows_of, source_of
from .._subset import Condition, rows_meeting
from .._units import catch_unit_in, names_a_weight
from .._values import label, numbers, require_complete, require_valid
from ..agencies._datras import Exchange
from ..surveys._categories import category_columns, require_one_category, rows_of_species
from ..surveys._keys import find_key, haul_of_records
from ..surveys._one_table import OneTable
from ..surveys._reader import Survey
from ..surveys._recognising import amount_columns, names_a_rate, other_amounts
from ..surveys._records import CatchSelection, Records
from ..surveys._survey import position_columns
from ._categorised import MAX_CATEGORIES, Categorised, as_records, is_in_mm, raising_column
from ._length_units import require_one_length_unit

_COUNT = r"(length )?(frequency|freq)|count|numbers?|num|n|n fish|(number|no|n) (measured|aged|at length|of fish)"
_CM_IN = {"cm": 1.0, "mm": 0.1}


@dataclass(frozen=True)
class MeasuredFish:
    """``lengths`` has ``haul``, a place among the ``hauls``, with ``length`` in cm and the raised ``number``.

    ``aged`` has ``haul`` (-1 if it is unknown), ``year``, ``length``, ``age``, ``number`` and any position of its own.
    ``column`` is the hauls' catch.
    """

    hauls: pd.DataFrame
    column: str
    lengths: pd.DataFrame
    aged: pd.DataFrame | None

    @cached_property
    def years(self) -> np.ndarray:
        return numbers(self.hauls, "year")

    @cached_property
    def unmeasured(self) -> np.ndarray:
        """The part of each haul's catch that has no lengths."""
        catch = numbers(self.hauls, self.column)
        rest = catch - np.bincount(self.lengths["haul"], self.lengths["number"], len(catch))
        return np.where(np.abs(rest) < 1e-9 * catch, 0.0, rest)

    def by_haul(self, shares: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Each haul's fish in each category, given the categories' shares in the chosen rows of one year's lengths.

        Fish that were not measured are split as that year's others are. The hauls are that year's alone.
        """
        hauls, counts = self.lengths["haul"].to_numpy()[rows], self.lengths["number"].to_numpy()[rows]
        own = np.flatnonzero(self.years == self.years[hauls[0]])
        raising = sparse.csr_array(
            (counts, (np.searchsorted(own, hauls), np.arange(len(hauls)))), (len(own), len(hauls))
        )
        return raising @ shares + np.outer(self.unmeasured[own], counts @ shares / counts.sum())

    def each_year(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """The years with measured fish, each with its hauls and its rows of ``lengths`` marked."""
        of_rows = self.years[self.lengths["haul"]]
        for year in np.unique(of_rows[np.isfinite(of_rows)]):
            yield int(year), self.years == year, of_rows == year

    def categorised(self, catches: np.ndarray, names: Sequence[str], kind: str, **rest: Any) -> Categorised:
        """``catches`` is not a number where nothing could be said. A year that caught nothing needs no lengths."""
        catch, notes = numbers(self.hauls, self.column), dict(rest.pop("notes", {}))
        for year in np.setdiff1d(self.years[np.isfinite(self.years)], self.years[self.lengths["haul"]]):
            if (catch[self.years == year] > 0).any():
                notes[label(year)] = "no fish were measured"
                warn(f"No fish were measured in {year:.0f}, so that year has no estimates.")
            else:
                catches[self.years == year] = catch[self.years == year, None]
        columns = self.hauls.columns.intersection([self.column, header_of(self.hauls, self.column)[1:-1]])
        amounts = {
            name: pd.DataFrame(dict.fromkeys(columns, own), self.hauls.index)
            for name, own in zip(names, catches.T, strict=True)
        }
        return Categorised(self.hauls, amounts, kind, has_plus_group=True, notes=notes, **rest)

    def in_length_bins(self, bins: str) -> Categorised:
        """The first and the last bins also hold the fish beyond them."""
        edges = _lower_edges(bins)
        places = np.searchsorted(edges, self.lengths["length"] + 1e-9) - 1
        if (places < 0).any():
            remark(f"Fish below {edges[0]:g} cm are counted in the first bin.")
        catches = np.full((len(self.hauls), len(edges)), np.nan)
        for _, hauls, rows in self.each_year():
            catches[hauls] = self.by_haul(np.eye(len(edges))[np.maximum(places[rows], 0)], rows)
        return self.categorised(catches, [f"{edge:g}" for edge in edges], "length")


def _lower_edges(bins: str) -> np.ndarray:
    number = r"\s*(\d{1,4}(?:\.\d+)?)\s*"
    edges = np.zeros(0)
    if (match := re.fullmatch(f"{number}-{number}:{number}", bins)) and float(match[3]) >= 0.1:
        edges = np.arange(float(match[1]), float(match[2]) + 1e-9, float(match[3])).round(6)
    elif all(re.fullmatch(number, own) for own in bins.split(",")):
        edges = np.array(bins.split(","), float)
    if not 2 <= len(edges) <= MAX_CATEGORIES or (np.diff(edges) <= 0).any():
        raise InputError(
            f"--length-bins is {bins!r}, but must be 2 to {MAX_CATEGORIES} rising lower edges in cm: 20,30,45, or "
            "20-80:5 for every 5 cm."
        )
    return edges


def measured_fish(
    survey: Survey,
    selection: CatchSelection,
    lengths: pd.DataFrame | None,
    specimens: pd.DataFrame | None,
    key: Sequence[str],
    narrowed: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame.copy,
) -> MeasuredFish:
    """The lengths are those of the catch records, or else of ``lengths``, or else of ``specimens``.

    ``narrowed`` leaves out further hauls, as strata do.
    """
    table = survey.records.table if isinstance(survey.records, OneTable) else survey.records.catches
    by_length = None if lengths is not None else next(iter(category_columns(table, ["length"])), None)
    if by_length:
        survey = as_records(survey, selection, by_length)
    if not isinstance(survey.records, Records) or by_length in survey.records.hauls:
        by_length = None
    if by_length or (lengths is not None and isinstance(survey.records, Exchange)):
        selection = replace(selection, pool=[*selection.pool, *category_columns(table, ["length"])])
    hauls, column = _in_numbers(narrowed(survey.sets(selection)))
    with holding_messages():
        of_species = [own for own in selection.conditions if meaning_of(own.name) == "species"]
        records = survey.records
        every = (
            records.hauls if isinstance(records, Records) else survey.sets(replace(selection, conditions=of_species))
        )
        catches = records.counted_in(hauls, selection) if by_length and isinstance(records, Records) else None

    if specimens is not None:
        specimens = _joined(specimens, every, selection, key)
    elif isinstance(records, Exchange) and records.specimens is not None and catches is not None:
        specimens = records.specimens[records.specimens["species"].isin(catches["species"])]
        specimens = rows_meeting(specimens, [own for own in selection.conditions if _is_of_fish(specimens, own)])
    if catches is not None:
        measured, hauls = _raised_by_factor(catches, hauls, column)
    elif (sample := _joined(lengths, every, selection, key) if lengths is not None else specimens) is not None:
        measured = _raised_to_catch(sample, hauls, column)
    else:
        raise InputError(
            f"{source_of(table)} has no lengths. Give the measured fish with --lengths FILE or --specimens FILE."
        )
    aged = None if specimens is None or not category_columns(specimens, ["age"]) else _aged(specimens, hauls, every)
    require_one_length_unit(measured, aged, numbers(hauls, "year"), is_declared=isinstance(records, Exchange))
    fish = MeasuredFish(hauls, column, measured.groupby(["haul", "length"], as_index=False)["number"].sum(), aged)
    if (lacking := fish.unmeasured > 0).any():
        share = fish.unmeasured[lacking].sum() / np.nansum(numbers(hauls, column))
        (warn if share > 0.01 else remark)(
            f"In {counted(lacking.sum(), 'haul')}, fish were caught but not measured ({rows_of(hauls, lacking, 5)}). "
            f"They "
            f"are {share:.1%} of the catch, and take the lengths of their year's other fish."
        )
    return fish


def _in_numbers(hauls: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """With the count of fish as the catch, and that column. A sample's shares by number do not split a weight."""
    column = "cpue" if "cpue" in hauls and "catch" not in hauls else "catch"
    require_columns(hauls, ["year"])
    if column not in hauls or names_a_weight(header_of(hauls, column)):
        others = dict.fromkeys([*amount_columns(hauls), *other_amounts(hauls)])
        counts = [own for own in others if catch_unit_in(header_of(hauls, own)) == "fish" and not names_a_rate(own)]
        if len(counts) != 1:
            require_columns(hauls, [column])
            raise InputError(
                f"{header_of(hauls, column)} of {source_of(hauls)} is a weight, and ages and lengths are shares of a "
                "number of fish. Name that number with --column catch=NAME."
            )
        remark(f"The catch is {header_of(hauls, counts[0])}, as ages and lengths are shares of a number of fish.")
        hauls, column = with_copy(hauls, "catch", counts[0]), "catch"
        for name in ("doubts", "ambiguous"):
            hauls.attrs[name] = {role: own for role, own in hauls.attrs.get(name, {}).items() if role != "catch"}
    require_valid(hauls, {column: "amount"})
    return hauls, column


def _is_of_fish(fish: pd.DataFrame, condition: Condition) -> bool:
    return bool(find_column(fish, condition.name)) and meaning_of(condition.name) in ("sex", "quarter")


def _joined(fish: pd.DataFrame, hauls: pd.DataFrame, selection: CatchSelection, key: Sequence[str]) -> pd.DataFrame:
    """The fish of the chosen species, each with its haul's label, or -1."""
    wanted = [*selection.species, *(c.value for c in selection.conditions if meaning_of(c.name) == "species")]
    if wanted and category_columns(fish, ["species"]):
        fish = fish[rows_of_species(fish, wanted)]
    else:
        require_one_category(fish, category_columns(fish, ["age", "length"]), are_joined=True)
    fish = rows_meeting(fish, [own for own in selection.conditions if _is_of_fish(fish, own)])
    with holding_messages():
        pairs = find_key(hauls, fish, key)
    rows = haul_of_records(hauls, fish, pairs)
    if (rows < 0).any():
        fault = f"matches no haul of {source_of(hauls)}"
        if (rows < 0).all():
            raise InputError(complaint(fish, rows < 0, pairs[0][1], fault, "Name the key with --key COLUMN."))
        remedy = "Such fish count towards no haul's lengths, and serve a pooled key only if they have a year."
        warn(complaint(fish, rows < 0, pairs[0][1], fault, remedy))
    return fish.assign(**{HAUL: np.where(rows >= 0, hauls.index[rows], -1)})


def _only_column(fish: pd.DataFrame, meaning: str) -> str:
    if len(found := category_columns(fish, [meaning])) != 1:
        raise InputError(
            f"{source_of(fish)} has {f'the columns {listed(map(repr, found))}' if found else 'no column'} for the "
            f"{meaning}, and needs one, such as {'length_cm or length_mm' if meaning == 'length' else 'age'}."
        )
    require_valid(fish, {found[0]: "amount"})
    return found[0]


def _headed(table: pd.DataFrame, pattern: str) -> str | None:
    return next((c for c in table if re.fullmatch(pattern, plain_words(header_of(table, c)[1:-1]))), None)


def _fish(table: pd.DataFrame, hauls: pd.DataFrame, counts: str | None) -> pd.DataFrame:
    """In standard form. The unit of length is in the header, or in a column of its own; the default is cm."""
    column = _only_column(table, "length")
    in_cm: Any = _CM_IN["mm" if is_in_mm(column) else "cm"]
    if units := _headed(table, "(length|len) units?"):
        in_cm = table[units].astype(str).str.strip().str.casefold().map(_CM_IN).to_numpy(float)
        if (unknown := np.isnan(in_cm) & table[column].notna().to_numpy()).any():
            raise InputError(complaint(table, unknown, units, "is neither cm nor mm", "Correct it."))
    if counts:
        require_valid(table, {counts: "amount"})
    fish = table[table.columns.intersection([LINE])].assign(
        haul=hauls.index.get_indexer(table[HAUL]),
        length=(numbers(table, column) * in_cm).round(6),
        number=numbers(table, counts) if counts else 1.0,
    )
    fish.attrs = {"source": source_of(table), "headers": {"length": column}}
    return fish


def _raised_by_factor(catches: pd.DataFrame, hauls: pd.DataFrame, column: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Catch records by length, times any subsampling factor; and the hauls with their catch raised too."""
    fish = _fish(catches, hauls, column if column in catches else header_of(hauls, column)[1:-1])
    if factor := raising_column(catches):
        require_valid(catches, {factor: "positive"})
        require_complete(catches, [factor], "Write 1 where the whole catch was measured.")
        remark(f"The numbers at length are raised by {header_of(catches, factor)}.")
        fish["number"] *= numbers(catches, factor)
        total = np.bincount(fish["haul"], fish["number"].fillna(0.0), len(hauls))
        hauls = hauls.assign(**{column: np.where(hauls[column].isna(), np.nan, total)})
    return fish[fish["length"].notna() & (fish["number"] > 0)], hauls


def _raised_to_catch(sample: pd.DataFrame, hauls: pd.DataFrame, column: str) -> pd.DataFrame:
    """Each haul's measured fish are taken as a random sample of its catch."""
    fish, catch = _fish(sample, hauls, _headed(sample, _COUNT)), numbers(hauls, column)
    fish = fish[(fish["haul"] >= 0) & fish["length"].notna() & (fish["number"] > 0)]
    n_measured = np.bincount(fish["haul"], fish["number"], len(hauls))
    if column == "catch" and (too_many := n_measured > catch + 0.5).any():
        warn(
            f"More fish were measured than caught in {rows_of(hauls, too_many)} of {source_of(hauls)}. The catch "
            f"stands."
        )
    remark(f"The {n_measured.sum():,.0f} lengths of {source_of(sample)} are raised to each haul's catch.")
    fish = fish.assign(number=fish["number"] * catch[fish["haul"]] / n_measured[fish["haul"]])
    return fish[fish["number"] > 0]


def _aged(specimens: pd.DataFrame, hauls: pd.DataFrame, every_haul: pd.DataFrame) -> pd.DataFrame:
    """Those of the hauls, and those whose haul is unknown but whose year is one of theirs."""
    column = _only_column(specimens, "age")
    require_valid(specimens, {column: "count"})
    fish, years = _fish(specimens, hauls, _headed(specimens, _COUNT)), numbers(hauls, "year")
    own_years = numbers(specimens, "year") if "year" in specimens else np.nan
    fish = fish.assign(age=numbers(specimens, column), year=np.where(fish["haul"] >= 0, years[fish["haul"]], own_years))
    if axes := [axis for axis in position_columns(hauls) if axis in specimens]:
        fish = fish.assign(**{axis: numbers(specimens, axis) for axis in axes})
    fish["is_plus"] = specimens.get("is_plus", False)
    is_deselected = (fish["haul"] < 0) & specimens[HAUL].isin(every_haul.index)
    fish = fish[fish["age"].notna() & ~is_deselected & (fish["number"] != 0)]
    if (incomplete := fish[["length", "year", "number"]].isna().any(axis=1)).any():
        warn(
            f"With no length, year or count, the aged fish in {rows_of(fish, incomplete)} of {source_of(fish)} are "
            f"left out."
        )
    return fish[~incomplete & fish["year"].isin(years)]
