"""The `[failure]` table of an analysis: what counts as failure, and what to say about it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._results.intervals import LEVEL, Bounds
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._workflows.toml_tables import (
    NUMBER,
    TABLE,
    TEXT,
    Expected,
    as_list,
    checked,
    one_or_more,
)

KEYS = {
    "threshold": Expected(
        'a number, or a distribution as in {distribution = "norm", loc = 40, scale = 2}',
        lambda value: NUMBER.accepts(value) or TABLE.accepts(value),
    ),
    "at": TABLE,
    "basis": TEXT,
    "times": one_or_more(NUMBER),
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
        if not all(0 <= time < np.inf for time in self.times):
            raise DegradationError(f"times must be finite and at least 0: {list(self.times)}.")
        if not all(0 < p < 1 for p in self.quantiles):
            raise DegradationError(
                f"quantiles must lie between 0 and 1, as 0.1 for 10%: {list(self.quantiles)}."
            )

    @classmethod
    def from_table(cls, table: Any) -> Self:
        """Check the keys, and build the threshold's distribution if it has one."""
        settings = checked("failure", table, KEYS)
        for name in settings.keys() & {"times", "quantiles"}:
            settings[name] = tuple(as_list(settings[name]))
        if isinstance(settings.get("threshold"), dict):
            settings["threshold"] = _distribution(settings["threshold"])
        return cls(**settings)


def _distribution(table: Mapping[str, Any]) -> Any:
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
    frozen = families[name](**arguments)
    if np.isnan(frozen.support()).any():
        raise DegradationError(f"{arguments} are outside the range of {name}. Correct them.")
    return frozen
