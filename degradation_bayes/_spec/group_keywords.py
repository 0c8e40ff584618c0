"""Check the keywords of scatter and groups, and give each one form."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.frozen import FrozenMap, finite_number
from degradation_bayes._spec.groups import level_name
from degradation_bayes._spec.laws import LAWS
from degradation_bayes._spec.parameters import acceleration_name

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec

DEFAULTS: dict[str, Any] = {
    "autocorrelation": False,
    "variance": None,
    "occasion": None,
    "batches": {},
    "covariates": {},
    "levels": {},
    "subpopulation": (),
    "process": None,
    "measurement_error": False,
    "accelerate": "clock",
}
"""The values under which each keyword chooses nothing."""


def _names(given: Any, what: str) -> tuple[Any, ...]:
    listed = (given,) if isinstance(given, str) else given
    names = tuple(listed) if isinstance(listed, Iterable) else ()
    if not names or isinstance(given, Mapping):
        raise DegradationError(f"{what} must be a list of one or more names, not {given!r}.")
    return names


def frozen(model: ModelSpec) -> dict[str, Any]:
    """Return the keywords in forms that can be hashed. A factor's reference is its first level."""
    found: dict[str, Any] = {"occasion": model.occasion or None}
    if not isinstance(model.occasion, bool | str | None):
        found["occasion"] = _names(model.occasion, "occasion (True, a column or several)")
    minority = model.subpopulation
    found["subpopulation"] = () if minority in (None, (), []) else _names(minority, "subpopulation")
    for keyword in ("batches", "covariates"):
        pairs = getattr(model, keyword).items()
        found[keyword] = FrozenMap({c: _names(n, f"{keyword}[{c!r}]") for c, n in pairs})
    levels = {c: _names(names, f"levels[{c!r}]") for c, names in model.levels.items()}
    levels = {c: tuple(dict.fromkeys(map(level_name, names))) for c, names in levels.items()}
    reference = dict(model.reference)
    for column, value in reference.items():
        if column not in model.covariates or not (
            isinstance(value, str | bool) or column in levels
        ):
            reference[column] = finite_number(value, f"reference[{column!r}]")
        else:
            base = reference[column] = level_name(value)
            if column in levels:
                levels[column] = tuple(dict.fromkeys([base, *levels[column]]))
    bases = {column: levels[column][0] for column in model.covariates if column in levels}
    return found | {"levels": FrozenMap(levels), "reference": FrozenMap(reference | bases)}


def check_scatter(model: ModelSpec) -> None:
    """Refuse errors that have no sound likelihood."""
    if not isinstance(model.autocorrelation, bool):
        raise DegradationError(
            f"autocorrelation must be True or False, not {model.autocorrelation!r}. For a known "
            "one, add fixed={'correlation_time': ...}."
        )
    if model.variance not in (None, "time", "level"):
        raise unknown("variance", model.variance, ("time", "level"))
    if model.response in occasion_columns(model):
        raise DegradationError("occasion cannot be the response. Name what readings share.")
    conflicts = {
        "destructive data (unit=None), in which no unit has a second reading": model.unit is None,
        "censoring, since a censored reading leaves its error unknown": model.censoring,
        "count, since repeats of a row would have one error": model.count,
        f"error={model.error!r}: correlated errors are normal": model.error != "normal",
    }
    for what, found in conflicts.items():
        if model.autocorrelation and found:
            raise DegradationError(f"autocorrelation cannot go with {what}. Leave one of them out.")


