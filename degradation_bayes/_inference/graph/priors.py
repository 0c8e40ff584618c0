"""The priors of one fit: the user's, and defaults scaled to the data."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from degradation_bayes._data.readings import Readings
from degradation_bayes._data.stress_levels import check_stress_levels
from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._inference.graph.anchor import (
    Anchor,
    sheared_names,
)
from degradation_bayes._inference.graph.conditional import (
    Conditionals,
    Given,
    Normals,
    bounded,
    rows_of,
)
from degradation_bayes._inference.graph.default_priors import default_prior
from degradation_bayes._inference.graph.pilot import Pilot, pilot
from degradation_bayes._spec.frozen import FrozenMap
from degradation_bayes._spec.laws import scaled
from degradation_bayes._spec.links import Links
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.prior_families import FAMILIES, LOG_MASS, Family
from degradation_bayes._spec.prior_laws import IMPROPER, Cut
from degradation_bayes._spec.prior_life import ON_LIFE, Life
from degradation_bayes._spec.prior_posterior import MARK, POSTERIOR, SETTINGS, check_serves, marks
from degradation_bayes._spec.structure import Structure, Values

_LEAST_MASS = 0.01
_MOST_TRIES = 2000
_DEPENDENT = (POSTERIOR, ON_LIFE)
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
    given: Given | None = None
    """What makes a `Dependent` prior's law from the other parameters."""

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


@dataclass(frozen=True, kw_only=True)
class Dependent(Resolved):
    """A prior that depends on other parameters. Its density and quantiles are those of `margin`.

    For a prior on life, that is its law where the others have their typical values.
    """

    margin: Normals

    @property
    def arguments(self) -> dict[str, Any]:
        return {}

    @property
    def cuts(self) -> tuple[bool, bool]:
        return False, False

    @property
    def proper(self) -> bool:
        return True

    def log_density(self, value: np.ndarray) -> np.ndarray:
        return self.margin.log_density(value)

    def quantile(self, p: Any) -> np.ndarray:
        return self.margin.quantile(p)


