"""Let the steps in the population's means follow its spread.

With few units, a mean is uncertain in proportion to the units' sd, which is itself uncertain: a
funnel. So the coordinates of the means and of the acceleration are rescaled by the ratio of
their approximate conditional sd, at the current spreads, to that at the centre. The Jacobian is
exact, so the approximation affects speed only.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from degradation_bayes._inference.graph.unit_block import UnitBlock
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value


def blocks(s: Structure) -> tuple[list[int], list[int], list[int]]:
    """Return the positions of the other parameters, of the slopes, and of the means.

    In this order, each coordinate depends on the entries of x up to its own.
    """
    means = [j for j, p in enumerate(s.parameters) if p.role == "location" and p.of in s.laws]
    slopes = [j for j, p in enumerate(s.parameters) if p.role in ("acceleration", "effect")]
    return [j for j in range(len(s.names)) if j not in means + slopes], slopes, means


def _moved_law(s: Structure, slope: int) -> int | None:
    """Return the position of the random parameter that an acceleration or an effect moves."""
    p = s.parameters[slope]
    name = p.of if p.role == "effect" else s.path.rate_name
    return list(s.laws).index(name) if name in s.laws else None


@dataclass(frozen=True)
class MeanScaling:
    """Constants of the scaling, as arrays or symbols. Units are measured in their central sds."""

    units: Value
    location: Any
    """Each law's location at the centre."""
    sd: Any
    curvature: Any
    """The H of a typical unit."""
    prior: Any
    """The prior precision of each mean."""
    before: Any
    after: Any
    slope_prior: Any
    """The prior precision of each slope, on the scale of the information on what it moves."""
    slope_centre: Any

    @classmethod
    def none(cls, s: Structure) -> Self:
        """Return the scaling that changes nothing."""
        ones, eye, slopes = np.ones(len(s.laws)), np.eye(len(s.laws)), np.ones(len(blocks(s)[1]))
        return cls(0.0, ones, ones, eye, ones, eye, eye, slopes, slopes)

    @classmethod
    def of(cls, problem: Any) -> Self:
        """Return the scaling for a whitened `Degradation` problem."""
        s, r, coordinates = problem.model.structure, problem.readings, problem.coordinates
        _, slopes, means = blocks(s)
        values, held = coordinates.forward(problem.centre)[0], coordinates.held(problem.centre)[0]
        moved = coordinates.held(problem.centre + 1e-5 * np.isin(range(len(s.names)), means))[0]

        def moments(values: Mapping[str, float]) -> np.ndarray:
            return np.array(
                [law.moments(*s.law_arguments(values, n)) for n, law in s.laws.items()]
            ).T

        def prior_sd(j: int) -> float:
            entry = problem.priors.entries[s.names[j]]
            return float(np.ptp(entry.quantile([0.16, 0.84]))) / 2 if entry.proper else np.inf

        mean, sd = moments(held)
        per_step = (moments(moved)[0] - mean) / sd / 1e-5
        location = np.array([held[s.names[j]] for j in means])
        per_value = per_step * 1e-5 / (np.array([moved[s.names[j]] for j in means]) - location)
        prior = (per_value * [prior_sd(j) for j in means]) ** -2.0

        # A typical unit is one whose conditional covariance is the mean of all the units'.
        block = UnitBlock(s, problem.tilt)
        log_af = np.zeros(r.units) + s.log_acceleration(values, r.offsets)
        inverse: np.ndarray = np.linalg.inv(s.correlation(held))
        variance = s.observation.weighting(values) ** 2
        precision = block.moments(values, log_af)[1]
        unit_sd = np.array(
            [np.sqrt(inverse[j, j] / row[j]) + 0 * log_af for j, row in enumerate(precision)]
        )
        curvature = (
            problem.near.curvature * unit_sd * unit_sd[:, None] / (variance + problem.near.blur)
        )
        typical = np.linalg.inv(np.linalg.inv(inverse + curvature.T).mean(axis=0)) - inverse
        sizes, axes = np.linalg.eigh(typical)
        typical = (axes * np.maximum(sizes, 1e-8 * abs(sizes).max())) @ axes.T
        typical *= s.observation.weighting(held) ** 2

        scaling = dataclasses.replace(
            cls.none(s),
            units=float(r.units),
            location=location,
            sd=sd,
            curvature=typical,
            prior=prior,
        )
        information: np.ndarray = np.array(scaling.information(s, held))
        steps = per_step[:, None] * problem.whitening[np.ix_(means, means)]
        before = np.linalg.cholesky(information + np.diag(prior)).T @ steps
        scaling = dataclasses.replace(scaling, before=before, after=np.linalg.inv(steps))
        slope_prior, centre = np.ones((2, len(slopes)))
        for i, j in enumerate(slopes):
            if (k := _moved_law(s, j)) is None:
                continue
            p, law = s.parameters[j], list(s.laws.values())[k]
            if p.role == "effect":
                place, step = s.groups.place(p.name), 1.0
                step /= np.exp(mean[k]) if law.positive and s.groups.additive(p.of) else 1.0
            else:
                place, step = s.stresses.index(p.of), 1.0 if law.positive else mean[k]
            slope_prior[i] = (step / sd[k] * (r.offsets[place].std() or 1.0) * prior_sd(j)) ** -2.0
            if p.role == "acceleration" and s.clock.changes:
                # A unit whose stress changes shows the slope by itself, whatever the spread.
                nudged = problem.centre + problem.whitening[j, j] * np.eye(len(s.names))[j]
                known = coordinates.forward(nudged)[0][p.name] - values[p.name]
                apart = (step / sd[k] * r.offsets[place].std() * known) ** 2 + 1e-9
                slope_prior[i] = max(1 / apart - information[k, k], slope_prior[i])
            centre[i] = information[k, k] + slope_prior[i]
        return dataclasses.replace(scaling, slope_prior=slope_prior, slope_centre=centre)

    def information(self, s: Structure, values: Values) -> sm.Matrix:
        """Return the information that the units hold on the means, given the spreads."""
        size = range(len(s.laws))
        ratio = [
            self.sd[j] / law.moments(self.location[j], s.law_arguments(values, name)[1])[1]
            for j, (name, law) in enumerate(s.laws.items())
        ]
        inverse = sm.inverse(sm.cholesky(s.correlation(values)))
        weight = 1 / s.observation.weighting(values) ** 2
        q = [[inverse[i][j] * ratio[i] * ratio[j] for j in size] for i in size]
        h = [[self.curvature[i][j] * weight for j in size] for i in size]
        factor = sm.cholesky([[q[i][j] + h[i][j] for j in size] for i in size])
        left, right = ([sm.solve_lower(factor, row) for row in matrix] for matrix in (q, h))
        return [[self.units * sm.dot(left[i], right[j]) for j in size] for i in size]

    def factor(self, information: sm.Matrix) -> sm.Matrix:
        """Return the Cholesky factor of the conditional precision of the means."""
        return sm.cholesky(
            [
                [entry + (i == j) * self.prior[i] for j, entry in enumerate(row)]
                for i, row in enumerate(information)
            ]
        )

    def apply(self, s: Structure, values: Values, x: sm.Vector) -> tuple[sm.Vector, Value]:
        """Return the rescaled x, and the log Jacobian up to a constant."""
        _, slopes, means = blocks(s)
        x, information = list(x), self.information(s, values)
        factor = self.factor(information)
        standard = sm.solve_upper(factor, sm.multiply(self.before, [x[j] for j in means]))
        for j, value in zip(means, sm.multiply(self.after, standard), strict=True):
            x[j] = value
        log_jacobian = -sm.log_determinant(factor)
        for j, prior, centre in zip(slopes, self.slope_prior, self.slope_centre, strict=True):
            if (k := _moved_law(s, j)) is not None:
                ratio = np.sqrt(centre / (information[k][k] + prior))
                x[j], log_jacobian = x[j] * ratio, log_jacobian + np.log(ratio)
        return x, log_jacobian
