"""A process: the choice on the observation seam under which the actual level itself wanders.

The path is then the mean. L is its change with the multiplier m set to 1, and the increments are
independent with mean m dL.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.filters import Filtered, Kalman, blurred_scores, rising_filter
from degradation_bayes._spec.increments import PROCESSES, Increments, Rising
from degradation_bayes._spec.observations import EvenScatter
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.paths import PATHS
from degradation_bayes._spec.runs import Runs
from degradation_bayes._spec.seam import Schedule, Values
from degradation_bayes._spec.symbolic import Value, normal_log_pdf

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec

MULTIPLIERS = {"linear": "rate", "power": "rate", "asymptotic": "span"}
"""The paths that a process can follow, and the m of each."""
_GRAIN = 1e-5
"""An exact reading of a random start counts as having this error, as a share of the readings'
range. That gives it a density, and changes the likelihood by about its square."""
_FAR = 1e100
INCREMENTS = "increments"
"""The name of the latent increments among the draws."""


@dataclass(frozen=True, eq=False)
class Walk:
    """A process along some rows: what is known of each increment before it is read.

    Its methods take the `rise` of the readings since their unit's start, in the model's direction.
    """

    law: Increments
    runs: Runs
    mean: Value
    worn: Value
    c: Value
    sigma: Value
    """The error's sd, or None if readings are exact."""
    unaged: Value
    """Which rows are at the origin."""
    floor: Value = 0.0

    @cached_property
    def path(self) -> Value:
        """The mean rise."""
        return self.runs.totals(self.mean)

    def _variance(self, working: bool) -> Value:
        of = self.law.working_variance if working and self.sigma is None else self.law.variance
        return of(self.mean, self.worn, self.c)

    @cached_property
    def kalman(self) -> Kalman:
        return Kalman(self.runs, self._variance(False), self.sigma**2)

    def whitener(self, working: bool = False) -> Callable[[Value], Value]:
        """Return the linear map from departures from the path to uncorrelated standard ones.

        With `working`, their squares add up to the information on the path.
        """
        if self.sigma is not None:
            return self.kalman.innovations
        sd = np.where(self.unaged, self.floor, np.sqrt(self._variance(working)))
        return lambda departures: self.runs.steps(departures) / sd

    def log_densities(self, rise: Value, rough: bool = False) -> Value:
        """Return each reading's log density, given the earlier ones.

        With `rough`, a rising process that is read with error is taken as normal.
        """
        if self.sigma is None:
            return exact_log_density(
                self.law,
                self.runs.steps(rise),
                self.mean,
                self.worn,
                self.c,
                self.unaged,
                self.floor,
            )
        if isinstance(self.law, Rising) and not rough:
            return self.filtered(rise).log_density
        z = self.kalman.innovations(rise - self.path)
        return normal_log_pdf(z) - np.log(self.kalman.variance) / 2

    def filtered(self, rise: Value) -> Filtered:
        """Return the actual rise at each row, given the readings so far."""
        if self.sigma is None:
            return Filtered(rise, 0 * rise, None)
        if isinstance(self.law, Rising):
            return rising_filter(self.law, self.runs, rise, self.mean, self.c, self.sigma**2)
        state = self.path + self.kalman.state(rise - self.path)
        return Filtered(state, self.kalman.gain * self.sigma**2, None)

    def scores(self, rise: np.ndarray) -> np.ndarray:
        """Return the normal score of each reading given the earlier ones, for one set of values."""
        if not isinstance(self.law, Rising):
            return self.whitener()(rise - self.path)
        if self.sigma is None:
            own = self.law.score(self.runs.steps(rise), self.mean, self.worn, self.c)
            return np.where(self.unaged, rise / self.floor, np.clip(own, -38, 38))
        state, spread = map(self.runs.before, self.filtered(rise)[:2])
        found = blurred_scores(self.law, rise - state, spread + self.sigma**2, self.mean, self.c)
        return np.clip(found, -38, 38)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return the actual rises of new units."""
        mean, worn, c = np.broadcast_arrays(self.mean, self.worn, self.c)
        sound = np.isfinite(mean + worn + c) & (worn > 0) & (c > 0)
        safe = [np.where(sound, x, 1.0) for x in (mean, worn, c)]
        steps = self.law.draw(safe[0], safe[1], safe[2], rng)
        return self.runs.totals(np.where(sound, steps, mean))


def exact_log_density(
    law: Increments, x: Value, mean: Value, worn: Value, c: Value, unaged: Value, floor: Value
) -> Value:
    """Return the log density of increments that are read without error. It takes symbols too."""
    safe = [np.where(unaged, 1.0, part) for part in (x, mean, worn)]
    aged = law.log_pdf(safe[0], safe[1], safe[2], c)
    return np.where(unaged, normal_log_pdf(x / floor) - np.log(floor), aged)


def noise_floor(y: np.ndarray) -> float:
    """Return the error that stands in for none, at the start of some readings."""
    return _GRAIN * float(np.ptp(y) + 1e-3 * np.abs(y).max() or 1e-3)


class Process(EvenScatter):
    """Readings of a process. `scale` and `errors` are those of the measurement error alone."""

    def __init__(self, model: ModelSpec) -> None:
        super().__init__(model)
        self.increments = PROCESSES[str(model.process)]
        self.multiplier, self._path = MULTIPLIERS[str(model.path)], model.references.path
        self.noisy, self.drift_only = model.measurement_error, model.accelerate == "drift"
        self.gaussian, self.plain_normal = not self.increments.monotone, False
        self.latent = self.noisy and self.increments.monotone
        """Whether the likelihood is an integral over the increments, with no closed form."""

    @property
    def process(self) -> Self:  # type: ignore[override]
        return self

    def sigma(self, values: Values) -> Value:
        return self.value(values, "sigma") if self.noisy else 0.0

    def weighting(self, values: Values) -> Value:
        # The scatter is known far better than any one unit, so its estimate serves every draw.
        return 1.0

    def c(self, values: Values) -> Value:
        """Return the parameter of the increments' law."""
        return self.value(values, self.increments.parameter)

    def shape(self, clock: Value, unit: Values) -> Value:
        """Return L."""
        return self._path.level(clock, {**unit, "initial": 0.0, self.multiplier: 1.0})

    def progress(self, clock: Value, tau: Value, unit: Values) -> tuple[Value, Value]:
        """Return the L of the mean and that of the variance. Far out, they stay finite."""
        mean, worn = (np.minimum(self.shape(x, unit), _FAR) for x in (clock, tau))
        return mean, worn if self.drift_only else mean

    def runs(self, unit: np.ndarray) -> Runs:
        """Say which rows continue a unit. In destructive data none does."""
        return Runs.of((np.diff(unit, prepend=-1) == 0) & (self._model.unit is not None))

    def moves(self, schedule: Schedule) -> np.ndarray:
        """Say at which rows a unit has aged since its last."""
        return self.runs(schedule.unit).steps(schedule.tau) > 0

    def walk(
        self, values: Values, unit: Values, clock: Value, tau: Value, runs: Runs, floor: float = 0.0
    ) -> Walk:
        """Return the process along rows, each with its clock and its unit's parameters."""
        mean, worn = (np.maximum(runs.steps(x), 0.0) for x in self.progress(clock, tau, unit))
        sigma = self.sigma(values) if self.noisy else None
        mean = unit[self.multiplier] * mean
        return Walk(self.increments, runs, mean, worn, self.c(values), sigma, tau == 0, floor)

    def parameters(self) -> Iterator[Parameter]:
        name = self.increments.parameter
        yield Parameter(name, "process", name, low=0.0, scaling=self.increments.scaling)
        if self.noisy:
            yield from super().parameters()

    def equations(self) -> Iterator[str]:
        model = self._model
        response = model.references.response.text(model.response)
        yield f"{response} = actual level" + " + sigma * error,  error ~ normal" * self.noisy
        worn = "dL at the reference stress" if self.drift_only else "dL"
        law = self.increments.template.format(m=self.multiplier, worn=worn)
        yield f"it moves from initial by independent steps ~ {law}"
        yield f"{self.multiplier} * dL is the change in its mean level"