@dataclass(frozen=True)
class PriorSet:
    """A prior for each free population parameter.

    With three or more correlated parameters, the joint prior is the product of these, restricted
    to valid correlation matrices.
    """

    s: Structure
    entries: Mapping[str, Resolved]
    anchor: Anchor
    typical: Mapping[str, float]
    """A rough fit's value of each parameter."""

    def replace(self, priors: Mapping[str, Prior]) -> Self:
        """Return the set with some priors replaced by the user's.

        A new `weight` or `robust` for one part of an earlier posterior holds for all its parts.
        """
        parameters = {p.name: p for p in self.s.parameters}
        entries = dict(self.entries)
        stated = {name: Prior.parse(prior, name) for name, prior in priors.items()}
        for name, prior in stated.items():
            if name not in parameters:
                raise unknown("parameter in priors", name, parameters)
            if prior.distribution not in _DEPENDENT:
                entries[name] = users_prior(prior, parameters[name])
        kept = {name: e.prior for name, e in entries.items() if e.given and name not in stated}
        entries |= _dependents(self.s, kept | stated, stated, self.typical)
        anchor, group = self.anchor, sheared_names(self.s)
        if set(priors) & set(group):
            anchor = dataclasses.replace(anchor, shear=0.0)
            for name in group:
                origin = entries[name].origin.removesuffix(_SHEARED)
                entries[name] = dataclasses.replace(entries[name], origin=origin)
        return dataclasses.replace(self, entries=entries, anchor=anchor)

    def log_densities(self, sets: Values) -> dict[str, np.ndarray]:
        """Return each parameter's log prior density, given the others."""
        (values, log_jacobians), laws = self.as_stated(sets), self.conditionals(sets)
        return {
            name: laws[name].log_density(sets[name])
            if entry.given
            else entry.log_density(values[name]) + log_jacobians[name]
            for name, entry in self.entries.items()
        }

    def conditionals(self, sets: Values) -> Conditionals:
        """Return the law of each `Dependent` prior, given the parameters before it."""
        return Conditionals(self.s, {name: e.given for name, e in self.entries.items()}, sets)

    @property
    def joined(self) -> list[tuple[str, ...]]:
        """The parameters of each earlier posterior."""
        return [*map(tuple, _by_source({name: e.prior for name, e in self.entries.items()}))]

    def centres(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return the middle of each of the user's priors that may be at odds with some values."""
        return {
            name: float(entry.quantile(0.5))
            for name, entry in self.entries.items()
            if entry.origin.startswith("yours") and entry.proper
            if entry.prior.distribution == POSTERIOR
            or not entry.quantile(0.001) < values[name] < entry.quantile(0.999)
        }

    def check_unseen(self, readings: Readings) -> None:
        """Refuse readings that one of the priors has already learnt from."""
        for name, *_ in self.joined:
            source = self.entries[name].prior.arguments["source"].partition("-")[0]
            earlier = {source[k : k + MARK] for k in range(0, len(source), MARK)}
            if earlier <= set(marks_of(self.s.model, readings)):
                raise DegradationError(
                    f"The prior for {name!r} is a posterior from readings that are in these data "
                    "too, so they would count twice. Fit only the new units with it, or all the "
                    "readings without it."
                )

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
        for name, entry in self.entries.items():
            if isinstance(entry, Dependent) and isinstance(entry.given, Life):
                law, (score,) = entry.margin, self.conditionals(given)[name].scores(given[name])
                with np.errstate(all="ignore"):
                    values[name] = bounded(law.limits, law.means[0] + law.sds[0] * score)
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
        """Draw `n` sets of values. The `improper` ones are taken from the draws in `instead`.

        A prior on life rules out the sets in which no rate would give such a life.
        """
        sets = self._drawn(n, rng, instead)
        for name in (name for name, e in self.entries.items() if isinstance(e.given, Life)):
            for _ in range(_MOST_TRIES):
                law = self.conditionals(sets)[name]
                if not (todo := np.isinf(law.means[0] + np.zeros(n))).any():
                    return sets | {name: law.draw(rng, n)}
                for other, values in self._drawn(todo.sum(), rng, instead).items():
                    sets[other][todo] = values
            raise _unreachable(name, self.entries[name].prior, "Under the other priors")
        return sets

    def _drawn(
        self, n: int, rng: np.random.Generator, instead: Values | None
    ) -> dict[str, np.ndarray]:
        s, sets = self.s, {}
        for name, entry in self.entries.items():
            if entry.given:
                sets[name] = np.ones(n)
            elif entry.proper or instead is None:
                sets[name] = proper(entry, name).quantile(rng.random(n))
            else:
                sets[name] = np.asarray(rng.choice(instead[name], n), float)
        if s.correlated and len(s.laws) > 2:
            sets |= self.valid_correlations(n, rng)
        laws = self.conditionals(sets)
        for name in in_order(s):
            if self.entries[
                name
            ].prior.distribution == POSTERIOR and name not in joint_correlations(s):
                sets[name] = laws[name].draw(rng, n)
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
            new: dict[str, np.ndarray] = {}
            laws, size = self.conditionals(new), len(todo)
            for name, entry in ((name, self.entries[name]) for name in names):
                drawn = (
                    laws[name].draw(rng, size) if entry.given else entry.quantile(rng.random(size))
                )
                new[name] = sets[name][todo] = drawn
            rows = self.s.correlation(new)
            matrix = np.array([[np.broadcast_to(x, len(todo)) for x in row] for row in rows])
            todo = todo[np.linalg.eigvalsh(matrix.T)[:, 0] <= 0]
            if not len(todo):
                return sets
        raise DegradationError(
            "The priors of the correlations can hardly hold at once. Move them towards 0."
        )

    def table(self) -> pd.DataFrame:
        """Return each prior, its median and the middle 95% of it, and its origin."""
        return prior_table(self.entries)

    def lines(self) -> list[str]:
        """Return one line of text for each prior."""
        return prior_lines(self.entries)

    def to_dict(self) -> dict[str, Any]:
        entries = {
            name: {"prior": e.prior.to_dict(), "origin": e.origin, "anchored": e.anchored}
            for name, e in self.entries.items()
        }
        anchor = dataclasses.asdict(self.anchor)
        return {"entries": entries, "anchor": anchor, "typical": dict(self.typical)}

    @classmethod
    def from_dict(
        cls, model: ModelSpec, saved: Mapping[str, Any], typical: Mapping[str, float] = FrozenMap()
    ) -> Self:
        """Rebuild the set. `typical` serves a file that holds no rough fit."""
        s, own, typical = model.structure, saved["entries"], saved.get("typical", typical)
        priors = {name: Prior.parse(own[name]["prior"], name) for name in s.names}
        dependents = _dependents(s, priors, (), typical)
        entries = {
            p.name: dependents.get(p.name)
            or Resolved.of(priors[p.name], p, own[p.name]["origin"], own[p.name]["anchored"])
            for p in s.parameters
        }
        anchor = saved["anchor"] | {"offsets": tuple(saved["anchor"]["offsets"])}
        return cls(s, entries, Anchor(**anchor), typical)


def joint_correlations(s: Structure) -> list[str]:
    """Name the correlations if there are three or more, since not all values can go together."""
    return [p.name for p in s.parameters if p.role == "correlation" and len(s.laws) > 2]


def in_order(s: Structure) -> list[str]:
    """Name the parameters in the order in which the graph states an earlier posterior."""
    return list(dict.fromkeys([*joint_correlations(s), *s.names]))


def marks_of(model: ModelSpec, readings: Readings) -> list[str]:
    """Return the `marks` of the aged readings."""
    rows = readings.measured & (readings.tau > 0)
    units = readings.labels[readings.unit[rows]] if model.unit else [""] * rows.sum()
    return list(marks(units, readings.tau[rows], readings.y[rows]))


def _by_source(priors: Mapping[str, Prior]) -> list[dict[str, Mapping[str, Any]]]:
    """Return the arguments of each earlier posterior's parts."""
    found: dict[str, dict[str, Mapping[str, Any]]] = {}
    for name, prior in priors.items():
        if prior.distribution == POSTERIOR:
            found.setdefault(prior.arguments["source"], {})[name] = prior.arguments
    return list(found.values())


def _dependents(
    s: Structure, priors: Mapping[str, Prior], new: Collection[str], typical: Mapping[str, float]
) -> dict[str, Resolved]:
    """Resolve those of some priors that depend on others. The `new` ones bring their settings."""
    found: dict[str, Resolved] = {}
    by_name = {p.name: p for p in s.parameters}
    for parts in _by_source({name: priors[name] for name in in_order(s) if name in priors}):
        leading = [name for name in parts if name in new] or list(parts)
        settings = {key: parts[leading[0]][key] for key in SETTINGS}
        if any(parts[name][key] != x for name in leading for key, x in settings.items()):
            raise DegradationError(
                f"The priors of {', '.join(leading)} are one posterior, so they need the same "
                "weight and robust. Give those to as_prior."
            )
        # A link is stated given the other correlations, so it is carried as its margin alone.
        chains = [[n for n in parts if n not in s.links], *([n] for n in parts if n in s.links)]
        for chain in filter(None, chains):
            limits = {name: (by_name[name].low, by_name[name].high) for name in chain}
            for name, row in rows_of({n: {**parts[n], **settings} for n in chain}, limits).items():
                p, prior = by_name[name], priors[name].replace(**settings)
                if name in new:
                    check_serves(s.model, p, prior.arguments)
                origin = "yours" + ", joint" * (len(chain) > 1)
                entry = Dependent(prior, p.low, p.high, origin, given=row, margin=row.margin)
                found[name] = _tabulated(entry, p) if name in s.links else entry
    for name, prior in priors.items():
        if prior.distribution == ON_LIFE:
            life = Life.of(s, name, prior.arguments)
            law = Conditionals(s, {name: life}, typical)[name]
            if not np.isfinite(law.means[0]):
                raise _unreachable(name, prior, "By the readings")
            law = law._replace(means=[float(law.means[0])], sds=[float(law.sds[0])])
            origin = "yours; shifts with the other parameters"
            found[name] = Dependent(prior, *law.limits, origin, given=life, margin=law)
    return found


def _tabulated(entry: Resolved, p: Parameter) -> Resolved:
    x = np.unique(np.r_[np.linspace(-1, 1, 21), entry.quantile(np.linspace(0.001, 0.999, 40))])
    prior = Prior("Interpolated", x_points=x, pdf_points=np.exp(entry.log_density(x)))
    return Resolved.of(prior, p, f"yours: {entry.prior}")


def _unreachable(name: str, prior: Prior, opening: str) -> DegradationError:
    return DegradationError(
        f"{opening}, the median unit starts past {prior.arguments['threshold']:g} or never reaches "
        f"it, so no value of {name!r} gives the life in its prior. Check that threshold."
    )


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
    """Return each prior, its median and the middle 95% of it, and its origin."""
    rows = [(repr(entry.prior), *_summary(entry), entry.origin) for entry in priors.values()]
    index = pd.Index(list(priors), name="parameter")
    return pd.DataFrame(rows, index, columns=["prior", "median", "lower", "upper", "origin"])


def prior_lines(priors: Mapping[str, Resolved]) -> list[str]:
    """Return one line of text for each prior."""
    ranges = {
        name: ": median {:.3g}, 95% from {:.3g} to {:.3g}".format(*_summary(entry)) * entry.proper
        for name, entry in priors.items()
    }
    return [f"{name} ~ {e.prior}{ranges[name]}  [{e.origin}]" for name, e in priors.items()]


def _summary(entry: Resolved) -> tuple[float, ...]:
    if not entry.proper:
        return math.nan, entry.low, entry.high
    middle, low, high = entry.quantile([0.5, 0.025, 0.975]).tolist()
    return middle * (abs(middle) > 1e-12 * min(abs(low), abs(high))) + 0.0, low, high


def proper(entry: Resolved, name: str) -> Resolved:
    """Return a prior that has quantiles and draws, or refuse it."""
    if not entry.proper:
        raise DegradationError(f"The prior {entry.prior} for {name!r} {IMPROPER}")
    return entry


def users_prior(stated: Prior, p: Parameter) -> Resolved:
    """Resolve a prior that the user stated for a parameter."""
    if stated.distribution in _DEPENDENT:
        raise DegradationError(
            f"The prior for {p.name!r}, {stated}, depends on other parameters, and serves only in "
            "a degradation model's fit. Here, state a range with Prior.between."
        )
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
    check_stress_levels(model, readings, by_priors=True)
    start = start or pilot(model, readings)
    anchor, entries = start.pooled.anchor, {}
    anchored = anchor.moves(s, start.values)
    for p in s.parameters:
        prior, origin = default_prior(s, p, readings, start)
        origin += _SHEARED if p.name in sheared_names(s) else ""
        origin += "".join(f"; shifts with {x.other}" for x in anchor.carried if x.name == p.of) * (
            p.name in anchored
        )
        entries[p.name] = Resolved.of(prior, p, f"default: {origin}", p.name in anchored)
    return PriorSet(s, entries, anchor, start.values).replace(model.priors)
