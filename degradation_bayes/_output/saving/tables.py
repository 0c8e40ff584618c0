"""A data frame as a netCDF group. Its names and text go into attributes, where any are allowed."""

import datetime
import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_INDEX = "index"


def to_group(frame: pd.DataFrame) -> xr.Dataset:
    """Return the columns as ``column_0``, ``column_1``, ... and the row labels as ``index``."""
    columns = {f"column_{at}": frame[name] for at, name in enumerate(frame)}
    index = pd.Series(frame.index.to_flat_index(), name=frame.index.name)
    return xr.Dataset({key: _encoded(cells) for key, cells in {_INDEX: index, **columns}.items()})


def from_group(group: xr.Dataset) -> pd.DataFrame:
    """Undo `to_group`."""
    columns = [_decoded(group[f"column_{at}"]) for at in range(len(group.data_vars) - 1)]
    return pd.concat(columns, axis=1).set_axis(pd.Index(_decoded(group[_INDEX])))


def _encoded(cells: pd.Series) -> xr.Variable:
    about: dict[str, Any] = {"name": cells.name, "type": str(cells.dtype)}
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biuf":
        values = cells.to_numpy()
    else:
        values, found = pd.factorize(cells)
        levels = [level.item() if isinstance(level, np.generic) else level for level in found]
        if not all(isinstance(level, str | int | float) for level in levels):
            if all(type(level) is datetime.date for level in levels):
                about["type"] = "date"
            elif cells.dtype.kind not in "mM":
                about["type"] = "str"
            levels = [str(level) for level in levels]
        about["levels"] = levels
    return xr.Variable("row", values, {"column": json.dumps(about, default=str)})


def _decoded(variable: xr.DataArray) -> pd.Series:
    about, values = json.loads(variable.attrs["column"]), variable.to_numpy()
    if "levels" not in about:
        return pd.Series(values, name=about["name"], dtype=about["type"])
    levels = pd.Series(about["levels"], dtype=object, name=about["name"])
    if about["type"] == "date":
        levels = levels.map(datetime.date.fromisoformat)
    else:
        levels = levels.astype(about["type"])
    return levels.reindex(values).reset_index(drop=True)
