"""The priors and the posterior of a life distribution."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._inference.graph.coordinates import Axis
from degradation_bayes._inference.graph.inputs import ROW, Vectors
from degradation_bayes._inference.graph.priors import Resolved, users_prior
from degradation_bayes._inference.graph.problem import Problem
from degradation_bayes._inference.graph.variables import Stated
from degradation_bayes._inference.sampler.diagnostics import Diagnostics
from degradation_bayes._inference.sampler.sampling import Settings, sample_chains
from degradation_bayes._life.lifetimes.laws import LifeLaw
from degradation_bayes._life.lifetimes.likelihood import rough_fit
from degradation_bayes._life.lifetimes.sample import Sample
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.laws import Scaling, scaled
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.symbolic import Value


def life_priors(law: LifeLaw, sample: Sample, stated: Any) -> dict[str, Resolved]:
    """Return the user's priors, and for the rest defaults that have no units of their own.

    The default for the location is `anchored`: it holds at the middle of the tested stresses.
    """
    stated = {} if stated is None else stated
    if not isinstance(stated, Mapping):
        raise DegradationError(f"priors must map names to db.Prior objects, not be {stated!r}.")
    for name in stated:
        if name not in law.names:
            raise unknown("parameter in priors", name, law.names)
    y = law.working(sample.upper)
    size = 1.0 if law.logged else float(y.max())
    width = 5 * size + float(np.ptp(y))
    where = "; holds at the mean of the tested stresses" if law.acceleration else ""
    defaults = [
        (y.mean(), width, f"around the times{where}"),
        (math.log(size / 2), 2.0, "free of units" if law.logged else "scaled by the times"),
        *(
            (0.0, width / np.ptp(x), f"scaled by the tested range of {column}")
            for column, x in zip(law.acceleration, sample.offsets, strict=True)
        ),
    ]
    priors = {}
    for name, power, (centre, sd, origin) in zip(law.names, law.powers, defaults, strict=True):
        parameter = Parameter(name, "common", low=0.0 if power else -math.inf)
        if name in stated:
            priors[name] = users_prior(Prior.parse(stated[name], name), parameter)
        else:
            prior = Prior("LogNormal" if power else "Normal", mu=(power or 1) * centre, sigma=sd)
            priors[name] = Resolved.of(prior, parameter, f"default: {origin}", not priors)
    return priors


def _anchored(sample: Sample, priors: Mapping[str, Resolved], x: np.ndarray) -> np.ndarray:
    """Return coordinates with the location moved to where its prior holds."""
    x = x.copy()
    if next(iter(priors.values())).anchored:
        x[..., 0] += x[..., 2:] @ sample.offsets.mean(axis=1)
    return x


def prior_led(
    law: LifeLaw, sample: Sample, priors: Mapping[str, Resolved], draws: np.ndarray
) -> list[str]:
    """Name the parameters whose default prior the data have hardly narrowed."""
    spreads = _anchored(sample, priors, draws).std(axis=0)
    return [
        name
        for name, sd in zip(law.names, spreads, strict=True)
        if priors[name].origin.startswith("default") and sd > 0.4 * priors[name].arguments["sigma"]
    ]


@dataclass(frozen=True)
class LifeCoordinates:
    """The parameters as a vector with no bounds, with the location at the middle of the test."""

    shaped: bool
    """Whether they are a scale and a shape, and not a location and a spread."""
    axes: list[Axis]
    middle: Any
    """The mean of each stress's offsets."""

    @property
    def scaling(self) -> Scaling:
        return "multiply" if self.shaped else "add"

    def spread(self, second: Value) -> Value:
        """Return the spread, from the second parameter."""
        return 1 / second if self.shaped else second

    def forward(self, z: Any) -> tuple[sm.Vector, Value]:
        """Return the parameters at z, and the log Jacobian."""
        values, terms = zip(*(a.forward(x) for a, x in zip(self.axes, z, strict=True)), strict=True)
        shift = -sm.dot(values[2:], self.middle) if self.axes[0].anchored else 0.0
        return [scaled(values[0], self.scaling, shift), *values[1:]], sum(
            terms
        ) + self.shaped * shift

    def inverse(self, values: sm.Vector) -> np.ndarray:
        shift = sm.dot(values[2:], self.middle) if self.axes[0].anchored else 0.0
        values = [scaled(values[0], self.scaling, shift), *values[1:]]
        return np.array([axis.inverse(x) for axis, x in zip(self.axes, values, strict=True)])


