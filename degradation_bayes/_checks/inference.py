"""Checks of the inference itself: did it converge, and what does it rest on?"""

from collections.abc import Sequence

import numpy as np

from degradation_bayes._checks.verdicts import PASS, WARN, Verdict, of_concerns
from degradation_bayes._data.frames import listed
from degradation_bayes._life.results.base import Fitted
from degradation_bayes._life.results.maximum_likelihood import FromMaximum
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._notes import Note

_PRIOR_DRAWS = 4000
# For normal laws, the share that is left when the data weigh as much as the prior.
_MOST_SHARE = 0.8
_WIDEST = {"positive": 100.0, "correlation": 1.7}


def convergence(fit: Fitted) -> Verdict:
    """Repeat the verdict of the sampler or the optimiser."""
    diagnostics = fit.diagnostics  # type: ignore[attr-defined]
    if diagnostics.ok:
        sampled = isinstance(fit, Posterior)
        return Verdict(PASS, diagnostics.title() if sampled else "A clear maximum was reached.")
    return Verdict(WARN, " ".join(diagnostics.problems), "Settle this before the other verdicts.")


def of_others(unconverged: Sequence[Note]) -> Verdict:
    """Say that models which share in an average did not converge. That is as grave as one's own."""
    found = of_concerns(unconverged, "")
    return Verdict(WARN, f"A model of the average did not converge. {found.finding}", found.remedy)


def determined(fit: Fitted) -> Verdict:
    """Say what the data leave undetermined, and what data would settle it."""
    notes = tuple(finding.text for finding in fit.weak_data)
    unsettled = [finding for finding in fit.weak_data if not finding.settled]
    if unsettled:
        findings, remedies = zip(*((f.finding, f.remedy) for f in unsettled), strict=True)
        return Verdict(WARN, " ".join(findings), " ".join(remedies), repeats=notes)
    passed = " ".join(notes) or "The data show the trend, and determine what shapes it."
    return Verdict(PASS, passed, repeats=notes)


def information(fit: Fitted, seed: int) -> Verdict:
    """Name the parameters that the data hardly inform."""
    if not isinstance(fit, Posterior) or fit.prior_set is None:
        return _from_intervals(fit)
    prior = fit.prior_set.sample(_PRIOR_DRAWS, np.random.default_rng(seed), fit.sets)
    weak = {}
    # A stated prior is meant to inform, and the check of prior conflict tests it.
    stated = {*fit.prior_set.improper, *fit.model.priors}
    for name in (name for name in fit.structure.names if name not in stated):
        draws = fit.sets[name]
        # On the scale of prior ranks, the answer is the same for a parameter and its logarithm.
        low, high = np.searchsorted(np.sort(prior[name]), np.quantile(draws, [0.1, 0.9]))
        if (share := (high - low) / _PRIOR_DRAWS / 0.8) > _MOST_SHARE:
            weak[name] = min(share, 1.0)
    if not weak:
        if stated or fit.extension:
            return Verdict(PASS, "No default prior decides a parameter.")
        return Verdict(PASS, "The data say more than the prior about every parameter.")
    return Verdict(
        WARN,
        "The default prior says more than the data about "
        + listed(f"{name} ({share:.0%} of its range is left)" for name, share in weak.items())
        + ".",
        "State a prior that you can defend, and see prior_sensitivity() for its effect.",
    )


def _from_intervals(fit: Fitted) -> Verdict:
    summary, weak = fit.summary(), []
    boundary = fit.top.boundary if isinstance(fit, FromMaximum) else ()
    for p in fit.structure.parameters:
        low, high = summary.loc[p.name, ["lower", "upper"]]
        with np.errstate(divide="ignore", invalid="ignore"):
            width = high / low if p.scale == "positive" else high - low
        if p.name in boundary or not width < _WIDEST.get(p.scale, np.inf):
            weak.append(p.name)
    if not weak:
        return Verdict(PASS, "Every parameter has an interval of useful width.")
    return Verdict(
        WARN,
        f"The data set hardly any limit on {listed(weak)}.",
        "Simplify the model, fix what is known, or use fit() with an informative prior.",
    )
