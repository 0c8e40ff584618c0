"""The model as a plain PyMC model: the readable statement that the compiled density must match."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import normal_lcdf
from pymc.logprob.transforms import Transform

from degradation_bayes._data.readings import Readings
from degradation_bayes._graph.anchor import sheared_names
from degradation_bayes._graph.pilot import Pilot, pilot
from degradation_bayes._graph.priors import PriorSet, Resolved, resolve_priors
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.laws import Law
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import Parameter, variable_name
from degradation_bayes._spec.prior_families import FAMILIES
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.symbolic import Value, as_expr, interpret, symbol

type Tensors = Mapping[str, Any]

_ROWS = {
    Kind.EXACT: "response",
    Kind.RIGHT: "right_censored",
    Kind.LEFT: "left_censored",
    Kind.INTERVAL: "interval_censored",
    Kind.FAILED: "failed",
    Kind.SURVIVED: "survived",
}


def _away_from_zero(function: Callable[..., Any]) -> Callable[..., Any]:
    """Keep a root's gradient finite for an unaged unit, whose clock is 0."""

    def guarded(base: Any, *rest: Any) -> Any:
        zero = pt.eq(base, 0)
        return pt.switch(zero, 0.0, function(pt.switch(zero, 1.0, base), *rest))

    return guarded


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "subtract": pt.sub,
    "multiply": pt.mul,
    "divide": pt.true_div,
    "negative": pt.neg,
    "less": pt.lt,
    "less_equal": pt.le,
    "power": _away_from_zero(pt.pow),
    "sqrt": _away_from_zero(pt.sqrt),
    "log_ndtr": lambda z: normal_lcdf(0.0, 1.0, z),
    "stdtr": lambda df, z: pt.exp(pm.logcdf(pm.StudentT.dist(nu=df), z)),
}


class _Scaled(Transform):
    """Sample (value - centre) / scale, or the same of the log value.

    PyMC starts each chain within 1 of the initial point on the scale that it samples. On a unit's
    own scale, that is enough to send a Paris path past its blow-up.
    """

    name = "scaled"

    def __init__(self, centre: Any, scale: Any, logged: bool = False) -> None:
        self.centre, self.scale, self.logged = centre, scale, logged

    def forward(self, value: Any, *inputs: Any) -> Any:
        return ((pt.log(value) if self.logged else value) - self.centre) / self.scale

    def backward(self, value: Any, *inputs: Any) -> Any:
        moved = self.centre + self.scale * value
        return pt.exp(moved) if self.logged else moved

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        terms = np.log(self.scale) + float(self.logged) * (self.centre + self.scale * value)
        return terms.sum(axis=-1) if terms.ndim == 2 else terms


def traced(formula: Callable[[dict[str, Value]], Value], tensors: Tensors) -> Any:
    """Apply a NumPy formula to named PyTensor tensors."""
    symbols = {name: symbol(name) for name in tensors}
    inputs = {symbols[name]: pt.as_tensor_variable(tensors[name]) for name in tensors}
    output = as_expr(formula(symbols))
    return interpret(output, inputs, lambda op: _OPERATIONS.get(op) or getattr(pt, op))


def build(model: ModelSpec, readings: Readings) -> pm.Model:
    """Return the PyMC model of prepared readings."""
    s, start = model._structure, pilot(model, readings)
    with pm.Model(coords={"unit": readings.labels} if s.laws else {}) as graph:
        values = _population(s, resolve_priors(model, readings, start), start)
        units = _units(s, values, start)
        for kind in np.unique(readings.kind):
            _observe(s, readings, Kind(kind), values, units)
    return graph


def _population(s: Structure, priors: PriorSet, start: Pilot) -> dict[str, Any]:
    values: dict[str, Any] = {}
    sheared = sheared_names(s) if priors.anchor.shear else []
    for p in sorted(s.parameters, key=lambda p: priors.entries[p.name].anchored):
        entry, shift = priors.entries[p.name], None
        if entry.anchored:
            shift = traced(lambda v: -priors.anchor.log_factor(s, start.values | v), values)
        label = f"anchored_{p.name}" if p.name in sheared else p.name
        values[p.name] = _prior(dataclasses.replace(p, name=label), entry, shift)
    held = dict(values)
    for name in sheared:
        plain = traced(lambda v, name=name: priors.anchor.sheared(s, v, -1)[0][name], held)  # type: ignore[misc]
        values[name] = pm.Deterministic(name, plain)
    if s.correlated and len(s.laws) > 2:
        pivots = traced(lambda v: sm.log_determinant(sm.cholesky(s.correlation(v))), values)
        pm.Potential("valid_correlations", pt.switch(pt.isfinite(pivots), 0.0, -np.inf))
    return values


