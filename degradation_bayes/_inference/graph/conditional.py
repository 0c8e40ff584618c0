"""Priors that depend on other parameters: an earlier posterior, and one stated on life.

Each is a parameter's law given those before it, a mixture of normal laws on an unbounded scale.
The formulas serve numbers and the graph's symbols alike.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.prior_laws import NormalMixture
from degradation_bayes._spec.prior_life import Life
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value, normal_log_pdf

_WIDER = 4.0
"""The robust part is two normal laws, the second this many times wider, for a heavy tail."""
_LEAST_UNITS = 9


type Limits = tuple[float, float]
"""The ends of the values that a parameter can take."""


def unbounded(limits: Limits, value: Value) -> tuple[Value, Value]:
    """Return a value on the whole line, and the log Jacobian."""
    logs = [
        np.log(side * (value - x))
        for side, x in zip((1, -1), limits, strict=True)
        if math.isfinite(x)
    ]
    if len(logs) == 2:
        return logs[0] - logs[1], math.log(limits[1] - limits[0]) - logs[0] - logs[1]
    return (logs[0], -logs[0]) if logs else (value, 0.0)


def bounded(limits: Limits, x: Value) -> Value:
    """Undo `unbounded`."""
    low, high = limits
    if math.isinf(low):
        return x if math.isinf(high) else high - np.exp(x)
    return low + (np.exp(x) if math.isinf(high) else (high - low) * special.expit(x))


class Normals(NamedTuple):
    """A mixture of normal laws on the `unbounded` scale. Its shares sum to 1."""

    limits: Limits
    log_shares: Sequence[Value]
    means: Sequence[Value]
    sds: Sequence[Value]

    def scores(self, value: Value) -> list[Value]:
        x = unbounded(self.limits, value)[0]
        return [(x - mean) / sd for mean, sd in zip(self.means, self.sds, strict=True)]

    def terms(self, scores: Sequence[Value]) -> list[Value]:
        """Return each component's part of the density on the unbounded scale, as a logarithm."""
        parts = zip(self.log_shares, scores, self.sds, strict=True)
        return [share + normal_log_pdf(z) - np.log(sd) for share, z, sd in parts]

    def log_density(self, value: Value) -> Value:
        with np.errstate(all="ignore"):
            total = _log_sum(self.terms(self.scores(value))) + unbounded(self.limits, value)[1]
            return np.where(total > -math.inf, total, -math.inf)

    def quantile(self, p: Any) -> np.ndarray:
        law = NormalMixture(np.exp(self.log_shares).tolist(), self.means, self.sds)
        falls = math.isinf(self.limits[0]) and math.isfinite(self.limits[1])
        with np.errstate(over="ignore"):
            return bounded(self.limits, law.isf(p) if falls else law.ppf(p))

    def draw(self, rng: np.random.Generator, size: Any) -> np.ndarray:
        shape = np.broadcast_shapes(size or (), *(np.shape(x) for part in self[1:] for x in part))
        shares, *parts = (np.array([np.broadcast_to(x, shape) for x in part]) for part in self[1:])
        chosen = (shares + rng.gumbel(size=shares.shape)).argmax(axis=0)
        mean, sd = (np.take_along_axis(part, chosen[None], 0)[0] for part in parts)
        return bounded(self.limits, mean + sd * rng.standard_normal(shape))


def _log_sum(terms: Sequence[Value]) -> Value:
    if len(terms) == 1:
        return terms[0]
    top = reduce(np.maximum, terms)
    return top + np.log(sum(np.exp(term - top) for term in terms))


@dataclass(frozen=True)
class Row:
    """One parameter of a joint mixture: its mean and Cholesky row in each component."""

    limits: Limits
    previous: str | None
    log_shares: list[Value]
    means: list[Value]
    factors: list[list[Value]]

    @property
    def margin(self) -> Normals:
        sds = [math.hypot(*row) for row in self.factors]
        return Normals(self.limits, self.log_shares, self.means, sds)


type Given = Row | Life


def rows_of(parts: Mapping[str, Mapping[str, Any]], limits: Mapping[str, Limits]) -> dict[str, Row]:
    """Return the chain that the parts of one earlier posterior make, in their order.

    A power of a normal density divides its covariance, so `weight` stretches the mixture about its
    mean. The narrower robust component has the information of one unit, as in Schmidli and others
    (2014, Biometrics 70, 1023).
    """
    names, first = list(parts), next(iter(parts.values()))
    shares, weight, robust = np.array(first["w"]), first["weight"], first["robust"]
    try:
        means, sds = (np.array([x[key] for x in parts.values()]).T for key in ("mu", "sigma"))
        matrices = np.array([[_correlation(parts, a, b) for b in names] for a in names]).T
        covariances = matrices * sds[:, None] * sds[..., None]
        centre = shares @ means
        apart = means - centre
        whole = np.tensordot(shares, covariances + apart[:, None] * apart[..., None], 1)
        wide = whole * max(first["units"], _LEAST_UNITS / weight)
        factors = np.linalg.cholesky([*(covariances / weight), wide, wide * _WIDER**2])
    except (KeyError, ValueError):
        raise DegradationError(
            f"The 'posterior' priors of {', '.join(names)} do not fit together. Make them again "
            "with fit.as_prior()."
        ) from None
    means = np.array([*(centre + apart / math.sqrt(weight)), centre, centre])
    shares = np.r_[shares * (1 - robust), robust / 2, robust / 2]
    kept = shares > 0
    return {
        name: Row(
            limits[name],
            names[j - 1] if j else None,
            np.log(shares[kept] / shares.sum()).tolist(),
            means[kept, j].tolist(),
            factors[kept, j, : j + 1].tolist(),
        )
        for j, name in enumerate(names)
    }


def _correlation(parts: Mapping[str, Mapping[str, Any]], a: str, b: str) -> Sequence[float]:
    if a == b:
        return [1.0] * len(parts[a]["w"])
    return parts[a]["correlations"].get(b) or parts[b]["correlations"][a]


class Conditionals:
    """The laws of the dependent priors, at values that may be filled in as they are needed."""

    def __init__(self, s: Structure, given: Mapping[str, Given | None], values: Values) -> None:
        self._s, self._given, self._values = s, given, values
        self._found: dict[str, tuple[Normals, list[list[Value]]]] = {}

    def __getitem__(self, name: str) -> Normals:
        given = self._given[name]
        with np.errstate(all="ignore"):
            if not isinstance(given, Life):
                return self._chained(name)[0]
            values = {**dict.fromkeys(self._s.names, 1.0), **self._values}
            mean, sd = given.log_location(self._s, values)
        logged = self._s.parameters[self._s.names.index(name)].scaling == "add"
        return Normals((-math.inf if logged else 0.0, math.inf), [0.0], [mean], [sd])

    def _chained(self, name: str) -> tuple[Normals, list[list[Value]]]:
        """Return a row's law, and the earlier parameters' scores in each component."""
        if name not in self._found:
            row: Any = self._given[name]
            shares, scores = row.log_shares, [list[Value]() for _ in row.means]
            if row.previous is not None:
                law, scores = self._chained(row.previous)
                latest = law.scores(self._values[row.previous])
                terms = law.terms(latest)
                total = _log_sum(terms)
                shares = [term - total for term in terms]
                scores = [[*old, z] for old, z in zip(scores, latest, strict=True)]
            each = zip(row.means, row.factors, scores, strict=True)
            means = [mean + sm.dot(factor, z) for mean, factor, z in each]
            law = Normals(row.limits, shares, means, [factor[-1] for factor in row.factors])
            self._found[name] = law, scores
        return self._found[name]
