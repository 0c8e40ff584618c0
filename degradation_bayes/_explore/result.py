"""The ranked candidates of a search: their table, their verdict and their figure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from degradation_bayes._checks.variants import Shape
from degradation_bayes._data.frames import counted
from degradation_bayes._drawing import style
from degradation_bayes._errors import ConvergenceWarning
from degradation_bayes._explore.average import Average, each_fitted
from degradation_bayes._explore.scoring import Scored
from degradation_bayes._explore.weights import from_scores
from degradation_bayes._fit import Fit
from degradation_bayes._model import Model
from degradation_bayes._notes import Note, concern, warn_of
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec import labels
from degradation_bayes._spec.labels import amount
from degradation_bayes._text import Block, Described, Lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CLOSE = 3.0
"""Scores within this of the best are about as good."""
_DISAGREE = 1.5
_SHOWN = 8
_MOST_AVERAGED, _LEAST_WEIGHT = 5, 0.05
TURNING = ("knee", "run_in", "two_phase")
"""These are averaged only if they lead. A turn that the readings do not show cannot be sampled."""
_DRAWS = 500


class Candidate(NamedTuple):
    """A model that was tried. It has only a shape if that could not be made to suit the data."""

    shape: Shape
    model: Model | None
    scored: Scored

    def name(self, usual: Mapping[str, str]) -> str:
        path, response, time = self.shape
        parts = [path, *[f"{response} response"] * (response != "identity")]
        parts += [f"{time} time"] * (time != "identity")
        if self.model is None:
            return ", ".join(parts)
        parts += [f"{r} {c}" for c, r in self.model.acceleration.items() if r != usual[c]]
        if (process := self.model.structure.process) is not None:
            noisy = " with error" * process.noisy + " in drift" * process.drift_only
            parts.append(f"{process.increments.title} process{noisy}")
        parts += ["correlated errors"] * self.model.autocorrelation
        parts += [f"variance by {self.model.variance}"] * bool(self.model.variance)
        parts += ["occasions"] * bool(self.model.occasion)
        random = [
            "normal rate" if (name, self.model.random[name]) == ("rate", "normal") else name
            for name in self.model.structure.laws
        ]
        return ", ".join(parts) + (f"; random {' + '.join(random)}" if random else "")


def averaged(ranked: Sequence[Candidate]) -> pd.Series:
    """Return the weights of the candidates that are averaged, by their places in the ranking."""
    places: dict[tuple[Shape, bool], int] = {}
    for place, (shape, model, scored) in enumerate(ranked):
        seen = shape.path not in TURNING or shape.path == ranked[0].shape.path
        if model is not None and seen and not np.isnan(scored.score):
            places.setdefault((shape, bool(model.process)), place)
    scores = {place: ranked[place].scored.score for place in [*places.values()][:_MOST_AVERAGED]}
    weights = from_scores(pd.Series(scores, dtype=float))
    weights = weights[weights >= _LEAST_WEIGHT]
    return weights / weights.sum()


def name_of(model: Model, usual: Mapping[str, str]) -> str:
    """Name a model as a search does. Only a relationship that is not `usual` is named."""
    return Candidate(Shape.of(model), model, Scored()).name({**model.acceleration, **usual})


class Exploration(Described):
    """Candidate models, best first, from `explore`."""

    def __init__(
        self,
        ranked: Sequence[Candidate],
        line: Model,
        data: pd.DataFrame,
        at: Mapping[str, float] | None,
        p: float,
        level: float,
    ) -> None:
        self._candidates = {c.name(line.acceleration): c for c in ranked}
        self._line, self._at, self._p, self._level = line, at, p, level
        self._data = data.copy()

    @property
    def table(self) -> pd.DataFrame:
        """One row for each candidate, best first.

        `score` is a log predictive density in the data's units, in which the later readings count
        twice as much as the early ones: higher is better, and a gap under 3 is small. Only
        contenders have a life and checks. The best has the interval of `fit_ml`, unless it has
        three random parameters; the others have Wald's.
        `warnings` counts the `checks` that warn. A candidate that failed has no
        score, and `problem` says why.
        """
        rows = [
            {k: x for k, x in c.scored._asdict().items() if k not in ("mismatches", "misfit")}
            | c.shape._asdict()
            | {"random": ", ".join(c.model.random) if c.model else ""}
            | {"process": (c.model and c.model.process) or ""}
            for c in self._candidates.values()
        ]
        frame = pd.DataFrame(rows, index=pd.Index(list(self._candidates), name="candidate"))
        return frame.astype({"warnings": "Int64"})

    @property
    def models(self) -> dict[str, Model]:
        """The model of each row of the table that has one."""
        return {name: c.model for name, c in self._candidates.items() if c.model is not None}

    @property
    def best(self) -> Model:
        """The model that predicts best, ready for `fit`."""
        return next(iter(self.models.values()))

    @property
    def weights(self) -> pd.Series:
        """The candidates that `fit` averages, and their weights.

        Each is the best with its shape, as a process or as a smooth path.
        """
        names = np.array([*self._candidates])
        weights = averaged([*self._candidates.values()])
        return weights.set_axis(pd.Index(names[weights.index], name="candidate")).rename("weight")

    def fit(self, *, seed: int | None = None, **settings: Any) -> Average:
        """Sample the leading candidates that differ, and average them by their `weights`.

        The result's life allows for `discrepancy`. The `settings` are those of `Model.fit`, but
        by default `draws` is 500, and all models but the heaviest have two `chains`.
        """
        seed, weights = settle_seed(seed), self.weights

        def sampled(model: Model, usual: dict[str, int]) -> Fit:
            return model.fit(self._data, seed=seed, **{"draws": _DRAWS, **usual, **settings})

        fits = each_fitted({name: self.models[name] for name in weights.index}, sampled)
        result = Average(fits, weights, discrepancy=True)
        warn_of(result.diagnostics.problems, ConvergenceWarning)
        return result

    @property
    def verdict(self) -> str:
        """The best candidate and its life, and whether those about as good agree with it."""
        best, rivals = self.table.iloc[0], len(self._close()) - 1
        parts = [f"Best: {best.name}."]
        if not np.isnan(best["life"]):
            parts.append(
                f"Its {self._question()} is {labels.duration(self._line, best['life'])} by maximum "
                f"likelihood, with a {100 * self._level:g}% interval of {amount(best['lower'])} "
                f"to {amount(best['upper'])}."
            )
        if not rivals:
            parts.append("No other candidate predicts as well.")
        else:
            close = f"About as good: {counted(rivals, 'other candidate')}."
            parts += self.notes or [close]
        if best["warnings"]:
            parts.append(f"Even the best gets warnings ({best['checks']}): see its check().")
        return " ".join(filter(None, [*parts, best["problem"]]))

    def plot(self, count: int = _SHOWN, *, ax: Axes | None = None) -> Axes:
        """Draw the life and interval of the best `count` candidates; with no life, their scores."""
        table = self.table.dropna(subset="score")
        table = (table.dropna(subset="life") if table["life"].notna().any() else table).head(count)
        ax = style.new_axes(ax, (style.SIZE[0] + 2.5, 1.4 + 0.36 * len(table)))
        rows, behind = np.arange(len(table)), table["score"].max() - table["score"].to_numpy()
        lives = table[["life", "lower", "upper"]].to_numpy()
        finite = lives[np.isfinite(lives) & (lives > 0)]
        if len(finite):
            ends = finite.min() / 1.1, finite.max() * 1.1
            x, lower, upper = np.clip(lives, *ends).T
            style.scale_axis(ax, "x", "log")
            ax.set_xlim(*ends)
            unit = labels.time_unit(self._line) or labels.label(self._line, self._line.time)
            title = f"{self._question()} [{unit}], with its {100 * self._level:g}% interval"
        else:
            x = lower = upper = -behind
            title = "Score less that of the best (higher is better)"
        for chosen, colour, label in (
            (behind <= CLOSE, style.BLUE, "about as good as the best"),
            (behind > CLOSE, style.GREY, "predicts less well"),
        ):
            if chosen.any():
                ax.hlines(rows[chosen], lower[chosen], upper[chosen], color=colour, linewidth=2)
                ax.plot(x[chosen], rows[chosen], "o", color=colour, label=label)
        style.name_rows(
            ax, [f"{n} ({0 - gap:.0f})" for n, gap in zip(table.index, behind.round(), strict=True)]
        )
        style.label_axes(ax, x=title, title="Candidates, best first (score less the best)")
        style.legend(ax)
        return ax

    def _question(self) -> str:
        where = f" at {labels.condition(self._line, self._at)}" if self._at else ""
        return f"{100 * self._p:.10g}% life{where}"

    def _close(self) -> pd.DataFrame:
        table = self.table
        return table[table["score"] >= table["score"].iloc[0] - CLOSE]

    @property
    def notes(self) -> tuple[Note, ...]:
        """A concern, if models that the data cannot tell apart give lives that are far apart."""
        lives = self._close()["life"].dropna()
        if not lives.max() > _DISAGREE * lives.min():
            return ()
        words = (
            f"{len(lives)} candidates predict about equally well, yet their {self._question()} "
            f"runs from {amount(lives.min())} to {amount(lives.max())}. The data cannot choose: "
            "average them with fit(), go by the physics, or test for longer."
        )
        return (concern("explore.disagreement", words),)

    def title(self) -> str:
        return f"Explored {counted(len(self._candidates), 'candidate model')}."

    def blocks(self, shown: int | None = _SHOWN) -> list[Block]:
        table = self.table
        fitted, failed = table.dropna(subset="score"), table[table["score"].isna()]
        columns = ["score", "warnings", "life", "lower", "upper"]
        top = fitted[columns].iloc[:shown].dropna(axis=1, how="all").rename_axis(index=None)
        blocks: list[Block] = [self.verdict, top.assign(score=top["score"].map("{:.1f}".format))]
        if shown is None:
            return [*blocks, *(f"Not scored: {n}. {why}" for n, why in failed["problem"].items())]
        if len(table) > len(top):
            rest = f"{len(fitted) - len(top)} more that score less, and {len(failed)} that failed"
            blocks.append(Lines([f"The full table has {rest}, with the reasons."]))
        return blocks
