"""The code and the versions that give a report's numbers again."""

import dataclasses
import hashlib
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from degradation_bayes._life.results.bootstrap import Bootstrapped
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._output.report import study as of_study
from degradation_bayes._output.report.answers import Answers, arguments
from degradation_bayes._output.saving.fits import library_versions
from degradation_bayes._spec.prior import Prior
from degradation_bayes._text import Lines

_LONGEST = 2000
"""A history with more characters than this is left to the reader."""


def script(answers: Answers, study: Any = None) -> tuple[str, Lines]:
    """Return what the reader must supply, and Python that then repeats the fit and its answers."""
    fit, asking = answers.fit, _plain(answers.question.asking())
    several = isinstance(answers.question.threshold, Mapping)
    needs = [
        f"the readings in a {'dictionary of DataFrames' if several else 'DataFrame'} named data"
    ]
    if any(not isinstance(part.model.path, str) for part in fit.responses().values()):
        needs.append("your own db.Path")
    keywords = {name: repr(value) for name, value in asking.items()}
    if len(keywords.get("history", "")) > _LONGEST:
        keywords["history"] = "history"
        needs.append("the table of stresses in use named history")
    if answers.wanted.other_modes:
        needs.append("the other modes' lives in a dictionary named other_modes")
    threshold = _threshold(answers.question.threshold)
    asked = "".join(f", {name}={text}" for name, text in keywords.items())
    lines = [
        *_fitted(fit).splitlines(),
        f"threshold = {threshold}",
        f"life = fit.failure_time(threshold{asked})",
        *(f"{name} = {x.code}" for name, x in (answers.leading | answers.further).items()),
    ]
    if study is not None:
        question, of = study.targets.question, "fit" + ".leading" * (study.fit is not fit)
        given = _plain(question.asking() | of_study.arguments(study))
        texts = (f"{n}={keywords[n] if x == asking.get(n) else repr(x)}" for n, x in given.items())
        limit = _threshold(question.threshold)
        lines.append(f"study = {of}.prior_sensitivity({limit}, {', '.join(texts)})")
    imports = ["from math import inf"] * any(re.search(r"\binf\b", line) for line in lines)
    imports += ["from scipy import stats"] * any("stats." in line for line in lines)
    return " and ".join(needs), Lines([*imports, "import degradation_bayes as db", "", *lines])


def _plain(value: Any) -> Any:
    """Return a value whose repr needs no import."""
    if isinstance(value, pd.DataFrame):
        return value.to_dict("list")
    if isinstance(value, Prior):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _threshold(given: Any) -> str:
    if isinstance(given, Mapping):
        return f"{{{', '.join(f'{name!r}: {_threshold(x)}' for name, x in given.items())}}}"
    if hasattr(given, "dist"):
        each = [*map(repr, _plain(given.args)), arguments(_plain(given.kwds))]
        return f"stats.{given.dist.name}({', '.join(filter(None, each))})"
    return "db." * dataclasses.is_dataclass(given) + repr(_plain(given))


def _fitted(fit: Any) -> str:
    if not hasattr(fit, "weights"):
        return f"model = {fit.model.code()}\nfit = {_fitting(fit)}"
    each = (f"model = {x.model.code()}\nfits[{n!r}] = {_fitting(x)}\n" for n, x in fit.fits.items())
    return f"fits = {{}}\n{''.join(each)}fit = db.average(fits, {fit.weights.to_dict()!r})"


def _fitting(fit: Any) -> str:
    if isinstance(fit, Bootstrapped):
        settings = arguments(dataclasses.asdict(fit.settings))
        return f"model.fit_ml(data).bootstrap({len(fit.replicates)}, {settings})"
    if not hasattr(fit, "idata"):
        rule = {"Wald confidence": ".wald()", "profile-likelihood": ".profile()"}
        return "model.fit_ml(data)" + rule.get(fit.uncertainty.kind, "")
    if getattr(fit, "settings", None) is None:
        return "model.from_draws(idata, data)"
    extend = (
        f", extend={fit.extension.name}" if isinstance(fit, Posterior) and fit.extension else ""
    )
    return f"model.fit(data, {arguments(fit.settings.to_dict())}{extend})"


def versions() -> str:
    """Name the software in use, as a saved fit records it."""
    return ", ".join(f"{name} {version}" for name, version in library_versions().items())


def fingerprint(data: pd.DataFrame) -> str:
    """Return a digest of the fitted columns, by which a copy of the data can be recognised."""
    return hashlib.sha256(data.to_csv(index=False, lineterminator="\n").encode()).hexdigest()
