"""A life distribution, given or fitted to times, and its tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._data.scales import asked_slip
from degradation_bayes._errors import warn
from degradation_bayes._inference.graph.priors import Resolved, prior_table
from degradation_bayes._inference.sampler.diagnostics import Diagnostics
from degradation_bayes._life.intervals import LEVEL, Bounds, Estimates, table
from degradation_bayes._life.lifetimes.distribution import OfLifetimes
from degradation_bayes._life.lifetimes.laws import LifeLaw, Lifetime
from degradation_bayes._life.lifetimes.plots import probability_plot
from degradation_bayes._life.lifetimes.sample import Sample
from degradation_bayes._life.lifetimes.uncertainty import Coordinates, Uncertainty
from degradation_bayes._life.results.questions import checked_probabilities, checked_times
from degradation_bayes._life.results.stress import stress_table, targets, varied
from degradation_bayes._text import Block, Described, Lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes


type At = Mapping[str, float] | None


def time_index(times: ArrayLike) -> pd.Index:
    """Check the times that the user asks about."""
    return pd.Index(checked_times(times), name="time")


def fraction_index(p: ArrayLike) -> pd.Index:
    """Check the fractions failing that the user asks about."""
    return pd.Index(checked_probabilities(p), name="p")


class LifeTables(OfLifetimes, Described):
    """A Weibull, lognormal, normal or loglogistic law, with what is known of its parameters."""

    def __init__(
        self, law: LifeLaw, uncertainty: Uncertainty, method: str = "Given values"
    ) -> None:
        self._law, self._uncertainty, self._method = law, uncertainty, method

    @property
    def distribution(self) -> str:
        """The name of the law."""
        return self._law.name

    @property
    def reference(self) -> dict[str, float]:
        """The stresses at which the location holds."""
        return dict(self._law.reference)

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each parameter's `estimate`, `std_error`, and interval from `lower` to `upper`."""
        law, bounds = self._law, Bounds(level)
        turned = np.where(np.array(law.powers) < 0, -1.0, 1.0)
        found: Estimates = self._uncertainty.estimates(
            lambda x: turned * x, lambda x: law.parameters(turned * x), bounds
        )
        index = pd.Index(law.names, name="parameter")
        frame = table(found, index, bounds, "real", self._uncertainty.kind)
        frame.insert(1, "std_error", found.std_error)
        return frame

    def cdf(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both", *, at: At = None
    ) -> pd.DataFrame:
        """Return the fraction failing by each time, under the stresses `at`."""
        return self._probability(times, at, Bounds(level, side), failing=True)

    def reliability(
        self, times: ArrayLike, level: float = LEVEL, side: str = "both", *, at: At = None
    ) -> pd.DataFrame:
        """Return the fraction surviving each time, under the stresses `at`."""
        return self._probability(times, at, Bounds(level, side), failing=False)

    def quantile(
        self, p: ArrayLike, level: float = LEVEL, side: str = "both", *, at: At = None
    ) -> pd.DataFrame:
        """Return the time by which each fraction `p` has failed, under the stresses `at`."""
        law, index, offsets = self._law, fraction_index(p), self._offsets(at)
        z = law.error.quantile(index.to_numpy())

        def working(x: np.ndarray) -> np.ndarray:
            life = law.at(x, offsets)
            return life.location + life.spread * z

        bounds = Bounds(level, side)
        return self._uncertainty.table(
            working, law.natural, "positive" if law.logged else "real", index, bounds
        )

    def stress_for_life(
        self,
        life: ArrayLike,
        p: ArrayLike = 0.5,
        vary: str | None = None,
        at: At = None,
        *,
        level: float = LEVEL,
        side: str = "both",
    ) -> pd.DataFrame:
        """Return the value of the stress `vary` at which a fraction `p` fails by `life`."""
        law = self._law
        (stress, at), index = varied(law.stresses, vary, at), targets(life, p, 0.0)
        times, fractions = (index.get_level_values(name).to_numpy() for name in index.names)
        lives, place = self._life(at), str(2 + law.stresses.stresses.index(stress))

        def needed(sets: Mapping[str, np.ndarray]) -> np.ndarray:
            own = lives(np.column_stack([*sets.values()]))
            return own.location + own.spread * law.error.quantile(fractions) - law.working(times)

        source, bounds = Coordinates(self._uncertainty), Bounds(level, side)
        frame = stress_table(
            source, law.stresses, stress, lambda sets: sets[place], needed, index, bounds
        )
        low, high = np.quantile(np.asarray(self._known(stress), float), [0, 1])
        for value in frame["estimate"][~frame["estimate"].between(low, high)] if low < high else ():
            note = (
                f"Extrapolation: {stress} = {value:.4g} is outside the tested {low:g} to {high:g}."
            )
            frame.attrs["notes"].append(note)
        return frame

    def _life(self, at: At) -> Callable[[np.ndarray], Lifetime]:
        return partial(self._law.at, offsets=self._offsets(at))

    def _offsets(self, at: At) -> np.ndarray:
        """Check a condition, and warn if it is not in the units of those that are known."""
        offsets = self._law.stresses.offsets(at)
        for name, value in (at or {}).items():
            if slip := asked_slip(name, self._law.acceleration[name], value, self._known(name)):
                warn(slip)
        return offsets

    def _known(self, stress: str) -> ArrayLike:
        return self._law.reference[stress]

    def _probability(self, times: ArrayLike, at: At, bounds: Bounds, failing: bool) -> pd.DataFrame:
        law, index, offsets = self._law, time_index(times), self._offsets(at)
        sign, log_tail = (1, law.error.log_cdf) if failing else (-1, law.error.log_sf)
        with np.errstate(over="ignore"):
            return self._uncertainty.table(
                lambda x: sign * law.at(x, offsets).standard(index),
                lambda z: np.exp(log_tail(sign * z)),
                "probability",
                index,
                bounds,
            )

    def title(self) -> str:
        return f"{self._method}. Life distribution: {self._law.name}"

    def blocks(self) -> list[Block]:
        return [Lines(self._law.equations()), self.summary()]


