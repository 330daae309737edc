"""Parquet files."""

import io

import numpy as np
import pandas as pd

from .._messages import InputError, listed, remark
from .._origin import LINE
from ._reading import MAX_BYTES, MAX_VALUES, require_few_columns


def read_parquet(content: bytes, source: str) -> pd.DataFrame:
    """Rows are numbered from 2, as they would be in a CSV of the same table."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        require_few_columns(source, facts.num_columns)
        unpacked = sum(facts.row_group(number).total_byte_size for number in range(facts.num_row_groups))
        if facts.num_rows * facts.num_columns > MAX_VALUES or unpacked > MAX_BYTES:
            raise InputError(
                f"{source} has more than {MAX_VALUES:,} values or {MAX_BYTES / 1e9:g} GB. Save fewer columns."
            )
        arrow = file.read()
        nested = [
            field.name for field in arrow.schema if pa.types.is_nested(field.type) or pa.types.is_binary(field.type)
        ]
        if nested:
            remark(f"Passing over {listed(nested)} in {source}: a cell there is not one value.")
        arrow = arrow.drop_columns(nested)
        plain = [field.with_type(pa.float64()) if pa.types.is_decimal(field.type) else field for field in arrow.schema]
        table = arrow.cast(pa.schema(plain)).to_pandas(ignore_metadata=True, date_as_object=False)
    except (pa.ArrowException, OSError, UnicodeError):
        raise InputError(f"{source} is not a readable Parquet file. Export the table again.") from None
    return table.assign(**{LINE: np.arange(len(table)) + 2})
