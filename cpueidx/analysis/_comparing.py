"""Overlaying results."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ..index import compared
from ..io import InputError, read_results, remark, require_writable, to_csv, write_files


def compare_folders(folders: Sequence[Path], out: Path | None) -> pd.DataFrame:
    names = [folder.resolve().name for folder in folders]
    names = names if len(set(names)) == len(names) else [str(folder) for folder in folders]
    if len(set(names)) < len(names):
        raise InputError("A folder is named twice. Give each once.")
    tables = {name: read_results(folder).table for name, folder in zip(names, folders, strict=True)}
    if out is None:
        table, years = compared(tables)
        remark(f"Each index is scaled to a mean of 1 over {years}. --out DIR draws them together.")
        return table
    require_writable(out, folders)
    return write_comparison(tables, out)


def write_comparison(tables: Mapping[str, pd.DataFrame], out: Path) -> pd.DataFrame:
    from ..report import comparison_files

    table, years = compared(tables)
    write_files(out, {"comparison.csv": to_csv(table), **comparison_files(table, years)})
    remark(f"Wrote {out / 'comparison.html'}, with each index scaled to a mean of 1 over {years}.")
    return table
