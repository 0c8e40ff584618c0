"""State the readings of a process in the current PyMC model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.graph.inputs import ROW, Vectors, Whole
from degradation_bayes._inference.graph.tracing import Tracer, traced
from degradation_bayes._spec.filters import Kalman
from degradation_bayes._spec.processes import INCREMENTS, Walk, exact_log_density, noise_floor
from degradation_bayes._spec.runs import Runs
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value, normal_log_pdf


def stated(runs: Runs) -> Runs:
    """Return runs as part of a statement."""
    return runs._replace(follows=Whole(runs.follows))


def of_tensors(runs: Runs) -> Runs:
    """Return the runs of a statement, ready for tensors."""
    return runs._replace(follows=runs.follows.payload)


class Latent(NamedTuple):
    """The rows at which a unit has aged since its last, each of which has a latent increment."""

    rows: Any
    runs: Runs
    backwards: Runs
    latest: Any
    """For every row, the last of them so far."""


class ProcessReadings(NamedTuple):
    """How the rows of a process follow each other, as part of a statement."""

    runs: Runs
    unaged: Value
    """None if no row is at the origin."""
    floor: Value
    latent: Latent | None

    @classmethod
    def of(cls, s: Structure, r: Readings) -> Self:
        assert s.process is not None
        runs, latent = s.process.runs(r.unit), None
        if s.process.latent:
            moves = s.process.moves(r)
            both = (stated(s.process.runs(r.unit[moves][::way])) for way in (1, -1))
            latest = np.maximum(np.cumsum(moves) - 1, 0)
            latent = Latent(Whole(np.flatnonzero(moves)), *both, Whole(latest))  # type: ignore[call-arg]
        unaged = Vectors(1.0 * (r.tau == 0), ROW) if (r.tau == 0).any() else None
        return cls(stated(runs), unaged, noise_floor(r.y), latent)

    def add(
        self,
        s: Structure,
        values: Values,
        unit: Values,
        ages: tuple[Value, Value],
        y: Any,
        trace: Tracer,
        dims: Callable[[str], str | None],
        tuned: bool,
    ) -> None:
        """Add the readings `y`, whose clocks and times are `ages`, and any latent increments."""
        process, runs = s.process, of_tensors(self.runs)
        assert process is not None
        law, c, sigma = process.increments, trace(process.c(values)), trace(process.sigma(values))
        mean, worn = (runs.steps(trace(x, ROW)) for x in process.progress(*ages, unit))
        mean, start = trace(unit[process.multiplier], ROW) * mean, trace(unit["initial"], ROW)
        unaged = trace(0.0 if self.unaged is None else self.unaged)
        settings = {"observed": y, "dims": dims("reading")}
        if self.latent is not None:
            rise = _add_increments(
                self.latent, law, mean, s.sign * (y - start), c, sigma, dims("step"), tuned
            )
            pm.Normal("response", start + s.sign * (1 - unaged) * rise, sigma, **settings)
            return

        def logp(y: Any, start: Any, mean: Any, worn: Any, c: Any, sigma: Any, _: Any) -> Any:
            rise = s.sign * (y - start)
            if not process.noisy:
                density = traced(lambda *x: exact_log_density(law, *x), ROW)
                return density(runs.steps(rise), mean, worn, c, unaged, self.floor.payload)
            kalman = Kalman(runs, law.variance(mean, worn, c), sigma**2)
            z = kalman.innovations(rise - runs.totals(mean))
            return normal_log_pdf(z) - pt.log(kalman.variance) / 2

        def random(start: Any, *inputs: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
            mean, worn, c, sigma, follows = (np.broadcast_to(x, size) for x in inputs)
            walk = Walk(law, Runs(follows, runs.depth), mean, worn, c, None, None)
            return start + s.sign * walk.draw(rng) + sigma * rng.standard_normal(size)

        inputs = start, mean, worn, c, sigma, runs.follows
        pm.CustomDist("response", *inputs, logp=logp, random=random, **settings)


def _add_increments(
    latent: Latent,
    law: Any,
    mean: Any,
    rise: Any,
    c: Any,
    sigma: Any,
    dims: str | None,
    tuned: bool,
) -> Any:
    """Add the increments, and return each row's actual rise."""
    runs, backwards = of_tensors(latent.runs), of_tensors(latent.backwards)
    mean, rise = mean[latent.rows.payload], rise[latent.rows.payload]
    variance = law.variance(mean, mean, c)
    kalman = Kalman(runs, variance, sigma**2)
    doubt, later = kalman.gain * sigma**2, backwards.before(variance[::-1])[::-1]
    gain = backwards.follows[::-1] * doubt / (doubt + later)
    centre = (1 - gain) * kalman.state(rise - runs.totals(mean))
    knee = 0.7 * (1 / variance + 0.5 / sigma**2) ** -0.5
    transform = Smoothed(runs, backwards)
    increments = pm.CustomDist(
        INCREMENTS,
        *(c, mean),
        *(centre, gain, pt.sqrt(doubt * (1 - gain)), knee) * tuned,
        logp=lambda x, c, mean, *_: traced(law.log_pdf, ROW)(x, mean, mean, c),
        random=lambda c, mean, *_, rng, size: law.draw(
            *(np.broadcast_to(x, size or np.shape(mean)) for x in (mean, mean, c)), rng
        ),
        support_point=lambda variable, size, *x: (
            transform.backward(pt.zeros_like(x[1]), *x) if tuned else x[1]
        ),
        dims=dims,
        default_transform=transform if tuned else pm.distributions.transforms.log,
    )
    return runs.totals(increments)[latent.latest.payload]


class Smoothed(Transform):
    """Sample positive increments by the normal numbers of a Kalman smoother's draw.

    Those are nearly independent of each other and of the parameters, whether the error is large
    or small. A soft floor then keeps each increment above 0.
    """

    name = "smoothed"

    def __init__(self, runs: Runs, backwards: Runs) -> None:
        self.runs, self.backwards, self._made = runs, backwards, dict[Any, Any]()

    def _unfloored(self, w: Any, *inputs: Any) -> Any:
        key = mean, centre, gain, sd, knee = inputs[-5:]
        if (w, *key) not in self._made:
            away = self.backwards.totals((centre + sd * w)[::-1], gain[::-1])[::-1]
            self._made[w, *key] = (mean + self.runs.steps(away)) / knee
        return self._made[w, *key]

    def forward(self, value: Any, *inputs: Any) -> Any:
        mean, centre, gain, sd, knee = inputs[-5:]
        away = self.runs.totals(value + knee * pt.log1mexp(-value / knee) - mean)
        return (away - centre - gain * self.backwards.before(away[::-1])[::-1]) / sd

    def backward(self, value: Any, *inputs: Any) -> Any:
        return inputs[-1] * pt.softplus(self._unfloored(value, *inputs))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(inputs[-2]) - pt.softplus(-self._unfloored(value, *inputs))
