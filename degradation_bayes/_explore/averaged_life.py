"""The life by several models together."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from degradation_bayes._explore import average_plots
from degradation_bayes._failure_time import FailureTime
from degradation_bayes._life.arguments import listed_conditions
from degradation_bayes._life.engine.by_set import MODEL, Pooled
from degradation_bayes._life.engine.life_curve import LifeCurve
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.question import Question
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._notes import Note, about, concerns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 4000


def further_concerns(name: str, notes: Iterable[Note], known: Container[Note]) -> Iterator[Note]:
    """Yield a lighter model's concerns. A shape that the data leave open is why it is averaged."""
    for note in concerns(notes):
        if note not in known and note.code != "weak_data.shape":
            yield note.about(name)


class AveragedLife(FailureTime):
    """A `FailureTime` whose draws come from several models, from an `Average`.

    Attributes
    ----------
    lives
        Each model's own `FailureTime`, by name.
    """

    def __init__(self, average: Any, question: Question, progress: bool = True) -> None:
        self._average, self.lives = average, dict[str, FailureTime]()
        self._weights = average.weights[average.weights > 0]
        for name in self._weights.index:
            with about(name if self.lives else ""):
                self.lives[name] = average[name].life(average.put_to(name, question), progress)
        self.most_draws = min(life.most_draws for life in self.lives.values())
        self._asked = question
        super().__init__(average.leading, next(iter(self.lives.values())).question, progress)
        each = zip(*(life.named for life in self.lives.values()), strict=True)
        self.named = [{c: x for own in named for c, x in own.items()} for named in each]
        self.varying = self.varying.union(*(life.varying for life in self.lives.values()))

    def by_model(self, p: float = 0.1, level: float = LEVEL) -> pd.DataFrame:
        """Return each model's `weight` and its own life at the fraction `p`, and then the whole."""
        whole = self.quantile(p, level)
        lives = {name: x.quantile(p, level).set_axis(whole.index) for name, x in self.lives.items()}
        table = pd.concat(lives | {"average": whole}, names=["model"])
        table = table.droplevel("p").rename_axis(columns=None)
        weights = table.index.get_level_values(0).map({**self._weights, "average": 1.0})
        table.insert(0, "weight", weights)
        table.attrs = whole.attrs
        return table

    def plot_models(self, p: float = 0.1, *, level: float = LEVEL, ax: Axes | None = None) -> Axes:
        """Draw `by_model` for one condition: each model's life and weight, above the average."""
        return average_plots.plot_models(self, p, level, ax)

    def _composed(self, curves: list[LifeCurve], conditions: Any) -> tuple[list[Any], Uncertainty]:
        lives = list(self.lives.values())
        pooled = [Pooled(each) for each in zip(*(life.curves for life in lives), strict=True)]
        return pooled, _pooled([life.uncertainty for life in lives], self._weights.to_numpy())

    def held_at(self, at: Any) -> Self:
        others = listed_conditions(self._asked.at)[0] or {}
        each = [{**others, **(own or {})} for own in listed_conditions(at)]
        return type(self)(self._average, self._asked.replace(at=each, history=None, period=None))

    def sources(self) -> list[object]:
        return [source for life in self.lives.values() for source in life.sources()]

    def _unconverged(self) -> Sequence[Note]:
        return self._average.unconverged()

    def _notes(self) -> Iterator[Note]:
        yield from (own := list(super()._notes()))
        for name, life in self.lives.items():
            yield from further_concerns(name, life.notes, own)
        yield from self._average.diagnostics.problems
        each = ", ".join(f"{name} ({weight:.0%})" for name, weight in self._weights.items())
        yield Note("life.averaged", f"The answer averages these models: {each}.")


def _pooled(parts: list[Uncertainty], weights: np.ndarray) -> Uncertainty:
    """Take draws from each part by weight. In the other parts' rows it holds its estimates."""
    each = [part.plausible_sets() for part in parts]
    sizes = [len(next(iter(sets.values()))) for sets in each]
    count = round(min(_DRAWS, (sizes / weights).max()))
    which = np.searchsorted(np.cumsum(weights)[:-1], (np.arange(count) + 0.5) / count)
    draws, rng = {MODEL: which}, np.random.default_rng(0)
    for number, (part, sets, size) in enumerate(zip(parts, each, sizes, strict=True)):
        own, rows = which == number, np.zeros(count, dtype=int)
        rows[own] = np.resize(rng.permutation(size), own.sum())
        for name, values in sets.items():
            draws[f"{number}:{name}"] = np.where(own, values[rows], part.point[name])
    credible = all(part.kind == "credible" for part in parts)
    return Uncertainty(draws, "credible" if credible else "approximate")
