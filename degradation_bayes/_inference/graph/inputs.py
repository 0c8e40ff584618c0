"""Part the numbers of a model from its form, so that one graph serves all models of a form.

A *statement* is a tree of dataclasses, named tuples, lists and dictionaries. Its floats and
arrays are numbers, and reach the graph as symbols. Everything else in it is form.
"""

import dataclasses
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.references import SIGMA
from degradation_bayes._spec.structure import Structure

SCALAR, UNIT, ROW = 0, 1, 2
"""The stages of symbols: how many values each stands for."""


@dataclass(frozen=True, eq=False)
class Vectors:
    """An array whose last axis stays a vector in the graph. Other arrays become scalars."""

    array: np.ndarray
    stage: int


@dataclass(frozen=True, eq=False)
class Whole:
    """An array that stays one tensor in the graph, whatever its axes."""

    array: np.ndarray


@dataclass(frozen=True)
class Context:
    """Labels, and what only random draws need. A graph that is kept for reuse gets None."""

    value: Any = field(compare=False)


def mapped(
    tree: Any, number: Callable[[Any, int], Any], form: Callable[[Any], Any] = lambda leaf: leaf
) -> Any:
    """Return a tree with `number(value, stage)` for each number, and `form(leaf)` for the rest."""

    def visit(node: Any) -> Any:
        if isinstance(node, float):
            return number(node, SCALAR)
        if isinstance(node, Whole):
            return number(node.array, SCALAR)
        if isinstance(node, Vectors):
            if node.array.ndim == 1:
                return number(node.array, node.stage)
            return [visit(Vectors(part, node.stage)) for part in node.array]
        if isinstance(node, np.ndarray):
            return visit(node.astype(float).tolist())
        if isinstance(node, list):
            form(len(node))
            return [visit(item) for item in node]
        if isinstance(node, dict):
            form(tuple(node))
            return {key: visit(item) for key, item in node.items()}
        if hasattr(node, "_fields"):
            return form(type(node))(*map(visit, node))
        if dataclasses.is_dataclass(node) and not isinstance(node, Context):
            names = (item.name for item in dataclasses.fields(node))
            return form(type(node))(**{name: visit(getattr(node, name)) for name in names})
        return form(node)

    return visit(tree)


def bare(leaf: Any) -> Any:
    """Strip a part of a form of whatever could differ between models of that form."""
    if isinstance(leaf, Structure):
        return _bare_structure(leaf.model, (*leaf.stresses, *leaf.groups.columns))
    return Context(None) if isinstance(leaf, Context) else leaf


@lru_cache(maxsize=256)
def _bare_structure(model: ModelSpec, order_of_columns: tuple[str, ...]) -> Structure:
    levels = {column: names for column, names in model.levels.items() if column in model.covariates}
    fixed = dict.fromkeys(model.fixed, 1.0)
    own = model.references  # The path's are part of its formula, and so of the form.
    reference = own.stated | ({SIGMA: 1.0} if own.scatter in own.stated else {})
    # Transforms act on the data before the graph sees them, unless one of these undoes them.
    needs = (model.variance, model.varying_stress, model.failed, own.stated)
    undone = any(needs) or not isinstance(model.path, str)
    scales = {} if undone else dict.fromkeys(("response_transform", "time_transform"), "identity")
    plain = model.replace(priors={}, reference=reference, levels=levels, fixed=fixed, **scales)
    return model.structure if plain == model else _bare_structure(plain, order_of_columns)


def split(statement: Any) -> tuple[Hashable, list[Any]]:
    """Return a statement's form, and its numbers in order."""
    form: list[Any] = []
    numbers: list[Any] = []

    def note(leaf: Any) -> Any:
        form.append(bare(leaf))
        return leaf

    def take(value: Any, stage: int) -> None:
        numbers.append(value)
        form.append(f"a number of stage {stage}")

    mapped(statement, take, note)
    return tuple(form), numbers
