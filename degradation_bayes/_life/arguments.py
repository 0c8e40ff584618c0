"""Check what a user asks of a result: times, probabilities, conditions, threshold and basis."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._data import conditions
from degradation_bayes._data.readings import fixed_start
from degradation_bayes._data.thousands import joined_thousands
from degradation_bayes._errors import DegradationError, unknown, warn
from degradation_bayes._notes import concern
from degradation_bayes._spec.failures import Failure, RandomThreshold, Threshold, failure_of
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.group_keywords import named_level
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.observations import PowerOfTime
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.thresholds import Limits, Relative, from_text

type At = Mapping[str, Any] | Sequence[Mapping[str, float]] | pd.DataFrame | None
"""One condition, or several: a list, a table, or a mapping with lists of values to combine."""


def numbers(
    given: ArrayLike, keyword: str, allowed: Callable[[np.ndarray], np.ndarray], rule: str
) -> np.ndarray:
    """Return one or more numbers as a new flat array."""
    try:
        array = np.atleast_1d(np.asarray(given))
    except ValueError:
        array = np.array([None])
    if array.dtype == object and all(isinstance(v, int | float) for v in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise DegradationError(f"{keyword} must be a number or a list of numbers, not {given!r}.")
    bad = array[~allowed(array)]
    if len(bad):
        raise DegradationError(f"{keyword} holds {bad[0]:g}, but must be {rule}.")
    return array.astype(float)


def checked_times(times: ArrayLike) -> np.ndarray:
    """Return times from 0 to infinity."""
    checked = numbers(times, "times", lambda t: t >= 0, "0 or more, in the data's units")
    if isinstance(times, list | tuple) and (meant := joined_thousands(checked.ravel().tolist())):
        words = (
            f"The times are {checked.size} numbers, out of order. If you meant {meant}, write "
            "them with no commas or spaces in the thousands; if not, sort them."
        )
        warn(concern("question.thousands", words))
    return checked


def checked_time(time: Any, origin: float, keyword: str) -> float:
    """Return a time that the user gave, if it is after the origin."""
    if finite_number(time, keyword) <= origin:
        raise DegradationError(f"{keyword} must be after {origin:g}, not {time:g}.")
    return float(time)


def checked_marks(mark: ArrayLike | None, origin: float = 0.0, keyword: str = "mark") -> np.ndarray:
    """Return the times that the user asks about, in order."""
    given: Any = [] if mark is None else np.ravel(np.asarray(mark, dtype=object))
    return np.unique([checked_time(time, origin, keyword) for time in given])


def checked_probabilities(p: ArrayLike) -> np.ndarray:
    """Return probabilities strictly between 0 and 1."""
    return numbers(p, "p", lambda p: (p > 0) & (p < 1), "between 0 and 1: 0.1 for 10%")


def with_named_levels[M: ModelSpec](model: M, values: Any) -> M:
    """Return the model with the covariates' levels that the names of given values show."""
    names = [*(values.keys() if hasattr(values, "keys") else ()), *model.fixed]
    levels: dict[str, list[str]] = {}
    for column, level in filter(None, (named_level(model, name) for name in names)):
        if column not in model.levels:
            if column not in model.reference:
                raise DegradationError(
                    f"The effects of {column!r} need a level to start from. Add "
                    f"reference={{{column!r}: ...}} to the model."
                )
            levels.setdefault(column, []).append(level)
    return model.replace(levels={**model.levels, **levels}) if levels else model


def checked_values(model: ModelSpec, values: Any) -> dict[str, float]:
    """Return a value for each free parameter, within its bounds."""
    s = model.structure
    values = values.to_dict() if isinstance(values, pd.Series) else values
    if not isinstance(values, Mapping):
        raise DegradationError(f"given takes a dictionary of values for {', '.join(s.names)}.")
    for name in values:
        if name in s.fixed:
            raise DegradationError(f"{name!r} is fixed in the model. Leave it out, or free it.")
        if name not in s.names:
            raise unknown("parameter in given", name, s.names)
    missing = [name for name in s.names if name not in values]
    if missing:
        raise DegradationError(f"given also needs a value for {', '.join(missing)}.")
    scatter = [s.observation.column] if isinstance(s.observation, PowerOfTime) else []
    for column in (*s.stresses, *s.groups.covariates, *scatter):
        if column not in s.reference:
            what = "stress" if column in s.stresses else "value"
            raise DegradationError(
                f"Given values hold at a reference {what}, and with no data it has no default. "
                f"Add reference={{{column!r}: ...}} to the model."
            )
    checked = {name: finite_number(values[name], name) for name in s.names}
    for p in s.parameters:
        if not p.low < checked[p.name] < p.high:
            raise DegradationError(
                f"{p.name} must lie strictly between {p.low:g} and {p.high:g}, not be "
                f"{checked[p.name]:g}. Rates are positive in the model's direction, and a "
                "parameter that does not vary is left out of random."
            )
    if not s.are_valid(checked):
        raise DegradationError(
            "The correlations cannot all hold at once: their matrix is not positive definite. "
            "Move them towards 0."
        )
    return checked


def checked_basis(model: ModelSpec, basis: str | None) -> str:
    """Return the basis, which for destructive data is always the observed level."""
    if basis is None:
        return "observed" if model.unit is None and not model.process else "actual"
    if basis not in ("actual", "observed"):
        raise unknown("basis", basis, ("actual", "observed"))
    if model.unit is None and basis == "actual" and not model.process:
        raise DegradationError(
            "In destructive data the error holds the variation between units, so there is no "
            "actual level apart from it. Leave basis out."
        )
    return basis