@dataclass(frozen=True, kw_only=True)
class LifeProblem(Problem):
    """The posterior of a life distribution."""

    law: LifeLaw
    sample: Sample
    priors: Mapping[str, Resolved]
    coordinates: LifeCoordinates
    widens: bool = False

    @classmethod
    def start(
        cls, law: LifeLaw, sample: Sample, priors: Mapping[str, Resolved]
    ) -> tuple[Self, np.ndarray]:
        """Return the problem, and the coordinates of a rough fit."""
        point, root = rough_fit(law, sample)
        values, sizes = law.parameters(point), np.linalg.norm(root, axis=1)
        first, shaped = next(iter(priors.values())), bool(law.powers[0])
        free = (first.low, first.high) == (0 if shaped else -math.inf, math.inf)
        axes = [
            Axis.onto(entry.low, entry.high, value, size, anchored=free and entry is first)
            for entry, value, size in zip(priors.values(), values, sizes, strict=True)
        ]
        coordinates = LifeCoordinates(shaped, axes, sample.offsets.mean(axis=1))
        z = coordinates.inverse(list(values))
        shape = {"centre": 0 * z, "whitening": np.eye(len(z))}
        return cls(**shape, law=law, sample=sample, priors=priors, coordinates=coordinates), z

    @property
    def names(self) -> tuple[str, ...]:
        return self.law.names

    def statement(self) -> Any:
        from degradation_bayes._inference.graph.observed import Measured
        from degradation_bayes._life.lifetimes.statement import LifeStatement

        law, sample = self.law, self.sample
        return LifeStatement(
            (law.error,),
            {name: Stated.of(entry) for name, entry in self.priors.items()},
            Vectors(sample.offsets, ROW),
            Measured.of(law.working(sample.time), law.working(sample.upper), sample.kind),
            self.coordinates,
            self.centre,
            self.whitening,
            float(self.widens),
        )

    def locate(self, values: Mapping[str, Any]) -> np.ndarray:
        return self.coordinates.inverse([values[name] for name in self.names])

    def around(self, z: np.ndarray) -> Self:
        return dataclasses.replace(super().around(z), widens=False)

    def shaped(self, centre: np.ndarray, covariance: np.ndarray) -> Iterator[Self]:
        order = np.ix_(*[[1, 0, *range(2, len(centre))]] * 2)  # The others follow the spread.
        whitening = np.zeros_like(covariance)
        whitening[order] = np.linalg.cholesky(covariance[order])
        # Where the user's prior or its limits hold the location, the spread does not widen it.
        entries = [entry for j, entry in enumerate(self.priors.values()) if j != 1]
        widens = self.coordinates.axes[1].base == 0 and self.coordinates.axes[1].kind == "exp"
        widens &= all(entry.origin.startswith("default") for entry in entries)
        yield dataclasses.replace(self, centre=centre, whitening=whitening, widens=widens)


def posterior(
    law: LifeLaw, sample: Sample, priors: Mapping[str, Resolved], settings: Settings
) -> tuple[np.ndarray, Diagnostics]:
    """Return checked draws of (chain, draw, coordinate)."""
    chains = sample_chains([LifeProblem.start(law, sample, priors)], settings)
    return np.moveaxis(law.coordinates(chains.draws), 0, -1), chains.diagnostics
