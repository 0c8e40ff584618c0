"""The alternative priors of a sensitivity study, as the user states them."""

import dataclasses
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._inference.graph.priors import PriorSet, resolve_priors
from degradation_bayes._life.discrepancy import checked_discrepancy
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.prior_arguments import LIMITS, kept
from degradation_bayes._spec.prior_families import FAMILIES, Family

AS_FITTED, DEFAULT, EXTEND = "as fitted", "default", "extend"
DISCREPANCY = "discrepancy"
MOST_SETS = 1000
_SWEEP = "sweep={'rate': {'distribution': 'Normal', 'mu': 1, 'sigma': [0.1, 0.3, 1]}}"

type Alternatives = Mapping[str, Mapping[str, Prior | str | bool] | str]
type Sweep = Mapping[str, Mapping[str, Any]]
type Setting = tuple[str, str]
"""A parameter, and an argument of its prior."""
type Step = Mapping[Setting, Any]
"""The values of the swept settings, at one place in a sweep."""


class Alternative(NamedTuple):
    """A whole set of priors, and what the user changed."""

    priors: PriorSet
    changes: Mapping[str, Prior | str | bool]

    @property
    def extended(self) -> bool:
        """Whether any extension stays."""
        return EXTEND not in self.changes

    @property
    def asking(self) -> dict[str, Any]:
        """What it changes in the question."""
        given = self.changes.get(DISCREPANCY)
        return {} if given is None else {DISCREPANCY: True if given == DEFAULT else given or None}

    @property
    def text(self) -> str:
        return "; ".join(f"{name}: {prior}" for name, prior in self.changes.items())


def stated_priors(fit: Any) -> dict[str, tuple[str, ...]]:
    """Return the parameters of each proper prior of the user's, by label. An extension has none."""
    joined = {name: names for names in fit.prior_set.joined for name in names}
    proper = [name for name in fit.model.priors if fit.prior_set.entries[name].proper]
    stated = {", ".join(names): names for names in (joined.get(x, (x,)) for x in proper)}
    return stated | ({EXTEND: ()} if getattr(fit, "extension", None) else {})


def with_defaults(fit: Any, names: Collection[str]) -> Any:
    """Return a fit's priors, with the defaults in place of those of some parameters."""
    model = fit.model.replace(priors={n: x for n, x in fit.model.priors.items() if n not in names})
    if isinstance(fit, Posterior):
        return resolve_priors(model, fit.readings)
    parts = fit.responses().items()
    return fit.prior_set.of(
        model, {n: resolve_priors(model.models[n], x.readings) for n, x in parts}
    )


def alternative(fit: Any, name: str, priors: Mapping[str, Any] | str) -> Alternative:
    """Return a fit's priors with some changed, checked."""
    if isinstance(priors, str):
        priors = dict.fromkeys([*fit.model.priors, *stated_priors(fit).keys() & {EXTEND}], DEFAULT)
    changes = _checked(fit.model, name, priors)
    if EXTEND in changes and EXTEND not in stated_priors(fit):
        raise DegradationError(f"In alternative {name!r}: the fit has no extension to leave out.")
    own = {key: x for key, x in changes.items() if not isinstance(x, str) and key != DISCREPANCY}
    back = (changes.keys() - own.keys()) & fit.model.priors.keys()
    try:
        changed = (with_defaults(fit, back) if back else fit.prior_set).replace(own)
    except DegradationError as error:
        raise DegradationError(f"In alternative {name!r}: {error}") from None
    return Alternative(changed, changes)


def _checked(model: Any, name: str, priors: Mapping[str, Any]) -> dict[str, Any]:
    back = [key for key, prior in priors.items() if isinstance(prior, str) and prior == DEFAULT]
    try:
        for key in back:
            if key not in (*model.parameter_names, EXTEND, DISCREPANCY):
                raise unknown("parameter in priors", key, model.parameter_names)
        rest = {key: prior for key, prior in priors.items() if key not in back}
        asked = {key: checked_discrepancy(rest.pop(key)) for key in rest.keys() & {DISCREPANCY}}
        own = model.replace(priors=rest).priors
    except DegradationError as error:
        raise DegradationError(f"In alternative {name!r}: {error}") from None
    return {**own, **asked, **dict.fromkeys(back, DEFAULT)}


def listed(alternatives: Any) -> dict[str, Any]:
    """Return the alternatives by name, if they have the right form."""
    form = "alternatives={'a name': {'a parameter': db.Prior(...)}}"
    if not isinstance(alternatives, Mapping | None):
        raise DegradationError(f"alternatives must map names to priors: {form}.")
    for name, priors in (alternatives or {}).items():
        if not (priors == DEFAULT if isinstance(priors, str) else _is_table(priors)):
            raise DegradationError(
                f"Alternative {name!r} must say which parameters get which priors: {form}."
            )
    return {str(name): priors for name, priors in (alternatives or {}).items()}


