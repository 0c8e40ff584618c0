"""Neighbours of a model, and their quiet fits: what the verdict and `explore` both try."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from degradation_bayes._data.design import identified
from degradation_bayes._data.groups import STARTS, check_groups
from degradation_bayes._data.readings import Readings, read
from degradation_bayes._data.series import possible_lots
from degradation_bayes._inference.graph.pilot import pilot
from degradation_bayes._inference.likelihood.laplace import Laplace
from degradation_bayes._inference.likelihood.marginal import log_jacobian
from degradation_bayes._inference.ml.likelihood import find_maximum
from degradation_bayes._inference.ml.modes import highest_maximum
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._life.results.maximum_likelihood import FromMaximum, MaximumLikelihood
from degradation_bayes._spec.group_keywords import carried
from degradation_bayes._spec.increments import PROCESSES
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import acceleration_name
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.paths import PATHS
from degradation_bayes._spec.processes import MULTIPLIERS
from degradation_bayes._spec.support import Method, require
from degradation_bayes._spec.transforms import transform


class Shape(NamedTuple):
    """The keywords that together say how the readings move with time."""

    path: Any
    response_transform: str | float = "identity"
    time_transform: str | float = "identity"

    @classmethod
    def of(cls, model: ModelSpec) -> "Shape":
        return cls(model.path, model.response_transform, model.time_transform)


_SHAPES = (
    *map(Shape, PATHS),
    Shape("linear", time_transform="sqrt"),
    Shape("linear", "log"),
    Shape("linear", "log", "sqrt"),
    Shape("linear", "sqrt"),
    Shape("asymptotic", time_transform="sqrt"),
    Shape("asymptotic", "log"),
    Shape("asymptotic", "log", "sqrt"),
    Shape("power", "log"),
    Shape("logarithmic", "log"),
    Shape("run_in", "log"),
)
# Rising, the sigmoid is the power path; either way, nth_order has the curves of paris.
_NOT_TRIED = {"increasing": ("sigmoid", "nth_order", "two_phase"), "decreasing": ("paris",)}

FAILURES = (ValueError, ArithmeticError)
"""How the fit of a model that does not suit the data can end. Our own error is a ValueError."""


def usual_shapes(model: ModelSpec) -> list[Shape]:
    """Return the built-in paths that suit a model's direction, and their usual transforms."""
    return [shape for shape in _SHAPES if shape.path not in _NOT_TRIED[model.direction]]


def ml_fit(
    model: ModelSpec,
    data: pd.DataFrame,
    near: Mapping[str, float] | None = None,
    worst_aic: float | None = None,
) -> MaximumLikelihood:
    """Fit by maximum likelihood, with no guards. Any problem shows in `diagnostics` alone.

    With a `worst_aic`, it is a quick search by Laplace's approximation, given up once it has no
    hope of that. `near` may then be a related model's estimates, or none.
    """
    require(Method.ML, model)
    model, readings = identified(model, data)
    readings = replace(readings, spare=possible_lots(model, readings, data))
    if worst_aic is None:
        return MaximumLikelihood(model, readings, find_maximum(model, readings, near or {}))
    floor = len(model.parameter_names) - worst_aic / 2 - log_jacobian(model.structure, readings)
    return MaximumLikelihood(model, readings, highest_maximum(model, readings, True, floor, near))


def only_adds(old: ModelSpec, new: ModelSpec) -> bool:
    """Say whether one model's estimates mean the same in another, and so can start its fit."""
    kept = ("process", "acceleration", "fixed")
    alike = Shape.of(old) == Shape.of(new) and all(getattr(old, k) == getattr(new, k) for k in kept)
    return alike and not new.process and old.random.items() <= new.random.items()


def every_column(readings: Readings) -> pd.DataFrame:
    """Return the rows as they were given, with the columns that could be lots."""
    return readings.frame.assign(**{name: c.to_numpy() for name, c in readings.spare.items()})


def accepts(fit: Fitted, model: ModelSpec) -> bool:
    """Say whether a fit's method would take another model, on every row that it was given."""
    with suppress(ValueError):
        if isinstance(fit, FromMaximum):
            require(Method.ML, model)
        if fit.whole is not None:
            require(Method.JOINT, model)
        check_groups(*read(model, every_column(fit.readings), afresh=True))
        return True
    return False


def usable(fit: Fitted, *choices: Mapping[str, Any]) -> list[str]:
    """Write each choice of keywords that would change a fit's model, and would not be refused.

    Advice names a keyword only through this.
    """
    return [
        ", ".join(f"{keyword}={value!r}" for keyword, value in choice.items())
        for choice in choices
        if any(accepts(fit, model) for model in with_keywords(fit.model, **choice))
    ]


def rough_aic(model: ModelSpec, data: pd.DataFrame) -> float:
    """Return the AIC at the pilot fit, which is far cheaper than the maximum and never lower."""
    with suppress(*FAILURES):
        model, readings = identified(model, data)
        total = Laplace(model, readings).refined(pilot(model, readings).values).value.sum()
        total += log_jacobian(model.structure, readings)
        if np.isfinite(total):
            return float(2 * len(model.parameter_names) - 2 * total)
    return np.inf


