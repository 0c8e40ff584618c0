"""State the priors of the population parameters in the current PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from degradation_bayes._inference.graph.anchor import Anchor
from degradation_bayes._inference.graph.conditional import Conditionals, Normals
from degradation_bayes._inference.graph.coordinates import Axis
from degradation_bayes._inference.graph.distributions import add_conditional, distribution
from degradation_bayes._inference.graph.linking import add_links
from degradation_bayes._inference.graph.tracing import Tracer, lift
from degradation_bayes._inference.graph.transforms import PartialCorrelations, Standardised
from degradation_bayes._inference.graph.variables import (
    CORRELATIONS,
    Stated,
    joint_correlations,
    label,
)
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.laws import Scaling, scaled
from degradation_bayes._spec.parameters import variable_name
from degradation_bayes._spec.prior_life import Life
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Expr, Value

_STEP = 0.02
"""PyMC starts each chain within 1 of the initial point, on the scale that it samples. That is
enough to send a Paris path past its blow-up, so the scale is stretched."""


def moved(prior: Stated, scaling: Scaling, log_factor: Value) -> Stated:
    """Return the law of a quantity, after its parameter is multiplied by exp(log_factor)."""
    arguments = dict(prior.arguments)
    if scaling == "add" or prior.family == "LogNormal":
        arguments["mu"] = arguments["mu"] + log_factor
    else:
        for key in {"mu", "sigma"} & set(arguments):
            arguments[key] = scaled(arguments[key], scaling, log_factor)
    low, high = (
        x if x is None else scaled(x, scaling, log_factor) for x in (prior.low, prior.high)
    )
    return prior._replace(arguments=arguments, low=low, high=high)


def _distribution(prior: Stated, trace: Tracer) -> Any:
    def tensor(x: Any) -> Any:
        return trace(x) if isinstance(x, Expr) else x

    arguments = {key: tensor(x) for key, x in prior.arguments.items()}
    return distribution(prior.family, arguments, tensor(prior.low), tensor(prior.high))


def add_prior(
    name: str, prior: Stated, axis: Axis, trace: Tracer, law: Normals | None = None
) -> Expr:
    """Add the variable of one parameter, and return its symbol. A dependent one has a `law`."""
    if prior.logged:
        logarithm = add_prior(f"log_{name}", prior._replace(family="Normal"), axis, trace)
        return lift(pm.Deterministic(name, trace(np.exp(logarithm))))
    if (prior.family, prior.low, prior.high) == ("Normal", None, None):
        # Measured from its own mean, an anchored rate does not trade off against acceleration.
        transform = Standardised(lambda *inputs: (inputs[-2], _STEP * inputs[-1]))
    else:
        step = trace(_STEP * (axis.span if axis.kind == "line" else 5.0))
        transform = Standardised(lambda *inputs: (0.0, step))
    if law is not None:
        return lift(add_conditional(name, law, trace, transform))
    variable = _distribution(prior, trace)
    return lift(pm.modelcontext(None).register_rv(variable, name, transform=transform))


def _add_start(prior: Stated, change: Value, trace: Tracer) -> Expr:
    """Add a normal `initial`, sampled as the level after a `change`, which the data fix best."""
    mu, sigma = prior.arguments["mu"], prior.arguments["sigma"]
    variable = pm.CustomDist(
        "initial",
        *map(trace, (mu, sigma, change)),
        logp=lambda x, mu, sigma, _: pm.logp(pm.Normal.dist(mu, sigma), x),
        random=lambda mu, sigma, _, rng, size: rng.normal(mu, sigma, size),
        support_point=lambda variable, size, mu, *_: mu,
        class_name="TunedNormal",
        default_transform=Standardised(lambda *x: (x[-3] - x[-1], _STEP * x[-2])),
    )
    return lift(variable)


def add_population(
    s: Structure,
    priors: Mapping[str, Stated],
    anchor: Anchor,
    axes: Mapping[str, Axis],
    fixed: Values,
    source: Any,
    trace: Tracer,
    tuned: bool,
) -> dict[str, Value]:
    """Add every population parameter, and return their symbols with the fixed ones.

    `source` is the `PriorSet`, if the graph is to give draws.
    """
    values, joint = dict(fixed), joint_correlations(s)
    if joint:
        matrix = _add_correlations(s, {n: (priors[n], axes[n]) for n in joint}, source, trace)
        for j, name in enumerate(joint):
            values[name] = lift(pm.Deterministic(label(s, anchor, name), matrix[j]))
    start = priors.get("initial")
    adds = tuned and start is not None and not (s.laws or s.process) and s.path.name == "linear"
    adds = adds and not any(isinstance(prior.given, Life) for prior in priors.values())
    late = adds and (start.family, start.low, start.high) == ("Normal", None, None)  # type: ignore[union-attr]
    laws = Conditionals(s, {name: prior.given for name, prior in priors.items()}, values)
    for p in sorted(s.parameters, key=lambda p: priors[p.name].turn):
        if (late and p.name == "initial") or p.role == "link":
            continue
        if (prior := priors[p.name]).anchored:
            known = dict.fromkeys(s.names, 1.0) | values  # The factor does not involve the rest.
            scaling, shift = anchor.moves(s, known)[p.name]
            prior = moved(prior, scaling, -shift)
        if p.name not in joint:
            law = laws[p.name] if prior.given else None
            values[p.name] = add_prior(label(s, anchor, p.name), prior, axes[p.name], trace, law)
    if late:
        clock = np.exp(anchor.log_clock + s.log_acceleration(values, anchor.offsets))
        change = s.path.level(clock, s.common(values | {"initial": 0.0}), s.sign)
        values["initial"] = _add_start(priors["initial"], change, trace)
    plain = anchor.sheared(s, values, -1)[0]
    for name in s.names:
        if label(s, anchor, name) != variable_name(name):
            values[name] = lift(pm.Deterministic(name, trace(plain[name])))
    if s.links:
        own, draw = {name: priors[name] for name in s.links}, source and source.valid_links
        values |= add_links(*s.linking(values), own, draw, trace)
    return values


def _add_correlations(
    s: Structure, priors: Mapping[str, tuple[Stated, Axis]], source: Any, trace: Tracer
) -> Any:
    """Add the product of the correlations' priors, restricted to valid matrices."""
    axes = {name: axis for name, (_, axis) in priors.items()}
    transform = PartialCorrelations(s, axes)

    def log_density(value: Any, middle: Any) -> Any:
        named, own = {name: lift(value[j]) for j, name in enumerate(priors)}, Tracer()
        laws = Conditionals(s, {name: prior.given for name, (prior, _) in priors.items()}, named)
        each = (
            own(laws[name].log_density(named[name]))
            if prior.given
            else pm.logp(_distribution(prior, trace), named[name].payload)
            for name, (prior, _) in priors.items()
        )
        valid = own(sm.log_determinant(sm.cholesky(s.correlation(named)))) > -np.inf
        return pt.switch(valid, pt.add(*each), -np.inf)

    def random(middle: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
        found = source.valid_correlations(int(np.prod(size or ())), rng)
        return np.stack([found[name] for name in priors], -1).reshape(*(size or ()), -1)

    graph = pm.modelcontext(None)
    graph.add_coord(dims := graph.name_for("correlation"), list(priors))
    return pm.CustomDist(
        CORRELATIONS,
        transform.backward(pt.zeros(len(priors))),
        logp=log_density,
        random=random,
        support_point=lambda variable, size, middle: middle,
        signature="(k)->(k)",
        dims=dims,
        default_transform=transform,
    )
