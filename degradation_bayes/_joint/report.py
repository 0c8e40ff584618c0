"""The report of a joint fit, and the words of its answer."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._drawing.paper import find_paper
from degradation_bayes._errors import DegradationError
from degradation_bayes._joint.life import SystemLife
from degradation_bayes._life.intervals import LEVEL
from degradation_bayes._life.results.answer import InWords, bounds_text, headline, percent
from degradation_bayes._output.plots.curves import rise
from degradation_bayes._output.report import reproduce
from degradation_bayes._output.report.page import check_page, write_page
from degradation_bayes._output.report.parts import Part, Section, Table, picture
from degradation_bayes._output.report.summary import answers
from degradation_bayes._output.report.tables import OPPOSITE
from degradation_bayes._spec import labels
from degradation_bayes._text import Lines


class SystemAnswers:
    """The tables of one condition, and what they say. `side` is that of the bound on F(t)."""

    def __init__(
        self, life: SystemLife, times: ArrayLike | None, p: ArrayLike, level: float, side: str
    ) -> None:
        if len(life.conditions) > 1:
            raise DegradationError("A report answers for one condition. Write one for each in at.")
        self.life, self.timed = life, times is not None
        if times is None:
            times = np.unique([float(f"{time:.2g}") for time in np.geomspace(*rise(life), 5)])
        self.cdf, self.quantiles = (
            life.cdf(times, level, side),
            life.quantile(p, level, OPPOSITE[side]),
        )
        self.shares = life.shares(self.cdf.index.max(), level)

    def words(self) -> InWords:
        life, row = self.life, headline(self.quantiles)
        model, latest = (
            next(iter(life._result.model.models.values())),
            self.cdf.sort_index().iloc[-1],
        )
        by, share = labels.duration(model, latest.name, 12), f"{100 * row.name:.10g}%"
        ends = bounds_text(self.quantiles, row, labels.amount)
        answer = [
            f"{share} of units are estimated to fail by "
            f"{labels.duration(model, row['estimate'])}{ends}."
        ]
        fraction = f"{percent(latest['estimate'])}{bounds_text(self.cdf, latest, percent)}"
        answer[:0] = [f"The fraction that fail by {by} is estimated at {fraction}."] * self.timed
        causes = self.shares["estimate"].droplevel(0).dropna()
        if len(causes) > 1:
            each = ", ".join(f"{name} for {x:.0%}" for name, x in causes.items())
            answer.append(
                f"Of the failures by {by}, the {'first' if life._fails == 'any' else 'last'} "
                f"limit to be crossed is that of {each}."
            )
        asks = (
            f"What fraction of units fail by {by}"
            if self.timed
            else f"When have {share} of units failed"
        )
        notes = (self.cdf if self.timed else self.quantiles).attrs["notes"]
        beyond = [note.replace("Extrapolation: ", "") for note in notes if "Extrapolation" in note]
        within = "The answer lies within the times, levels and conditions of the test."
        question = f"{asks}{life._where()}? A unit fails when {life._event}."
        return InWords(question, tuple(answer), tuple(beyond or [within]))


def write_report(
    fit: Any,
    path: str | os.PathLike[str],
    thresholds: Mapping[str, Any],
    at: Mapping[str, Any] | None,
    fails: str,
    *,
    basis: str | None = None,
    history: Any = None,
    period: float | None = None,
    times: ArrayLike | None = None,
    p: ArrayLike = (0.01, 0.1, 0.5),
    level: float = LEVEL,
    side: str = "both",
    paper: str = "lognormal",
    title: str | None = None,
    author: str | None = None,
    notes: str | None = None,
    sensitivity: bool = True,
    command: str | None = None,
) -> Path:
    """Write the page, and return its path."""
    check_page(path, title, author, notes)
    find_paper(paper)
    where = {"at": at, "history": history, "period": period}

    def content() -> tuple[dict[str, Any], list[str]]:
        life = fit.failure_time(thresholds, fails=fails, basis=basis, **where)
        found, warnings = SystemAnswers(life, times, p, level, side), list[str]()
        checks = fit.check(thresholds, times=times, p=p, progress=False, **where)
        lives = found.quantiles.rename(lambda x: f"{100 * x:.10g}%").rename_axis("failed")
        sections = {
            "Causes and correlations": _causes(fit, found, level),
            "Data and fitted paths": _data(fit, thresholds, None if history is not None else at),
            "Checks": _checks(fit, checks),
            "Model": _model(fit, level),
            "How to reproduce this": _reproduce(fit, life, fails, where, command),
        }
        if hasattr(fit, "prior_sensitivity"):
            if sensitivity:
                asked = {"fails": fails, "basis": basis, "times": times, "p": p, **where}
                study = fit.prior_sensitivity(thresholds, progress=False, **asked)
                table = study.power_scaling
                warnings += [f"Prior sensitivity: {study.verdict}"] * int(
                    table.pop("flagged").any()
                )
                sections["Prior sensitivity"] = iter(
                    [study.verdict, Table.of(table, "", "{:.3f}".format)]
                )
            sections["Priors"] = iter(
                [Table.of(fit.priors, "Lower and upper enclose 95% of each.")]
            )
        page = {
            "title": title or f"Life until {life._event}{life._where()}",
            **found.words()._asdict(),
            "plot": picture(
                partial(life.plot, paper, level=level, side=side),
                "The fraction failing. The band applies to each time separately.",
            ),
            "tables": [
                answers(lives, f"Life, in {fit.model.time}.", labels.amount),
                answers(found.cdf, "The fraction failing.", percent),
            ],
            "verdict": checks.verdict,
            "trusted": checks.ok,
            "sections": [
                Section(f"part-{i}", name, [*x]) for i, (name, x) in enumerate(sections.items())
            ],
        }
        concerns = [f"{name}: {x}" for name, r in fit._data.parts.items() for x in r.concerns]
        return page, [*concerns, *warnings]

    return write_page(fit, path, content, author, notes)


def _causes(fit: Any, found: SystemAnswers, level: float) -> Iterator[Part]:
    bounds = f"Lower and upper: {found.shares.attrs['bounds']}."
    yield Table.of(found.shares.reset_index(), f"Each cause's share of the failures. {bounds}")
    yield picture(
        partial(fit.plot_correlations, level=level), "How the units' parameters correlate."
    )
    yield picture(fit.plot_unit_effects, "Each unit's own parameters, at the reference stress.")


def _data(fit: Any, thresholds: Mapping[str, Any], at: Any) -> Iterator[Part]:
    yield " ".join([fit.data_text().removeprefix("Data: "), *fit.notes])
    yield picture(partial(fit.plot_paths, thresholds, at=at), "Fitted paths over the readings.")


def _checks(fit: Any, checks: Any) -> Iterator[Part]:
    table = checks.table
    table["finding"] = (table["finding"] + " " + table.pop("remedy")).str.strip()
    yield checks.title()
    yield Table.of(table.rename(columns={"p_value": "p-value"}), "", "{:.2g}".format)
    for name in fit.model.models:
        yield picture(
            fit[name].plot_residuals, f"Residuals of {name}. A pattern points to a fault."
        )


def _model(fit: Any, level: float) -> Iterator[Part]:
    yield from fit.model.blocks()
    summary: pd.DataFrame = fit.summary(level)
    yield Table.of(summary, f"Lower and upper: {summary.attrs['bounds']}.")
    yield fit.diagnostics.title()


def _reproduce(
    fit: Any, life: SystemLife, fails: str, where: Mapping[str, Any], command: str | None
) -> Iterator[Part]:
    lines = ["import degradation_bayes as db", "", "joint = db.Joint({"]
    for name, model in fit.model.models.items():
        lines += [
            f"    {name!r}: db.Model(",
            *(f"        {x}," for x in reproduce.keywords(model)),
            "    ),",
        ]
    priors = {name: prior.to_dict() for name, prior in fit.model._links.items()}
    lines.append(f"}}, priors={priors!r})" if priors else "})")
    bayes = hasattr(fit, "prior_sensitivity")
    how = f"fit(data, {reproduce.arguments(fit.settings.to_dict())})" if bayes else "fit_ml(data)"
    first = life._lives[0]
    limits = ", ".join(f"{name!r}: {x._failure.code()}" for name, x in first.items())
    asked = {"fails": fails, "basis": next(iter(first.values())).basis}
    asked |= {key: x for key, x in where.items() if x is not None and key != "history"}
    more = ", history=history" * (where["history"] is not None)
    lines += [
        f"fit = joint.{how}",
        f"life = fit.failure_time({{{limits}}}, {reproduce.arguments(asked)}{more})",
    ]
    yield from [Lines([command])] * bool(command)  # type: ignore[list-item]
    yield Lines(["from scipy import stats"] * ("stats." in limits) + lines)
    yield f"This page was made with {reproduce.versions()}."
