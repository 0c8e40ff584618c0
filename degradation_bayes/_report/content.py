"""What a report says about a fit. It draws and checks through the fit's public methods."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._errors import DegradationError
from degradation_bayes._plots.paper import find_paper
from degradation_bayes._report import reproduce, words
from degradation_bayes._report.parts import Part, Picture, Section, Table
from degradation_bayes._report.tables import Answers, closed_ends
from degradation_bayes._results.posterior import Posterior
from degradation_bayes._spec.describe import equations
from degradation_bayes._text import Lines

_CONVERGENCE = "convergence"


@dataclasses.dataclass(eq=False)
class Content:
    """A fit, its failure-time distribution, and the questions that were put to it."""

    fit: Any
    life: Any
    times: ArrayLike | None
    p: ArrayLike
    level: float
    side: str
    paper: str
    sensitivity: bool
    command: str | None

    def __post_init__(self) -> None:
        find_paper(self.paper)
        if len(self.life.conditions) > 1:
            raise DegradationError("A report answers for one condition. Write one for each in at.")
        self.model, self.warnings = self.fit.model, list(self.fit._readings.concerns)
        self.warnings += [] if self.unreliable() else self.fit.diagnostics.problems
        self._bayes = isinstance(self.fit, Posterior)
        found = Answers(self.life, self.times, self.p, self.level, self.side)
        self.cdf, self.quantiles, self._span = found.cdf, found.quantiles, found.span
        self._times, self._p = (t.index.astype(float).tolist() for t in (self.cdf, self.quantiles))

    def answer(self) -> list[str]:
        """Return the answer, with its main sentence first."""
        asked = [] if self.times is None else [words.fraction_sentence(self.life, self.cdf)]
        return [
            *asked,
            words.life_sentence(self.life, self.quantiles),
            *words.atoms(self.life, self.level),
            words.definition(self.life),
        ]

    def extrapolation(self) -> list[str]:
        """Say how the answer lies outside the test."""
        times, smallest = [words.headline(self.quantiles)["estimate"]], min(self._p)
        if self.times is not None:
            times, smallest = times + self._times, min(smallest, self.cdf["estimate"].min())
        return list(words.extrapolation(self.life, times, smallest))

    def unreliable(self) -> list[str]:
        """Return the reasons why the fit cannot be used, if it did not converge."""
        found = self.fit.diagnostics
        return [] if getattr(found, "converged", found.ok) else list(found.problems)

    def sections(self) -> Iterator[Section]:
        """Build the sections in turn. They add to `warnings`."""
        for key, title, parts in (
            ("data", "Data", self._data),
            ("model", "Model and priors" if self._bayes else "Model", self._model),
            ("life", "Fraction failing", self._life),
            ("checks", "Checks", self._checks),
            ("sensitivity", "Prior sensitivity", self._sensitivity),
            ("reproduce", "How to reproduce this", self._reproduce),
        ):
            built: list[Part] = []
            try:
                built.extend(parts())
            except DegradationError as error:
                built.append(f"This section could not be completed. {error}")
                self.warnings.append(f"The section '{title}' could not be completed. {error}")
            yield Section(key, title, built)

    def _picture(self, draw: Callable[[], Any], caption: str) -> Part:
        try:
            return Picture.of(draw, caption)
        except DegradationError as error:
            return f"A figure could not be drawn ({caption.partition('.')[0]}). {error}"

    @cached_property
    def _at(self) -> Any:
        return self.life.at or None

    def _data(self) -> Iterator[Part]:
        fit, readings = self.fit, self.fit._readings
        yield " ".join([fit._data_text().removeprefix("Data: "), *fit.notes])
        if self.model.acceleration:
            counts = readings.total(readings.count * readings.measured).astype(int)
            ends = np.maximum.reduceat(readings.tau, readings.starts[:-1])
            by = [readings.conditions[name].to_numpy() for name in self.model.acceleration]
            units = pd.DataFrame({"readings": counts, "end": fit._structure.time_of(ends)})
            rows = [
                [
                    *("unaged" if np.isnan(value) else f"{value:g}" for value in key),
                    f"{len(group) if self.model.unit else group['readings'].sum():,}",
                    f"{group['readings'].sum():,}",
                    words.amount(group["end"].max(), 6),
                ]
                for key, group in units.groupby(by, dropna=False)
            ]
            headings = [*self.model.acceleration, "units", "readings", f"last {self.model.time}"]
            yield Table(headings, rows, [False] * len(by) + [True] * 3)
        yield self._picture(lambda: fit.plot_data(self.life.threshold), "The readings.")

    def _model(self) -> Iterator[Part]:
        fit = self.fit
        yield f"{fit._title()}."
        yield Lines(equations(self.model))
        summary = fit.summary(self.level)
        caption = f"Lower and upper: {summary.attrs['bounds']}."
        if self._bayes:
            caption += f" Estimates are posterior medians. {fit.diagnostics._title()}"
            summary = summary.assign(r_hat=summary["r_hat"].map("{:.3f}".format)).round(
                {"ess_bulk": 0, "ess_tail": 0}
            )
        yield Table.of(summary, caption)
        yield self._picture(
            lambda: fit.plot_paths(self.life.threshold, at=self._at, level=self.level),
            "Fitted paths over the readings.",
        )
        if self._bayes:
            yield Table.of(fit.priors, "The priors. Lower and upper enclose 95% of each.")
            yield self._picture(
                fit.plot_priors,
                "Priors and posteriors. A prior that is flat under the posterior has little say.",
            )

    def _life(self) -> Iterator[Part]:
        life, time = self.life, self.model.time
        yield _answers(
            self.cdf.rename_axis(time), "The fraction failing by each time.", words.percent
        )
        yield _answers(
            self.quantiles.rename(lambda p: f"{100 * p:.10g}%").rename_axis("failed"),
            f"The time ({time}) by which each fraction has failed.",
            lambda t: "never" if t == np.inf else words.amount(t),
        )
        span = None if self.times is None else self._span
        shown = life.threshold is None or life._failure.level is not None
        seen = self.model.unit and not self._at and shown
        points = "observed" if seen else None
        yield self._picture(
            lambda: life.plot(
                self.paper, times=span, points=points, level=self.level, side=self.side
            ),
            "The fraction failing against time. The band holds at each time separately.",
        )
        if self._at:
            yield self._picture(
                lambda: life.plot_stress(level=self.level),
                "Life against stress, from the tested range to the condition of this report.",
            )

    def _checks(self) -> Iterator[Part]:
        checks = self.fit.check()
        table = checks.table
        for name, row in table[table["verdict"].isin(["warn", "not run"])].iterrows():
            if name != _CONVERGENCE or self.fit.diagnostics.ok:
                outcome = "warns" if row["verdict"] == "warn" else "was not run"
                self.warnings.append(f"The check of {name} {outcome}: {row['finding']}")
        yield checks._title()
        table["finding"] = (table["finding"] + " " + table.pop("remedy")).str.strip()
        caption = "A check can find a fault only within the range of the test."
        yield Table.of(table, caption, "{:.2g}".format)
        yield self._picture(self.fit.plot_residuals, "Residuals. A pattern points to a fault.")

    def _sensitivity(self) -> Iterator[Part]:
        if not self._bayes:
            yield "This fit uses no priors."
            return
        if not self.sensitivity:
            yield "The study of prior sensitivity was left out on request."
            return
        life = self.life
        study = self.fit.prior_sensitivity(
            life.threshold,
            at=self._at,
            basis=life.basis,
            times=None if self.times is None else self._times,
            p=self._p,
            progress=False,
        )
        table = study.power_scaling
        if table.pop("flagged").any():
            self.warnings.append(f"Prior sensitivity: {study.verdict}")
        yield study.verdict
        caption = (
            "How far each posterior moves when the priors, or the data, are given a little more "
            "or less weight (power-scaling). A prior figure of 0.05 or more is flagged."
        )
        yield Table.of(table.loc[:, (table != "").any()], caption, "{:.3f}".format)

    def _reproduce(self) -> Iterator[Part]:
        if self.command:
            yield Lines([self.command])
        custom = "" if isinstance(self.model.path, str) else " and your own db.Path"
        yield f"In Python, with the readings in a DataFrame named data{custom}:"
        yield reproduce.script(self.life, self.cdf, self.quantiles)
        yield f"This page was made with {reproduce.versions()}."
        yield (
            f"The data are not in this page as a table. The SHA-256 digest of their "
            f"{len(self.fit.data):,} rows, as fit.data.to_csv(index=False, lineterminator='\\n') "
            f"writes them, is {reproduce.fingerprint(self.fit)}."
        )


def _answers(table: pd.DataFrame, caption: str, write: Callable[[float], str]) -> Table:
    """Lay out estimates and their bounds, without the open end of a one-sided bound."""
    ends = closed_ends(table)
    caption += f" {' and '.join(ends).capitalize()}: {table.attrs['bounds']}."
    return Table.of(table[["estimate", *ends]], caption, write)
