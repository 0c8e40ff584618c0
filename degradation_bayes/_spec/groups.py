"""Lots and covariates: what makes the population differ from one group of units to another."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._spec.frozen import finite_number
from degradation_bayes._spec.laws import Distribution, Scaling
from degradation_bayes._spec.parameters import Parameter, acceleration_name
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.seam import Seam, Shared, Values
from degradation_bayes._spec.subpopulation import MEMBER, Subpopulation
from degradation_bayes._spec.symbolic import Value

if TYPE_CHECKING:
    from degradation_bayes._spec.model import ModelSpec


def level_name(value: Any) -> str:
    """Write a label so that 7, 7.0 and "7" are the same."""
    whole = isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()
    return str(int(float(value)) if whole else value)


class Term(NamedTuple):
    """One column of the design: a number's distance from its reference, or a level's flag."""

    column: str
    level: str | None = None

    def effect(self, parameter: str) -> str:
        """Name its coefficient for a parameter of the path, a spread or an acceleration."""
        level = "" if self.level is None else f"={self.level}"
        return f"effect_{parameter}[{self.column}{level}]"


def _is_factor(model: ModelSpec, column: str) -> bool:
    return column in model.levels or isinstance(model.reference.get(column), str)


def _terms(model: ModelSpec) -> Iterator[Term]:
    for column in model.covariates:
        if _is_factor(model, column):
            yield from (Term(column, level) for level in model.levels.get(column, ())[1:])
        else:
            yield Term(column)


def terms_on(model: ModelSpec, target: str) -> list[tuple[Term, int]]:
    """Return the terms that act on a parameter, each with its place in a condition's offsets."""
    places = enumerate(_terms(model), len(model.acceleration))
    return [(term, place) for place, term in places if target in model.covariates[term.column]]


