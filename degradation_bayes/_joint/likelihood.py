"""The likelihood of a unit's responses together, and its maximum."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.graph.pilot import pilot
from degradation_bayes._inference.likelihood.integrand import is_linear_normal
from degradation_bayes._inference.likelihood.marginal import Marginal
from degradation_bayes._inference.ml import problems
from degradation_bayes._inference.ml.likelihood import Maximum
from degradation_bayes._inference.ml.modes import highest_maximum
from degradation_bayes._inference.ml.parameterisation import Parameterisation
from degradation_bayes._joint.problem import rough_links
from degradation_bayes._joint.spec import JointSpec
from degradation_bayes._joint.tables import Matched
from degradation_bayes._notes import about
from degradation_bayes._numerics import optimiser
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.structure import Values

_MOST = 1 - 1e-10
_EDGE = 1e-4


class Pooling(NamedTuple):
    """By set and unit: the normal law of the standard numbers w behind a unit's effects.

    Its standardised effects are ``Stack.root @ w``. The links add `gain` to its log likelihood.
    """

    mean: np.ndarray
    precision: np.ndarray
    gain: np.ndarray


class JointMarginal:
    """Each response's own marginal likelihood, and what the links make of their modes.

    It is exact if each is linear and normal. Otherwise the links' part is Laplace's.
    """

    def __init__(self, joint: JointSpec, data: Matched) -> None:
        self._stack, self._data = joint.structure, data
        self._own = {name: Marginal(joint.models[name], r) for name, r in data.parts.items()}

    def pooled(self, sets: Values) -> Pooling:
        stack, root = self._stack, self._stack.root(sets)
        shape = (len(root), len(self._data.labels), stack.links.size)
        gradient, gain = np.zeros(shape), np.zeros(shape[:2])
        information = np.zeros((*shape, shape[-1]))
        for name, rows in zip(stack.parts, stack.places(), strict=True):
            if name in self._own and stack.parts[name].laws:
                mode, curvature, _ = self._own[name].modes(stack.own(sets, name))
                units, own = self._data.places(name), (curvature @ mode[..., None])[..., 0]
                gradient[:, units, rows] = own
                information[:, units, rows, rows] = curvature - np.eye(mode.shape[-1])
                gain[:, units] -= ((own * mode).sum(axis=-1) - np.linalg.slogdet(curvature)[1]) / 2
        precision = np.eye(shape[-1]) + root.mT[:, None] @ information @ root[:, None]
        gradient = gradient @ root
        mean = np.linalg.solve(precision, gradient[..., None])[..., 0]
        gain += ((mean * gradient).sum(axis=-1) - np.linalg.slogdet(precision)[1]) / 2
        return Pooling(mean, precision, gain)

    def total(self, sets: Values) -> np.ndarray:
        """Return the log likelihood of all the readings, for each set."""
        own = (m.refined(self._stack.own(sets, n), 0.01).value for n, m in self._own.items())
        return self.pooled(sets).gain.sum(axis=1) + sum(each.sum(axis=1) for each in own)


class JointCoordinates:
    """Each response's `Parameterisation`, and then angles whose sines are partial correlations."""

    def __init__(self, joint: JointSpec, data: Matched, origin: Mapping[str, float]) -> None:
        self._stack = stack = joint.structure
        self.parts = [
            Parameterisation(model, data.parts[name], stack.own(origin, name))
            for name, model in joint.models.items()
        ]
        self.ends = np.cumsum([len(part.logged) for part in self.parts])
        links, size = [False] * len(stack.link_names), len(stack.names)
        self.logged = np.r_[*(part.logged for part in self.parts), links]
        self.linear = np.r_[*(part.linear for part in self.parts), links]
        each = list(zip([0, *self.ends], self.parts, strict=False))
        self.shared: list[int] = []
        self.spreads = [first + j for first, part in each for j in part.spreads]
        self.correlations = [first + j for first, part in each for j in part.correlations]
        self.correlations += range(self.ends[-1], size)
        self.scales = [
            (
                {first + j: power for j, power in powers.items()},
                np.isin(np.arange(size), first + np.flatnonzero(members)),
            )
            for first, part in each
            for powers, members in part.scales
        ]

    def sets(self, points: np.ndarray) -> dict[str, np.ndarray]:
        *own, angles = np.split(np.atleast_2d(points), self.ends, axis=1)
        each = [part.sets(x) for part, x in zip(self.parts, own, strict=True)]
        with np.errstate(all="ignore"):
            links = self._stack.links.from_partial(
                self._stack.blocks(each), _MOST * np.sin(angles.T)
            )
        return self._stack.joined(each, links[0])

    def covariance(self, point: np.ndarray) -> np.ndarray:
        own = zip(self.parts, np.split(point, self.ends), strict=False)
        sds = np.sqrt(np.concatenate([np.diag(part.covariance(x)) for part, x in own]))
        values = {name: x[0] for name, x in self.sets(point).items()}
        return np.array(self._stack.correlation(values)) * np.outer(sds, sds)

    def with_covariance(self, points: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        places, eye = self._stack.places(), np.eye(covariance.shape[-1])
        each = zip(self.parts, np.split(points, self.ends, axis=1), places, strict=False)
        own = [part.with_covariance(x, covariance[:, at, at]) for part, x, at in each]
        sds = np.sqrt(np.einsum("sii->si", covariance) * (1 + 1e-9) + 1e-30)
        whole = np.moveaxis(np.where(eye, 1.0, covariance / sds[:, None] / sds[..., None]), 0, -1)
        blocks: list[Any] = [whole[at, at] for at in places]
        links = self._stack.links
        partial = links.to_partial(blocks, [whole[pair] for pair in links.pairs])
        return np.column_stack([*own, *np.arcsin(np.clip(partial, -1, 1))])


class JointLikelihood:
    """The log likelihood as a function of the points of `JointCoordinates`."""

    shared = None

    def __init__(self, joint: JointSpec, data: Matched, origin: Mapping[str, float]) -> None:
        self._stack, self._marginal = joint.structure, JointMarginal(joint, data)
        self.coordinates = JointCoordinates(joint, data, origin)

    @np.errstate(all="ignore")
    def __call__(self, points: np.ndarray) -> np.ndarray:
        try:
            total = self._marginal.total(self.coordinates.sets(points))
        except np.linalg.LinAlgError:
            return np.full(len(np.atleast_2d(points)), -np.inf)
        return np.where(np.isfinite(total), total, -np.inf)

    def unit_effects(self, sets: Values) -> tuple[np.ndarray, np.ndarray]:
        """Return the modes and the precision of effects standardised by a Cholesky factor."""
        root, (mean, precision, _) = self._stack.root(sets), self._marginal.pooled(sets)
        turn = np.linalg.solve(np.linalg.cholesky(root @ root.mT), root)[:, None]
        return np.matvec(turn, mean), turn @ precision @ turn.mT


def joint_maximum(joint: JointSpec, data: Matched) -> Maximum:
    """Climb from the responses' own maxima."""
    stack, each, units = joint.structure, [], []
    for name, model in joint.models.items():
        with about(name):
            _check_linear(model, r := data.parts[name])
            top = highest_maximum(model, r)
            # A spread of 0 would hide its links, so such a response starts from its pilot fit.
            each.append(pilot(model, r).values if top.boundary else top.values)
            found = Marginal(model, r).modes(each[-1]).parameters
            units.append(np.reshape([*found.values()], (len(found), r.units)))
    origin = stack.joined(each)
    likelihood = JointLikelihood(joint, data, origin)
    coordinates = likelihood.coordinates
    own = (part.point(values) for part, values in zip(coordinates.parts, each, strict=True))
    point, logged = np.r_[*own, np.arcsin(rough_links(stack, data, units))], coordinates.logged
    best = optimiser.maximise(
        likelihood, point, optimiser.lone_axes(likelihood, point, logged), logged
    )
    values = {name: float(x[0]) for name, x in coordinates.sets(best.point).items()}
    edge = np.linalg.eigvalsh(np.array(stack.correlation(values)))[0] < _EDGE
    boundary = [p.name for p in stack.parameters if p.scale == "correlation" and edge]
    boundary += [
        p.name
        for p in stack.parameters
        if p.role == "spread" and values[p.name] < _EDGE * origin[p.name]
    ]
    flat = bool(best.doubtful.any()) and not boundary
    undetermined = stack.names if flat else ()
    return Maximum(
        values=values,
        log_likelihood=float(best.value),
        origin=origin,
        point=best.point,
        axes=best.axes[:, ~best.doubtful] if boundary else best.axes,
        inward=np.empty((len(point), 0)),
        converged=bool(best.stationary),
        boundary=tuple(boundary),
        undetermined=undetermined,
        problems=tuple(
            problems.of_search(stack.parameters, best.stationary, undetermined, boundary)
        ),
    )


def _check_linear(model: ModelSpec, readings: Readings) -> None:
    s = model.structure
    latent = s.process is not None and s.process.latent
    if latent or (s.laws and not is_linear_normal(s, readings)):
        raise DegradationError(
            "Joint.fit_ml covers responses that are linear in normal random parameters, with exact "
            f"readings and normal errors; this has random={dict(model.random)} on the "
            f"{s.path.name} path. Use Joint.fit."
        )
