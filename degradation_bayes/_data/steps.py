"""Check a history of stress that a user asks about."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from degradation_bayes._data import logs
from degradation_bayes._data.columns import as_numbers, refuse
from degradation_bayes._data.readings import Readings
from degradation_bayes._data.written_units import ColumnUnits
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._notes import Note, concern
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.histories import Profile
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.structure import Structure, Values

_TITLE = "The history"


@dataclass(frozen=True, eq=False)
class Steps:
    """A checked log, whose `times` count from where it takes over. A cycle begins at the first."""

    times: np.ndarray
    stresses: dict[str, np.ndarray]
    period: float
    given: dict[str, Any]
    """The keywords that state it."""

    @classmethod
    def of(cls, model: ModelSpec, history: Any, period: Any, start: float) -> Self | None:
        """Check a table or a dictionary, which must give the stress from the time `start` on."""
        if history is None:
            if period is not None:
                raise DegradationError("period repeats a history. Give one, or leave period out.")
            return None
        s, time = model.structure, model.time
        s.clock.check_additive("history")
        table = _table(model, ColumnUnits.of((model, None)).applied(history))
        if not (names := [name for name in table if name != time]):
            raise DegradationError(f"The history holds only {time!r}. Add the stress at each.")
        for name in (name for name in names if name not in s.stresses):
            if not s.stresses:
                raise DegradationError("history needs a model with acceleration. Leave it out.")
            raise unknown("stress in history", name, s.stresses)
        table = table.apply(as_numbers).sort_values(time, kind="stable")
        times = table[time].to_numpy()
        for name, cells in table.items():
            refuse(cells, cells.isna(), "a history needs a number there. Fill it in.")
            if name != time:
                rule = s.relationships[str(name)]
                refuse(cells, ~rule.allows(cells), f"it must be {rule.domain}. Correct it.")
                logs.check_log(times, cells.to_numpy(), start, _TITLE, time)
        length = np.inf if period is None else finite_number(period, "period")
        closes = (table.iloc[-1][names] == table.iloc[0][names]).all()
        last = times[-1] - times[0]
        if not (length > 0 and (last < length or (last == length and closes))):
            raise DegradationError(
                f"period is {length:g}, but the history's last step begins {last:g} "
                f"after its start. Give the whole length of one cycle, in {time}."
            )
        given = {"history": table.to_dict("list")} | ({} if period is None else {"period": period})
        table = table[times - times[0] < length].drop_duplicates(time)
        stresses = {name: table[name].to_numpy() for name in names}
        return cls(table[time].to_numpy() - start, stresses, length, given)

    def profile(self, s: Structure, at: Mapping[str, Any]) -> Profile:
        """Return the steps, with the other stresses held as in a whole condition."""
        each = (s.offset(name, self.stresses.get(name, at[name])) for name in s.stresses)
        return Profile.of(self.times, np.array([x + 0 * self.times for x in each]), self.period)

    def beside(self, s: Structure, *given: Any) -> list[dict[str, Any]]:
        """Return the conditions that a user gave, with the history's stresses at the reference."""
        conditions: list[Any] = [{} if each is None else each for each in given]
        for each in conditions:
            if not isinstance(each, Mapping):
                raise DegradationError(f"at must map the other stresses to values, not {each!r}.")
            for name in self.stresses.keys() & each.keys():
                raise DegradationError(f"{name!r} is in both at and history. Keep one.")
        return [{**each, **{n: s.reference[n] for n in self.stresses}} for each in conditions]

    def equivalent(
        self, s: Structure, values: Values, at: Mapping[str, Any], end: float
    ) -> dict[str, Any]:
        """Return the held stresses that age a unit as much by the time `end`."""
        profile = self.profile(s, at)
        end = min(end, self.period) if 0 < end < np.inf else self.period
        time = profile.durations(end if end < np.inf else 2 * profile.starts[-1] + 1)
        slopes = np.array(s.clock.slopes(values, s.offsets(s.usual | dict(at))))
        speeds = np.exp(np.clip(-slopes @ profile.offsets, -600, 600))
        plain, weighted = (np.average(profile.offsets, 1, w) for w in (time, time * speeds))
        way, needed = slopes @ (plain - weighted), np.log(np.average(speeds, 0, time))
        share = (needed + slopes @ plain) / way if way > 1e-12 else 0.0
        found = logs.in_units(s, (plain + share * (weighted - plain))[:, None])
        return {**at, **{name: float(f"{found[name][0]:.4g}") for name in self.stresses}}

    def text(self, time: str) -> str:
        """Name the history in a few words."""
        spans = (f"{name} {x.min():.4g} to {x.max():.4g}" for name, x in self.stresses.items())
        repeats = f", repeated every {self.period:g} {time}" * (self.period < np.inf)
        return f"the history ({', '.join(spans)}{repeats})"

    def doubts(self, time: str, end: float = 0.0) -> list[Note]:
        """Find a dense log with a long gap, or one that stops short of its period or of `end`."""
        end = self.times[0] + self.period if self.period < np.inf else max(end, self.times[-1])
        found = logs.log_doubts(self.times, end, _TITLE, time)
        return [
            concern(x.code, x.replace("extend the log", "extend it, or give period")) for x in found
        ]

    def beyond(self, s: Structure, r: Readings | None) -> Iterator[Note]:
        """Say which of its stresses leave the tested range."""
        for name, x in self.stresses.items() if r is not None else ():
            low, high = r.stresses(s)[name].agg(["min", "max"])  # type: ignore[union-attr]
            if x.min() < low or x.max() > high:
                yield Note(
                    "extrapolation.stress",
                    f"Extrapolation: the history takes {name} from {x.min():.4g} to {x.max():.4g}, "
                    f"and the test from {low:.4g} to {high:.4g}.",
                )


def _table(model: ModelSpec, history: Any) -> pd.DataFrame:
    if isinstance(history, pd.DataFrame | Mapping) and model.time in history:
        try:
            return pd.DataFrame(history)
        except ValueError:
            pass
    raise DegradationError(
        f"A history is a table, or a dictionary of equally long lists, with {model.time!r}: the "
        "times at which its steps start, and the stresses during each."
        + " For a random history, use first_crossings."
        * callable(history)
    )
