"""The checks of a joint fit: each response's own, and those of what joins them."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special

from degradation_bayes._checks import inference
from degradation_bayes._checks.residuals import row_residuals
from degradation_bayes._checks.sensitivity.conflicts import prior_conflict
from degradation_bayes._checks.simulated import ALPHA
from degradation_bayes._checks.summary import Checks
from degradation_bayes._checks.verdicts import NOT_APPLICABLE, NOT_RUN, PASS, WARN, Verdict
from degradation_bayes._joint.plots import unit_effects
from degradation_bayes._spec.groups import level_name

_FEWEST_PAIRS, _FEWEST_UNITS, _SLIGHT = 20, 6, 0.2


def joint_checks(fit: Any, parts: Mapping[str, Checks]) -> Checks:
    """Return each response's checks, with those of what joins them."""
    links = prior_conflict(fit, among=fit.structure.link_names)
    whole = {
        "convergence": inference.convergence(fit),
        "errors between responses": _errors(fit),
        "units between responses": _units(fit),
        **{f"{name} between responses": x for name, x in links.items()},
    }
    return Checks({name: part.searches[""] for name, part in parts.items()}, whole)


def _errors(fit: Any) -> Verdict:
    """Test the errors of two responses that are read together, which the model takes as apart."""
    scores, found = {}, []
    for name, model in fit.model.models.items():
        own = row_residuals(fit[name])["standardised"]
        rows = fit[name].readings.frame.iloc[own.index]
        keys = [rows[model.unit].map(level_name).to_numpy(), rows[model.time].to_numpy()]
        scores[name] = own.groupby(keys).mean().dropna()
    for first, second in combinations(scores, 2):
        x, y = scores[first].align(scores[second], join="inner")
        if len(x) >= _FEWEST_PAIRS:
            # Bartlett's variance allows for residuals that follow each other.
            r, carry = x.rank().corr(y.rank()), max(x.autocorr() * y.autocorr(), 0.0)
            free = max(len(x) - 2 * x.index.get_level_values(0).nunique() - 3, 1)
            z = np.arctanh(r) * np.sqrt(free * (1 - carry) / (1 + carry))
            found.append((2 * special.ndtr(-abs(z)), r, first, second))
    if not found:
        return Verdict(NOT_APPLICABLE, "Too few readings of two responses share a unit and a time.")
    p, r, first, second = min(found)
    p = min(1.0, p * len(found))
    if p > ALPHA or abs(r) < _SLIGHT:
        return Verdict(PASS, "Readings that are taken together have unrelated errors.", p_value=p)
    return Verdict(
        WARN,
        f"The errors of {first} and {second} that are read together have a correlation of {r:.2f}, "
        "which the model lacks.",
        "The responses' own correlation may be overstated. Look for a shared gauge or a path that "
        "misfits both.",
        p,
    )


def _units(fit: Any) -> Verdict:
    """Look for a unit that is far off the line along which two responses' parameters lie."""
    scores = unit_effects(fit, 0.95)["standardised"].unstack(0)
    found = []
    for first, second in combinations(fit.structure.random, 2):
        both = scores[[first, second]].dropna()
        if first.split(".")[0] != second.split(".")[0] and len(both) >= _FEWEST_UNITS:
            x, count = np.c_[np.ones(len(both)), both[first]], len(both)
            hat = x @ np.linalg.pinv(x)
            left = both[second].to_numpy() - hat @ both[second].to_numpy()
            share = np.minimum(left**2 / (1 - np.diag(hat)) / (left @ left + 1e-300), 1.0)
            p = count * special.betaincc(0.5, (count - 3) / 2, share.max())
            found.append((p, both.index[share.argmax()], first, second))
    if not found:
        return Verdict(
            NOT_RUN, f"Fewer than {_FEWEST_UNITS} units show two responses.", "Add units."
        )
    p, unit, first, second = min(found)
    if (p := min(1.0, p * len(found))) > ALPHA:
        return Verdict(PASS, "No unit stands apart in how its responses go together.", p_value=p)
    return Verdict(
        WARN,
        f"In unit {unit}, {second} does not go with {first} as it does in the others.",
        "Check that its rows are of one unit, and see plot_unit_effects().",
        p,
    )