class Groups(Seam):
    """A lot or a covariate shifts a parameter, so each group is a plain population.

    A covariate may also act on the log of a spread, or on an acceleration, which the clock applies.
    A condition's `offsets` hold its stresses, then its `terms`, and with lots its lot's number,
    in which 0 is a lot that was not tested.
    """

    def __init__(self, model: ModelSpec, path: Path, laws: Mapping[str, Distribution]) -> None:
        self.fixed, self._model, self._path, self._laws = model.fixed, model, path, laws
        self.lot = next(iter(model.batches), None)
        self.lots = tuple(model.levels.get(self.lot, ())) if self.lot else ()
        self.covariates = tuple(model.covariates)
        self.columns = (*model.covariates, *model.batches)
        self.terms = list(_terms(model))
        self.first, self.size = len(model.acceleration), len(self.terms) + len(model.batches)
        named = {
            n for names in (*model.batches.values(), *model.covariates.values()) for n in names
        }
        self.shifted = [name for name in path.parameters if name in named]
        spreads = {law.names(name)[1]: name for name, law in laws.items()}
        self.spreads = {spread: name for spread, name in spreads.items() if spread in named}
        """The spreads that covariates change, each with its random parameter."""
        self.stresses = [c for c in model.acceleration if acceleration_name(c) in named]
        """The stresses whose acceleration they change."""
        targets = (*self.shifted, *self.spreads, *map(acceleration_name, self.stresses))
        self.acting = {target: terms_on(model, target) for target in targets}
        self.subpopulation = Subpopulation(model, path, self)
        self.shared = tuple(
            Shared(f"lot_{self.scaled(name)}", f"sigma_{self.scaled(name)}[{self.lot}]", name)
            for name in self.shifted
            if self.lot and name in model.batches[self.lot]
        )

    def is_factor(self, column: str) -> bool:
        """Say whether a covariate is known to hold labels, and not amounts."""
        return _is_factor(self._model, column)

    def additive(self, name: str) -> bool:
        """Say whether a shift is in the parameter's own units. Otherwise it is of its logarithm."""
        if name in self._laws:
            return self._laws[name].scalings[1] == "multiply"
        return name not in self._path.positive

    def scaling(self, name: str) -> Scaling:
        """Say what a shift of a parameter does when the parameter is multiplied."""
        return "multiply" if self.additive(name) else "none"

    def scaled(self, name: str) -> str:
        """Name the quantity to which a shift of a parameter adds."""
        if name in self.spreads:
            return f"log({name})"
        return name if self.additive(name) else f"log_{name}"

    def location(self, name: str) -> str:
        """Name the population parameter that a shift of a path parameter moves."""
        return self._laws[name].names(name)[0] if name in self._laws else name

    def moved(self, name: str, location: Value, shift: Value) -> Value:
        """Return that parameter's value after a shift."""
        adds = not self._laws[name].positive_location if name in self._laws else self.additive(name)
        return location + shift if adds else location * np.exp(shift)

    def effects(self) -> Iterator[tuple[str, Term, int]]:
        """Yield each parameter with a term that acts on it, and the term's place in offsets."""
        for name, terms in self.acting.items():
            yield from ((name, *each) for each in terms)

    def place(self, effect: str) -> int:
        """Return the place in offsets of the term that an effect multiplies."""
        return next(place for name, term, place in self.effects() if term.effect(name) == effect)

    def local(self, values: Values, offsets: Any, lots: Values | None = None) -> Values:
        """Return the population values of the groups at `offsets`.

        `lots` has the lots' shifts by path parameter. By default they are looked up in `values`.
        """
        if MEMBER in values:
            values = self.subpopulation.moved(values, values[MEMBER])
        if not (self.shifted or self.spreads):
            return values
        if lots is None:
            lots = {shared.of: shared.at(values, offsets[-1]) for shared in self.shared}

        def shift(name: str) -> Value:
            each = (self.value(values, x.effect(name)) * offsets[j] for x, j in self.acting[name])
            return sum(each, start=lots.get(name, 0.0))

        found = {**values} | {name: values[name] * np.exp(shift(name)) for name in self.spreads}
        for name in self.shifted:
            found[self.location(name)] = self.moved(name, values[self.location(name)], shift(name))
        return found

    def is_new_lot(self, offsets: Any) -> bool:
        """Say whether one condition is that of a unit from a lot that was not tested."""
        return bool(self.lot) and offsets[-1] == 0

    def checked(self, at: Mapping[str, Any], keyword: str) -> dict[str, Any]:
        """Return the covariates and any lot of a condition that the user gave."""
        found: dict[str, Any] = {}
        for column in self.columns:
            value, levels = at.get(column), self._model.levels.get(column, ())
            if value is None and column != self.lot:
                example = repr(levels[0]) if levels else "..."
                raise DegradationError(
                    f"The answer depends on the covariate {column!r}. Say which: add "
                    f"{column!r}: {example} to {keyword}."
                )
            if column != self.lot and not self.is_factor(column):
                found[column] = finite_number(value, f"{keyword}[{column!r}]")
            elif value is not None:
                found[column] = level_name(value)
                if found[column] not in levels:
                    error = unknown(f"{column} in {keyword}", value, levels)
                    told = str(error) if levels else f"No {column} was tested."
                    new = f" For a new {column}, leave it out." * (column == self.lot)
                    raise DegradationError(told + new)
        return found

    def offsets(self, groups: Mapping[str, Any]) -> list[Value]:
        """Return the terms and the lot's number, for checked values or arrays of them."""
        rows = [
            np.subtract(groups[column], self._model.reference[column])
            if level is None
            else np.asarray(groups[column], dtype=object) == level
            for column, level in self.terms
        ]
        if self.lot:
            numbers = {label: number for number, label in enumerate(self.lots, 1)}
            given = np.asarray(groups.get(self.lot), dtype=object)
            rows.append(np.reshape([numbers.get(label, 0) for label in given.flat], given.shape))
        return rows

    def parameters(self) -> Iterator[Parameter]:
        scaling = self.scaling
        stresses = {acceleration_name(column): column for column in self.stresses}
        for name, term, _ in self.effects():
            if name in self.spreads:
                yield Parameter(term.effect(name), "spread_effect", self.spreads[name])
            elif name in stresses:
                yield Parameter(term.effect(name), "acceleration_effect", stresses[name])
            else:
                yield Parameter(term.effect(name), "effect", name, scaling=scaling(name))
        for shared in self.shared:
            yield Parameter(shared.spread, "lot", shared.of, 0.0, math.inf, scaling(shared.of))

    def equations(self) -> Iterator[str]:
        for name, (column, level), _ in self.effects():
            base = self._model.reference.get(column)
            if level is not None:
                where = f"for {column} = {level}, against {base}"
            elif base is not None:
                where = f"for each 1 of {column} above {base:g}"
            else:
                where = f"with {column}"
            yield f"{self.scaled(name)} shifts by {Term(column, level).effect(name)} {where}"
        for shared in self.shared:
            law = f"normal(0, {shared.spread})"
            yield f"{self.scaled(shared.of)} shifts by {law} for each {self.lot}"
