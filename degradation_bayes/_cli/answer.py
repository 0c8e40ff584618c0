"""Read, print and write a question about failure, for `fit` and `predict` alike."""

import argparse
import textwrap
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from degradation_bayes._cli.transcript import Transcript
from degradation_bayes._data.reading import read_data
from degradation_bayes._data.reading.reader import read_by_line
from degradation_bayes._errors import DegradationError
from degradation_bayes._joint.model import Joint
from degradation_bayes._life.lifetimes.fit import fit_lifetimes
from degradation_bayes._life.question import Question, as_condition
from degradation_bayes._loading import load_fit
from degradation_bayes._output.report.answers import TABLES, Answers, Wanted, closed_ends
from degradation_bayes._output.report.decisions import DRAWN, first_rows
from degradation_bayes._output.saving.analysis import read_for
from degradation_bayes._output.saving.question import KEYS, with_files
from degradation_bayes._output.saving.toml_tables import TEXT, WHOLE, checked
from degradation_bayes._text import WIDTH, Block, Lines, number

SAVED_FIT = "fit.nc"
FILES = (
    *(f"{name}.csv" for name in TABLES),
    *(f"{name}.png" for name in ("cdf", *DRAWN)),
    *("results.txt", "report.html"),
)
_OF_LIFETIMES = dict.fromkeys(("file", "distribution", "method", "time", "censored", "upper"), TEXT)


def asked(
    arguments: argparse.Namespace, table: Mapping[str, Any], model: Any
) -> tuple[Question, Wanted]:
    """Return what a `[failure]` table asks, with the command's options put over it."""
    given = {key: x for key in KEYS if (x := getattr(arguments, key, None)) is not None}
    if not (several := isinstance(model, Joint)) and (arguments.thresholds or arguments.fails):
        raise DegradationError(
            "--thresholds and --fails are for several responses. Use --threshold."
        )
    if several and "threshold" in given:
        raise DegradationError(
            "Each response has its own threshold: give --thresholds x=240 y=170."
        )
    if isinstance(given.get("threshold"), list):
        given["threshold"] = dict(zip(("lower", "upper"), given["threshold"], strict=True))
    if "other_modes" in given:
        given = with_files(given | {"other_modes": dict(given["other_modes"])}, Path())
    if arguments.thresholds:
        known = table.get("threshold")
        given["threshold"] = (known if isinstance(known, dict) else {}) | dict(arguments.thresholds)
    table, given = _with_sites(table, given, model)
    for key in given.keys() & {"at", "other_modes", "requirement"}:
        given[key] = table.get(key, {}) | dict(given[key])
    table = checked("failure", {**table, **given}, KEYS)
    if isinstance(table.get("history"), str):
        table["history"] = read_by_line(table["history"], {"time": model.time}).to_dict("list")
    if "other_modes" in table:
        table["other_modes"] = {name: _mode(name, x) for name, x in table["other_modes"].items()}
    if isinstance(other := table.get("versus"), str):
        table["versus"] = _mode("versus", {"file": other})
    elif other is not None:
        table["versus"] = as_condition(other)
    if isinstance(table.get("fleet"), str):
        table["fleet"] = read_by_line(table["fleet"], {})
    if "monitored" in table and not several:
        table["monitored"] = read_for(model, table["monitored"], {})
    if "quantiles" in table:
        table["p"] = table["quantiles"]
    wanted = Wanted(**{f.name: table[f.name] for f in fields(Wanted) if f.name in table})
    return Question.from_table(table, several), wanted


def _with_sites(
    table: Mapping[str, Any], given: Mapping[str, Any], model: Any
) -> list[dict[str, Any]]:
    """Read any file of sites. The conditions in the options replace those in the table."""
    old, new = both = [dict(table), dict(given)]
    for own in both:
        if isinstance(own.get("sites"), str) and (own is new or "sites" not in new):
            own["sites"] = read_by_line(own["sites"], {}).to_dict("list")
        if isinstance(own.get("sites"), dict):
            for column in own["sites"].keys() & own.get("at", {}).keys():
                raise DegradationError(f"{column!r} is in both at and sites. Keep one.")
    models = model.models.values() if isinstance(model, Joint) else [model]
    left = {c for each in models for c in each.columns()} - new.get("at", {}).keys()
    if "sites" in new or ("at" in new and left.isdisjoint(old.get("sites", left))):
        old.pop("sites", None)
        old.pop("site_weight", None)
    if "sites" in new:
        old["at"] = {name: x for name, x in old.get("at", {}).items() if name not in new["sites"]}
    return both


