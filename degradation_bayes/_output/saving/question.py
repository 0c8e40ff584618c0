"""The `[failure]` table of an analysis: what counts as failure, and what to say about it."""

from pathlib import Path
from typing import Any

from degradation_bayes._output.saving.toml_tables import (
    FLAG,
    NUMBER,
    TABLE,
    TEXT,
    Expected,
    checked,
    one_or_more,
)
from degradation_bayes._spec.thresholds import from_text
from degradation_bayes._spec.time_units import is_duration

_TIME = Expected(
    'a number, or a duration such as "10y"',
    lambda value: NUMBER.accepts(value) or is_duration(value),
)
KEYS = {
    "threshold": Expected(
        'a number, a multiple of the start such as "0.8x", {lower = 95, upper = 105}, or a '
        'distribution as in {distribution = "norm", loc = 40, scale = 2}',
        lambda value: (
            NUMBER.accepts(value) or TABLE.accepts(value) or from_text(value) is not value
        ),
    ),
    "threshold_correlation": TABLE,
    "fails": TEXT,
    "at": TABLE,
    "sites": Expected(
        "the file of a field's sites, or a table such as {celsius = [25, 40], units = [9, 1]}",
        lambda value: TEXT.accepts(value) or TABLE.accepts(value),
    ),
    "site_weight": TEXT,
    "history": Expected(
        "the file of a log, or a table such as {hours = [0, 12], celsius = [25, 60]}",
        lambda value: TEXT.accepts(value) or TABLE.accepts(value),
    ),
    "period": _TIME,
    "discrepancy": Expected(
        "true, false, or a prior of its size such as {between = [0.1, 0.4]}",
        lambda value: FLAG.accepts(value) or TABLE.accepts(value),
    ),
    "basis": TEXT,
    "times": one_or_more(_TIME),
    "quantiles": one_or_more(NUMBER),
    "requirement": Expected(
        'a table, as in {time = "10y", reliability = 0.99, confidence = 0.9}', TABLE.accepts
    ),
    "level": NUMBER,
    "side": TEXT,
    "paper": TEXT,
    "hazard": FLAG,
    "mean": Expected(
        "true, or the time up to which to count",
        lambda value: FLAG.accepts(value) or _TIME.accepts(value),
    ),
    "after": _TIME,
    "life": _TIME,
    "vary": TEXT,
    "other_modes": TABLE,
    "versus": Expected(
        'another condition such as {supplier = "B"}, or the file of a saved fit',
        lambda value: TEXT.accepts(value) or TABLE.accepts(value),
    ),
    "fleet": Expected(
        "the file of a fleet's ages, or a table such as {age = [0, 8760], count = [500, 300]}",
        lambda value: TEXT.accepts(value) or TABLE.accepts(value),
    ),
    "monitored": TEXT,
    "horizons": one_or_more(_TIME),
    "continue_at": one_or_more(_TIME),
}


def with_files(table: Any, folder: Path) -> dict[str, Any]:
    """Return a checked `[failure]` table, whose files are found from a folder."""

    def found(file: Any) -> str:
        return str(folder / Path(str(file)).expanduser())

    def mode(given: Any) -> dict[str, Any]:
        given = given if isinstance(given, dict) else {"file": given}
        return {key: found(x) if key == "file" else x for key, x in given.items()}

    table = checked("failure", table, KEYS)
    if "other_modes" in table:
        table["other_modes"] = {name: mode(x) for name, x in table["other_modes"].items()}
    for key in ("history", "sites", "versus", "fleet", "monitored"):
        if isinstance(table.get(key), str):
            table[key] = found(table[key])
    return table
