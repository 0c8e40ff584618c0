"""The specification of a joint model, and the names of its parameters."""

from __future__ import annotations

import dataclasses
import textwrap
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from degradation_bayes._errors import DegradationError, unknown
from degradation_bayes._notes import about
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.describe import equations
from degradation_bayes._spec.frozen import FrozenMap
from degradation_bayes._spec.links import Links
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.parameters import Parameter
from degradation_bayes._spec.prior import Prior
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.support import Method, require
from degradation_bayes._spec.time_units import column_unit
from degradation_bayes._text import Block, Described, Lines


class Stack:
    """The structures of some responses, with one correlation matrix for all their scores."""

    shared = ()

    def __init__(self, parts: Mapping[str, Structure]) -> None:
        self.parts = dict(parts)
        self.random = [f"{name}.{own}" for name, s in parts.items() for own in s.laws]
        self.links = Links([len(s.laws) for s in parts.values()])
        pairs = ((self.random[j], self.random[i]) for i, j in self.links.pairs)
        self.link_names = [f"rho[{first}, {second}]" for first, second in pairs]
        own = (
            dataclasses.replace(p, name=f"{name}.{p.name}")
            for name, s in parts.items()
            for p in s.parameters
        )
        links = (Parameter(name, "link", low=-1.0, high=1.0) for name in self.link_names)
        self.parameters = (*own, *links)
        self.names = tuple(p.name for p in self.parameters)

    def own(self, values: Values, name: str) -> dict[str, Any]:
        """Return one response's values, under its own names."""
        return {own: values[f"{name}.{own}"] for own in self.parts[name].names}

    def each(self, values: Values) -> list[dict[str, Any]]:
        return [self.own(values, name) for name in self.parts]

    def joined(self, each: Any, links: Any = ()) -> dict[str, Any]:
        """Undo `each`."""
        pairs = zip(self.parts.items(), each, strict=True)
        own = {f"{name}.{key}": values[key] for (name, s), values in pairs for key in s.names}
        return own | dict(zip(self.link_names, links, strict=False))

    def blocks(self, each: Any) -> list[sm.Matrix]:
        """Return each response's own correlation matrix."""
        return [s.correlation(own) for s, own in zip(self.parts.values(), each, strict=True)]

    def linked(self, values: Values) -> tuple[list[sm.Matrix], sm.Vector]:
        return self.blocks(self.each(values)), [values[name] for name in self.link_names]

    def correlation(self, values: Values) -> sm.Matrix:
        """Return the correlation matrix of all the scores."""
        return self.links.matrix(*self.linked(values))

    def root(self, values: Values) -> np.ndarray:
        """Return a square root of the correlation of the responses' normals, by set.

        It exists at correlations of ±1 too.
        """
        rows = self.links.whitened(*self.linked(values))
        size, zeros = self.links.size, 0 * np.atleast_1d(values[self.names[0]])
        matrix = np.reshape([[x + zeros for x in row] for row in rows], (size, size, len(zeros)))
        sizes, axes = np.linalg.eigh(np.nan_to_num(matrix.T))
        return axes * np.sqrt(np.maximum(sizes, 0.0))[:, None]

    def places(self) -> list[slice]:
        """Return where each response's scores are."""
        ends = np.cumsum([0, *self.links.sizes])
        return [*map(slice, ends, ends[1:])]


