"""Files of environmental layers, as long tables."""

import hashlib
from pathlib import Path

import pandas as pd

from .._columns import role_of, with_standard_names
from .._messages import InputError, remark
from ..surveys._survey import POSITIONS
from ..tables._reading import Reading, Source
from ..tables._table import read_table

_MAX_VALUES = 100_000_000


def read_layers(path: Source, reading: Reading) -> list[pd.DataFrame]:
    return _read_netcdf(path) if _is_netcdf(path) else [read_table(path, POSITIONS, None, reading)]


def _is_netcdf(path: Source) -> bool:
    try:
        with Path(path).open("rb") as file:
            return Path(path).is_file() and file.read(4).startswith((b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"))
    except (OSError, ValueError):
        return False


def _read_netcdf(path: Source) -> list[pd.DataFrame]:
    """A table for each variable that lies along two horizontal axes. Its ``time`` becomes a ``date``."""
    try:
        import xarray

        with xarray.open_dataset(path) as dataset:
            variables = {str(name): own for name, own in dataset.data_vars.items() if _is_map(own.dims)}
            if sum(own.size for own in variables.values()) > _MAX_VALUES:
                raise InputError(f"{path} has more than {_MAX_VALUES:,} values. Cut it to the region, or to months.")
            tables = [own.reset_coords(drop=True).to_dataframe(name).reset_index() for name, own in variables.items()]
    except InputError:
        raise
    except (ImportError, OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot read {path} as NetCDF ({str(error).splitlines()[0]}). Check the file, and install the extra "
            '"cpueidx[netcdf]": in the checkout, pip install ".[netcdf]".'
        ) from None
    if not tables:
        raise InputError(f"{path} has no variable along longitude and latitude, or x and y. Rename its dimensions.")
    with Path(path).open("rb") as file:
        attributes = {"source": str(path), "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
    return [_tidied(table, attributes) for table in tables]


def _is_map(dimensions: tuple) -> bool:
    roles = set(map(role_of, dimensions))
    return roles >= {"longitude", "latitude"} or roles >= {"x", "y"}


def _tidied(table: pd.DataFrame, attributes: dict[str, str]) -> pd.DataFrame:
    table = table.rename(columns={"time": "date"})
    for axis in table.columns[:-1]:
        if role_of(axis) not in ("longitude", "latitude", "x", "y", "date", "year") and axis not in ("season", "month"):
            if table[axis].nunique() > 1:
                raise InputError(
                    f"In {attributes['source']}, {table.columns[-1]!r} varies by {axis!r}. Keep one level."
                )
            remark(f"{table.columns[-1]!r} is at one {axis}, {table[axis].iloc[0]}.")
            table = table.drop(columns=axis)
    table.attrs = dict(attributes)
    return with_standard_names(table)
