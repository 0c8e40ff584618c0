"""The alternative priors of a sensitivity study, as the user states them."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._inference.graph.priors import PriorSet
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.prior_arguments import LIMITS, kept
from degradation_bayes._spec.prior_families import FAMILIES, Family

AS_FITTED = "as fitted"

type Alternatives = Mapping[str, Mapping[str, Prior]]
type Sweep = Mapping[str, Mapping[str, Any]]


class Alternative(NamedTuple):
    """A whole set of priors, and those of them that the user stated."""

    priors: PriorSet
    changes: Mapping[str, Prior]

    @property
    def text(self) -> str:
        return "; ".join(f"{name}: {prior!r}" for name, prior in self.changes.items())


def named_priors(fit: Posterior, alternatives: Any, sweep: Any) -> dict[str, Alternative]:
    """Return each alternative by name, checked."""
    named: dict[str, Alternative] = {}
    stated = [(name, priors, "") for name, priors in _listed(alternatives)]
    for name, priors, adjusted in (*stated, *_swept(fit, sweep)):
        if name in named or name == AS_FITTED:
            raise DegradationError(
                f"Two sets of priors are called {name!r}. Rename the alternative, or remove the "
                "repeated value from the sweep."
            )
        try:
            changes = fit.model.replace(priors=priors).priors
            changed = fit.prior_set.replace(changes)
        except DegradationError as error:
            raise DegradationError(f"In alternative {name!r}: {error}") from None
        if adjusted:
            entries = dict(changed.entries)
            # A default prior on a rate holds at the middle of the test, and so must its variants.
            anchored = fit.prior_set.entries[adjusted].anchored
            entries[adjusted] = dataclasses.replace(entries[adjusted], anchored=anchored)
            changed = dataclasses.replace(fit.prior_set, entries=entries)
        named[name] = Alternative(changed, changes)
    return named


def _listed(alternatives: Any) -> Iterator[tuple[str, Mapping[str, Any]]]:
    form = "alternatives={'a name': {'a parameter': db.Prior(...)}}"
    if alternatives is None:
        return
    if not isinstance(alternatives, Mapping):
        raise DegradationError(f"alternatives must map names to priors: {form}.")
    for name, priors in alternatives.items():
        if not isinstance(priors, Mapping) or not priors:
            raise DegradationError(
                f"Alternative {name!r} must say which parameters get which priors: {form}."
            )
        yield str(name), priors


def _swept(fit: Posterior, sweep: Any) -> Iterator[tuple[str, Mapping[str, Any], str]]:
    """Yield each step's name and prior, and the parameter if that adjusts the fit's own prior."""
    model = fit.model
    form = "sweep={'rate': {'distribution': 'Normal', 'mu': 1, 'sigma': [0.1, 0.3, 1]}}"
    if sweep is None:
        return
    if not isinstance(sweep, Mapping) or not all(isinstance(v, Mapping) for v in sweep.values()):
        raise DegradationError(f"sweep must map a parameter to its prior's settings: {form}.")
    for parameter, settings in sweep.items():
        if parameter not in model.parameter_names:
            raise unknown("parameter in sweep", parameter, model.parameter_names)
        own = model.priors.get(parameter)
        if own is None or (
            own.distribution == "between" and not set(settings) <= set(own.arguments)
        ):
            own = fit.prior_set.entries[parameter].prior
        family = FAMILIES.get(str(settings.get("distribution", own.distribution)))
        lists = [key for key, value in settings.items() if _is_swept(family, key, value)]
        if len(lists) != 1 or not len(settings[lists[0]]):
            raise DegradationError(
                f"A sweep of {parameter!r} needs a list of values for exactly one setting: {form}."
            )
        key = lists[0]
        start: dict[str, Any] = {}
        if "distribution" not in settings:
            rest = kept(own.distribution, own.arguments, settings)
            start = {"distribution": own.distribution, **rest}
        what = f"Each {key} in the sweep of {parameter!r}"
        for value in settings[key]:
            is_array = _is_list(value) and _takes_array(family, key)
            text = ", ".join(
                f"{finite_number(x, what):g}" for x in (value if is_array else [value])
            )
            name = f"{parameter}: {key}=" + (f"[{text}]" if is_array else text)
            yield name, {parameter: {**start, **settings, key: value}}, parameter if start else ""


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _takes_array(family: Family | None, key: str) -> bool:
    return family is not None and family.arrays and key not in LIMITS


def _is_swept(family: Family | None, key: str, value: Any) -> bool:
    """Spot a list of values. Where one value is itself a list, that is a list of lists."""
    return _is_list(value) and (not _takes_array(family, key) or any(map(_is_list, value)))
