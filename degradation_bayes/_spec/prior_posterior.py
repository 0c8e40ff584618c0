"""An earlier test's posterior as a prior: its plain data, and the models that it can serve.

The posterior is a mixture of normal laws on each parameter's unbounded scale. Each parameter's
`Prior` holds its own margin, and its correlations with those before it. So any of them together
are their joint margin, and one that is dropped or replaced is integrated out.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec import labels
from degradation_bayes._spec.frozen import FrozenMap, finite_number
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.references import SIGMA

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec

POSTERIOR = "posterior"
SETTINGS = ("weight", "robust")
"""These belong to the joint prior as a whole."""
MARK = 4
"""The characters that stand for one of the earlier test's readings, in `source`."""

_LISTS, _TABLES = ("w", "mu", "sigma"), ("correlations", "reference", "model")
_KEYS = ("parameter", *SETTINGS, "units", *_LISTS, *_TABLES, "source")
_MOST_COMPONENTS = 20


def checked_settings(weight: Any, robust: Any) -> dict[str, float]:
    """Return the discount, and the share of the wide component."""
    weight, robust = finite_number(weight, "weight"), finite_number(robust, "robust")
    if not 0 < weight <= 1:
        raise DegradationError(
            f"weight is the share of the earlier test's information that is kept: above 0 and at "
            f"most 1, not {weight:g}. To keep none, leave the prior out."
        )
    if not 0 <= robust <= 1:
        raise DegradationError(
            f"robust is the probability that the earlier test does not apply: from 0 to 1, such as "
            f"0.2, not {robust:g}."
        )
    return {"weight": weight, "robust": robust}


def checked_posterior(stated: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of one parameter's part, frozen."""
    damaged = DegradationError(
        "A 'posterior' prior must be as fit.as_prior() wrote it; only its weight and robust can "
        "be changed. Make it again."
    )
    if set(stated) != set(_KEYS) or not all(isinstance(stated[key], Mapping) for key in _TABLES):
        raise damaged
    given: dict[str, Any] = {key: stated[key] for key in _KEYS}
    given |= checked_settings(stated["weight"], stated["robust"])
    given |= {key: str(stated[key]) for key in ("parameter", "source")}
    others = stated["correlations"]
    try:
        table = np.array([*(stated[key] for key in _LISTS), *others.values()], float)
        given |= {key: FrozenMap(stated[key]) for key in _TABLES} | {"units": int(stated["units"])}
        hash((given["reference"], given["model"]))
    except (TypeError, ValueError, OverflowError):
        raise damaged from None
    if table.ndim != 2 or table.shape[1] > _MOST_COMPONENTS or not np.isfinite(table).all():
        raise damaged
    if (table[[0, 2]] <= 0).any() or abs(table[0].sum() - 1) > 1e-6:
        raise damaged
    rows = [tuple(row) for row in table.tolist()]
    given["correlations"] = FrozenMap(dict(zip(others, rows[len(_LISTS) :], strict=True)))
    return given | dict(zip(_LISTS, rows, strict=False))


def posterior_text(arguments: Mapping[str, Any]) -> str:
    """Describe a part in a few words."""
    settings = ", ".join(f"{key}={arguments[key]:g}" for key in SETTINGS)
    return f"posterior of {arguments['units']:,} earlier units ({settings})"


def marks(units: Any, tau: np.ndarray, y: np.ndarray) -> Iterator[str]:
    """Yield a short digest of each reading, by which a test is known if it is fitted again."""
    for row in zip(units, tau, y, strict=True):
        yield hashlib.sha256("{} {:.9g} {:.9g}".format(*row).encode()).hexdigest()[:MARK]


def meaning(model: ModelSpec, p: Parameter) -> dict[str, Any]:
    """Return the choices of a model that give a parameter its meaning."""
    s = model.structure
    if p.role == "acceleration":
        # An energy is in eV on any scale of temperature.
        relationship = model.acceleration[p.of].partition("_")[0]
        return {"relationship": relationship, "time_transform": s.time.text("t")}
    found = {"response_transform": s.response.text("y")}
    if p.role == "error":
        return found | {"error": model.error}
    found |= {"path": s.path.name, "time_transform": s.time.text("t")}
    found |= {"process": model.process or "none"} if p.role == "process" else {}
    timed = p.scaling != "none" and p.of != "initial" and labels.time_unit(model)
    return found | ({"unit of time": timed} if timed else {})


def references_of(model: ModelSpec, name: str) -> dict[str, Any]:
    """Return the references at which a parameter holds. A path's is 1 unless it is stated."""
    own, s = model.references, model.structure
    every = {model.time: float(s.time_of(1.0)), model.response: 1.0} | own.keyword(own.stated, None)
    columns = (*model.acceleration, *model.covariates, *own.moved)
    found = {c: every[c] for c in columns if c in every and name in own.dependents(c)}
    return found | ({SIGMA: own.of_sigma} if name == "sigma" and own.of_sigma else {})


def with_carried_references[M: ModelSpec](model: M) -> M:
    """Return a model with each reference that it leaves out, and an earlier posterior brings."""
    own = model.references
    added: dict[str, Any] = {}
    for name, prior in model.priors.items():
        if prior.distribution == POSTERIOR:
            present = references_of(model, name)
            wanted = prior.arguments["reference"].items()
            added |= {c: x for c, x in wanted if present.get(c) != x or c in own.tied}
    path = {c: x for c, x in added.items() if c in own.moved} | own.stated
    stresses = {c: x for c, x in added.items() if c in (*model.acceleration, *model.covariates)}
    reference = stresses | own.keyword(path, own.of_sigma or added.get(SIGMA))
    return model.replace(reference=reference) if added else model


def check_serves(model: ModelSpec, p: Parameter, arguments: Mapping[str, Any]) -> None:
    """Refuse a part whose parameter means something else in this model."""
    if arguments["parameter"] != p.name:
        raise DegradationError(
            f"The prior for {p.name!r} is an earlier posterior of {arguments['parameter']!r}. "
            "Keep the names that as_prior gave; if need be, rename the data's column."
        )
    opening = f"The earlier posterior of {p.name!r}"
    remedy = "or leave this parameter out of as_prior."
    for key, here in meaning(model, p).items():
        if (there := arguments["model"].get(key, here)) != here:
            raise DegradationError(
                f"{opening} is from a model whose {key} is {there}, and here it is {here}, so the "
                f"parameter means something else. Fit both tests alike, {remedy}"
            )
    present = references_of(model, p.name)
    for column, there in arguments["reference"].items():
        if column not in present:
            raise DegradationError(
                f"{opening} holds at {column} = {there}, which this model knows nothing of. Give "
                f"both tests the same columns and acceleration, {remedy}"
            )
        if present[column] != there:
            raise DegradationError(
                f"{opening} holds at {column} = {there}, and this model's parameters at "
                f"{present[column]}. Fit it with reference={ {column: there}!r}, {remedy}"
            )
