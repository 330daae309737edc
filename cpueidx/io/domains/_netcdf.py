"""NetCDF files, read by the CF conventions."""

import hashlib
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._columns import role_of, with_standard_names
from .._headers import plain_words
from .._messages import InputError, counted, remark
from .._units import unit_in
from ..surveys._survey import POSITIONS
from ..tables._reading import Source

_MAX_VALUES = 100_000_000
_STANDARD_NAMES = {
    "longitude": "longitude",
    "latitude": "latitude",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
    "time": "date",
}
_UNITS = {"longitude": r"degrees?_?(east|e)", "latitude": r"degrees?_?(north|n)", "date": r"\w+ since .*"}
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
"""What the library leaves where nothing was written. Bytes have none."""


def is_netcdf(path: Source) -> bool:
    try:
        with Path(path).open("rb") as file:
            return Path(path).is_file() and file.read(4).startswith((b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"))
    except (OSError, ValueError):
        return False


def read_netcdf(path: Source) -> list[pd.DataFrame]:
    """A table for each variable that lies along two horizontal axes."""
    try:
        import xarray

        with xarray.open_dataset(path, decode_cf=False) as stored:
            roles = {name: role for name in stored.dims if (role := _role_of_axis(stored[name]))}
            maps = [name for name, own in stored.data_vars.items() if _is_map({roles.get(axis) for axis in own.dims})]
            if sum(stored[name].size for name in maps) > _MAX_VALUES:
                raise InputError(f"{path} has more than {_MAX_VALUES:,} values. Cut it to the region, or to months.")
            with warnings.catch_warnings(action="ignore", category=xarray.SerializationWarning):
                decoded = xarray.decode_cf(stored, decode_timedelta=False)
                layers = [_masked(decoded[name], stored[name], path) for name in maps if name in decoded.data_vars]
            tables = [_as_table(layer, roles, str(path)) for layer in layers]
    except InputError:
        raise
    except (ImportError, OSError, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(
            f"Cannot read {path} as NetCDF ({str(error).splitlines()[0]}). Check the file, and install the extra "
            '"cpueidx[netcdf]": in the checkout, pip install ".[netcdf]".'
        ) from None
    if not tables:
        raise InputError(
            f"{path} has no variable along longitude and latitude, or x and y. Give its axes their CF units or "
            "standard names, and put a rotated or curved grid on a regular one."
        )
    with Path(path).open("rb") as file:
        attributes = {"source": str(path), "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
    for table in tables:
        table.attrs |= attributes
    return [with_standard_names(table) for table in tables]


def _role_of_axis(axis: Any) -> str | None:
    """By its attributes and, failing those, by its name."""
    standard_name, units = (str(axis.attrs.get(name, "")).strip().lower() for name in ("standard_name", "units"))
    if standard_name in ("grid_longitude", "grid_latitude"):  # about a rotated pole
        return None
    by_units = next((role for role, pattern in _UNITS.items() if re.fullmatch(pattern, units)), None)
    by_name = "date" if axis.name == "time" else role_of(axis.name) or str(axis.name)
    letter = str(axis.attrs.get("axis", "")).lower()
    by_letter = {"x": "longitude", "y": "latitude"}.get(letter) if units.startswith("degree") else letter
    if role := _STANDARD_NAMES.get(standard_name) or by_units:
        return by_name if role == "date" and not by_units and by_name in ("year", "month", "season") else role
    if by_name in ("longitude", "latitude", "date", "year", "season", "month"):
        return by_name
    return next((role for role in (by_letter, by_name) if role in POSITIONS), None)


def _is_map(roles: set[str | None]) -> bool:
    return roles >= {"longitude", "latitude"} or roles >= {"x", "y"}


def _masked(layer: Any, stored: Any, path: Source) -> Any:
    """Without values outside the valid range, or that were never written. The range is of the packed values,
    unless it has the type of the unpacked ones.
    """
    if stored.dtype.kind not in "iuf":
        return layer
    attributes = stored.attrs
    ends = np.ravel(attributes.get("valid_range", []))
    low, high = ends if len(ends) == 2 else (attributes.get("valid_min"), attributes.get("valid_max"))
    packed = stored.to_numpy()
    is_invalid = np.zeros(stored.shape, bool)
    if "_FillValue" not in attributes and (fill := _DEFAULT_FILLS.get(stored.dtype.str[1:])):
        is_invalid |= packed == stored.dtype.type(fill)
    for end, is_beyond in ((low, np.less), (high, np.greater)):
        if end is None:
            continue
        end, values = np.ravel(end)[:1], packed
        if end.dtype.kind not in "iuf":
            end = end.astype(float)
        if end.dtype.kind == "f" and packed.dtype.kind != "f":
            values = layer.to_numpy()
        elif packed.dtype.kind == "f":
            end = end.astype(packed.dtype)
        elif str(attributes.get("_Unsigned")).lower() == "true":
            end, values = (own.astype(f"u{packed.itemsize}") for own in (end, packed))
        is_invalid |= is_beyond(values, end[0])
    if not (n_invalid := np.sum(is_invalid & layer.notnull().to_numpy())):
        return layer
    remark(
        f"In {layer.name!r} of {path}, {counted(n_invalid, 'value')} outside the valid range or never "
        "written are missing."
    )
    return layer.where(~is_invalid)


def _as_table(layer: Any, roles: Mapping[Any, str], source: str) -> pd.DataFrame:
    layer = layer.reset_coords(drop=True)
    for axis in [axis for axis in layer.dims if axis not in roles]:
        if layer.sizes[axis] > 1:
            raise InputError(f"In {source}, {layer.name!r} varies by {axis!r}. Keep one level.")
        remark(f"{layer.name!r} is at one {axis}, {layer[axis].to_numpy()[0]}.")
        layer = layer.squeeze(axis, drop=True)
    units = {roles[axis]: plain_words(layer[axis].attrs.get("units", "")) for axis in layer.dims}
    table = layer.to_dataframe(str(layer.name)).reset_index().rename(columns=roles)
    in_metres = [axis for axis in ("x", "y") if unit_in(f"{axis} {units.get(axis)}", ["m"])]
    table.attrs["headers"] = {axis: f"{axis} (m)" for axis in in_metres}
    if "date" in table and table["date"].dtype == object and hasattr(table["date"].iloc[0], "calendar"):
        codes, dates = pd.factorize(table.pop("date"))  # such a calendar may have a 30 February
        table["year"], table["month"] = np.array([(date.year, date.month) for date in dates])[codes].T
    return table
