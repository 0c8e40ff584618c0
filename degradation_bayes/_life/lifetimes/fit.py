"""Fit a life distribution to a sample of times, by any of three methods."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degradation_bayes._data import guards
from degradation_bayes._data.frames import counted, listed
from degradation_bayes._data.scales import effect_slip
from degradation_bayes._errors import ConvergenceWarning, DegradationError, unknown, warn
from degradation_bayes._inference.sampler.sampling import CHAINS, DRAWS, Settings
from degradation_bayes._life.intervals import LEVEL, Bounds
from degradation_bayes._life.lifetimes import bayes, ranks
from degradation_bayes._life.lifetimes.laws import LifeLaw
from degradation_bayes._life.lifetimes.likelihood import log_likelihood, pivotal_draws, rough_fit
from degradation_bayes._life.lifetimes.sample import Sample, read_sample
from degradation_bayes._life.lifetimes.tables import METHODS, LifetimeFit
from degradation_bayes._life.lifetimes.uncertainty import estimate_of, named, stacked
from degradation_bayes._life.small_sample import SmallSample
from degradation_bayes._life.uncertainty import Uncertainty
from degradation_bayes._life.wald import Normal
from degradation_bayes._notes import Note, concern
from degradation_bayes._numerics.differences import gradient
from degradation_bayes._numerics.optimiser import maximise
from degradation_bayes._progress import settle_seed
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.prior import Prior

_LOOSEST = 30.0
"""A standard error of this many spreads means that the likelihood is flat, not peaked."""


def fit_lifetimes(
    times: pd.DataFrame | ArrayLike,
    distribution: str = "weibull",
    method: str = "bayes",
    *,
    time: str = "time",
    censored: str | ArrayLike | None = None,
    upper: str | ArrayLike | None = None,
    acceleration: Mapping[str, str] | None = None,
    reference: Mapping[str, float] | None = None,
    priors: Mapping[str, Prior] | None = None,
    seed: int | None = None,
    draws: int = DRAWS,
    chains: int = CHAINS,
) -> LifetimeFit:
    """Fit a life distribution to times, some of which may be censored.

    Parameters
    ----------
    times
        A list of times, or a DataFrame such as that of `Model.pseudo_failure_times`.
    distribution
        ``"weibull"`` or ``"loglogistic"`` (parameters `scale`, `shape`), ``"lognormal"``
        (`mu_log`, `sigma_log`) or ``"normal"`` (`mu`, `sigma`).
    method
        ``"bayes"``; ``"ml"``, with bounds that hold their level in small samples; or
        ``"rank_regression"`` (of time on exact median ranks).
    time
        The DataFrame's column of times.
    censored
        A column's name, or one value for each time: True for a survivor and False for a failure,
        or the words exact, right, left and interval. By default, the column called `censored`.
    upper
        The upper ends of interval-censored times, as a column's name or as values.
    acceleration
        Stress columns and their relationships, as in `Model`. The location is linear in each x.
        A table of pseudo failure times brings its model's; pass ``{}`` to pool its conditions.
    reference
        The stresses at which the location is reported; by default the mean of x.
    priors
        Your own priors, by parameter. The rest get wide defaults, which the fit prints.
    seed, draws, chains
        The sampler's settings. Rank regression uses `seed` to simulate its intervals.

    Examples
    --------
    >>> fit = fit_lifetimes([410, 520, 600, 600], method="ml", censored=[0, 0, 1, 1])
    >>> fit.summary()["estimate"].round(1).to_dict()
    {'scale': 637.9, 'shape': 4.7}
    """
    law, sample = read_sample(
        times,
        distribution,
        time=time,
        censored=censored,
        upper=upper,
        acceleration=acceleration,
        reference=reference,
    )
    if law.names[0] in (priors if isinstance(priors, Mapping) else ()) and (
        moving := {
            n: float(f"{x:.3g}") for n, x in law.reference.items() if n not in (reference or {})
        }
    ):
        raise DegradationError(
            f"Your prior for {law.names[0]!r} holds at one value of {listed(map(repr, moving))}, "
            "so it would mean something else in each test. Add the reference that you had in mind, "
            f"as in reference={dict(reference or {}) | moving}."
        )
    settings = Settings(settle_seed(seed), draws=draws, chains=chains)
    return _fit(law, sample, method, priors, settings)


def _fit(law: LifeLaw, sample: Sample, method: str, priors: Any, settings: Settings) -> LifetimeFit:
    """Fit by the chosen method, and warn of whatever makes it doubtful."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    if priors and method != "bayes":
        raise DegradationError(f"method={method!r} uses no priors. Remove them, or use 'bayes'.")
    if not sample.failed.any() and not priors:
        raise DegradationError(
            "Every time is censored, so the data cannot show the law's shape. Check that censored "
            "is True for survivors. With no failure at all, use method='bayes' and your own priors."
        )
    notes, extras = list(sample.notes), dict[str, Any]()
    if method == "ml":
        uncertainty = _most_likely(law, sample)
        if (failures := int(sample.failed.sum())) < len(law.names):
            words = (
                f"With {counted(failures, 'failure')} for {len(law.names)} parameters, no bounds "
                "can hold their level. Use method='bayes', with a prior for the law's shape."
            )
            notes.append(concern("weak_data.few_failures", words))
    elif method == "rank_regression":
        point, draws = ranks.rank_regression(law, sample, settings.seed)
        estimate = {name: float(x) for name, x in named(point).items()}
        uncertainty = Uncertainty(named(draws), "pivotal confidence", estimate)
        extras = {"seed": settings.seed}
        if vague := np.isin(sample.kind, (Kind.LEFT, Kind.INTERVAL)).sum():
            notes.append(
                concern(
                    "lifetimes.midpoints",
                    f"Rank regression needs exact times, so it took the midpoint of "
                    f"{counted(int(vague), 'left- or interval-censored time')}. "
                    "Use method='bayes' or 'ml'.",
                )
            )
    else:
        resolved = bayes.life_priors(law, sample, priors)
        chains, diagnostics = bayes.posterior(law, sample, resolved, settings)
        draws = chains.reshape(-1, len(law.names))
        uncertainty = Uncertainty(named(chains))
        extras = {"seed": settings.seed, "priors": resolved, "diagnostics": diagnostics}
        if not diagnostics.ok:
            problems = " ".join(diagnostics.problems)
            words = f"The {law.name} fit did not converge. {problems}"
            warn(concern("sampler.not_converged", words), ConvergenceWarning)
        if led := bayes.prior_led(law, sample, resolved, draws):
            notes.append(
                concern(
                    "weak_data.prior_led",
                    f"With {counted(sample.failed.sum(), 'failure')}, the data say little about "
                    f"{listed(led)}, so the answer rests on a default prior. Give priors of your "
                    "own.",
                )
            )
    notes += filter(None, _odd_effects(law, sample, uncertainty))
    guards.enforce(notes)
    height = float(log_likelihood(law, sample)(estimate_of(uncertainty))[0])
    return LifetimeFit(
        law, uncertainty, sample, method=method, log_likelihood=height, notes=tuple(notes), **extras
    )