class Sweeps:
    """The steps of a sweep. Lists within one prior are crossed, and with `cross` all are.

    Before a fit there are no `priors`, so only a sweep of a whole distribution can be checked.
    """

    def __init__(self, model: Any, priors: PriorSet | None, sweep: Any, cross: Any) -> None:
        sweep = {} if sweep is None else sweep
        if not isinstance(sweep, Mapping) or not all(map(_is_table, sweep.values())):
            raise DegradationError(f"sweep must map a parameter to its prior's settings: {_SWEEP}.")
        if not isinstance(cross, bool) or (cross and len(sweep) < 2):
            raise DegradationError(
                "cross is True or False, and crosses the sweeps of two or more parameters."
            )
        self._held: dict[str, dict[str, Any]] = {}
        self._adjusted = [name for name, given in sweep.items() if "distribution" not in given]
        self.values: dict[Setting, list[Any]] = {}
        for parameter, settings in sweep.items():
            if parameter not in (*model.parameter_names, DISCREPANCY):
                raise unknown("parameter in sweep", parameter, model.parameter_names)
            if parameter == DISCREPANCY and parameter in self._adjusted:
                raise DegradationError("A sweep of discrepancy needs the distribution of its size.")
            if parameter not in self._adjusted:
                self._add(parameter, dict(settings), settings)
            elif priors is not None:
                own = model.priors.get(parameter)
                if own is None or (
                    own.distribution == "between" and not set(settings) <= set(own.arguments)
                ):
                    own = priors.entries[parameter].prior
                rest = kept(own.distribution, own.arguments, settings)
                self._add(
                    parameter, {"distribution": own.distribution, **rest, **settings}, settings
                )
        each = ([setting for setting in self.values if setting[0] == name] for name in self._held)
        self.grids = [list(self.values)] if cross and self.values else list(each)
        """The settings that are crossed with each other."""
        size = sum(math.prod(len(self.values[setting]) for setting in grid) for grid in self.grids)
        if size > MOST_SETS:
            raise DegradationError(
                f"The sweep has {size:,} sets of priors, and may have {MOST_SETS:,}. List fewer "
                "values: tipping points are found between them."
            )

    def _add(self, parameter: str, whole: dict[str, Any], given: Mapping[str, Any]) -> None:
        family = FAMILIES.get(str(whole["distribution"]))
        lists = {key: values for key, values in given.items() if _is_swept(family, key, values)}
        if not lists or not all(map(len, lists.values())):
            raise DegradationError(f"A sweep of {parameter!r} needs a list of values: {_SWEEP}.")
        self._held[parameter] = whole
        for key, values in lists.items():
            what, arrays = f"Each {key} in the sweep of {parameter!r}", _takes_array(family, key)
            self.values[parameter, key] = [
                [finite_number(x, what) for x in value]
                if arrays and _is_list(value)
                else finite_number(value, what)
                for value in values
            ]

    def steps(self, settings: Sequence[Setting]) -> list[Step]:
        """Return every combination of the values of some settings."""
        choices = product(*(self.values[setting] for setting in settings))
        return [dict(zip(settings, choice, strict=True)) for choice in choices]

    def name(self, step: Step) -> str:
        """Name a step, as in ``rate: mu=1, sigma=0.3``."""
        parts: dict[str, list[str]] = {}
        for parameter, key in (setting for setting in self.values if setting in step):
            value = step[parameter, key]
            text = ", ".join(f"{x:g}" for x in np.ravel(value))
            shown = f"[{text}]" if isinstance(value, list) else text
            parts.setdefault(parameter, []).append(f"{key}={shown}")
        return "; ".join(f"{parameter}: {', '.join(each)}" for parameter, each in parts.items())

    def priors(self, step: Step) -> dict[str, dict[str, Any]]:
        """Return the priors that a step changes."""
        changed = {parameter: dict(self._held[parameter]) for parameter, _ in step}
        for (parameter, key), value in step.items():
            changed[parameter][key] = value
        return changed

    def alternative(self, fit: Any, step: Step) -> Alternative:
        """Return the whole set of priors at a step."""
        found = alternative(fit, self.name(step), self.priors(step))
        entries = dict(found.priors.entries)
        for name in found.changes.keys() & self._adjusted:
            # A default prior on a rate holds at the middle of the test, and so must its variants.
            anchored = fit.prior_set.entries[name].anchored
            entries[name] = dataclasses.replace(entries[name], anchored=anchored)
        return found._replace(priors=dataclasses.replace(found.priors, entries=entries))

    def __iter__(self) -> Iterator[Step]:
        return (step for grid in self.grids for step in self.steps(grid))


def named_priors(fit: Any, alternatives: Any, sweeps: Sweeps) -> dict[str, Alternative]:
    """Return each alternative, and each step of the sweeps, by name."""
    named = [(name, alternative(fit, name, x)) for name, x in listed(alternatives).items()]
    named += [(sweeps.name(step), sweeps.alternative(fit, step)) for step in sweeps]
    seen = {AS_FITTED}
    for name, _ in named:
        if name in seen:
            raise DegradationError(
                f"Two sets of priors are called {name!r}. Rename the alternative, or remove the "
                "repeated value from the sweep."
            )
        seen.add(name)
    return dict(named)


def vet(model: Any, alternatives: Any = None, sweep: Any = None, cross: Any = False) -> None:
    """Refuse what can be seen to be wrong before there is a fit."""
    sweeps = Sweeps(model, None, sweep, cross)
    swept = {sweeps.name(step): sweeps.priors(step) for step in sweeps}
    for name, priors in (listed(alternatives) | swept).items():
        if not isinstance(priors, str):
            _checked(model, name, priors)


def _is_table(value: Any) -> bool:
    return isinstance(value, Mapping) and bool(value)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _takes_array(family: Family | None, key: str) -> bool:
    return family is not None and family.arrays and key not in LIMITS


def _is_swept(family: Family | None, key: str, value: Any) -> bool:
    """Spot a list of values. Where one value is itself a list, that is a list of lists."""
    return _is_list(value) and (not _takes_array(family, key) or any(map(_is_list, value)))