def _prior(p: Parameter, entry: Resolved, shift: Any) -> Any:
    name, distribution = variable_name(p.name), entry.prior.distribution
    family, arguments = FAMILIES[distribution], dict[str, Any](entry.arguments)
    low, high = entry.low, entry.high
    if shift is not None and (p.scaling == "add" or distribution == "LogNormal"):
        arguments["mu"] += shift
    elif shift is not None:
        arguments |= {k: v * pt.exp(shift) for k, v in arguments.items() if k in ("mu", "sigma")}
    if distribution == "Uniform":
        return pm.Uniform(name, low, high)
    if distribution == "LKJ":
        eta = arguments["eta"]
        beta = dataclasses.replace(
            entry,
            prior=type(entry.prior)("Beta", alpha=eta, beta=eta),
            low=(low + 1) / 2,
            high=(high + 1) / 2,
        )
        share = _prior(dataclasses.replace(p, name=f"{p.name}_beta"), beta, None)
        return pm.Deterministic(name, 2 * share - 1)
    distribution = distribution.removeprefix("Truncated")
    middle = entry.quantile([0.5, 0.51])
    if (distribution, low, high) == ("LogNormal", 0, np.inf):
        return _lognormal(name, _Scaled(np.log(middle[0]), np.ptp(np.log(middle))), **arguments)
    if (low, high) == (-np.inf, np.inf):
        arguments["default_transform"] = _Scaled(middle[0], np.ptp(middle))
    if (low, high) == (family.low, family.high):
        return getattr(pm, distribution)(name, **arguments)
    if distribution == "HalfStudentT":
        distribution = "StudentT"
    low_or_none, high_or_none = (x if np.isfinite(x) else None for x in (low, high))
    whole = getattr(pm, distribution).dist(**arguments)
    return pm.Truncated(name, whole, lower=low_or_none, upper=high_or_none)


def _units(s: Structure, values: Tensors, start: Pilot) -> dict[str, Any]:
    """Return each random parameter of each unit, at the reference stress."""
    centres = {name: law.working(start.units[name]) for name, law in s.laws.items()}
    if s.correlated and all(law.gaussian for law in s.laws.values()):
        means, sds = zip(*(s.law_arguments(values, name) for name in s.laws), strict=True)
        covariance = pt.stack([pt.stack(row) for row in s.correlation(values)]) * pt.outer(
            pt.stack(sds), pt.stack(sds)
        )
        centre, scale = (np.column_stack(list(d.values())) for d in (centres, start.errors))
        pm.modelcontext(None).add_coord("random", list(s.laws))
        working = pm.MvNormal(
            "unit_effects",
            mu=pt.stack(means),
            cov=covariance,
            dims=("unit", "random"),
            default_transform=_Scaled(centre, scale),
        )
        return {
            name: pm.Deterministic(name, law.natural(working[:, j]), dims="unit")
            for j, (name, law) in enumerate(s.laws.items())
        }
    units = {
        name: _margin(name, law, s.law_arguments(values, name), centres[name], start.errors[name])
        for name, law in s.laws.items()
    }
    if s.correlated:

        def log_copula(v: dict[str, Value]) -> Value:
            scores = [
                law.score(np.log(v[name]) if law.positive else v[name], *s.law_arguments(v, name))
                for name, law in s.laws.items()
            ]
            return s.log_copula(v, scores)

        pm.Potential("copula", traced(log_copula, {**values, **units}), dims="unit")
    return units


def _margin(name: str, law: Law, arguments: tuple[Any, Any], centre: Any, scale: Any) -> Any:
    distribution, *keywords = law.pymc
    settings = dict(zip(keywords, arguments, strict=True), dims="unit")
    if distribution == "LogNormal":
        return _lognormal(name, _Scaled(centre, scale), **settings)
    if distribution == "TruncatedNormal":
        settings["lower"] = 0.0
    transform = _Scaled(centre, scale, logged=law.positive)
    return getattr(pm, distribution)(name, **settings, default_transform=transform)


def _lognormal(name: str, transform: Transform, dims: str | None = None, **arguments: Any) -> Any:
    """State a lognormal law by its logarithm, so that chains start at its median, not its mean."""
    logarithm = pm.Normal(f"log_{name}", **arguments, dims=dims, default_transform=transform)
    return pm.Deterministic(name, pt.exp(logarithm), dims=dims)


def _observe(s: Structure, r: Readings, kind: Kind, values: Tensors, units: Tensors) -> None:
    rows = np.flatnonzero(r.kind == kind)
    rows = np.repeat(rows, r.count[rows].astype(int))
    unit, name = r.unit[rows], _ROWS[kind]
    offsets = [f"offset {j}" for j in range(len(s.stresses))]
    tensors = {
        **values,
        **{parameter: tensor[unit] for parameter, tensor in units.items()},
        **dict(zip(offsets, r.offsets[:, unit], strict=True)),
        "row tau": r.tau[rows],
    }

    def level(v: dict[str, Value]) -> Value:
        own = s.common(v) | {parameter: v[parameter] for parameter in units}
        return s.level(v, own, v["row tau"], [v[offset] for offset in offsets])

    if kind > Kind.INTERVAL:
        term = traced(
            lambda v: s.row_log_likelihood(kind, v, level(v), v["row tau"], 0, 0), tensors
        )
        pm.Potential(name, term)
        return
    mean, sigma = traced(level, tensors), s.value(values, "sigma")
    if kind == Kind.EXACT and s.error.pymc is not None:
        distribution, scale = s.error.pymc
        settings = {scale: sigma} | ({"nu": s.error.df} if s.error.df else {})
        getattr(pm, distribution)(name, mu=mean, **settings, observed=r.y[rows])
        return

    def log_likelihood(y: Any, mean: Any, sigma: Any) -> Any:
        inputs = {"y": y, "upper": r.upper[rows], "level": mean, "sigma": sigma}
        return traced(lambda v: s.error.log_likelihood(kind, *v.values()), inputs)

    def uncensored(mean: Any, sigma: Any, rng: Any = None, size: Any = None) -> Any:
        return mean + sigma * s.error.from_normal(rng.standard_normal(size))

    pm.CustomDist(name, mean, sigma, logp=log_likelihood, random=uncensored, observed=r.y[rows])
