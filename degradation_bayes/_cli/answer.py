"""Read, print and write a question about failure, for `fit` and `predict` alike."""

import argparse
import textwrap
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from functools import partial
from itertools import combinations, zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from degradation_bayes._cli.transcript import Transcript
from degradation_bayes._data.cleaning import cleaned_like
from degradation_bayes._data.reading.reader import read_by_line
from degradation_bayes._data.written_units import ColumnUnits
from degradation_bayes._errors import DegradationError
from degradation_bayes._joint.model import Joint
from degradation_bayes._life.lifetimes.fit import fit_lifetimes
from degradation_bayes._life.question import Question, as_condition
from degradation_bayes._loading import load_fit
from degradation_bayes._output.report.answers import TABLES, Answers, Wanted, closed_ends
from degradation_bayes._output.report.decisions import DRAWN, first_rows
from degradation_bayes._output.saving.analysis import about, read_for
from degradation_bayes._output.saving.question import KEYS, with_files
from degradation_bayes._output.saving.toml_tables import TEXT, WHOLE, checked
from degradation_bayes._spec.time_units import SECONDS
from degradation_bayes._text import WIDTH, Block, Lines, number

SAVED_FIT = "fit.nc"
FILES = (
    *(f"{name}.csv" for name in TABLES),
    *(f"{name}.png" for name in ("cdf", *DRAWN)),
    *("results.txt", "report.html"),
)
_OF_LIFETIMES = dict.fromkeys(("file", "distribution", "method", "time", "censored", "upper"), TEXT)
_OF_LIFE = (*(f.name for f in fields(Question)), "thresholds", "sites", "site_weight")
"""The options that say which life is meant."""

type Options = Mapping[str, Any]


def options_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options of the question that were given."""
    keys = (*KEYS, "thresholds")
    return {key: x for key in keys if (x := getattr(arguments, key, None)) is not None}


def remembered(fit: Any, options: Options) -> dict[str, Any]:
    """Return a saved fit's `[failure]` table, without what the options make out of date."""
    table = dict(fit.provenance.question)
    if "threshold" in options or not ("thresholds" in options or "threshold" in table):
        for key in ("basis", "threshold_correlation"):  # They were part of the earlier failure.
            table.pop(key, None)
    if "history" in options or options.get("at", {}).keys() & table.get("history", ()):
        # New stresses take the place of the old, whether those were held or in a history.
        parts = fit.responses().values() if "history" in options else ()
        old = {column for part in parts for column in part.model.acceleration}
        table = {k: x for k, x in table.items() if k not in ("history", "period")}
        for key in ("sites", "site_weight") * ("history" in options):
            table.pop(key, None)
        table["at"] = {n: x for n, x in table.get("at", {}).items() if n not in old}
    return table


def data_of(fit: Any) -> Any:
    """Return a fit's readings as an analysis loads them: for several responses, by name."""
    each = {name: part.data for name, part in fit.responses().items()}
    return each if isinstance(fit.model, Joint) else each[fit.model.response]


