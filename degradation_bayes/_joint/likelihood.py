"""The likelihood of a unit's responses together, and its maximum."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from degradation_bayes._data.frames import listed
from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError
from degradation_bayes._inference.graph.pilot import pilot
from degradation_bayes._inference.likelihood.integrand import is_linear_normal
from degradation_bayes._inference.likelihood.marginal import Marginal
from degradation_bayes._inference.ml.likelihood import Maximum
from degradation_bayes._inference.ml.modes import highest_maximum
from degradation_bayes._inference.ml.parameterisation import Parameterisation
from degradation_bayes._joint.problem import rough_links
from degradation_bayes._joint.spec import JointSpec
from degradation_bayes._joint.tables import Matched, about
from degradation_bayes._numerics import optimiser
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.structure import Values

_MOST = 1 - 1e-10
_EDGE = 1e-4


class Pooling(NamedTuple):
    """By set and unit: the normal law of the standard numbers w behind all a unit's normals.

    The normals are ``Stack.root @ w``. `gain` is what the links add to its log likelihood.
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
        pull, bend, gain = np.zeros(shape), np.zeros((*shape, shape[-1])), np.zeros(shape[:2])
        for name, rows in zip(stack.parts, stack.places(), strict=True):
            if name in self._own and stack.parts[name].laws:
                mode, curvature, _ = self._own[name].modes(stack.own(sets, name))
                units, own = self._data.places(name), (curvature @ mode[..., None])[..., 0]
                pull[:, units, rows] = own
                bend[:, units, rows, rows] = curvature - np.eye(mode.shape[-1])
                gain[:, units] -= ((own * mode).sum(axis=-1) - np.linalg.slogdet(curvature)[1]) / 2
        precision = np.eye(shape[-1]) + root.mT[:, None] @ bend @ root[:, None]
        pull = pull @ root
        mean = np.linalg.solve(precision, pull[..., None])[..., 0]
        gain += ((mean * pull).sum(axis=-1) - np.linalg.slogdet(precision)[1]) / 2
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
        self.logged = np.r_[*(part.logged for part in self.parts), [False] * len(stack.link_names)]

    def sets(self, points: np.ndarray) -> dict[str, np.ndarray]:
        *own, angles = np.split(np.atleast_2d(points), self.ends, axis=1)
        each = [part.sets(x) for part, x in zip(self.parts, own, strict=True)]
        with np.errstate(all="ignore"):
            links = self._stack.links.from_partial(
                self._stack.blocks(each), _MOST * np.sin(angles.T)
            )
        return self._stack.joined(each, links[0])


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
    coordinates, marginal = JointCoordinates(joint, data, origin), JointMarginal(joint, data)

    def likelihood(points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            try:
                total = marginal.total(coordinates.sets(points))
            except np.linalg.LinAlgError:
                return np.full(len(np.atleast_2d(points)), -np.inf)
        return np.where(np.isfinite(total), total, -np.inf)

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
    problems = []
    if not best.stationary or flat:
        problems.append(
            "The likelihood has no clear maximum, so there are no Wald intervals. Let fewer "
            "parameters be random, or use fit."
        )
    if boundary:
        problems.append(
            f"The estimate is on the boundary ({listed(boundary, 4)}): some random parameter is "
            "constant, or an exact function of others. Wald intervals take that as known, and are "
            "too narrow. Use fit, or let fewer parameters be random."
        )
    return Maximum(
        values=values,
        log_likelihood=float(best.value),
        origin=origin,
        point=best.point,
        axes=best.axes[:, ~best.doubtful] if boundary else best.axes,
        inward=np.empty((len(point), 0)),
        converged=bool(best.stationary),
        boundary=tuple(boundary),
        undetermined=stack.names if flat else (),
        problems=tuple(problems),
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