class LifetimeFit(LifeTables):
    """A life distribution fitted to times, from `fit_lifetimes`.

    Attributes
    ----------
    method
        ``"bayes"``, ``"ml"`` or ``"rank_regression"``.
    log_likelihood
        That of the times themselves, at the estimate; it can be compared between laws.
    diagnostics
        The convergence checks of a Bayesian fit; otherwise None.
    seed
        The seed that gives the same intervals again; None for maximum likelihood.
    notes
        What was done to the data, and what looks doubtful about the fit.
    """

    def __init__(
        self,
        law: LifeLaw,
        uncertainty: Uncertainty,
        sample: Sample,
        *,
        method: str,
        log_likelihood: float,
        notes: tuple[str, ...],
        seed: int | None = None,
        priors: Mapping[str, Resolved] | None = None,
        diagnostics: Diagnostics | None = None,
    ) -> None:
        super().__init__(law, uncertainty, METHODS[method])
        self._sample, self._priors = sample, priors or {}
        self.method, self.log_likelihood, self.notes = method, log_likelihood, notes
        self.seed, self.diagnostics = seed, diagnostics

    @property
    def priors(self) -> pd.DataFrame:
        """Each parameter's prior, its middle 95% from `lower` to `upper`, and its origin."""
        return prior_table(self._priors)

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each parameter's estimate and interval; for a posterior, its convergence too."""
        frame = super().summary(level)
        for name, column in () if self.diagnostics is None else self.diagnostics.table.items():
            frame[name] = column
        return frame

    def plot(
        self,
        *,
        at: At = None,
        paper: str | None = None,
        mark: ArrayLike | None = None,
        level: float = LEVEL,
        side: str = "both",
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the times and the fitted law on probability paper, with pointwise bands.

        Each tested condition gets its own points and line. With `at`, that condition is added,
        and it alone has a band. `paper` is by default the law's own. Each time in `mark` gets
        a line, and the axes grow to show F(t) there.
        """
        return probability_plot(self, at, paper, level, side, ax, mark)

    def _known(self, stress: str) -> ArrayLike:
        return self._sample.conditions[stress]

    def blocks(self) -> list[Block]:
        equations, summary = super().blocks()
        about: list[Block] = [self._sample.text(), *self.notes]
        if self.diagnostics is None:
            return [equations, *about, f"Log likelihood {self.log_likelihood:.4f}.", summary]
        priors = Lines(f"{n} ~ {p.prior}  [{p.origin}]" for n, p in self._priors.items())
        run = f"Seed {self.seed}. {self.diagnostics.title()}"
        return [equations, "Priors", priors, *about, run, *self.diagnostics.problems, summary]


METHODS = {
    "bayes": "Bayesian fit",
    "ml": "Maximum likelihood",
    "rank_regression": "Rank regression on X, with exact median ranks",
}
