"""A zip of JSON and plain arrays. Nothing in one can run when it is read."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._messages import InputError
from ..tables._reading import MAX_BYTES
from ._results import json_object

_MANIFEST = "manifest.json"


def pack(document: Mapping[str, Any]) -> bytes:
    """Arrays and tables anywhere in the document become members of their own. Equal documents give equal bytes."""
    arrays: list[np.ndarray] = []

    def plain(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            columns = [[name, _column(values)] for name, values in value.items()]
            return {
                "$table": {
                    "columns": columns,
                    "index": _column(value.index.to_flat_index().to_series()),
                    "attrs": value.attrs,
                }
            }
        if isinstance(value, np.ndarray):
            arrays.append(value)
            return {"$array": len(arrays) - 1}
        return value.item() if isinstance(value, np.generic) and value.dtype.kind in "biuf" else str(value)

    members = {_MANIFEST: json.dumps(document, default=plain, indent=1).encode()}
    for number, array in enumerate(arrays):
        np.save(member := io.BytesIO(), array, allow_pickle=False)
        members[f"{number}.npy"] = member.getvalue()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


def unpack(content: bytes, source: str) -> dict[str, Any]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{source} unpacks to more than {MAX_BYTES / 1e9:g} GB. Fit again with fewer columns.")
        unread = set(archive.namelist())

        def restored(value: Any) -> Any:
            if isinstance(value, list):
                return [restored(item) for item in value]
            if not isinstance(value, dict):
                return value
            if "$array" in value:
                unread.remove(name := f"{value['$array']}.npy")
                return np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
            parts = {key: restored(item) for key, item in value.items()}
            return _table(parts["$table"]) if "$table" in parts else parts

        return restored(json_object(archive.read(_MANIFEST), source))
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        LookupError,
        ValueError,
        TypeError,
        RuntimeError,
        MemoryError,
        EOFError,
        OSError,
    ):
        raise InputError(f"{source} is not a saved fit, or is damaged. Fit the model again.") from None


def _column(values: pd.Series) -> Any:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biufmM":
        return values.to_numpy()
    if isinstance(values.dtype, pd.CategoricalDtype):
        return {"codes": values.cat.codes.to_numpy(), "levels": values.cat.categories.tolist(), "categorical": True}
    if values.dtype.kind in "iuf":
        return values.to_numpy(dtype=float, na_value=np.nan)
    try:
        codes, levels = pd.factorize(values)
    except TypeError:  # cells that are lists or the like, which no model reads
        codes, levels = pd.factorize(values.astype(str))
    return {"codes": codes.astype(np.int32), "levels": levels.tolist(), "categorical": False}


def _table(parts: Mapping[str, Any]) -> pd.DataFrame:
    def values(column: Any) -> Any:
        if isinstance(column, np.ndarray):
            return column
        if column["categorical"]:
            return pd.Categorical.from_codes(column["codes"], column["levels"])
        return pd.Series(column["levels"], dtype=object).infer_objects().array.take(column["codes"], allow_fill=True)

    table = pd.DataFrame(
        {name: values(column) for name, column in parts["columns"]}, index=pd.Index(values(parts["index"]))
    )
    table.attrs = dict(parts["attrs"])
    return table
