"""Files of environmental layers, as long tables."""

import pandas as pd

from ..surveys._survey import POSITIONS
from ..tables._reading import Reading, Source
from ..tables._table import read_table
from ._netcdf import is_netcdf, read_netcdf


def read_layers(path: Source, reading: Reading) -> list[pd.DataFrame]:
    return read_netcdf(path) if is_netcdf(path) else [read_table(path, POSITIONS, None, reading)]