def _mode(name: str, given: Mapping[str, Any]) -> Any:
    """Return the life in a saved fit, or fit the lifetimes in a table."""
    settings = checked(f"failure.other_modes.{name}", given, _OF_LIFETIMES | {"seed": WHOLE})
    if "file" not in settings:
        raise DegradationError(f"The mode {name!r} needs a file: a saved fit, or its lifetimes.")
    file = Path(settings.pop("file"))
    if file.suffix != ".nc":
        settings.setdefault("seed", 0)
        return fit_lifetimes(read_data(file), **settings)
    if settings:
        raise DegradationError(
            f"{file.name} is a saved fit, so {', '.join(settings)} has no effect."
        )
    fit = load_fit(file)
    question = Question.from_table(fit.provenance.question, isinstance(fit.model, Joint))
    return fit.failure_time(question.threshold, **question.asking())


def tell(told: Transcript, answers: Answers, checks: Any = None) -> None:
    """Give the answer and any verdict; then the tables, and the plot of F(t)."""
    life, words, cdf, quantiles = answers.life, answers.words, answers.cdf, answers.quantiles
    lead: list[Block] = [*words.answer, f"Extrapolation: {' '.join(words.extrapolation)}"]
    lead += [] if checks is None else [f"Verdict: {checks.verdict}"]
    told.say(textwrap.fill(words.question, WIDTH), [*lead, _side_by_side(cdf, quantiles)])
    bases = " and ".join(dict.fromkeys(part.basis for part in life.by_response().values()))
    title = f"{life.title()}{life.where()}, by {bases} degradation"
    known = [*dict.fromkeys([*cdf.attrs["notes"], *quantiles.attrs["notes"]])]
    details = [
        f"F(t), the fraction failing, with its {cdf.attrs['bounds']}:",
        _for_reading(cdf),
        f"The time ({life.axis.name}) by which a fraction p has failed, with its "
        f"{quantiles.attrs['bounds']}:",
        _for_reading(quantiles),
    ]
    told.say(title, [*known, *details], detail=True)
    for name, answer in answers.leading.items():
        told.table(f"{name}.csv", answer.table, question=title)
    for name, (title, table, _, draw, _) in answers.further.items():
        notes = [note for note in table.attrs["notes"] if note not in known]
        shown, heading = first_rows(table, title)
        shown = shown.drop(columns=[*{"lower", "upper"} - {*closed_ends(table)}])
        told.say(f"{heading} ({table.attrs['bounds']}):", [shown.rename_axis(columns=None), *notes])
        told.table(f"{name}.csv", table, question=title)
        if draw:
            told.draw(f"{name}.png", draw)
    w = answers.wanted
    told.draw(
        "cdf.png", partial(life.plot, w.paper, times=answers.span, level=w.level, side=w.side)
    )


def _side_by_side(cdf: pd.DataFrame, quantiles: pd.DataFrame) -> Lines:
    """Set the table of F(t) beside that of the lives, to save the screen's height."""
    left, right = (
        _for_reading(table).rename(columns={"estimate": name}).to_string(float_format=number)
        for table, name in ((cdf, "F(t)"), (quantiles, "life"))
    )
    width = len(left.partition("\n")[0])
    rows = zip_longest(left.splitlines(), right.splitlines(), fillvalue="")
    return Lines(["", *(f"{a:{width}}      {b}".rstrip() for a, b in rows)])


def _for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """Label the rows with their exact times or fractions, and hide an open end."""
    table = table[["estimate", *closed_ends(table)]]
    labels = pd.Index([f"{value:,.12g}" for value in table.index])
    return table.set_axis(labels).rename_axis(columns=table.index.name)
