"""Join readings to a log of their stresses."""

from __future__ import annotations

import numpy as np
import pandas as pd

from degradation_bayes._data import logs
from degradation_bayes._data.columns import as_numbers, refuse
from degradation_bayes._data.frames import find_column, folded, listed
from degradation_bayes._data.written_units import ColumnUnits, as_table, unit_notes, units_of
from degradation_bayes._errors import DegradationError
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.groups import level_name
from degradation_bayes._spec.time_units import column_unit


def with_history(
    readings: pd.DataFrame,
    log: pd.DataFrame,
    *,
    time: str,
    unit: str | None = None,
    by: str | None = None,
    origin: float = 0.0,
) -> pd.DataFrame:
    """Build the table that ``Model(varying_stress=True)`` reads, from a chamber or weather log.

    Parameters
    ----------
    readings
        One row for each reading, without the stresses that the log holds.
    log
        The time and the stresses. A row holds from its time until the next. An empty cell leaves
        that stress as it was.
    time
        The column of elapsed time, in the same unit in both tables.
    unit
        The column that identifies each unit. Leave it out for destructive data.
    by
        The column, in both tables, that says which log serves which reading, such as the oven.
        Without it, one log serves all units.
    origin
        The time at which ageing starts: the model's `time_origin`.

    Returns
    -------
    DataFrame
        The readings, each with the stress that has held until then, and one more row with no
        reading for each change of stress before a unit's last reading.

    Examples
    --------
    >>> readings = pd.DataFrame({"unit": 1, "hours": [100, 300], "wear": [0.1, 0.7]})
    >>> log = pd.DataFrame({"hours": [0, 200], "celsius": [80, 120]})
    >>> with_history(readings, log, time="hours", unit="unit")
       unit  hours  wear  celsius
    0     1  100.0   0.1     80.0
    1     1  200.0   NaN     80.0
    2     1  300.0   0.7    120.0
    """
    log = as_table(log) if isinstance(log, dict) else log
    origin, when = finite_number(origin, "origin"), _times(readings, time)
    time_unit = column_unit(time, map(str, readings.attrs.get("notes", ())))
    if time_unit and isinstance(log, pd.DataFrame):
        log = ColumnUnits(time, time_unit, {}).converted(log)
    starts, chamber = _times(log, time), _chambers(readings, by)
    keys = [find_column(readings, name) for name in dict.fromkeys([unit, by]) if name is not None]
    stresses = _stresses(readings, log, time, by)
    owner = chamber if unit is None else _chambers(readings, unit)
    for name, own in pd.Series(chamber).groupby(owner).unique().items():
        if len(own) > 1:
            raise DegradationError(
                f"{unit} {name} is in more than one {by} ({listed(own, 4)}). For a unit that "
                f"moves, give the log its rows by unit, and by={unit!r}."
            )
    of_log, parts, doubts = _chambers(log, by), [], list[Note]()
    for name, rows in pd.Series(chamber).groupby(chamber).indices.items():
        title, own = "The log" + f" of {by} {name}" * bool(by), np.flatnonzero(of_log == name)
        own = own[np.argsort(starts[own], kind="stable")]
        steps = {}
        for column, values in stresses.items():
            known = own[~np.isnan(values[own])]
            about = f"{title} of {column!r}" if len(stresses) > 1 else title
            logs.check_log(starts[known], values[known], origin, about, time)
            doubts += logs.log_doubts(starts[known], when[rows].max(), about, time)
            steps[column] = starts[known], values[known]
        changes = np.unique(np.concatenate([t[1:][np.diff(x) != 0] for t, x in steps.values()]))
        for mine in pd.Series(rows).groupby(owner[rows]).indices.values():
            read = when[rows[mine]]
            more = np.setdiff1d(changes[(changes > origin) & (changes < read.max())], read)
            times = np.r_[read, more]
            source = np.r_[rows[mine], np.full(len(more), rows[mine[0]])]
            # At the origin nothing has held yet, so a row gets the stress that begins there.
            asked = np.where(times > origin, times, np.nextafter(origin, np.inf))
            held = [x[np.searchsorted(t, asked) - 1] for t, x in steps.values()]
            part = np.array([source, np.arange(len(times)) < len(read), times, *held])
            parts.append(part[:, np.argsort(times, kind="stable")])
    source, is_reading, times, *held = np.hstack(sorted(parts, key=lambda part: part[0].min()))
    source, plain = source.astype(int), readings.reset_index(drop=True)
    table = plain.reindex(np.where(is_reading, source, -1)).reset_index(drop=True)
    for key in keys:
        table[key] = plain[key].array.take(source)
    table[find_column(readings, time)] = times
    table[list(stresses)] = np.transpose(held)
    if more_logs := doubts[3:]:
        doubts[3:] = [concern(doubts[3].code, f"{len(more_logs)} more logs have such faults.")]
    warn_of(doubts)
    written = unit_notes(units_of(log[list(stresses)]))
    notes = [*readings.attrs.get("notes", ()), *written, *doubts]
    table.attrs = readings.attrs | {"notes": notes, logs.CHAMBERS: keys[0] if keys else None}
    return table


def _times(table: pd.DataFrame, time: str) -> np.ndarray:
    times = as_numbers(table[find_column(table, time)])
    refuse(times, times.isna(), "each row needs a time. Fill it in, or remove the row.")
    if not len(times):
        raise DegradationError("A table has no rows. Check the file, or the filter applied to it.")
    return times.to_numpy()


def _chambers(table: pd.DataFrame, column: str | None) -> np.ndarray:
    """Return each row's label as text, so that 7 in one table meets 7.0 in the other."""
    if column is None:
        return np.full(len(table), "", dtype=object)
    cells = table[find_column(table, column)]
    refuse(cells, cells.isna(), "each row needs it. Fill it in.")
    codes, labels = pd.factorize(cells)
    return np.array([*map(level_name, labels)], dtype=object)[codes]


def _stresses(
    readings: pd.DataFrame, log: pd.DataFrame, time: str, by: str | None
) -> dict[str, np.ndarray]:
    keys = {folded(name) for name in (time, by) if name is not None}
    names = [name for name in log if folded(name) not in keys]
    if not names:
        raise DegradationError(f"The log has no column besides {listed(log)}. Add the stresses.")
    for name in (name for name in names if folded(name) in map(folded, readings)):
        raise DegradationError(
            f"Column {name!r} is in both tables. If it says which log serves which reading, give "
            f"by={name!r}; if it is a stress, drop it from the readings."
        )
    try:
        return {name: as_numbers(log[name]).to_numpy() for name in names}
    except DegradationError as error:
        raise DegradationError(f"{error} If it is no stress, drop it from the log.") from None
