"""The further questions of a `[failure]` table: each is answered only if it is asked."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from degradation_bayes._data.reading import read_data
from degradation_bayes._errors import DegradationError
from degradation_bayes._life.lifetimes.first_of import first_of
from degradation_bayes._life.lifetimes.fit import fit_lifetimes
from degradation_bayes._loading import load_fit
from degradation_bayes._output.report.tables import OPPOSITE
from degradation_bayes._output.saving.question import Question
from degradation_bayes._output.saving.toml_tables import TEXT, WHOLE, checked

FILES = tuple(
    f"{name}.csv"
    for name in (
        "pdf",
        "hazard",
        "mean",
        "after",
        "after_quantiles",
        "stress",
        "first_of",
        "shares",
    )
)
_OF_LIFETIMES = dict.fromkeys(("file", "distribution", "method", "time", "censored", "upper"), TEXT)

type Told = tuple[str, str, pd.DataFrame]
"""A file's name, what its table says, and the table."""


def stress(fit: Any, question: Question) -> Told:
    """Answer `life`: the stress at which each fraction fails by then."""
    at = {
        name: value
        for name, value in (question.at or {}).items()
        if name != question.varied(fit.model)
    }
    table = fit.stress_for_life(
        question.threshold,
        question.life,
        question.quantiles,
        question.vary,
        at,
        basis=question.basis,
        level=question.level,
    )
    return (
        "stress.csv",
        f"The {table.attrs['stress']} at which a fraction p fails by that life",
        table,
    )


def others(life: Any, question: Question, times: np.ndarray) -> Iterator[Told]:
    """Answer the rest, for the distribution of failure by degradation."""
    bounds, of_life = (question.level, question.side), (question.level, OPPOSITE[question.side])
    if question.hazard:
        yield "pdf.csv", "The density of the failure time", life.pdf(times, *bounds)
        yield "hazard.csv", "The failure rate among the survivors", life.hazard(times, *bounds)
    if question.mean:
        until = None if question.mean is True else question.mean
        yield "mean.csv", "The mean life", life.mean(until, *of_life)
    if question.after is not None:
        rest, whose = life.after(question.after), f"of those that survive to {question.after:g}"
        yield (
            "after.csv",
            f"The fraction {whose} that fail within a further time",
            rest.cdf(times, *bounds),
        )
        yield (
            "after_quantiles.csv",
            f"The further life {whose}",
            rest.quantile(question.quantiles, *of_life),
        )
    if question.other_modes:
        modes = {name: _mode(name, given) for name, given in question.other_modes.items()}
        if (own := life._result.model.response) in modes:
            raise DegradationError(f"{own!r} is the response. Give the other mode another name.")
        every = first_of({own: life} | modes)
        yield "first_of.csv", "The fraction failing by any mode", every.cdf(times, *bounds)
        yield (
            "shares.csv",
            "Each cause's share of those failures",
            every.shares(times, question.level),
        )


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
    asked = Question.from_table(fit._question)
    return fit.failure_time(asked.threshold, basis=asked.basis, **asked.where)
