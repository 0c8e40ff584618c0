"""The priors of one fit: the user's, and defaults scaled to the data."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from degradation_bayes._data.readings import Readings
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._inference.graph.anchor import (
    Anchor,
    is_anchored,
    is_log_start,
    sheared_names,
)
from degradation_bayes._inference.graph.default_priors import default_prior
from degradation_bayes._inference.graph.pilot import Pilot, pilot
from degradation_bayes._spec.laws import scaled
from degradation_bayes._spec.links import Links
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.prior_families import FAMILIES, LOG_MASS, Family
from degradation_bayes._spec.prior_laws import IMPROPER, Cut
from degradation_bayes._spec.structure import Structure, Values

_LEAST_MASS = 0.01
_SHEARED = "; holds in the middle of the test"


@dataclass(frozen=True)
class Resolved:
    """A named distribution, cut off at `low` and `high`, and where it came from.

    An `anchored` prior holds for the anchored value of its parameter (see `Anchor`).
    """

    prior: Prior
    low: float
    high: float
    origin: str
    anchored: bool = False

    @classmethod
    def of(cls, prior: Prior, p: Parameter, origin: str, anchored: bool = False) -> Self:
        """Cut a prior off at its own limits and at the parameter's."""
        family = FAMILIES[prior.distribution]
        start, end = family.ends(family.main(prior.arguments))
        low = max(p.low, start, prior.arguments.get("lower", -math.inf))
        high = min(p.high, end, prior.arguments.get("upper", math.inf))
        return cls(prior, low, high, origin, anchored)

    @property
    def _family(self) -> Family:
        return FAMILIES[self.prior.distribution]

    @property
    def _own(self) -> dict[str, Any]:
        return self._family.main(self.prior.arguments)

    @cached_property
    def _cut(self) -> Cut:
        return Cut(self._family.law(**self._own), self.low, self.high)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @property
    def arguments(self) -> dict[str, Any]:
        """The numbers that the graph needs, besides the limits.

        They are the arguments in the family's main parametrisation, as floats or tuples of them,
        and for a prior that is cut off, its `LOG_MASS`.
        """
        if not any(self.cuts):
            return self._own
        whole = Cut(self._cut.law, *self._family.ends(self._own))
        return self._own | {LOG_MASS: self._cut.log_mass - whole.log_mass}

    @property
    def cuts(self) -> tuple[bool, bool]:
        """Whether `low` and `high` cut into the family's own support."""
        start, end = self._family.ends(self._own)
        return self.low > start, self.high < end

    @property
    def mass(self) -> float:
        """The probability between the limits, before the cut."""
        return self._cut.mass

    @property
    def proper(self) -> bool:
        """Whether the prior has quantiles and draws. A flat one needs two limits for that."""
        return not self._family.flat or math.isfinite(self.high - self.low)

    def log_density(self, value: np.ndarray) -> np.ndarray:
        return self._cut.log_density(value)

    def quantile(self, p: Any) -> np.ndarray:
        return self._cut.quantile(p)


