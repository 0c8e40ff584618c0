"""Which random variables of the graph stand for the population parameters.

Most parameters are variables of their own name. A lognormal prior is stated for `log_*`, so that
PyMC starts chains at its median and not at its mean. A joint default is stated for `anchored_*`.
Three or more correlations are one variable, `correlations`, since not all values can go together;
so are the `links` to a threshold or to another response.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from degradation_bayes._inference.graph.anchor import Anchor, sheared_names
from degradation_bayes._inference.graph.conditional import Given
from degradation_bayes._inference.graph.priors import Resolved
from degradation_bayes._inference.graph.priors import joint_correlations as joint_correlations
from degradation_bayes._spec.parameters import variable_name
from degradation_bayes._spec.prior_life import Life
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Value

CORRELATIONS, LINKS = "correlations", "links"


class Stated(NamedTuple):
    """A prior, as part of a statement. A limit is None unless it cuts into the family's support."""

    family: str
    arguments: dict[str, Any]
    low: Value
    high: Value
    anchored: bool
    given: Given | None = None

    @classmethod
    def of(cls, entry: Resolved) -> Self:
        given = entry.arguments.items()
        arguments = {key: x if isinstance(x, tuple) else float(x) for key, x in given}
        ends = zip((entry.low, entry.high), entry.cuts, strict=True)
        low, high = (float(end) if cuts else None for end, cuts in ends)
        return cls(
            entry.prior.distribution, arguments, low, high, bool(entry.anchored), entry.given
        )

    @property
    def turn(self) -> int:
        """A prior is stated after those on which it depends."""
        return 2 if isinstance(self.given, Life) else int(self.anchored)

    @property
    def logged(self) -> bool:
        return self.family == "LogNormal" and self.low is None and self.high is None

    def variable(self, label: str, value: Value) -> tuple[dict[str, Value], Value]:
        """Return the random variable's value by its name, and the log Jacobian of the way there."""
        if not self.logged:
            return {label: value}, 0.0
        return {f"log_{label}": np.log(value)}, -np.log(value)


def label(s: Structure, anchor: Anchor, name: str) -> str:
    """Name the quantity for which a parameter's prior is stated."""
    return f"anchored_{name}" if anchor.shear and name in sheared_names(s) else variable_name(name)


def free_values(
    s: Structure, priors: Mapping[str, Stated], anchor: Anchor, values: Values
) -> tuple[dict[str, Any], Value]:
    """Return each random variable at given parameter values, and the log Jacobian."""
    held, log_jacobian = anchor.sheared(s, values)
    joint = joint_correlations(s)
    free: dict[str, Any] = {CORRELATIONS: [held[name] for name in joint]} if joint else {}
    free |= {LINKS: [values[name] for name in s.links]} if s.links else {}
    for name in (name for name in s.names if name not in (*joint, *s.links)):
        named, term = priors[name].variable(label(s, anchor, name), held[name])
        free, log_jacobian = free | named, log_jacobian + term
    return free, log_jacobian