def checked_threshold(
    model: ModelSpec, threshold: Any, correlation: Mapping[str, float] | None = None
) -> Threshold:
    """Return a level, a given law of the level, or None for the law that the model estimates."""
    s, threshold = model.structure, from_text(threshold)
    if isinstance(threshold, Failure):
        return threshold.given
    if hasattr(threshold, "ppf"):
        return RandomThreshold(_checked_law(model, threshold), _correlations(s, correlation))
    if correlation is not None:
        raise DegradationError(
            "threshold_correlation needs a frozen SciPy distribution as the threshold, such as "
            "scipy.stats.norm(1.6, 0.05)."
        )
    if threshold is None:
        if s.failure is None:
            raise DegradationError(
                f"Give the threshold: the value of {model.response!r} at which a unit fails. Only "
                "a model with failed= can estimate it."
            )
        return None
    if isinstance(threshold, Limits):
        return Limits(*(_checked_level(model, end) for end in (threshold.lower, threshold.upper)))
    if isinstance(threshold, Relative):
        start = fixed_start(s)
        if start is not None and not (np.isfinite(start) and s.response.inverse(start)):
            raise DegradationError(
                f"This {s.path.name} path starts at {'0' if start == 0 else 'no finite level'}, so "
                "a multiple of its start means nothing. Give the threshold as a level."
            )
        return threshold
    return _checked_level(model, threshold)


def _checked_level(model: ModelSpec, threshold: Any) -> float:
    s = model.structure
    level = finite_number(threshold, "threshold (a level, or a frozen SciPy distribution)")
    if not s.response.allows(level):
        raise DegradationError(
            f"{s.response.text(model.response)} has no value at the threshold {level:g}. Give the "
            "threshold in the data's own units, not on the transformed scale."
        )
    return level


def _checked_law(model: ModelSpec, law: Any) -> Any:
    if not hasattr(getattr(law, "dist", None), "pdf") or np.ndim(law.median()):
        raise DegradationError(
            "A random threshold must be one continuous SciPy distribution, frozen with its "
            "arguments, such as scipy.stats.norm(1.6, 0.05)."
        )
    if not np.isfinite(law.median()) or not model.structure.response.allows(law.median()):
        raise DegradationError(
            f"The threshold's distribution has median {law.median():g}. Check its arguments, and "
            f"give it in the units of {model.response!r}, not on a transformed scale."
        )
    return law


def _correlations(s: Structure, given: Mapping[str, float] | None) -> dict[str, float]:
    if given is not None and not isinstance(given, Mapping):
        raise DegradationError(
            "threshold_correlation must name a random parameter, as in {'rate': -0.5}."
        )
    for name, rho in (given or {}).items():
        if name not in s.laws:
            raise unknown("random parameter in threshold_correlation", name, s.laws)
        if not -1 < finite_number(rho, f"threshold_correlation[{name!r}]") < 1:
            raise DegradationError(f"A correlation must lie strictly between -1 and 1: {rho:g}.")
    return dict(given or {})


def threshold_text(model: ModelSpec, threshold: Threshold) -> str:
    """Say what counts as failure."""
    return f"{model.response} {failure_of(model.structure, threshold).happens(model.direction)}"


class Conditions:
    """One or more checked conditions, and the index of a table over them."""

    def __init__(self, structure: Structure, at: At, keyword: str = "at") -> None:
        listed = listed_conditions(at)
        if not listed:
            raise DegradationError(f"{keyword} lists no condition. Give at least one.")
        self.each = [structure.condition(condition, keyword) for condition in listed]
        self.offsets = [structure.offsets(condition) for condition in self.each]
        self.columns = _rows(self.each)[0]

    @property
    def several(self) -> bool:
        return len(self.each) > 1

    def labels(self) -> pd.Index:
        """Return an index with one row for each condition."""
        index = pd.MultiIndex.from_tuples(_rows(self.each)[1], names=self.columns)
        return index if len(self.columns) > 1 else index.get_level_values(0)

    def index(self, *inner: pd.Index) -> pd.Index:
        return condition_index(self.each, *inner)


def _rows(each: Sequence[Mapping[str, Any]]) -> tuple[tuple[str, ...], list[tuple[Any, ...]]]:
    columns = tuple(dict.fromkeys(name for condition in each for name in condition))
    return columns, [tuple(condition.get(name, "new") for name in columns) for condition in each]


def condition_index(each: Sequence[Mapping[str, Any]], *inner: pd.Index) -> pd.Index:
    """Return each combination of the inner labels, by condition if there are several."""
    if len(each) == len(inner) == 1:
        return inner[0]
    columns, outer = _rows(each) if len(each) > 1 else ((), [()])
    rows = [(*condition, *rest) for condition, *rest in product(outer, *inner)]
    return pd.MultiIndex.from_tuples(rows, names=[*columns, *(index.name for index in inner)])


def condition_text(condition: Mapping[str, float]) -> str:
    """Write a condition as `` at celsius = 80``, or as nothing where there is no stress."""
    return f" at {conditions.condition_text(condition)}" if condition else ""


def listed_conditions(at: Any) -> list[Any]:
    if isinstance(at, pd.DataFrame):
        return at.to_dict("records")
    if isinstance(at, pd.Series):
        at = at.to_dict()
    if isinstance(at, Mapping):
        values = [v if np.iterable(v) and not isinstance(v, str) else [v] for v in at.values()]
        return [dict(zip(at, choice, strict=True)) for choice in product(*values)]
    return list(at) if isinstance(at, list | tuple) else [at]
