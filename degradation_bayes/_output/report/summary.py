"""A report's first page: the question, the answer, the plot, the life table and the verdict."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._drawing import style
from degradation_bayes._life.results import answer
from degradation_bayes._output.report.answers import Answers, closed_ends
from degradation_bayes._output.report.parts import Part, Table, picture
from degradation_bayes._spec import labels

_ROWS = 6
"""The most rows of one table that the first page has room for."""
_LONGEST_HEADING = 24
_PLOT_SIZE = (4.9, 4.0)


@dataclasses.dataclass(frozen=True, eq=False)
class Summary:
    """The first page of some answers."""

    found: Answers

    def title(self) -> str:
        """Name the failure and the condition."""
        life = self.found.life
        return f"Life until {life.event}{',' * bool(life.where())}{life.where()}"

    @property
    def mark(self) -> float | None:
        """The time of the headline, for the plots to rule."""
        latest = float(self.found.cdf.index.max())
        return latest if self.found.timed and 0 < latest < np.inf else None

    def plot(self) -> Part:
        """Draw F(t), with the failures that the test saw if it ran at the condition of use."""
        return picture(
            self._draw, "The fraction failing. The band applies to each time separately."
        )

    def _draw(self) -> Any:
        from matplotlib import pyplot

        life, wanted, more = self.found.life, self.found.wanted, {}
        if life in life.by_response().values() and life.result.model.unit and not life.at:
            shown = life.threshold is None or life.failure.level is not None
            more = {"points": "observed"} if shown else {}
        ax = life.plot(
            wanted.paper,
            times=self.found.span if self.found.timed else None,
            mark=self.mark,
            level=wanted.level,
            side=wanted.side,
            ax=style.dress(pyplot.subplots(figsize=_PLOT_SIZE, layout="constrained")[1]),
            **more,
        )
        ax.set_title("", loc="left")  # The question stands above it.
        style.legend(ax, below=True)
        return ax

    @property
    def abridged(self) -> bool:
        """Whether a table is too long for the first page."""
        return max(len(self.found.cdf), len(self.found.quantiles)) > _ROWS

    def tables(self, whole: bool = False) -> list[Table]:
        """Return the life table and the table of F(t): whole, or as much as the page takes."""
        model, cdf, quantiles = self.found.fit.model, self.found.cdf, self.found.quantiles
        time = labels.label(model, model.time)
        lives = answers(
            quantiles.rename(lambda p: f"{100 * p:.10g}%").rename_axis("failed"),
            f"Life, in {labels.time_unit(model) or time}.",
            lambda t: "never" if t == np.inf else labels.amount(t),
        )
        heading = time if len(time) <= _LONGEST_HEADING else labels.time_unit(model) or "time"
        fractions = answers(cdf.rename_axis(heading), "The fraction failing.", answer.percent)
        tables = [
            self._with_years(
                lives, quantiles["estimate"].to_numpy(), len(lives.headings), "estimate, years"
            ),
            self._with_years(fractions, cdf.index.to_numpy(), 1, "years"),
        ]
        return tables if whole else [_abridged(table) for table in tables]

    def _with_years(self, table: Table, times: np.ndarray, at: int, heading: str) -> Table:
        """Add a column of the times in years, if some are a year or more."""
        years = [labels.in_years(self.found.fit.model, time) or 0.0 for time in times]
        if not any(1 <= value < np.inf for value in years):
            return table
        cells = [labels.years(value) if value < np.inf else "" for value in years]
        return table.with_column(at, heading, cells)


def answers(table: pd.DataFrame, caption: str, write: Callable[[float], str]) -> Table:
    """Lay out estimates and their bounds, without the open end of a one-sided bound."""
    ends = closed_ends(table)
    caption += f" {' and '.join(ends).capitalize()}: {table.attrs['bounds']}."
    shown = table.drop(columns=[end for end in ("lower", "upper") if end not in ends])
    return dataclasses.replace(Table.of(shown, caption, write), compact=True)


def _abridged(table: Table) -> Table:
    if len(table.rows) <= _ROWS:
        return table
    rows = [table.rows[i] for i in np.linspace(0, len(table.rows) - 1, _ROWS).round().astype(int)]
    caption = f"{table.caption} All {len(table.rows)} rows follow under Life tables."
    return dataclasses.replace(table, rows=rows, caption=caption)
