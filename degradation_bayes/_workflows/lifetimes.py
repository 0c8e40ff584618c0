"""Fit a life distribution to a sample of times, by any of three methods."""

from typing import Any

import numpy as np

from degradation_bayes._data.frames import counted, listed
from degradation_bayes._errors import ConvergenceWarning, DegradationError, unknown, warn
from degradation_bayes._inference.lifetimes import bayes, ranks
from degradation_bayes._inference.lifetimes.laws import LifeLaw
from degradation_bayes._inference.lifetimes.likelihood import log_likelihood, peak, rough_fit
from degradation_bayes._inference.lifetimes.sample import Sample
from degradation_bayes._inference.sampling import Settings
from degradation_bayes._results.evidence import Evidence
from degradation_bayes._results.lifetimes import METHODS, FittedLife
from degradation_bayes._spec.error_laws import Kind

_LOOSEST = 30.0
"""A standard error of this many spreads means that the likelihood is flat, not peaked."""


def fit_life[F: FittedLife](
    result: type[F], law: LifeLaw, sample: Sample, method: str, priors: Any, settings: Settings
) -> F:
    """Return a fit of the class `result`, and warn of whatever makes it doubtful."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    if priors and method != "bayes":
        raise DegradationError(f"method={method!r} uses no priors. Remove them, or use 'bayes'.")
    if not sample.failed.any() and not priors:
        raise DegradationError(
            "Every time is censored, so the data cannot show the law's shape. Check that censored "
            "is True for survivors. With no failure at all, use method='bayes' and your own priors."
        )
    concerns, extras = list(sample.concerns), dict[str, Any]()
    if method == "ml":
        evidence = _most_likely(law, sample)
    elif method == "rank_regression":
        point, draws = ranks.rank_regression(law, sample, settings.seed)
        evidence, extras = Evidence("pivotal confidence", point, draws), {"seed": settings.seed}
        if vague := np.isin(sample.kind, (Kind.LEFT, Kind.INTERVAL)).sum():
            concerns.append(
                f"Rank regression needs exact times, so it took the midpoint of "
                f"{counted(int(vague), 'left- or interval-censored time')}. "
                "Use method='bayes' or 'ml'."
            )
    else:
        resolved = bayes.life_priors(law, sample, priors)
        chains, diagnostics = bayes.posterior(law, sample, resolved, settings)
        draws = chains.reshape(-1, len(law.names))
        evidence = Evidence("credible", np.median(draws, axis=0), draws)
        extras = {"seed": settings.seed, "priors": resolved, "diagnostics": diagnostics}
        if not diagnostics.ok:
            problems = " ".join(diagnostics.problems)
            warn(f"The {law.name} fit did not converge. {problems}", ConvergenceWarning)
        if led := bayes.prior_led(law, sample, resolved, draws):
            concerns.append(
                f"With {counted(sample.failed.sum(), 'failure')}, the data say little about "
                f"{listed(led)}, so the answer rests on a default prior. Give priors of your own."
            )
    for concern in concerns:
        warn(concern)
    height = float(log_likelihood(law, sample)(evidence.point[None])[0])
    notes = (*sample.notes, *concerns)
    return result(
        law, evidence, sample, method=method, log_likelihood=height, notes=notes, **extras
    )


def _most_likely(law: LifeLaw, sample: Sample) -> Evidence:
    found = peak(log_likelihood(law, sample), *rough_fit(law, sample))
    if found is not None:
        point, root = found
        locations = sample.design @ np.delete(root, 1, axis=0) / np.exp(point[1])
        if np.linalg.norm(np.vstack([locations, root[1]]), axis=1).max() < _LOOSEST:
            return Evidence("Wald confidence", point, root=root)
    raise DegradationError(
        f"The {law.name} likelihood has no maximum for these times: it needs failures at "
        "different times, and at two levels of each stress. Use method='bayes' with priors."
    )
