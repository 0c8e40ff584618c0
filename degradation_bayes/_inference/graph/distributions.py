"""A prior as a PyMC random variable."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import bounded_cont_transform
from pymc.distributions.distribution import _support_point
from pymc.distributions.transforms import Interval, _default_transform
from pymc.logprob.abstract import _logprob
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from degradation_bayes._inference.graph.conditional import Normals, bounded
from degradation_bayes._inference.graph.inputs import SCALAR
from degradation_bayes._inference.graph.tracing import Tracer, traced
from degradation_bayes._spec import prior_laws
from degradation_bayes._spec.prior_families import FAMILIES, LOG_MASS
from degradation_bayes._spec.symbolic import Value


def distribution(
    name: str, arguments: Mapping[str, Any], low: Any | None, high: Any | None
) -> TensorVariable:
    """Return the unregistered random variable of a prior.

    `arguments` are those of a `Resolved`, and `low` and `high` its limits where they cut into the
    family's support, else None. Any of these numbers may be a symbol. An improper prior has a log
    density and no draws.
    """
    family, own = FAMILIES[name], {k: v for k, v in arguments.items() if k != LOG_MASS}
    whole = low is None and high is None
    if whole and name not in _LOG_DENSITIES and name not in _UNBOUNDED_BY_PYMC:
        return getattr(pm, name.replace("Truncated", "")).dist(**_tensors(own))
    start, end = family.ends(own)
    low, high = (start if low is None else low), (end if high is None else high)
    if name == "Uniform":
        return pm.Uniform.dist(low, high)
    if name in ("Normal", "TruncatedNormal", "HalfNormal"):
        return pm.TruncatedNormal.dist(**own, lower=_float(low), upper=_float(high))
    arrays = tuple(own.items()) if family.arrays else ()
    scalars = [low, high, arguments.get(LOG_MASS, 0.0), *(() if arrays else own.values())]
    signature = ",".join(["()"] * len(scalars)) + "->()"
    op = BoundedRV(name, signature=signature, arrays=arrays)
    return op(*map(_float, scalars), rng=pt.random.shared_rng(seed=None), return_next_rng=True)[1]


def add_conditional(name: str, law: Normals, trace: Tracer, transform: Any) -> TensorVariable:
    """Add a variable whose law depends on those before it."""
    size, ends = len(law.means), np.isfinite(law.limits)

    def rebuilt(inputs: Sequence[Any]) -> Normals:
        return Normals(law.limits, inputs[:size], inputs[size : 2 * size], inputs[2 * size :])

    def start(mean: Value) -> Value:
        return bounded(law.limits, np.where(abs(mean) < np.inf, mean, 0.0))

    return pm.CustomDist(
        name,
        *(trace(x) for part in law[1:] for x in part),
        logp=traced(lambda x, *inputs: rebuilt(inputs).log_density(x), SCALAR),
        random=lambda *inputs, rng, size: rebuilt(inputs).draw(rng, size),
        support_point=lambda variable, _, *inputs: traced(start, SCALAR)(inputs[size]),
        class_name="TransformedNormalMixture" if any(ends) else "NormalMixture",
        default_transform=Interval(
            *(x if end else None for x, end in zip(law.limits, ends, strict=True))
        )
        if any(ends)
        else None,
        transform=transform,
    )


def _float(value: Any) -> TensorVariable:
    return pt.as_tensor(np.asarray(value, float) if isinstance(value, float | tuple) else value)


def _tensors(arguments: Mapping[str, Any]) -> dict[str, TensorVariable]:
    return {key: _float(value) for key, value in arguments.items()}


class BoundedRV(RandomVariable):
    """Any family between two limits. Its inputs are those, the log mass between, and its own.

    ``pm.Truncated`` needs a log cdf, which several families lack, and would work it out again at
    each gradient. Here the mass comes with the arguments. Moving the law and its limits
    together, as an anchored prior does, leaves it as it is.
    """

    __props__ = (*RandomVariable.__props__, "arrays")
    dtype = "floatX"

    def __init__(self, name: str, *, arrays: tuple[Any, ...], **props: Any) -> None:
        super().__init__(name, **props)
        self.arrays, self._print_name = arrays, (name, rf"\operatorname{{{name}}}")

    def own(self, scalars: Any) -> dict[str, Any]:
        """Return the family's arguments by name."""
        return dict(self.arrays or zip(FAMILIES[self.name].forms[0], scalars, strict=True))

    def rng_fn(self, rng: np.random.Generator, *inputs: Any) -> np.ndarray:
        *scalars, size = inputs
        ranks = rng.random(np.broadcast_shapes(*map(np.shape, scalars), size or ()))
        rows = np.stack([np.broadcast_to(x, ranks.shape) for x in scalars], axis=-1)
        draws = np.empty_like(ranks)
        for row in np.unique(rows.reshape(-1, len(scalars)), axis=0):
            law = FAMILIES[self.name].law(**self.own(row[3:].tolist()))
            chosen = (rows == row).all(axis=-1)
            draws[chosen] = prior_laws.Cut(law, *row[:2]).quantile(ranks[chosen])
        return draws