def usual_law(model: ModelSpec, name: str) -> str:
    """Return the law that keeps a parameter in its range, and the model free of units."""
    with_units = name == "exponent" and model.path not in ("knee", "sigmoid")
    return "normal" if with_units or name not in model.structure.path.positive else "lognormal"


def reshaped[M: ModelSpec](model: M, shape: Shape) -> M:
    """Return a model with another shape, in which units differ in the same kinds of way."""
    old = model.structure
    fixed = {name: v for name, v in model.fixed.items() if name not in old.path.parameters}
    names = (shape.path if isinstance(shape.path, Path) else PATHS[shape.path]).parameters

    def alike(given: Iterable[str]) -> list[str]:
        roles = {_role(name) for name in given if name in old.path.parameters}
        return [n for n in names if _role(n) in roles and (n != "initial" or n not in model.fixed)]

    groups = {
        keyword: {column: alike(given) for column, given in getattr(model, keyword).items()}
        for keyword in ("batches", "covariates")
    }
    if not all(given for columns in groups.values() for given in columns.values()):
        raise ValueError("It has no parameter like the one that lots or covariates shift.")
    if model.process and shape.path == "asymptotic" and "rate" in model.random:
        kept = {name: law for name, law in model.random.items() if name == "initial"}
        plain = reshaped(model.replace(random=kept), shape)
        return plain.replace(random={**plain.random, "span": "lognormal"})
    new = model.replace(**shape._asdict(), **groups, fixed=fixed, random={}, priors={})
    if "initial" in model.fixed and "initial" in names and shape.path != "logarithmic":
        start = old.response.inverse(model.fixed["initial"])
        scale = transform(shape.response_transform, "response_transform")
        if not scale.allows(start) or (start <= 0 and "initial" in new.structure.path.positive):
            raise ValueError(f"It cannot start at {start + 0:g}.")
        fixed["initial"] = float(f"{scale.forward(start):.15g}")
    # One random parameter of each role is enough, and each further one is slow to integrate.
    firsts = {_role(name): name for name in reversed(alike(model.random))}.values()
    random = {name: usual_law(new, name) for name in names if name in firsts}
    covariates = {
        column: [*new.covariates[column], *(n for n in own if n not in old.path.parameters)]
        for column, own in carried(model, random, model.acceleration).items()
    }
    return new.replace(fixed=fixed, random=random, covariates=covariates)


def _role(name: str) -> str:
    return "start" if name in STARTS else name if name == "rate" else "shape"


def with_keywords[M: ModelSpec](model: M, **keywords: Any) -> Iterator[M]:
    """Yield the model with some keywords changed, if that is a change, and one that it allows."""
    if any(getattr(model, keyword) != value for keyword, value in keywords.items()):
        with suppress(ValueError):
            yield model.replace(**keywords, priors={})


def with_processes[M: ModelSpec](model: M) -> Iterator[M]:
    """Yield the model as each process that ML can fit, with and without a random rate."""
    if model.unit is None or (m := MULTIPLIERS.get(str(model.path))) is None:
        return
    start = {name: law for name, law in model.random.items() if name == "initial"}
    choices = [*((name, False) for name in PROCESSES), ("wiener", True)]
    for (process, noisy), law in product(choices, (model.random.get(m, "lognormal"), None)):
        law = "lognormal" if law == "normal" and process != "wiener" else law
        yield from with_keywords(
            model,
            process=process,
            measurement_error=noisy,
            accelerate=model.accelerate if process == "wiener" else "clock",
            random=start | ({m: law} if law and m not in model.fixed else {}),
            fixed={n: x for n, x in model.fixed.items() if n != "sigma" or noisy},
            autocorrelation=False,
        )
    if model.process == "wiener":
        other = "clock" if model.accelerate == "drift" else "drift"
        yield from with_keywords(model, accelerate=other)


def with_one_more_random[M: ModelSpec](model: M) -> Iterator[M]:
    """Yield the model with each common parameter of its path random in turn."""
    for name in model.structure.path.parameters if model.unit is not None else ():
        if name not in model.random and name not in model.fixed:
            yield from with_keywords(model, random={**model.random, name: usual_law(model, name)})


def other_relationships[M: ModelSpec](model: M) -> Iterator[M]:
    """Yield the model with each stress in turn under another relationship. Heat keeps its own."""
    for column, own in model.acceleration.items():
        if not own.startswith("arrhenius") and acceleration_name(column) not in model.fixed:
            for other in ("log", "linear"):
                yield from with_keywords(model, acceleration={**model.acceleration, column: other})


def changes(old: ModelSpec, new: ModelSpec) -> str:
    """Write the keywords that turn one model into another."""
    before, after = old.to_dict(), new.to_dict()
    before.setdefault("random", {})
    after.setdefault("random", {})
    keys = [
        k for k in after if k not in ("priors", "reference", "levels") and after[k] != before.get(k)
    ]
    return ", ".join(f"{key}={after[key]!r}" for key in keys)
