"""Let the steps in the population's means follow its spread.

With few units, a mean is uncertain in proportion to the units' sd, which is itself uncertain: a
funnel. So the coordinates of the means and of the acceleration are stretched by the ratio of
their approximate conditional sd, at the current spreads, to that at the centre. The Jacobian is
exact, so the approximation affects speed only.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value


def blocks(s: Structure) -> tuple[list[int], list[int], list[int]]:
    """Return the positions of the other parameters, of the accelerations, and of the means.

    In this order, each coordinate depends on the entries of x up to its own.
    """
    means = [j for j, p in enumerate(s.parameters) if p.role == "location" and p.of in s.laws]
    slopes = [j for j, p in enumerate(s.parameters) if p.role == "acceleration"]
    return [j for j in range(len(s.names)) if j not in means + slopes], slopes, means


@dataclass(frozen=True)
class Stretch:
    """Constants of the stretch, as arrays or symbols. Units are measured in their central sds."""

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
    """The prior precision of each acceleration, on the scale of the information on the rate."""
    slope_centre: Any

    @classmethod
    def shapes(cls, s: Structure) -> list[list[int]]:
        """Return the shape of each field."""
        k, slopes = len(s.laws), len(blocks(s)[1])
        return [[], [k], [k], [k, k], [k], [k, k], [k, k], [slopes], [slopes]]

    @classmethod
    def none(cls, s: Structure) -> Self:
        """Return the stretch that changes nothing."""
        ones, eye, slopes = np.ones(len(s.laws)), np.eye(len(s.laws)), np.ones(len(blocks(s)[1]))
        return cls(0.0, ones, ones, eye, ones, eye, eye, slopes, slopes)

    def information(self, s: Structure, values: Values) -> sm.Matrix:
        """Return the information that the units hold on the means, given the spreads."""
        size = range(len(s.laws))
        ratio = [
            self.sd[j] / law.moments(self.location[j], s.law_arguments(values, name)[1])[1]
            for j, (name, law) in enumerate(s.laws.items())
        ]
        inverse = sm.inverse(sm.cholesky(s.correlation(values)))
        weight = 1 / s.value(values, "sigma") ** 2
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
        """Return the stretched x, and the log Jacobian up to a constant."""
        _, slopes, means = blocks(s)
        x, information = list(x), self.information(s, values)
        factor = self.factor(information)
        standard = sm.solve_upper(factor, sm.multiply(self.before, [x[j] for j in means]))
        for j, value in zip(means, sm.multiply(self.after, standard), strict=True):
            x[j] = value
        log_jacobian = -sm.log_determinant(factor)
        if s.path._rate in s.laws:
            rate = list(s.laws).index(s.path._rate)
            for j, prior, centre in zip(slopes, self.slope_prior, self.slope_centre, strict=True):
                ratio = np.sqrt(centre / (information[rate][rate] + prior))
                x[j], log_jacobian = x[j] * ratio, log_jacobian + np.log(ratio)
        return x, log_jacobian
