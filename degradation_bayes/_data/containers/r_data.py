"""R's data files: ``.RData``, ``.rda`` and ``.rds``. Nothing in them is executed."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd

from degradation_bayes._data.containers.cells import Cells, as_text, pick
from degradation_bayes._data.limits import MAX_CELLS, check_size
from degradation_bayes._errors import DegradationError

_START = re.compile(rb"RD[ABX][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n")


def is_r_data(raw: bytes) -> bool:
    """Tell an R file that is not, or is no longer, compressed."""
    return _START.match(raw) is not None


def read_r_data(raw: bytes, sheet: str | int | None) -> Cells:
    """Return the cells of the file's data frame or matrix, or of the one that `sheet` names."""
    import rdata

    sequences = {
        name: _bounded(expand) if name.startswith(b"compact_") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    parsed = rdata.parser.parse_data(raw, altrep_constructor_dict=sequences)
    classes: Any = {**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES}
    converter = rdata.conversion.SimpleConverter(
        classes, default_encoding=parsed.extra.encoding or "utf-8"
    )
    if parsed.object.info.type.name == "LIST":
        # A workspace also holds functions and models, not all of which can be converted.
        objects = {name: item for name, item in _pairs(parsed.object) if _is_table(item)}
        tables = {name: partial(converter.convert, item) for name, item in objects.items()}
    else:
        tables = {"table": partial(converter.convert, parsed)} if _is_table(parsed.object) else {}
    if not tables:
        raise DegradationError(
            "The R file holds no data frame. Save one by itself, with saveRDS or write.csv."
        )
    table = tables[pick(sheet, list(tables), "R file", "data frame")]()
    check_size(table.size, MAX_CELLS, "cells")
    return _cells(table)


def _pairs(link: Any) -> Iterator[tuple[str, Any]]:
    """Yield the named items of one of R's linked lists: a workspace, or attributes."""
    while link is not None and link.info.type.name == "LIST":
        symbol = link.tag.referenced_object or link.tag
        item, link = link.value
        yield symbol.value.value.decode(errors="replace"), item


def _is_table(item: Any) -> bool:
    attributes = dict(_pairs(item.attributes))
    return "row.names" in attributes or ("dim" in attributes and len(attributes["dim"].value) == 2)


def _cells(table: Any) -> Cells:
    frame = pd.DataFrame(table.to_pandas() if hasattr(table, "dims") else table)
    names = [str(name) for name in frame.columns]
    columns = [cells.astype(object).where(cells.notna(), "").tolist() for _, cells in frame.items()]
    if not pd.api.types.is_numeric_dtype(frame.index):
        names, columns = ["", *names], [frame.index.tolist(), *columns]
    return as_text(enumerate(chain([names], zip(*columns, strict=True)), 1), header_row=1)


def _bounded(expand: Any) -> Any:
    """R stores 1:n in a few bytes, whatever n is."""

    def checked(state: Any) -> Any:
        check_size(int(state.value[0]), MAX_CELLS, "cells")
        return expand(state)

    return checked


def _instants(values: Any, unit: str, form: str) -> Any:
    instants = pd.to_datetime(pd.Series(values).astype(float), unit=unit)
    return instants.dt.strftime(form).fillna("").to_numpy(dtype=object)


def _durations(values: Any, attributes: Mapping[str, Any]) -> Any:
    lengths = pd.Series(values).astype(float)
    written = lengths.astype(str) + f" {attributes['units'][0]}"
    return written.fillna("").to_numpy(dtype=object)


_CLASSES = {
    "Date": lambda days, _: _instants(days, "D", "%Y-%m-%d"),
    "POSIXct": lambda seconds, _: _instants(seconds, "s", "%Y-%m-%d %H:%M:%S.%fZ"),
    "difftime": _durations,
}
