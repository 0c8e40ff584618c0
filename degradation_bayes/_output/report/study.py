"""A study of priors, as the tables of the command line and as a section of the report."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pandas as pd

from degradation_bayes._checks.sensitivity.study import PriorSensitivity
from degradation_bayes._life.requirement import chance_text, percent_beside
from degradation_bayes._life.results.answer import percent
from degradation_bayes._output.report.parts import Part, Table, picture
from degradation_bayes._output.report.summary import answers
from degradation_bayes._spec import labels

TABLES = ("prior_decisions", "prior_tipping_points", "prior_conflicts", "prior_sensitivity")
_MOST_ROWS_DRAWN, _MOST_BANDS = 40, 6


def tables(study: PriorSensitivity) -> dict[str, pd.DataFrame]:
    """Return those of the `TABLES` that a study has."""
    decided = study.targets.requirement is not None
    found = (
        study.decisions if decided else None,
        study.tipping_points if decided else None,
        study.conflicts,
        study.table,
    )
    return {name: x for name, x in zip(TABLES, found, strict=True) if x is not None and len(x)}


def parts(study: PriorSensitivity) -> Iterator[Part]:
    """Yield all that a study found, the decision first."""
    fit, sets = study.fit, len(study.methods)
    yield study.verdict
    yield from study.problems
    if sets > 1 and study.targets.on_life:
        life = study.targets.life(fit)
        yield f"The study is of the life until {life.event}{life.where()}."
    if sets > 1 and study.targets.requirement is not None:
        yield from _decisions(study)
    if len(tested := study.conflicts):
        tested["share"] = tested["share"].map("{:.0%}".format)
        tested["p_value"] = tested["p_value"].map("{:.2g}".format)
        tested["conflict"] = tested["conflict"].map({True: "yes", False: "no"})
        caption = (
            "Each stated prior against what the data say without it, its share of the posterior's "
            "precision, and the estimate with it and without it."
        )
        yield Table.of(tested.rename(columns={"p_value": "p-value"}), caption, labels.amount)
    if sets > 1:
        yield from _alternatives(study)
    scaled = study.power_scaling.drop(columns="flagged")
    caption = (
        "How far each posterior moves when the priors, or the data, are given a little more "
        "or less weight (power-scaling). A prior figure of 0.05 or more is flagged."
    )
    named = scaled.rename(lambda name: labels.parameter_label(fit.model, name))
    yield Table.of(named.loc[:, (named != "").any()], caption, "{:.3f}".format)


def _decisions(study: PriorSensitivity) -> Iterator[Part]:
    asked, found = study.requirement, study.decisions
    shown = {
        "probability": [chance_text(x, asked.confidence) for x in found["probability"]],
        "reliability at least": [percent_beside(x, asked.reliability) for x in found["bound"]],
        "decision": [
            ("pass" if passed else "fail") + ", narrowly" * close
            for passed, close in zip(found["passed"], found["close"], strict=True)
        ],
    }
    claim = asked.claim(study.targets.life(study.fit).axis)
    caption = f"Whether {claim}, with a probability of {100 * asked.confidence:.10g}%."
    yield Table.of(pd.DataFrame(shown, found.index), caption)
    if len(found) <= _MOST_ROWS_DRAWN:
        yield picture(study.plot_decisions, "The decision under each set of priors.")
    if len(points := study.tipping_points):
        points = points.loc[:, (points != "").any()].rename(columns={"std_error": "standard error"})
        yield Table.of(points, "Tipping points: where the decision turns.", labels.amount)
        yield picture(study.plot_tipping_points, "The decision along each swept setting.")


def _alternatives(study: PriorSensitivity) -> Iterator[Part]:
    table, methods, model = study.table, study.methods, study.fit.model
    for name in study.headline():
        rows = table.loc[name].drop(columns="method")
        rows.attrs = study.bounds_of(name)
        write = percent if study.scales[name] == "probability" else labels.amount
        yield answers(rows, f"{labels.parameter_label(model, name)}, by set of priors.", write)
    if len(methods) <= _MOST_ROWS_DRAWN:
        yield picture(study.plot, "The answers under each set of priors.")
    if len(methods) <= _MOST_BANDS and study.targets.on_life:
        yield picture(study.plot_cdf, "The fraction failing under each set of priors.")
    names = {"ess": "effective draws", "why_refitted": "why refitted"}
    shown = methods[["changes", "method", *names]].rename(columns=names)
    yield Table.of(shown, "What each set of priors changes, and how its posterior was found.")


def arguments(study: PriorSensitivity) -> dict[str, Any]:
    """Return the keywords, after the question's, that repeat a study."""
    targets = study.targets
    asked = {"times": targets.times(study.fit).tolist(), "p": targets.p.tolist()}
    asked |= {"requirement": targets.requirement and asdict(targets.requirement)}
    return {key: value for key, value in asked.items() if value} | study.settings