def check_process(model: ModelSpec) -> None:
    """Refuse keywords that a process cannot honour, and those that need one."""
    if not isinstance(model.measurement_error, bool):
        raise DegradationError(
            f"measurement_error must be True or False, not {model.measurement_error!r}. For a "
            "known one, add fixed={'sigma': ...}."
        )
    if model.accelerate not in ("clock", "drift"):
        raise unknown("accelerate", model.accelerate, ("clock", "drift"))
    if model.process is not None and (
        not isinstance(model.process, str) or model.process not in PROCESSES
    ):
        raise unknown("process", model.process, PROCESSES)
    if model.accelerate == "drift" and (model.process != "wiener" or not model.acceleration):
        raise DegradationError(
            "accelerate='drift' needs process='wiener', and acceleration: only there can a stress "
            "change the mean and leave the variance. Leave it out."
        )
    if model.process is None:
        if model.measurement_error:
            raise DegradationError(
                "measurement_error belongs to a process: without one, readings always have an "
                "error. Add process, or leave it out."
            )
        return
    if not isinstance(model.path, str) or model.path not in MULTIPLIERS:
        raise DegradationError(
            f"A process follows the path {', '.join(map(repr, MULTIPLIERS))}, not {model.path!r}. "
            "Choose one; a response_transform or time_transform may straighten the readings."
        )
    conflicts = {
        "autocorrelation, since a process is itself the readings' memory": model.autocorrelation,
        "variance, since the process sets how the scatter grows": model.variance,
        "occasion": model.occasion,
        "censoring, since a censored reading leaves two increments unknown": model.censoring,
        "count": model.count,
        "failed": model.failed,
        f"error={model.error!r}: its measurement error is normal": model.error != "normal",
    }
    for what in (what for what, found in conflicts.items() if found):
        raise DegradationError(f"process cannot go with {what}. Leave one of them out.")
    m = MULTIPLIERS[model.path]
    for keyword, names in (
        ("random", model.random),
        *(("batches", x) for x in model.batches.values()),
    ):
        for name in {*names} & {*PATHS[model.path].parameters} - {"initial", m}:
            raise DegradationError(
                f"In a process on the {model.path} path, units differ only in 'initial' and {m!r}. "
                f"Take {name!r} out of {keyword}."
            )
    if model.random.get(m) == "normal" and PROCESSES[model.process].monotone:
        raise DegradationError(
            f"A {PROCESSES[model.process].title} process needs a positive {m}, and the normal law "
            f"allows any. Use random={{{m!r}: 'lognormal'}}, or 'truncnormal'."
        )
