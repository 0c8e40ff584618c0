"""A figure of ours, its reference values, and the rules that say whether they match."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal

import pandas as pd
from scipy.special import ndtri

import degradation_bayes as db

SEED = 1
QUARTER = 0.25
RECOVERY = 3.0
PUBLISHED, COMPUTED = "published", "computed"
_SDS_IN_INTERVAL = 2 * ndtri(0.975)


@dataclass(frozen=True)
class Figure:
    """One number, or an estimate and its interval.

    The references are text, such as ``"4.47 4.39 4.55"`` or ``"<0.46"``, which keeps their digits.
    Without an `sd`, ours must round to them; with one, it may be `allowed` sds further off.
    """

    name: str
    ours: tuple[float, ...] | tuple[str]
    published: str = ""
    computed: str = ""
    sd: float = 0.0
    allowed: float = QUARTER
    scale: Callable[[float], float] = float

    def gaps(self, source: str) -> list[float | None]:
        """Return how far off each reference is, in sds (0 with no sd), or None if it matches."""
        pairs = zip(self.ours, getattr(self, source).split(), strict=False)
        return [self._gap(ours, printed) for ours, printed in pairs]

    def misses(self, source: str) -> bool:
        """Say whether any number from a source is not matched."""
        return any(gap is not None for gap in self.gaps(source))

    def _gap(self, ours: float | str, printed: str) -> float | None:
        if isinstance(ours, str):
            return None if ours == printed else 0.0
        if printed[0] in "<>":
            bound = float(printed[1:])
            return None if (ours < bound if printed[0] == "<" else ours > bound) else 0.0
        value, half = float(printed), 10.0 ** Decimal(printed).as_tuple().exponent / 2
        nearest = min(max(ours, value - half), value + half)
        distance = abs(self.scale(ours) - self.scale(nearest))
        if distance <= self.allowed * self.sd:
            return None
        return distance / self.sd if self.sd else 0.0


@dataclass(frozen=True)
class Table:
    """The figures of one analysis.

    `reasons` says why figures are not matched. A key is a source, for all of its figures, or a
    source and a figure's name.
    """

    title: str
    setting: str
    figures: list[Figure]
    reasons: dict[str | tuple[str, str], str] = field(default_factory=dict)

    def unmatched(self) -> Iterator[tuple[Figure, str, str | None]]:
        """Yield each figure that misses a reference, with its source and any known reason."""
        for figure in self.figures:
            for source in filter(figure.misses, (PUBLISHED, COMPUTED)):
                reason = self.reasons.get((source, figure.name), self.reasons.get(source))
                yield figure, source, reason


def banded(
    name: str,
    row: pd.Series,
    published: str = "",
    computed: str = "",
    *,
    allowed: float = QUARTER,
    scale: Callable[[float], float] = float,
) -> Figure:
    """Return the figure of a table's row. Its sd is the row's own, or follows from its interval."""
    ours = (row["estimate"], row["lower"], row["upper"])
    sd = row.get("std_error", (scale(ours[2]) - scale(ours[1])) / _SDS_IN_INTERVAL)
    return Figure(name, ours, published, computed, sd, allowed, scale)


def parameters(
    fit: db.Fit | db.MLFit, references: dict[str, tuple[str, str]], allowed: float = QUARTER
) -> list[Figure]:
    """Return a figure for each named row of a fit's summary."""
    summary = fit.summary()
    return [
        banded(f"`{name}`", summary.loc[name], *pair, allowed=allowed)
        for name, pair in references.items()
    ]


def fractions(life: db.FailureTime, computed: dict[float, str]) -> list[Figure]:
    """Return F(t) at each time, to be compared by its normal score."""
    rows = life.cdf(list(computed)).iterrows()
    return [banded(f"F({t:,g})", row, "", computed[t], scale=ndtri) for t, row in rows]


def exact(
    names: Iterable[str], ours: Iterable[float], published: str = "", computed: str = ""
) -> list[Figure]:
    """Return figures that must round to their references, which hold one word for each name."""
    names = list(names)
    references = (text.split() or [""] * len(names) for text in (published, computed))
    return [
        Figure(name, (value,), *pair)
        for name, value, *pair in zip(names, ours, *references, strict=True)
    ]


def estimates(fit: db.MLFit | db.LifetimeFit, published: str, computed: str) -> list[Figure]:
    """Return all of a fit's estimates as exact figures."""
    values = fit.summary()["estimate"]
    return exact((f"`{name}`" for name in values.index), values, published, computed)