def _odd_effects(law: LifeLaw, sample: Sample, uncertainty: Uncertainty) -> Iterator[Note | None]:
    for j, (name, relationship) in enumerate(law.acceleration.items(), start=2):
        found = uncertainty.estimates(stacked, "real", Bounds(LEVEL))
        effect = found.lower[j], found.estimate[j], found.upper[j]
        yield effect_slip(name, relationship, effect, sample.conditions[name], energy=law.logged)


def _most_likely(law: LifeLaw, sample: Sample) -> Uncertainty:
    logged = np.arange(len(law.names)) == 1
    with np.errstate(all="ignore"):
        objective = log_likelihood(law, sample)
        best = maximise(objective, *rough_fit(law, sample), logged, rounds=30)
    if best.stationary and not best.doubtful.any():
        root = best.axes  # This likelihood is exact, so a last Newton step can be a fine one.
        point = best.point + root @ gradient(objective, best.point, root, 1e-4)
        locations = sample.design @ np.delete(root, 1, axis=0) / np.exp(point[1])
        if np.linalg.norm(np.vstack([locations, root[1]]), axis=1).max() < _LOOSEST:
            wald = Normal(named, point, root)
            return SmallSample(wald, partial(pivotal_draws, law, sample, wald))
    raise DegradationError(
        f"The {law.name} likelihood has no maximum for these times: it needs failures at "
        "different times, and at two levels of each stress. Use method='bayes' with priors."
    )
