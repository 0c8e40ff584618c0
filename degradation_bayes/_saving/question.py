"""The `[failure]` table of an analysis: what counts as failure, and what to say about it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._results.intervals import LEVEL, Bounds
from degradation_bayes._results.questions import (
    checked_basis,
    checked_probabilities,
    checked_threshold,
    checked_times,
)
from degradation_bayes._saving.toml_tables import (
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
from degradation_bayes._spec.time_units import in_column_unit, is_duration

KEYS = {
    "threshold": Expected(
        'a number, or a distribution as in {distribution = "norm", loc = 40, scale = 2}',
        lambda value: NUMBER.accepts(value) or TABLE.accepts(value),
    ),
    "at": TABLE,
    "basis": TEXT,
    "times": one_or_more(
        Expected(
            'a number, or a duration such as "10y"',
            lambda value: NUMBER.accepts(value) or is_duration(value),
        )
    ),
    "quantiles": one_or_more(NUMBER),
    "level": NUMBER,
    "side": TEXT,
    "paper": TEXT,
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

    def __post_init__(self) -> None:
        Bounds(self.level, self.side)
        checked_probabilities(self.quantiles)
        if self.times:
            checked_times(self.times)

    def check(self, model: ModelSpec) -> None:
        """Refuse what a model cannot answer. Its reference stresses must be settled."""
        checked_threshold(model, self.threshold)
        checked_basis(model, self.basis)
        model._structure.offsets(self.at)

    def remembered(self) -> dict[str, Any]:
        """Return what counts as failure, and where, as the keys of a table."""
        threshold = self.threshold
        if hasattr(threshold, "dist"):
            threshold = {"distribution": threshold.dist.name, **threshold.kwds}
        table = {"threshold": threshold, "at": dict(self.at or {}) or None, "basis": self.basis}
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
        return cls(**settings | {"threshold": as_threshold(settings.get("threshold"))})


def as_threshold(table: Any) -> Any:
    """Return the frozen SciPy distribution that a table describes; a level stays as it is."""
    if not isinstance(table, dict):
        return table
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