class JointSpec(Described):
    """The models of a `Joint`, checked. `db.Joint` documents them, and adds the ways to fit."""

    def __init__(self, models: Mapping[str, Any], priors: Mapping[str, Any] | None = None) -> None:
        _check(models)
        models, self.link_priors = dict(models), {}
        self.structure = stack = Stack({name: m.structure for name, m in models.items()})
        if not stack.link_names:
            raise DegradationError(
                "Joint joins random parameters, so at least two of its models need random. For "
                "independent responses, fit each alone and use first_of."
            )
        if not isinstance(priors, Mapping | None):
            raise DegradationError(f"priors must map names to db.Prior objects, not be {priors!r}.")
        for key, prior in (priors or {}).items():
            name, _, own = str(key).partition(".")
            if self.settled_name(key) in stack.link_names:
                self.link_priors[self.settled_name(key)] = parsed = Prior.parse(prior, key)
                parsed.within(-1.0, 1.0, key)
            elif name in models and own:
                models[name] = models[name].replace(priors={**models[name].priors, own: prior})
            else:
                raise unknown("parameter in priors", key, stack.names)
        self.models: Mapping[str, Any] = FrozenMap(models)
        """Each response's model."""

    def settled_name(self, key: Any) -> Any:
        """Let a correlation name its two parameters in either order."""
        if isinstance(key, str) and key.startswith("rho[") and key.endswith("]"):
            pair = [part.strip() for part in key[4:-1].split(",")]
            if set(pair) <= set(self.structure.random):
                return f"rho[{', '.join(sorted(pair, key=self.structure.random.index))}]"
        return key

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """Each response's parameters, as ``torque.mu_rate``, and then their correlations."""
        return self.structure.names

    @property
    def priors(self) -> Mapping[str, Prior]:
        """The priors that you gave, here or in the responses' models."""
        each = self.models.items()
        own = {f"{name}.{key}": x for name, model in each for key, x in model.priors.items()}
        return FrozenMap(own | self.link_priors)

    @property
    def time(self) -> str:
        """The name of the first response's time column."""
        return next(iter(self.models.values())).time

    @property
    def labels(self) -> Mapping[str, str]:
        """The labels of all the responses' columns."""
        return {c: text for m in self.models.values() for c, text in m.labels.items()}

    def replace(self, *, priors: Mapping[str, Any]) -> Self:
        """Return the model with these priors in place of any that you gave."""
        return type(self)({n: m.replace(priors={}) for n, m in self.models.items()}, priors)

    def with_models(self, models: Mapping[str, Any]) -> Self:
        return type(self)(models, self.link_priors)

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, JointSpec) and self.link_priors == other.link_priors
        return same and [*self.models.items()] == [*other.models.items()]  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(self.models)

    def code(self) -> str:
        models = "".join(f"{name!r}: {model.code()},\n" for name, model in self.models.items())
        priors = {name: prior.to_dict() for name, prior in self.link_priors.items()}
        stated = f", priors={priors!r}" * bool(priors)
        return f"db.Joint({{\n{textwrap.indent(models, '    ')}}}{stated})"

    def title(self) -> str:
        return f"Joint degradation model of {', '.join(self.models)}"

    def blocks(self) -> list[Block]:
        each = [x for n, m in self.models.items() for x in (f"{n}:", Lines(equations(m)))]
        yours = [f"{name} ~ {prior}  [yours]" for name, prior in self.priors.items()]
        joined = f"A Gaussian copula joins {', '.join(self.structure.random)}."
        return [*each, joined, *(["Priors", Lines(yours)] if yours else [])]


def _check(models: Any) -> None:
    if not isinstance(models, Mapping) or len(models) < 2:
        raise DegradationError(
            "Joint takes two or more models by name: Joint({'torque': model, 'delay': other})."
        )
    for name, model in models.items():
        if not isinstance(name, str) or not name.strip() or set(name) & set(".,[]/"):
            raise DegradationError(
                f"A response's name must be text without . , / [ or ]: {name!r}."
            )
        if not isinstance(model, ModelSpec) or hasattr(model.structure.path, "growth"):
            raise DegradationError(f"{name!r} must be a db.Model, not {type(model).__name__}.")
        with about(name):
            require(Method.JOINT, model)
    if len(units := {column_unit(m.time) for m in models.values()} - {None, ""}) > 1:
        raise DegradationError(
            f"The responses' times are in {' and '.join(sorted(map(str, units)))}. Use one unit."
        )
