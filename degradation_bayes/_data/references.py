"""Take from the data each reference that a model leaves out, unless its own numbers need one."""

from collections.abc import Iterable
from statistics import median_high

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.observations import POWER
from degradation_bayes._spec.prior_life import ON_LIFE
from degradation_bayes._spec.prior_posterior import with_carried_references


def with_references[M: ModelSpec](stated: ModelSpec, model: M, readings: Readings) -> M:
    """Add the path's references to a model that `read` has settled. `stated` is the user's."""
    own, path = stated.references, _of_path(stated, readings)
    sigma = own.of_sigma or model.references.of_sigma
    if own.scatter or path != own.stated:
        model = model.replace(reference=model.references.keyword(path, sigma))
    _check_stated(stated, model, (*model.acceleration, *model.covariates, *own.tied, own.scatter))
    return model


def with_path_references[M: ModelSpec](stated: M, readings: Readings) -> M:
    """Return a model with the path's references alone taken from the data."""
    stated = with_carried_references(stated)
    own = stated.references
    model = stated.replace(reference=own.keyword(_of_path(stated, readings), own.of_sigma))
    _check_stated(stated, model, own.tied)
    return model


def _of_path(model: ModelSpec, readings: Readings) -> dict[str, float]:
    """Return those stated, or else the median unit's last time and the median reading.

    Lives are extrapolated from the end of a test, so that is where a law should hold. But units
    that share the `initial` of a logarithmic path meet at its reference, so that is the first time.
    """
    own, s, r = model.references, model.structure, readings
    found = dict(own.stated)
    for column in (column for column in own.tied if column not in found):
        if column == model.time:
            ends = np.maximum.reduceat(r.tau, r.starts[:-1])
            if model.path == "logarithmic" and "initial" not in model.random:
                ends = np.sort(r.tau[r.tau > 0])[:1]
            value = s.time_of(median_high(ends[ends > 0].tolist() or [1.0]))
        elif own.logged:
            raise DegradationError(
                f"On the log scale, this model gives another life in other units of {column!r}, "
                f"since it matters where log({column}) is 0. Leave out response_transform, or say "
                f"where: {_keyword(model, {column: 1})}."
            )
        else:
            sizes = abs(r.middle[r.measured])
            value = s.response.inverse(median_high(sizes[sizes > 0].tolist() or [1.0]))
        found[column] = float(f"{value:.12g}")
    return found


def _check_stated(stated: ModelSpec, model: ModelSpec, columns: Iterable[str | None]) -> None:
    """Refuse a prior or a fixed value that would hold at a reference which moves with the data."""
    own, settings = model.references, [*stated.priors, *stated.fixed]
    on_life = {name for name, prior in stated.priors.items() if prior.distribution == ON_LIFE}
    settings = [name for name in settings if name not in on_life]  # A life needs no reference.
    needs = {
        column: own.dependents(column)
        for column in filter(None, columns)
        if settings and column not in stated.reference
    }
    for column in needs.keys() & {own.scatter}:
        needs[column] = needs[column] if column in own.tied else set()
        if stated.references.of_sigma is None and model.fixed.get(POWER) != 0:
            needs[column].add("sigma")
    names = [name for name in settings if any(name in found for found in needs.values())]
    if not names:
        return
    middle = {c: model.reference[c] for c, found in needs.items() if found & {*names}}
    middle = {c: x if isinstance(x, str) else float(f"{x:.3g}") for c, x in middle.items()}
    what = "prior for" if names[0] in stated.priors else "fixed value of"
    raise DegradationError(
        f"Your {what} {names[0]!r} holds at one value of {' and '.join(map(repr, middle))}, and "
        "the model does not say which, so it would mean something else in each test. Add the "
        f"reference that you had in mind, as in {_keyword(stated, middle)}."
    )


def _keyword(model: ModelSpec, added: dict[str, object]) -> str:
    return f"reference={dict(model.reference) | added!r}"