def check_groups(model: ModelSpec) -> None:
    """Refuse lots and covariates that shift nothing that is estimated."""
    if len(model.batches) > 1:
        raise DegradationError(
            f"batches takes one column, not {len(model.batches)}. Join them into one, or make the "
            "others covariates."
        )
    s = model.structure
    further = _further(model.random, model.acceleration).values()
    for keyword, more in (("batches", ()), ("covariates", further)):
        for name in (name for names in getattr(model, keyword).values() for name in names):
            if name not in (*s.path.parameters, *more):
                raise unknown(f"parameter in {keyword}", name, (*s.path.parameters, *more))
            if name in model.fixed:
                raise DegradationError(f"{name!r} is both fixed and in {keyword}. Choose one.")
    if s.groups.stresses and model.varying_stress:
        raise DegradationError(
            "varying_stress cannot go with an acceleration in covariates. Take the acceleration "
            "out of covariates, and fit each group alone."
        )
    for column in model.levels:
        if column not in (*model.batches, *model.covariates):
            raise unknown("column in levels", column, (*model.batches, *model.covariates))


def check_subpopulation(model: ModelSpec) -> None:
    """Refuse a minority that differs in anything but the units' own random parameters."""
    parameters = model.references.path.parameters
    for name in model.subpopulation:
        if name not in parameters:
            raise unknown("parameter in subpopulation", name, parameters)
        if name not in model.random:
            raise DegradationError(
                f"subpopulation shifts a parameter that varies from unit to unit, and {name!r} "
                "does not. Name it in random too, which needs repeated measures."
            )
    if model.subpopulation and model.threshold_correlated:
        raise DegradationError(
            "subpopulation cannot go with threshold_correlated. Leave one of them out."
        )
    if model.subpopulation and "subpopulation" in model.covariates:
        raise DegradationError("A covariate cannot be named 'subpopulation' here. Rename it.")


def _further(random: Mapping[str, str], stresses: Iterable[str]) -> dict[str, str]:
    """Name what a covariate may change besides a location, by random parameter or stress."""
    spreads = {name: LAWS[law].names(name)[1] for name, law in random.items() if str(law) in LAWS}
    return spreads | {acceleration_name(column): acceleration_name(column) for column in stresses}


def carried(old: ModelSpec, random: Any, stresses: Any) -> dict[str, tuple[str, ...]]:
    """Return a model's covariates under other laws and stresses, less what those do not have."""
    new = _further(random, stresses)
    names = {name: new.get(key) for key, name in _further(old.random, old.acceleration).items()}
    kept = {c: [*filter(None, (names.get(n, n) for n in own))] for c, own in old.covariates.items()}
    return {column: tuple(own) for column, own in kept.items() if own}


def occasion_columns(model: ModelSpec) -> tuple[str, ...]:
    """Name the columns whose values together make an occasion."""
    if model.occasion is True:
        if model.varying_stress:  # A stress tells no units apart, but a chamber may.
            chamber = model.varying_stress
            return (chamber, model.time) if isinstance(chamber, str) else (model.time,)
        return (*model.acceleration, model.time)
    return (model.occasion,) if isinstance(model.occasion, str) else tuple(model.occasion or ())


def named_level(model: ModelSpec, name: Any) -> tuple[str, str] | None:
    """Return the covariate and the level in a name such as ``effect_rate[supplier=B]``."""
    for column, parameters in model.covariates.items():
        names = "|".join(re.escape(str(parameter)) for parameter in parameters)
        pattern = rf"effect_(?:{names})\[{re.escape(column)}=(.*)\]"
        if found := re.fullmatch(pattern, str(name), re.DOTALL):
            return column, found[1]
    return None


def plain[M: ModelSpec](model: M) -> M:
    """Return a model without these keywords, and with only its stresses' priors."""
    if all(getattr(model, keyword) == default for keyword, default in DEFAULTS.items()):
        return model
    bare = model.replace(**DEFAULTS, priors={}, fixed={})
    names = {p.name for p in bare.structure.every} - ({"sigma"} if model.process else set())
    stresses = {p.name for p in bare.structure.every if p.role == "acceleration"}
    return bare.replace(
        fixed={n: value for n, value in model.fixed.items() if n in names},
        priors={n: prior for n, prior in model.priors.items() if n in stresses},
    )