@_logprob.register(BoundedRV)
def _bounded_log_density(op: BoundedRV, values: Any, *inputs: Any, **_: Any) -> TensorVariable:
    (x,), (low, high, log_mass, *scalars) = values, inputs[2:]
    own = op.own(scalars)
    if op.name in _LOG_DENSITIES:
        density = _LOG_DENSITIES[op.name](x, **own)
    else:
        density = pm.logp(getattr(pm, op.name).dist(**_tensors(own)), x)
    return pt.switch((x >= low) & (x <= high), density - log_mass, -np.inf)


@_support_point.register(BoundedRV)
def _inside(op: BoundedRV, variable: Any, *inputs: Any) -> TensorVariable:
    low, high = inputs[2:4]
    point = pt.switch(pt.isinf(high), low + 1, (low + high) / 2)
    point = pt.switch(pt.isinf(low), pt.switch(pt.isinf(high), 0.0, high - 1), point)
    return pt.full_like(variable, point)


@_default_transform.register(BoundedRV)
def _between_limits(op: BoundedRV, variable: Any) -> Any:
    return bounded_cont_transform(op, variable, bound_args_indices=(2, 3))


def _scaled_beta(x: Any, alpha: Any, beta: Any, lower: Any, upper: Any) -> Any:
    share = (x - lower) / (upper - lower)
    return pm.logp(pm.Beta.dist(alpha, beta), share) - pt.log(upper - lower)


def _interpolated(x: Any, x_points: Any, pdf_points: Any) -> Any:
    # PyMC's own calls SciPy from within the graph, which no compiler can follow.
    law, column = prior_laws.Interpolated(x_points, pdf_points), pt.expand_dims(x, -1)
    lines = law.pdf[:-1] + np.diff(law.pdf) / np.diff(law.x) * (column - law.x[:-1])
    within = (column >= law.x[:-1]) & (column < np.r_[law.x[1:-1], np.inf])
    return pt.log(pt.switch(within, lines, 0.0).sum(-1))


def _normal_mixture(x: Any, w: Any, mu: Any, sigma: Any) -> Any:
    parts = np.log(w) + pm.logp(pm.Normal.dist(_float(mu), _float(sigma)), pt.expand_dims(x, -1))
    top = parts.max(-1)
    return top + pt.log(pt.exp(parts - pt.expand_dims(top, -1)).sum(-1))


def _triangular(x: Any, lower: Any, c: Any, upper: Any) -> Any:
    # With the peak at an end, the side that has no width would put NaN in the gradient.
    gap = 1e-12 * (upper - lower)
    return pm.logp(pm.Triangular.dist(lower, upper, pt.clip(c, lower + gap, upper - gap)), x)


_LOG_DENSITIES: dict[str, Callable[..., Any]] = {
    "LKJ": lambda x, eta: _scaled_beta(x, eta, eta, -1.0, 1.0),
    "BetaScaled": _scaled_beta,
    "BetaPrime": lambda x, alpha, beta: (
        pm.logp(pm.Beta.dist(alpha, beta), x / (1 + x)) - 2 * pt.log1p(x)
    ),
    "LogLogistic": lambda x, alpha, beta: (
        pm.logp(pm.Logistic.dist(pt.log(alpha), 1 / beta), pt.log(x)) - pt.log(x)
    ),
    "Frechet": lambda x, alpha, sigma: (
        pm.logp(pm.Gumbel.dist(pt.log(sigma), 1 / alpha), pt.log(x)) - pt.log(x)
    ),
    "Interpolated": _interpolated,
    "NormalMixture": _normal_mixture,
    "Triangular": _triangular,
    "PolyaGamma": lambda x, h, z: prior_laws.polya_gamma_log_density(x, h, z, pt, pt.gammaln),
}
"""The families that PyMC lacks, by a change of variable, or cannot differentiate or compile."""

_UNBOUNDED_BY_PYMC = ("Flat", "HalfFlat", "LogitNormal", "VonMises", "Wald")
"""PyMC's default transform does not keep to their support, or its refusal to draw is unclear."""
