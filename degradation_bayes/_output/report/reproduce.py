"""The code and the versions that give a report's numbers again."""

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any

import pandas as pd

from degradation_bayes._life.results.bootstrap import Bootstrapped
from degradation_bayes._life.results.life import Life
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._life.results.sampled import Sampled
from degradation_bayes._output.saving.fits import library_versions
from degradation_bayes._spec.path import Path
from degradation_bayes._text import Lines

_LONGEST = 400


def script(life: Life, cdf: pd.DataFrame, quantiles: pd.DataFrame) -> Lines:
    """Return Python that repeats the fit and its answers, given the frame `data`."""
    fit = life._result
    lines = ["import degradation_bayes as db"]
    if "stats." in (threshold := life._failure.code()):
        lines.append("from scipy import stats")
    lines += ["", "model = db.Model(", *(f"    {item}," for item in keywords(fit.model)), ")"]
    asked = {key: repr(x) for key, x in life._asked.items() if x}
    if len(asked.get("history", "")) > _LONGEST:
        asked["history"] = "history"
        lines.append("# history is your table of the stresses in use.")
    where = "".join(f", {key}={text}" for key, text in asked.items())
    return Lines(
        [
            *lines,
            f"fit = {_fitting(fit)}",
            f"life = fit.failure_time({threshold}{where}, basis={life.basis!r})",
            f"cdf = life.cdf({_asked(cdf)})",
            f"quantiles = life.quantile({_asked(quantiles)})",
        ]
    )


def _asked(table: pd.DataFrame) -> str:
    side = "" if table.attrs["side"] == "both" else f", side={table.attrs['side']!r}"
    values = repr(table.index.tolist()).replace("inf", "float('inf')")
    return f"{values}, level={float(table.attrs['level'])!r}{side}"


def keywords(model: Any) -> list[str]:
    defaults = {field.name: field.default for field in dataclasses.fields(model)}
    return [
        f"{name}={value.name}" if isinstance(value, Path) else f"{name}={value!r}"
        for name, value in model.to_dict().items()
        if value != {} and value != defaults[name]
    ]


def arguments(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in settings.items())


def _fitting(fit: Any) -> str:
    if isinstance(fit, Posterior):
        extend = f", extend={fit.extension.name}" if fit.extension else ""
        return f"model.fit(data, {arguments(fit.settings.to_dict())}{extend})"
    if isinstance(fit, Sampled):
        return "model.from_draws(idata, data)"
    if isinstance(fit, Bootstrapped):
        settings = arguments(dataclasses.asdict(fit.settings))
        return f"model.fit_ml(data).bootstrap({len(fit.replicates)}, {settings})"
    return "model.fit_ml(data)" + ".profile()" * fit.profiled


def versions() -> str:
    """Name the software in use, as a saved fit records it."""
    return ", ".join(f"{name} {version}" for name, version in library_versions().items())


def fingerprint(fit: Any) -> str:
    """Return a digest of the fitted columns, by which a copy of the data can be recognised."""
    text = fit.data.to_csv(index=False, lineterminator="\n")
    return hashlib.sha256(text.encode()).hexdigest()
