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
from degradation_bayes._output.report.answers import Answers
from degradation_bayes._output.report.code import arguments, code_of, shortened
from degradation_bayes._output.saving.fits import library_versions
from degradation_bayes._text import Lines

_LONG = {"history": "the table of stresses in use", "at": "the field's db.Sites"}


def script(answers: Answers, study: Any = None) -> tuple[str, Lines]:
    """Return what the reader must supply, and Python that then repeats the fit and its answers."""
    fit, keywords = answers.fit, shortened(answers.question.asking())
    whole = getattr(fit, "whole", None) or fit
    several = whole is not fit or isinstance(answers.question.threshold, Mapping)
    needs = [
        f"the readings in a {'dictionary of DataFrames' if several else 'DataFrame'} named data"
    ]
    needs += ["the saved fit's file named path"] * _is_parted(fit)
    if any(not isinstance(part.model.path, str) for part in whole.responses().values()):
        needs.append("your own db.Path")
    needs += [f"{what} named {name}" for name, what in _LONG.items() if keywords.get(name) == name]
    needs += [x.needs for x in answers.further.values() if x.needs]
    if answers.wanted.other_modes:
        needs.append("the other modes' lives in a dictionary named other_modes")
    threshold = code_of(answers.question.threshold)
    asked = "".join(f", {name}={text}" for name, text in keywords.items())
    lines = [
        *_fitted(fit).splitlines(),
        f"threshold = {threshold}",
        f"life = fit.failure_time(threshold{asked})",
        *(f"{name} = {x.code}" for name, x in (answers.leading | answers.further).items()),
    ]
    if study is not None:
        question, of = study.targets.question, "fit" + ".leading" * (study.fit is not fit)
        own = {name: code_of(x) for name, x in question.asking().items()}
        same = {
            n: keywords[n] for n, x in answers.question.asking().items() if own.get(n) == code_of(x)
        }
        given = own | same | {name: code_of(x) for name, x in of_study.arguments(study).items()}
        texts = (f"{name}={text}" for name, text in given.items())
        limit = code_of(question.threshold)
        lines.append(f"study = {of}.prior_sensitivity({limit}, {', '.join(texts)})")
    imports = ["from math import inf"] * any(re.search(r"\binf\b", line) for line in lines)
    imports += ["from scipy import stats"] * any("stats." in line for line in lines)
    return " and ".join(needs), Lines([*imports, "import degradation_bayes as db", "", *lines])


def _fitted(fit: Any) -> str:
    if not hasattr(fit, "weights"):
        return _assigned("fit", fit)
    each = (_assigned(f"fits[{n!r}]", x) + "\n" for n, x in fit.fits.items())
    return f"fits = {{}}\n{''.join(each)}fit = db.average(fits, {fit.weights.to_dict()!r})"


def _is_parted(fit: Any) -> bool:
    """Tell one response of a Joint that was saved without the others."""
    return bool(getattr(fit, "beside", ())) and fit.whole is None


def _assigned(target: str, fit: Any) -> str:
    """Write the model and its fit. One response of a Joint is fitted with the others."""
    if _is_parted(fit):
        return f"{target} = db.load_fit(path)  # It was fitted with {fit.beside!r}."
    if (whole := fit.whole) is None:
        return f"model = {fit.model.code()}\n{target} = {_fitting(fit)}"
    name = next(n for n, part in whole.responses().items() if part.readings is fit.readings)
    wald = ".wald()" * (fit.uncertainty.kind != whole[name].uncertainty.kind)
    return f"model = {whole.model.code()}\n{target} = {_fitting(whole)}[{name!r}]{wald}"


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
