"""The `[failure]` table of an analysis: what counts as failure, and what to say about it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from degradation_bayes._data.reading.reader import read_by_line
from degradation_bayes._data.steps import Steps
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.intervals import LEVEL, Bounds
from degradation_bayes._life.results.questions import (
    checked_basis,
    checked_probabilities,
    checked_threshold,
    checked_times,
)
from degradation_bayes._life.results.stress import varied
from degradation_bayes._output.saving.toml_tables import (
    FLAG,
    NUMBER,
    TABLE,
    TEXT,
    Expected,
    as_list,
    checked,
    one_or_more,
)
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.thresholds import Limits, Relative, from_text
from degradation_bayes._spec.time_units import in_column_unit, is_duration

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
    "at": TABLE,
    "history": Expected(
        "the file of a log, or a table such as {hours = [0, 12], celsius = [25, 60]}",
        lambda value: TEXT.accepts(value) or TABLE.accepts(value),
    ),
    "period": _TIME,
    "basis": TEXT,
    "times": one_or_more(_TIME),
    "quantiles": one_or_more(NUMBER),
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
}


@dataclass(frozen=True)
class Question:
    """The arguments of `failure_time` and of its tables and plot."""

    threshold: Any = None
    at: Mapping[str, float] | None = None
    basis: str | None = None
    times: tuple[float, ...] = ()
    quantiles: tuple[float, ...] = (0.01, 0.1, 0.5)
    level: float = LEVEL
    side: str = "both"
    paper: str = "lognormal"
    hazard: bool = False
    mean: bool | float = False
    after: float | None = None
    life: float | None = None
    vary: str | None = None
    other_modes: Mapping[str, Any] | None = None
    history: Mapping[str, Any] | None = None
    period: float | None = None

    @property
    def where(self) -> dict[str, Any]:
        """The keywords of the stresses in use."""
        return {"at": self.at, "history": self.history, "period": self.period}

    @property
    def page(self) -> dict[str, Any]:
        """The keywords of a report, apart from the threshold."""
        tables = {"times": self.times or None, "p": self.quantiles, "level": self.level}
        return self.where | tables | {"basis": self.basis, "side": self.side, "paper": self.paper}

    def __post_init__(self) -> None:
        Bounds(self.level, self.side)
        checked_probabilities(self.quantiles)
        if self.times:
            checked_times(self.times)
        if self.life is not None and self.history is not None:
            raise DegradationError("life finds a constant stress, so history has no effect on it.")
        if self.vary is not None and self.life is None:
            raise DegradationError("vary needs life: the time that the stress must allow.")

    def varied(self, model: ModelSpec) -> str | None:
        """Name the stress that `life` is solved for, if that is asked."""
        only = next(iter(model.acceleration)) if len(model.acceleration) == 1 else None
        if self.life is None:
            return None
        others = {name: x for name, x in (self.at or {}).items() if name != (self.vary or only)}
        return varied(model.structure, self.vary or only, others)[0]

    def has_condition(self, model: ModelSpec) -> bool:
        """Say whether there is an F(t) to give: with `life`, a stress may be left open."""
        return self.life is None or self.varied(model) in (self.at or {})

    def check(self, model: ModelSpec) -> None:
        """Refuse what a model cannot answer. Its reference stresses must be settled."""
        checked_threshold(model, self.threshold)
        checked_basis(model, self.basis)
        if self.has_condition(model):
            s = model.structure
            steps = Steps.of(model, self.history, self.period, s.origin)
            s.offsets(self.at if steps is None else steps.beside(s, self.at)[0])
        elif self.times or self.hazard or self.mean or self.other_modes or self.after is not None:
            raise DegradationError(
                f"Only life can be answered with no value of {self.varied(model)!r}. Add it to at."
            )

    def remembered(self) -> dict[str, Any]:
        """Return what counts as failure, and where, as the keys of a table."""
        threshold = self.threshold
        if hasattr(threshold, "dist"):
            threshold = {"distribution": threshold.dist.name, **threshold.kwds}
        elif isinstance(threshold, Relative):
            threshold = f"{threshold.multiple!r}x"
        elif isinstance(threshold, Limits):
            threshold = {"lower": threshold.lower, "upper": threshold.upper}
        table = {"threshold": threshold, "at": dict(self.at or {}) or None, "basis": self.basis}
        table |= {"history": self.history, "period": self.period}
        return {key: value for key, value in table.items() if value is not None}

    @classmethod
    def from_table(cls, table: Any, time: str = "time", notes: Iterable[str] = ()) -> Self:
        """Check the keys, and build the threshold's distribution if it has one.

        Durations are converted to the unit of the column `time`; `notes` are those of the data.
        """
        settings = checked("failure", table, KEYS)
        for name in settings.keys() & {"times", "quantiles"}:
            settings[name] = tuple(as_list(settings[name]))
        settings["times"] = tuple(
            in_column_unit(t, time, notes) if isinstance(t, str) else t
            for t in settings.get("times", ())
        )
        for name in settings.keys() & {"mean", "after", "life", "period"}:
            if isinstance(settings[name], str):
                settings[name] = in_column_unit(settings[name], time, notes)
        if isinstance(settings.get("history"), str):
            settings["history"] = read_by_line(settings["history"], {"time": time}).to_dict("list")
        return cls(**settings | {"threshold": as_threshold(settings.get("threshold"))})


def as_threshold(table: Any) -> Any:
    """Return the threshold that a table or a text describes; a level stays as it is."""
    if not isinstance(table, dict):
        return from_text(table)
    if table.keys() == {"lower", "upper"}:
        return Limits(**table)
    from scipy import stats

    families = {n: f for n, f in vars(stats).items() if isinstance(f, stats.rv_continuous)}
    arguments = dict(table)
    name = arguments.pop("distribution", None)
    if not isinstance(name, str) or name not in families:
        common = ("norm", "lognorm", "weibull_min", "gamma", "uniform", "logistic")
        raise unknown("SciPy distribution for the threshold", name, common)
    shapes = (families[name].shapes or "").replace(",", " ").split()
    for key in arguments:
        if key not in (names := (*shapes, "loc", "scale")):
            raise unknown(f"argument of {name}", key, names)
        finite_number(arguments[key], f"{key} of the threshold")
    if absent := [key for key in (*shapes, "scale") if key not in arguments]:
        raise DegradationError(f"The threshold's {name} distribution needs {', '.join(absent)}.")
    return families[name](**arguments)


def with_files(modes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return each of the other modes as a table, whose file is found from a folder."""
    tables = {
        name: mode if isinstance(mode, dict) else {"file": mode} for name, mode in modes.items()
    }
    return {
        name: {
            k: str(folder / Path(str(v)).expanduser()) if k == "file" else v
            for k, v in mode.items()
        }
        for name, mode in tables.items()
    }
