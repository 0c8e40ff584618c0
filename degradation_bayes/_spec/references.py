"""The time and the level at which a model states its path's parameters, and its sigma.

Under a random exponent, a law for the rate of ``rate * u^exponent`` is a law for the change at
u = 1, so hours and seconds would make two models. Such a model is *tied* to a reference, which a
fit takes from its data.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import TYPE_CHECKING, Any

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.laws import LAWS
from degradation_bayes._spec.parameters import correlation_name
from degradation_bayes._spec.paths import PATHS, BuiltIn
from degradation_bayes._spec.rescaling import Change, UnitChange, moves
from degradation_bayes._spec.transforms import Transform, transform

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec

SIGMA = "sigma"
"""The key in `reference` for sigma's own time or level, where the column's key is the path's."""


class References:
    """A model's references in time and in the response, and the path that is stated at them."""

    def __init__(self, model: ModelSpec) -> None:
        self._model, given = model, model.reference
        path = PATHS[model.path] if isinstance(model.path, str) else model.path
        self._path = path.stated_at(1.0, 1.0)
        self._sign = 1.0 if model.direction == "increasing" else -1.0
        self._shifted = {n for x in (model.batches, model.covariates) for c in x for n in x[c]}
        self._shifted |= set(model.subpopulation)
        self._varying = {*model.random, *self._shifted}
        self._time = transform(model.time_transform, "time_transform")
        power = transform(model.response_transform, "response_transform").power
        self.logged = power == 0
        self.scatter = {"time": model.time, "level": model.response}.get(model.variance or "")
        """The column whose power sigma follows."""
        self.moved: dict[str, Mapping[str, UnitChange]] = {}
        """For each column that may have a reference, the path parameters stated at it."""
        self.tied: list[str] = []
        """The columns on whose reference the model's meaning depends."""
        self._examine(model.time, "clock")
        self._examine(model.response, "offset" if self.logged else "level")
        self._check()
        self.stated: dict[str, float] = {
            column: given[column]
            for column in self.moved
            if column in given and (column != self.scatter or column in self.tied or SIGMA in given)
        }
        """The path's references so far. Any other is where the clock, or the level, is 1."""
        self.of_sigma: float | None = (
            given.get(SIGMA, given.get(self.scatter)) if self.scatter else None
        )

        size, clock = self.stated.get(model.response, 1.0), 1.0
        if model.time in self.stated:
            start, end = self._time.forward([model.time_origin, self.stated[model.time]])
            clock = float(end - start)
        self.path = path.stated_at(clock, size**power)
        self.response = Transform(power, size if self.logged else 1.0)

    def _examine(self, column: str, change: Change) -> None:
        model, core = self._model, self._path.core
        found, built_in = moves(core, self._sign, change), isinstance(core, BuiltIn)
        tied = any(self._ties(name, move) for name, move in (found or {}).items())
        if change == "offset":  # On the log scale, other units add to every level.
            tied = tied or (built_in and "initial" in core.positive)
            tied = tied or bool(model.failed and model.threshold_law != "normal")
            self.moved |= {column: {}} if tied else {}
        elif found and (mixed := {n: m for n, m in found.items() if m.through or not m.scaled}):
            self.moved[column] = mixed if built_in else found
        self.tied += [column] * tied

    def _ties(self, name: str, move: UnitChange) -> bool:
        """Say whether what the model says of a parameter would take another form in other units."""
        model, law = self._model, self._model.random.get(name)
        if name in model.fixed:
            return bool(move.through - set(model.fixed))
        if others := move.through & self._varying:
            # A normal law stays normal when a correlated normal is added to it.
            normal = all(model.random.get(n) == "normal" for n in others - self._shifted)
            normal = normal and law == ("lognormal" if move.scaled else "normal")
            closed = normal and model.correlated and not others & self._shifted
            spreads = (
                LAWS[model.random[n]].names(n)[1] for n in (name, *others) if n in model.random
            )
            closed = closed and self._shifted.isdisjoint(spreads)
            return not (closed and isinstance(self._path, BuiltIn))
        on_log_scale = law != "normal" if law else name in self._path.positive
        return not move.scaled and name in self._varying and on_log_scale

    def _check(self) -> None:
        model = self._model
        own = [*self.moved, *filter(None, [self.scatter]), *[SIGMA] * (self.scatter in self.moved)]
        for key, value in model.reference.items():
            if key in (*model.acceleration, *model.covariates):
                continue
            if key in (model.time, model.response) and key not in own:
                raise DegradationError(
                    f"This model means the same in any units of {key!r}, so it has no reference "
                    f"there. Take {key!r} out of reference."
                )
            if key not in own:
                allowed = (*model.acceleration, *model.covariates, *own)
                raise unknown("stress in reference", key, allowed)
            column = self.scatter if key == SIGMA else key
            if key == self.scatter and (key not in self.tied and SIGMA not in model.reference):
                key = SIGMA
            if key == SIGMA and (value == 0 or (value < 0 and column == model.time)):
                raise DegradationError(
                    f"sigma cannot hold at {column} = {value:g}. Choose another."
                )
            if key != SIGMA and value <= (least := model.time_origin * (key == model.time)):
                raise DegradationError(
                    f"The path cannot be stated at {column} = {value:g}. Go above {least:g}."
                )

    def keyword(self, path: Mapping[str, float], sigma: float | None) -> dict[str, Any]:
        """Return the model's `reference`, with these in place of the path's and of sigma's."""
        model = self._model
        columns = (*model.acceleration, *model.covariates)
        found = {c: value for c, value in model.reference.items() if c in columns} | dict(path)
        if self.scatter and sigma is not None:
            found[SIGMA if self.scatter in (*path, *self.tied) else self.scatter] = sigma
        return found

    def carried(self, old: References) -> dict[str, Any]:
        """Return the model's `reference`, with those of another model that still have a meaning."""
        path = {
            column: value
            for column, value in old.stated.items()
            if column in self.moved and (column == self._model.time or old.logged == self.logged)
        }
        return self.keyword(path, old.of_sigma if old.scatter == self.scatter else None)

    def at_one(self) -> dict[str, float]:
        """Return, for each tied column, the time at which the clock is 1, or the level 1."""
        model = self._model
        time = float(self._time.inverse(1 + self._time.forward(model.time_origin)))
        return {column: time if column == model.time else 1.0 for column in self.tied}

    def dependents(self, column: str) -> set[str]:
        """Name the population parameters whose meaning depends on the reference of a column."""
        model, s = self._model, self._model.structure
        if column in model.covariates:
            found = {s.groups.location(name) for name in model.covariates[column]}
            terms = (x for x in s.groups.effects() if x[1].column == column and x[1].level)
            return found | {term.effect(name) for name, term, _ in terms}
        moved = self.moved.get(column, {})
        if column in model.acceleration:
            every = dict.fromkeys(s.path.parameters, UnitChange(True))
            moved = (
                every if (on_clock := moves(self._path, self._sign, "clock")) is None else on_clock
            )
        moved = {n: m for n, m in moved.items() if not (m.scaled and model.fixed.get(n) == 0)}
        mixed = {name for name, move in moved.items() if move.through & self._varying}
        found = {correlation_name(*pair) for pair in permutations(s.laws, 2) if mixed & {*pair}}
        found |= {link for n, link in (s.failure.links if s.failure else {}).items() if n in mixed}
        for p in s.every:
            if p.role == "process" and s.process is not None and p.scaling != "none":
                steady = s.process.drift_only and column in model.acceleration
                found |= {p.name} if s.process.multiplier in moved and not steady else set()
            elif p.role not in ("acceleration", "acceleration_effect") and p.of in moved:
                scales = moved[p.of].scaled and p.scaling == "multiply"
                scales = scales or (column in s.groups.stresses and p.role == "effect")
                if p.role in ("common", "location") or p.of in mixed or scales:
                    found.add(p.name)
        return found

    def equations(self) -> Iterator[str]:
        """Yield the lines of the printed model that say where the path is stated."""
        for column, moved in self.moved.items():
            where = f"{column} = {self.stated[column]:g}" if column in self.stated else None
            if moved and (where or column in self.tied):
                where = where or f"a value of {column} that a fit takes from its data"
                yield f"{' and '.join(moved)} stated at {where}"


def as_given[M: ModelSpec](model: M) -> M:
    """Return the model with 1 for each reference of the path that it leaves out."""
    own = model.references
    if set(own.tied) <= set(own.stated) or (own.scatter and own.of_sigma is None):
        return model
    return model.replace(reference=own.keyword(own.at_one() | own.stated, own.of_sigma))


def as_saved[M: ModelSpec](model: M) -> M:
    """Return a saved model with its references spelt out.

    Format 1 has no reference for the path, which is at 1: a time or a level in it is sigma's.
    """
    own = model.references
    if own.scatter in own.tied and SIGMA not in model.reference:
        model = model.replace(reference=own.keyword({}, own.of_sigma))
    return as_given(model)