@dataclass(frozen=True)
class PriorSet:
    """A prior for each free population parameter.

    With three or more correlated parameters, the joint prior is the product of these, restricted
    to valid correlation matrices.
    """

    s: Structure
    entries: Mapping[str, Resolved]
    anchor: Anchor

    def replace(self, priors: Mapping[str, Prior]) -> Self:
        """Return the set with some priors replaced by the user's."""
        parameters = {p.name: p for p in self.s.parameters}
        entries = dict(self.entries)
        for name, prior in priors.items():
            if name not in parameters:
                raise unknown("parameter in priors", name, parameters)
            entries[name] = users_prior(Prior.parse(prior, name), parameters[name])
        anchor, group = self.anchor, sheared_names(self.s)
        if set(priors) & set(group):
            anchor = dataclasses.replace(anchor, shear=0.0)
            for name in group:
                origin = entries[name].origin.removesuffix(_SHEARED)
                entries[name] = dataclasses.replace(entries[name], origin=origin)
        return dataclasses.replace(self, entries=entries, anchor=anchor)

    def log_densities(self, sets: Values) -> dict[str, np.ndarray]:
        """Return each parameter's log prior density, given the others."""
        values, log_jacobians = self.as_stated(sets)
        return {n: e.log_density(values[n]) + log_jacobians[n] for n, e in self.entries.items()}

    def as_stated(self, sets: Values) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        """Return the quantities that the priors are stated for, and the change's log Jacobians."""
        moves = self.anchor.moves(self.s, sets)
        given, (sets, log_shear) = sets, self.anchor.sheared(self.s, sets)
        values, log_jacobians = {}, {}
        for p in self.s.parameters:
            scaling: Any
            scaling, shift = moves[p.name] if self.entries[p.name].anchored else ("none", 0.0)
            values[p.name] = np.asarray(scaled(sets[p.name], scaling, shift))
            log_jacobians[p.name] = shift if scaling == "multiply" else 0.0
        for name in sheared_names(self.s)[:1]:
            log_jacobians[name] = log_jacobians[name] + log_shear
        for name in self.s.links[:1]:  # They are flat where the other correlations leave room.
            links, blocks = self.s.linking(given)
            log_jacobians[name] = -links.log_volume(blocks)
        return values, log_jacobians

    @property
    def improper(self) -> list[str]:
        """The parameters whose priors cannot be drawn from."""
        return [name for name, entry in self.entries.items() if not entry.proper]

    def sample(
        self, n: int, rng: np.random.Generator, instead: Values | None = None
    ) -> dict[str, np.ndarray]:
        """Draw `n` sets of values. The `improper` ones are taken from the draws in `instead`."""
        s, sets = self.s, {}
        for name, entry in self.entries.items():
            if entry.proper or instead is None:
                sets[name] = proper(entry, name).quantile(rng.random(n))
            else:
                sets[name] = rng.choice(instead[name], n)
        if s.correlated and len(s.laws) > 2:
            sets |= self.valid_correlations(n, rng)
        for name, (scaling, shift) in self.anchor.moves(s, sets).items():
            if self.entries[name].anchored:
                sets[name] = scaled(sets[name], scaling, -shift)
        sets = self.anchor.sheared(s, sets, -1)[0]
        if s.links:
            sets.update(zip(s.links, self.valid_links(s.linking(sets)[1], n, rng), strict=True))
        return sets

    def valid_links(self, blocks: Any, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw the threshold's correlations, given those of the random parameters."""
        entries = [self.entries[name] for name in self.s.links]
        return drawn_links(Links([len(entries), 1]), blocks, entries, n, rng)

    def valid_correlations(self, n: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draw correlations from their priors, until each set makes a valid matrix."""
        names = [p.name for p in self.s.parameters if p.role == "correlation"]
        sets, todo = {name: np.empty(n) for name in names}, np.arange(n)
        for _ in range(5000):
            for name in names:
                sets[name][todo] = self.entries[name].quantile(rng.random(len(todo)))
            rows = self.s.correlation({name: sets[name][todo] for name in names})
            matrix = np.array([[np.broadcast_to(x, len(todo)) for x in row] for row in rows])
            todo = todo[np.linalg.eigvalsh(matrix.T)[:, 0] <= 0]
            if not len(todo):
                return sets
        raise DegradationError(
            "The priors of the correlations can hardly hold at once. Move them towards 0."
        )

    def table(self) -> pd.DataFrame:
        """Return each prior, the middle 95% of it, and its origin."""
        return prior_table(self.entries)

    def lines(self) -> list[str]:
        """Return one line of text for each prior."""
        return [f"{name} ~ {e.prior}  [{e.origin}]" for name, e in self.entries.items()]

    def to_dict(self) -> dict[str, Any]:
        entries = {
            name: {"prior": e.prior.to_dict(), "origin": e.origin, "anchored": e.anchored}
            for name, e in self.entries.items()
        }
        return {"entries": entries, "anchor": dataclasses.asdict(self.anchor)}

    @classmethod
    def from_dict(cls, model: ModelSpec, saved: Mapping[str, Any]) -> Self:
        entries = {}
        for p in model.structure.parameters:
            entry = saved["entries"][p.name]
            prior = Prior.parse(entry["prior"], p.name)
            entries[p.name] = Resolved.of(prior, p, entry["origin"], entry["anchored"])
        anchor = saved["anchor"] | {"offsets": tuple(saved["anchor"]["offsets"])}
        return cls(model.structure, entries, Anchor(**anchor))


def drawn_links(
    links: Links, blocks: Any, entries: Sequence[Resolved], n: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw (links, n) from the product of their priors, given the blocks, by Metropolis steps."""

    def density(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        plain, height = links.from_partial(blocks, np.tanh(z))
        height += sum(entry.log_density(x) for entry, x in zip(entries, plain, strict=True))
        return np.array(plain), height - 2 * np.logaddexp(z, -z).sum(axis=0)

    z = np.zeros((len(entries), n))
    with np.errstate(all="ignore"):
        found, height = density(z)
        for _ in range(100 + 30 * len(entries)):
            trial = z + rng.standard_normal(z.shape) * 3 * rng.random(n) ** 2 / len(z) ** 0.5
            plain, new = density(trial)
            moves = (np.log(rng.random(n)) < new - height) | (height == -np.inf)
            z, found = np.where(moves, trial, z), np.where(moves, plain, found)
            height = np.where(moves, new, height)
    return found


def prior_table(priors: Mapping[str, Resolved]) -> pd.DataFrame:
    """Return each prior, the middle 95% of it, and its origin."""
    rows = [
        (repr(p.prior), *(p.quantile([0.025, 0.975]) if p.proper else (p.low, p.high)), p.origin)
        for p in priors.values()
    ]
    index = pd.Index(list(priors), name="parameter")
    return pd.DataFrame(rows, index, columns=["prior", "lower", "upper", "origin"])


def proper(entry: Resolved, name: str) -> Resolved:
    """Return a prior that has quantiles and draws, or refuse it."""
    if not entry.proper:
        raise DegradationError(f"The prior {entry.prior} for {name!r} {IMPROPER}")
    return entry


def users_prior(stated: Prior, p: Parameter) -> Resolved:
    """Resolve a prior that the user stated for a parameter."""
    prior = stated.within(p.low, p.high, p.name)
    entry = Resolved.of(prior, p, "yours" if prior is stated else f"yours: {stated}")
    whole = Resolved.of(prior, dataclasses.replace(p, low=-math.inf, high=math.inf), "")
    if any(entry.cuts) and not entry.mass > (_LEAST_MASS * whole.mass if whole.proper else 0.0):
        raise DegradationError(
            f"The prior {stated} has almost no mass where {p.name!r} can lie, between {p.low:g} "
            f"and {p.high:g}. Check its sign and limits: rates are positive in either direction."
        )
    return entry if entry.proper else dataclasses.replace(entry, origin="yours: improper")


def resolve_priors(model: ModelSpec, readings: Readings, start: Pilot | None = None) -> PriorSet:
    """Return the model's priors, and defaults for the rest."""
    s = model.structure
    start = start or pilot(model, readings)
    entries = {}
    for p in s.parameters:
        prior, origin = default_prior(s, p, readings, start)
        origin += _SHEARED if p.name in sheared_names(s) else ""
        anchored = is_anchored(s, p) or is_log_start(s, p)
        entries[p.name] = Resolved.of(prior, p, f"default: {origin}", anchored)
    return PriorSet(s, entries, start.pooled.anchor).replace(model.priors)
