"""The bounds that a user asks for, and the table that every estimate is given in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._life.engine.life_curve import ParameterSets as ParameterSets
from degradation_bayes._spec.frozen import finite_number

LEVEL = 0.95

type Scale = Literal["real", "positive", "probability", "correlation"]

type Quantity = Callable[[ParameterSets], np.ndarray]
"""A function of the population parameters, giving an array of (sets, outputs)."""

RANGES: dict[Scale, tuple[float, float]] = {
    "real": (-np.inf, np.inf),
    "positive": (0.0, np.inf),
    "probability": (0.0, 1.0),
    "correlation": (-1.0, 1.0),
}


def _probit(p: np.ndarray) -> np.ndarray:
    # Next to 1 a probability has too few digits left to be differentiated.
    return special.ndtri(np.where(p > 1 - 1e-10, 1.0, p))


def _fisher(rho: np.ndarray) -> np.ndarray:
    # The boundary is held a hair inside 1, so that the correlation matrix has a factor.
    return np.arctanh(np.where(abs(rho) > 1 - 1e-9, np.sign(rho), rho))


LINKS: dict[Scale, tuple[Callable[..., np.ndarray], Callable[..., np.ndarray]]] = {
    "real": (np.positive, np.positive),
    "positive": (np.log, np.exp),
    "probability": (_probit, special.ndtr),
    "correlation": (_fisher, np.tanh),
}
"""For each scale, the map to a scale with no bounds, and its inverse."""


@dataclass(frozen=True)
class Bounds:
    """A level, and whether it applies to an interval or to one bound."""

    level: float = LEVEL
    side: str = "both"

    def __post_init__(self) -> None:
        if not 0 < finite_number(self.level, "level") < 1:
            raise DegradationError(f"level must lie between 0 and 1, such as 0.95: {self.level}.")
        if self.side not in ("both", "lower", "upper"):
            raise unknown("side", self.side, ("both", "lower", "upper"))

    @property
    def probabilities(self) -> tuple[float, float]:
        """The ranks of the two ends. A one-sided bound's other end is replaced in `table`."""
        tail = (1 - self.level) / (2 if self.side == "both" else 1)
        return tail, 1 - tail

    def label(self, kind: str) -> str:
        """Name the bounds, as in ``two-sided 95% credible interval``."""
        percent = f"{100 * self.level:.10g}%"
        if self.side == "both":
            return f"two-sided {percent} {kind} interval"
        return f"one-sided {percent} {self.side} {kind} bound"


class Estimates(NamedTuple):
    """For each output of a quantity: its estimate, standard error and two ends."""

    estimate: np.ndarray
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def ranked(draws: np.ndarray, probabilities: Any) -> np.ndarray:
    """Return quantiles along the first axis. Infinite draws give infinite answers, never NaN."""
    ordered = np.sort(draws, axis=0)
    position = np.asarray(probabilities, dtype=float) * (len(ordered) - 1)
    below, above = ordered[np.floor(position).astype(int)], ordered[np.ceil(position).astype(int)]
    share = (position % 1).reshape(position.shape + (1,) * (ordered.ndim - 1))
    with np.errstate(invalid="ignore"):
        between = np.where(below == above, below, (1 - share) * below + share * above)
    return np.where(np.isnan(ordered[-1]), np.nan, between)


def from_draws(draws: np.ndarray, bounds: Bounds) -> Estimates:
    """Summarise draws by their median, sd and equal tails."""
    estimate, lower, upper = ranked(draws, [0.5, *bounds.probabilities])
    with np.errstate(invalid="ignore", over="ignore"):
        sd = np.std(draws, axis=0, ddof=1) if len(draws) > 1 else np.zeros_like(estimate)
    return Estimates(estimate, np.where(np.isinf(draws).any(axis=0), np.inf, sd), lower, upper)


def table(
    estimates: Estimates, index: pd.Index, bounds: Bounds, scale: Scale, kind: str
) -> pd.DataFrame:
    """Return `estimate`, `lower` and `upper`, headed by what the bounds are.

    The open end of a one-sided bound is the limit of the quantity's range.
    """
    low, high = RANGES[scale]
    frame = pd.DataFrame(
        {
            "estimate": estimates.estimate,
            "lower": low if bounds.side == "upper" else estimates.lower,
            "upper": high if bounds.side == "lower" else estimates.upper,
        },
        index=index,
    )
    frame.columns.name = bounds.label(kind) if kind else "known values: no uncertainty"
    frame.attrs = {"level": bounds.level, "side": bounds.side, "bounds": frame.columns.name}
    return frame
