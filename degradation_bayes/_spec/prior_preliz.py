"""A PreliZ distribution as a name and plain numbers. PreliZ itself is never imported."""

from typing import Any

import numpy as np

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.prior_arguments import LIMITS
from degradation_bayes._spec.prior_families import FAMILIES


def from_preliz(law: Any) -> tuple[str, dict[str, Any]] | None:
    """Return the name and arguments of a PreliZ distribution, or None for anything else."""
    if isinstance(law, tuple) and len(law) == 2:
        law = law[0]  # `maxent` and `quartile` return their plot too, when they draw one.
    classes = [c for c in type(law).__mro__ if c.__module__.startswith("preliz.distributions")]
    if not classes:
        return None
    name = classes[0].__name__
    if not getattr(law, "is_frozen", False):
        raise DegradationError(
            f"The PreliZ {name} has no values for its parameters. Give them, or find them with "
            "preliz.maxent."
        )
    if name == "Truncated":
        return _truncated(law)
    if name == "Mixture" and all(type(part).__name__ == "Normal" for part in law.dist):
        parts = {key: [float(getattr(part, key)) for part in law.dist] for key in ("mu", "sigma")}
        return "NormalMixture", {"w": law.weights, **parts}
    if name not in FAMILIES:
        return name, {}
    return name, {key: np.squeeze(getattr(law, key)) for key in law.param_names}


def _truncated(law: Any) -> tuple[str, dict[str, Any]]:
    name, arguments = from_preliz(law.dist) or ("", {})
    if name in ("Triangular", "BetaScaled"):
        raise DegradationError(
            f"A {name} prior ends at its own lower and upper, and cannot be cut further. Move "
            "those, or give the density at points with an Interpolated prior."
        )
    limits = LIMITS | arguments
    lower, upper = max(limits["lower"], law.lower), min(limits["upper"], law.upper)
    return name, arguments | {"lower": lower, "upper": upper}