def asked(
    options: Options, table: Mapping[str, Any], model: Any, data: Any
) -> tuple[Question, Wanted]:
    """Return what a `[failure]` table asks, with the command's options put over it.

    The files that it names are brought to the units of the model and its `data`.
    """
    given = dict(options)
    thresholds = given.pop("thresholds", None)
    if not (several := isinstance(model, Joint)) and (thresholds or "fails" in given):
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
    if thresholds:
        known = table.get("threshold")
        given["threshold"] = (known if isinstance(known, dict) else {}) | dict(thresholds)
    parts = [(x, data[name]) for name, x in model.models.items()] if several else [(model, data)]
    units = ColumnUnits.of(*parts)
    table, given = _with_sites(table, given, model, units)
    for key in given.keys() & {"at", "other_modes", "requirement"}:
        given[key] = table.get(key, {}) | dict(given[key])
    table = checked("failure", {**table, **given}, KEYS)
    if isinstance(file := table.get("history"), str):
        table["history"] = _timed(file, model.time, units).to_dict("list")
    if "other_modes" in table:
        table["other_modes"] = {n: _mode(n, x, units) for n, x in table["other_modes"].items()}
    if isinstance(other := table.get("versus"), str) and Path(other).suffix == ".nc":
        table["versus"] = _rival(load_fit(other), options, {x.response for x, _ in parts})
    elif isinstance(other, str):
        table["versus"] = _mode("versus", {"file": other}, units)
    elif other is not None:
        table["versus"] = as_condition(other)
    if isinstance(file := table.get("fleet"), str):
        table["fleet"] = _timed(file, "age", units)
    if "monitored" in table and not several:
        new = _timed(file := table["monitored"], model.time, units, partial(read_for, model))
        with about(Path(file)):
            table["monitored"] = cleaned_like(model, data, new)
    if "quantiles" in table:
        table["p"] = table["quantiles"]
    wanted = Wanted(**{f.name: table[f.name] for f in fields(Wanted) if f.name in table})
    return Question.from_table(table, several), wanted


def _timed(
    file: str, time: str, units: ColumnUnits, read: Callable[..., pd.DataFrame] = read_by_line
) -> pd.DataFrame:
    """Read a file with a column of times, in the model's units."""
    table = None
    if units.time_unit in SECONDS:
        with suppress(DegradationError):  # The reader refuses a unit for plain numbers.
            table = read(file, {"time": time, "time_unit": units.time_unit})
    table = read(file, {"time": time}) if table is None else table
    with about(Path(file)):
        return units.converted(table, time)


def _with_sites(
    table: Mapping[str, Any], given: Mapping[str, Any], model: Any, units: ColumnUnits
) -> list[dict[str, Any]]:
    """Read any file of sites. The conditions in the options replace those in the table."""
    old, new = both = [dict(table), dict(given)]
    for own in both:
        if isinstance(own.get("sites"), str) and (own is new or "sites" not in new):
            own["sites"] = units.converted(read_by_line(own["sites"], {})).to_dict("list")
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


def _mode(name: str, given: Mapping[str, Any], units: ColumnUnits) -> Any:
    """Return the life in a saved fit, or fit the lifetimes in a table."""
    settings = checked(f"failure.other_modes.{name}", given, _OF_LIFETIMES | {"seed": WHOLE})
    if "file" not in settings:
        raise DegradationError(f"The mode {name!r} needs a file: a saved fit, or its lifetimes.")
    file = Path(settings.pop("file"))
    if file.suffix != ".nc":
        settings.setdefault("seed", 0)
        time = settings.get("time", "time")
        lives = _timed(str(file), time, units)
        lives = units.converted(lives, settings.get("upper", f"{time}_upper"))
        return fit_lifetimes(lives, **settings)
    if settings:
        raise DegradationError(
            f"{file.name} is a saved fit, so {', '.join(settings)} has no effect."
        )
    return _saved_life(load_fit(file), {})


def _saved_life(fit: Any, options: Options) -> Any:
    table = remembered(fit, options) if options else fit.provenance.question
    question, _ = asked(options, table, fit.model, data_of(fit))
    return fit.failure_time(question.threshold, **question.asking())


def _rival(fit: Any, options: Options, responses: set[str]) -> Any:
    """Return the life in a saved fit, under as many of the options as it can take."""
    usable = {key: x for key, x in options.items() if key in _OF_LIFE}
    if fit.responses().keys() != responses:  # A level of one response says nothing of another.
        usable = {key: x for key, x in usable.items() if not key.startswith("threshold")}
    at = usable.pop("at", {})
    each = [*((key, None) for key in usable), *(("at", name) for name in at)]
    for count in range(len(each), 0, -1):
        for chosen in combinations(each, count):
            some = {key: usable[key] for key, name in chosen if name is None}
            held = {name: at[name] for _, name in chosen if name is not None}
            with suppress(DegradationError):
                return _saved_life(fit, some | ({"at": held} if held else {}))
    return _saved_life(fit, {})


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
