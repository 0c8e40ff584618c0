"""What can be wrong with a maximum of the likelihood, in words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from degradation_bayes._data.frames import listed
from degradation_bayes._notes import Note, concern
from degradation_bayes._spec.parameters import Parameter


def of_search(
    parameters: Sequence[Parameter],
    converged: bool,
    undetermined: Sequence[str],
    boundary: Sequence[str],
) -> list[Note]:
    """Return the problems of where a search ended."""
    found = []
    if not converged:
        words = (
            "The optimiser did not reach a maximum, so the estimates are not to be used, and "
            "there are no intervals. Simplify the model, or use model.fit."
        )
        found.append(concern("ml.not_converged", words))
    if undetermined:
        words = (
            f"The data do not determine {listed(undetermined)}: the likelihood has a flat ridge, "
            "or rises towards a limit. There are no intervals. Fix a parameter, choose a "
            "simpler path, or use model.fit with a prior."
        )
        found.append(concern("ml.undetermined", words))
    if boundary:
        found.append(_of_boundary([p for p in parameters if p.name in boundary]))
    return found


def _of_boundary(held: Sequence[Parameter]) -> Note:
    spreads = [p.name for p in held if p.scale != "correlation"]
    remedy = "let fewer parameters be random"
    if others := [p.name for p in held if p.name in spreads and p.role != "spread"]:
        what, remedy = f"{listed(spreads)} is 0", f"leave out the keyword that adds {others[0]}"
    elif spreads:
        what = f"{listed(spreads)} shows no variation between units"
    else:
        names = listed([p.name for p in held])
        what = f"{names} makes one random parameter an exact function of others"
    return concern(
        "ml.boundary",
        f"The estimate is on the boundary: {what}. The default bounds allow for that being chance; "
        f"estimates of life and Wald intervals do not. Quote a default bound, or {remedy}.",
    )


def of_quadrature(error: float, units: Iterable[Any]) -> Note:
    """Say that some units' integrals did not settle."""
    return concern(
        "ml.quadrature",
        f"The quadrature did not converge: the log likelihood may be off by {error:.2g}, most of "
        f"all in unit {listed(units)}. Use model.fit, which needs no quadrature.",
    )


def of_rival(drop: float, values: Mapping[str, float]) -> Note:
    """Say that another maximum, lower by `drop`, gives other paths."""
    stated = ", ".join(f"{name} = {value:.3g}" for name, value in values.items())
    return concern(
        "ml.second_maximum",
        f"The likelihood has a second maximum, whose log is lower by only {max(drop, 0):.2f}, and "
        f"which gives other paths: {stated}. The intervals leave it out. Rule one of the two out, "
        "by fixing a parameter or with priors and model.fit.",
    )
