"""The information in a plan whose units share lots or occasions, for a straight path.

The readings are jointly normal, but groups are no longer independent. A group's units are alike,
so its mean readings carry all that is shared, and its other contrasts show only how units vary.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from degradation_bayes._data.layout import laid_out
from degradation_bayes._data.plan import Group, Plan
from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.seam import Schedule, Values
from degradation_bayes._spec.structure import Structure
from degradation_bayes.planning._derivatives import Probes

_STEP = 1e-4


def check_linear(model: ModelSpec, limits: tuple[float, float]) -> bool:
    """Refuse what the formula does not cover. Say whether it is exact, and not a linearisation."""
    s = model.structure
    normal = s.observation.gaussian and all(law.gaussian for law in s.laws.values())
    if not (normal and np.isinf(limits).all() and s.path.name in ("linear", "logarithmic")):
        raise DegradationError(
            f"Planning covers {'batches' if model.batches else 'occasion'} for a linear path with "
            "normal errors, normal or lognormal laws, and no limits. Leave it out, or judge the "
            "plan by fitting data from the model's simulate."
        )
    return all(s.groups.additive(name) for name in (*s.laws, *s.groups.shifted))


def information(
    model: ModelSpec, groups: Sequence[Group], probes: Probes, exact: bool
) -> np.ndarray:
    """Return the information in all the groups together, as (sets, parameters, parameters)."""
    model, _, test = laid_out(model, Plan(Group(1, g.times, g.at) for g in groups))
    s, counts = model.structure, np.array([group.units for group in groups])
    if model.batches and len({*test.offsets[-1]}) < 2:
        raise DegradationError("A plan with one lot cannot show how lots vary. Add lots.")
    parts = [slice(*test.starts[i : i + 2]) for i in range(test.units)]
    found = []
    for row in range(len(probes.steps)):
        values = {name: column[row][:, None] for name, column in probes.sets.items()}
        mean, own, shared = _moments(s, values, test, exact)
        steps = 2 * probes.steps[row]

        def normal(
            mean: np.ndarray, covariance: np.ndarray, steps: np.ndarray = steps
        ) -> np.ndarray:
            dm, ds = (np.subtract(*np.split(x[1:], 2)).T / steps for x in (mean, covariance))
            root = linalg.inv(linalg.cholesky(covariance[0], lower=True))
            dm, ds = root @ dm, (root @ ds.T @ root.T).reshape(len(steps), -1)
            return dm.T @ dm + ds @ ds.T / 2

        total = normal(mean, shared + own / counts[test.unit])
        for count, part in zip(counts, parts, strict=True):
            total += (count - 1) * normal(0 * mean[:, part], own[:, part, part])
        found.append(total)
    return np.array(found)


def _moments(
    s: Structure, values: Values, test: Schedule, exact: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return, for each probe: the readings' means, a unit's covariance, and what groups share."""
    count, rows = len(values[s.names[0]]), len(test.tau)

    def level(values: Values, lots: Values, scores: np.ndarray) -> np.ndarray:
        unit = s.effects.from_scores(s.local(values, test.offsets[:, test.unit], lots), scores)
        return np.broadcast_to(
            s.level(values, unit, test.tau, test.offsets[:, test.unit]), (count, rows)
        )

    # A linearisation holds the direction in which units differ, and moves only its size.
    held = values if exact else {name: np.full_like(v, v[0]) for name, v in values.items()}
    zero, same_unit = np.zeros(len(s.laws)), test.unit[:, None] == test.unit
    slopes, h = [], 1.0 if exact else _STEP
    for step, name in zip(h * np.eye(len(zero)), s.laws, strict=True):
        ratio = s.law_arguments(values, name)[1] / s.law_arguments(held, name)[1]
        slopes.append((level(held, {}, step) - level(held, {}, -step)) / (2 * h) * ratio)
    errors = np.eye(rows)
    if s.observation.serial:
        links = s.observation.links(
            {n: v[..., None] for n, v in values.items()}, s.observation.gaps(test)
        )
        errors = links.chained(errors)
    own = np.reshape(s.observation.sigma(values) ** 2, (-1, 1, 1)) * (errors.mT @ errors)
    own = own + np.zeros((count, 1, 1))
    for first, row in zip(slopes, s.correlation(values), strict=True):
        for second, rho in zip(slopes, row, strict=True):
            own = own + same_unit * (rho * first)[:, :, None] * second[:, None]
    shared = np.zeros_like(own)
    for each in s.shared:
        number, slope = s.numbers(each, test), np.ones((count, rows))
        if each.of:
            step = 1.0 if s.groups.additive(each.of) else _STEP
            slope = (level(held, {each.of: step}, zero) - level(held, {each.of: -step}, zero)) / (
                2 * step
            )
        slope = slope * s.value(values, each.spread)
        shared += (number[:, None] == number) * slope[:, :, None] * slope[:, None]
    return level(values, {}, zero), own, shared
