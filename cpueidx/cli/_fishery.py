"""From flags to simulated fisheries."""

import re
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis import pairs
from ..io import InputError, as_utf8, nearest, read_bytes, remark, require_writable, to_csv, write_files
from ..simulation import FISHERS, RESOURCES, Fishery


def fisheries(
    resources: Sequence[str] | None, fishers: Sequence[str] | None, values: Sequence[str] | None, sharing: Path | None
) -> dict[str, Fishery]:
    known, settings = [own.name for own in fields(Fishery)][2:], dict[str, Any]()
    for name, text in pairs(values, "--set NAME=VALUE").items():
        if (key := name.replace("-", "_")) not in known:
            raise InputError(f"A fishery has no setting {name!r}. {nearest(key, known)}")
        numbers = _numbers(text, f"--set {name}")
        settings[key] = numbers if len(numbers) > 1 else numbers[0]
    if sharing:
        lines = as_utf8(read_bytes(sharing), str(sharing), None).decode().split("\n")
        rows = [_numbers(line, f"{sharing}, line {k}") for k, line in enumerate(lines, 1) if line.strip()]
        if len(set(map(len, rows))) != 1 or "sharing" in settings:
            raise InputError(f"The rows of {sharing} must be of one length, and --set must not give the sharing too.")
        settings["sharing"] = rows
    return {
        f"{a} fish, {b} fishers": Fishery(a, b, **settings) for a in resources or RESOURCES for b in fishers or FISHERS
    }


def write_fishery(fishery: Fishery, seed: int, out: Path) -> pd.DataFrame:
    require_writable(out, [])
    sample = fishery.simulate(seed)
    write_files(out, {f"{name}.csv": to_csv(getattr(sample, name)) for name in ("sets", "truth", "grid")})
    remark(f"Wrote {len(sample.sets):,} simulated sets to {out / 'sets.csv'}, with truth.csv and grid.csv.")
    return sample.truth


def _numbers(text: str, where: str) -> list[float]:
    try:
        return [int(word) if word.isdecimal() else float(word) for word in re.split(r"\s*[,;]\s*|\s+", text.strip())]
    except ValueError:
        raise InputError(f"{where}: {text[:60]!r} must be a number, or numbers between commas.") from None
