"""The IPHC setline survey's two exports: the sets, and what was on the hooks that were observed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._columns import find_column, resolve_column
from .._headers import simplified
from .._messages import InputError, counted, remark
from .._origin import HAUL, complaint, rows_of
from .._values import numbers, require_valid
from ..surveys._joining import joined
from ..surveys._records import CatchSelection, Records, one_for_each_haul, with_hauls

_STATES = {"hookwithbait": "baited", "emptyhook": "empty", "hookwithskin": "empty", "bentbrokenmissing": "broken"}
_HALIBUT = ("halibut", "pacifichalibut", "hippoglossusstenolepis", "1")
_OF_RECORDS = ("Stlkey", "Species Name", "HooksObserved", "Number Observed")


@dataclass(frozen=True)
class Setline(Records):
    """Four of the export's species are states of a hook. Halibut are not in it: they are on the hooks left over."""

    def table_with(self, name: str) -> pd.DataFrame:
        table = super().table_with(name)
        return table[table["state"].isna()] if table is self.catches else table

    def selected(self, selection: CatchSelection) -> pd.DataFrame:
        if _is_halibut(selection):
            return self.catches[:0]
        return Records(self.hauls, self.catches[self.catches["state"].isna()]).selected(selection)

    def _tallied(self, catches: pd.DataFrame, selection: CatchSelection) -> pd.DataFrame:
        def hooks(records: pd.DataFrame) -> pd.Series:
            by_haul = records.groupby(HAUL)["catch"]
            return by_haul.sum().where(by_haul.count() == by_haul.size()).reindex(self.hauls.index, fill_value=0)

        every = self.catches
        sampled = one_for_each_haul(every, "HooksObserved").reindex(self.hauls.index)
        left_over = sampled - hooks(every)
        if (excess := every[HAUL].isin(left_over.index[left_over < 0]).to_numpy()).any():
            fault = "is fewer than the hooks that its set's rows add up to"
            raise InputError(complaint(every, excess, "HooksObserved", fault, "Correct or remove the set."))
        if _is_halibut(selection):
            remark("Halibut are taken to be on the observed hooks that the export does not account for.")
        counts = {state: hooks(every[every["state"] == state]) for state in ("baited", "empty", "broken")}
        counts["target"] = left_over if _is_halibut(selection) else hooks(catches)
        counts["other"] = sampled - sum(counts.values())
        # With no state of any hook, a set's hooks were not recorded, rather than all taken by other species.
        is_recorded = self.hauls.index.isin(every[HAUL][every["state"].notna()])
        return self.hauls.assign(sampled=sampled, **{name: own.where(is_recorded) for name, own in counts.items()})


def is_setline(tables: Sequence[pd.DataFrame]) -> bool:
    are_records = [_are_records(table) for table in tables]
    return any(are_records) and not all(are_records)


def read_setline(tables: Sequence[pd.DataFrame], prepared: Callable[[Sequence[pd.DataFrame]], pd.DataFrame]) -> Setline:
    """``prepared`` makes one table of hauls from several."""
    hauls = prepared([table for table in tables if not _are_records(table)])
    records = joined(
        [
            table.rename(columns={find_column(table, name): name for name in _OF_RECORDS})
            for table in tables
            if _are_records(table)
        ],
        {},
    )
    require_valid(records, {"HooksObserved": "count", "Number Observed": "count"})
    records = with_hauls(hauls, records, [(resolve_column(hauls, "Stlkey", "the IPHC's export"), "Stlkey")])
    states = records["Species Name"].map(lambda name: _STATES.get(simplified(name)))
    records = records.assign(state=states, catch=numbers(records, "Number Observed"))
    column = resolve_column(hauls, "Eff", "the IPHC's export")
    is_effective = (hauls[column].astype(str).str.upper() == "Y").to_numpy()
    if not is_effective.all():
        remark(
            f"Left out {counted(np.sum(~is_effective), 'set')} marked as not effective "
            f"({rows_of(hauls, ~is_effective)})."
        )
    return Setline(hauls[is_effective], records)


def _are_records(table: pd.DataFrame) -> bool:
    return all(find_column(table, name) for name in _OF_RECORDS)


def _is_halibut(selection: CatchSelection) -> bool:
    return len(selection.species) == 1 and simplified(selection.species[0]) in _HALIBUT
