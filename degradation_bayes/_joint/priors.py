"""The priors of a joint fit: each response's own, and those of the links between them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from degradation_bayes._inference.graph.priors import (
    PriorSet,
    Resolved,
    prior_lines,
    prior_table,
    users_prior,
)
from degradation_bayes._joint.spec import JointSpec, Stack
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.structure import Values


@dataclass(frozen=True)
class JointPriors:
    """It reads as a `PriorSet` does. `own` gives each response's anchor."""

    s: Stack
    entries: Mapping[str, Resolved]
    own: Mapping[str, PriorSet]

    @classmethod
    def of(cls, joint: JointSpec, own: Mapping[str, PriorSet]) -> Self:
        stack, any_value = joint.structure, Prior("Uniform", lower=-1, upper=1)
        links = [
            users_prior(joint.link_priors[p.name], p)
            if p.name in joint.link_priors
            else Resolved.of(any_value, p, "default: any correlation")
            for p in stack.parameters
            if p.role == "link"
        ]
        return cls(stack, stack.joined([x.entries for x in own.values()], links), own)

    @cached_property
    def parts(self) -> dict[str, PriorSet]:
        return {
            name: dataclasses.replace(priors, entries=self.s.own(self.entries, name))
            for name, priors in self.own.items()
        }

    @property
    def anchor(self) -> tuple[Any, ...]:
        return tuple(priors.anchor for priors in self.own.values())

    @property
    def joined(self) -> list[tuple[str, ...]]:
        each = self.parts.items()
        return [tuple(f"{name}.{x}" for x in names) for name, own in each for names in own.joined]

    @property
    def improper(self) -> list[str]:
        return [name for name, entry in self.entries.items() if not entry.proper]

    def with_parts(self, parts: Mapping[str, PriorSet], links: Any = None) -> Self:
        """Return the set with some responses' priors, or some links', replaced."""
        parts = self.parts | dict(parts)
        entries = self.s.joined([x.entries for x in parts.values()])
        return type(self)(self.s, {**self.entries, **entries, **(links or {})}, parts)

    def replace(self, priors: Mapping[str, Prior]) -> Self:
        """Return the set with some priors replaced by the user's."""
        parts = {
            name: own.replace(
                {key: priors[f"{name}.{key}"] for key in own.entries if f"{name}.{key}" in priors}
            )
            for name, own in self.parts.items()
        }
        named = (p for p in self.s.parameters if p.role == "link" and p.name in priors)
        return self.with_parts(parts, {p.name: users_prior(priors[p.name], p) for p in named})

    def log_densities(self, sets: Values) -> dict[str, np.ndarray]:
        """Return each parameter's log prior density, given the others."""
        each = [own.log_densities(self.s.own(sets, name)) for name, own in self.parts.items()]
        links = [self.entries[name].log_density(sets[name]) for name in self.s.link_names]
        return self.s.joined(each, links)

    def as_stated(self, sets: Values) -> tuple[dict[str, np.ndarray], None]:
        each = [own.as_stated(self.s.own(sets, name))[0] for name, own in self.parts.items()]
        return self.s.joined(each, [sets[name] for name in self.s.link_names]), None

    def table(self) -> pd.DataFrame:
        return prior_table(self.entries)

    def lines(self) -> list[str]:
        return prior_lines(self.entries)
