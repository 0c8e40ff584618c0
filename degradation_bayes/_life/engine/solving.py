"""Solve "the path is at or past this level" for one parameter, by undoing the path's formula."""

from collections.abc import Callable, Collection, Iterable
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from degradation_bayes._spec import symbolic
from degradation_bayes._spec.path import Parameters, Path
from degradation_bayes._spec.paths import BuiltIn
from degradation_bayes._spec.symbolic import Expr, Value

type HalfLine = tuple[Value, Value]
"""A bound b and a direction d of +1 or -1: the x with d * (x - b) >= 0."""


def _divided(b: Value, d: Value, factor: Value) -> HalfLine:
    return b / factor, d * np.copysign(1.0, factor)


def _log(b: Value) -> Value:
    return np.log(np.maximum(b, 0.0))


def _root(b: Value, d: Value, power: Value) -> HalfLine:
    log_bound, d = _divided(_log(b), d, power)
    return np.exp(log_bound), d


# For an operation and the position of the unknown: the half-line of the unknown, from the
# half-line of the result and the other argument.
_UNDO: dict[tuple[str, int], Callable[..., HalfLine]] = {
    ("add", 0): lambda b, d, other: (b - other, d),
    ("add", 1): lambda b, d, other: (b - other, d),
    ("subtract", 0): lambda b, d, other: (b + other, d),
    ("subtract", 1): lambda b, d, other: (other - b, -d),
    ("multiply", 0): _divided,
    ("multiply", 1): _divided,
    ("divide", 0): lambda b, d, other: _divided(b, d, 1 / other),
    ("divide", 1): lambda b, d, other: _divided(other, -d, b),
    ("power", 0): _root,
    ("power", 1): lambda b, d, other: _divided(_log(b), d, np.log(other)),
    ("negative", 0): lambda b, d: (-b, -d),
    ("exp", 0): lambda b, d: (_log(b), d),
    ("expm1", 0): lambda b, d: (np.log1p(np.maximum(b, -1.0)), d),
    ("log", 0): lambda b, d: (np.exp(b), d),
    ("log1p", 0): lambda b, d: (np.expm1(b), d),
    ("sqrt", 0): lambda b, d: (np.maximum(b, 0.0) ** 2, d),
    ("tanh", 0): lambda b, d: (np.arctanh(np.clip(b, -1.0, 1.0)), d),
}
_NEED_POSITIVE = {("divide", 1), ("power", 0)}


def _operation(name: str) -> Callable[..., Any]:
    return getattr(np, name, None) or getattr(special, name)


class Solver:
    """What can be done in closed form with a path. `positive` names parameters that are above 0."""

    def __init__(self, path: Path, sign: float, positive: Iterable[str]) -> None:
        self._path, self._sign = path, sign
        self._clock = symbolic.symbol("u")
        self._symbols = {name: symbolic.symbol(name) for name in path.parameters}
        self._level = symbolic.as_expr(path.level(self._clock, self._symbols, sign))
        self._nodes = symbolic.ordered([self._level])
        self._positive = {self._clock, *(self._symbols[name] for name in positive)}
        for node in self._nodes:
            if self._is_positive(node):
                self._positive.add(node)
        self._routes = {name: self._route(name) for name in path.parameters}

    def solves(self, name: str) -> bool:
        """Say whether `bound` works for a parameter."""
        return name in self._path.bounded or self._routes[name] is not None

    def bound(self, name: str, u: Value, level: Value, parameters: Parameters) -> HalfLine:
        """Return the values of one parameter that put the path at or past `level` at clock `u`."""
        if name in self._path.bounded:
            return self._path.bound(name, u, level, parameters, self._sign)
        inputs = {symbol: parameters.get(key) for key, symbol in self._symbols.items()}
        inputs[self._clock] = u
        line: HalfLine = (level, self._sign)
        for node, position in self._routes[name] or ():
            others = (arg for i, arg in enumerate(node.args) if i != position)
            values = (symbolic.interpret(arg, inputs, _operation) for arg in others)
            line = _UNDO[node.op, position](*line, *values)
        return line

    def affine(self, names: Collection[str]) -> bool:
        """Say whether the level is a constant plus a multiple of each of these parameters."""
        degrees = self._degrees(names)
        return degrees[self._level] <= 1

    def moves_start(self, name: str) -> bool:
        """Say whether the level at clock 0 may depend on a parameter."""
        if isinstance(self._path, BuiltIn):
            signs = ((1,) if x in self._positive else (1, -1) for x in self._symbols.values())
            values = dict(zip(self._symbols, 1.5 * np.array([*product(*signs)]).T, strict=True))
            others = (
                values[name],
                values[name] * (2 if self._symbols[name] in self._positive else -2),
            )
            first, second = (self._path.level(0.0, values | {name: x}, self._sign) for x in others)
            return not np.array_equal(first, second, equal_nan=True)
        start = self._path.level(symbolic.as_expr(0.0), self._symbols, self._sign)
        return self._symbols[name] in set(symbolic.ordered([symbolic.as_expr(start)]))

    def _degrees(self, names: Collection[str]) -> dict[Expr, int]:
        """Return 0 for each node that is free of the names, 1 if it is affine in them, or more."""
        unknowns = {self._symbols[name] for name in names}
        degree: dict[Expr, int] = {}
        for node in self._nodes:
            below = [degree[arg] for arg in node.args]
            if node.op in ("add", "subtract", "negative") or (node.op == "divide" and not below[1]):
                degree[node] = max(below)
            elif node.op == "multiply":
                degree[node] = sum(below)
            else:
                degree[node] = 2 if any(below) else int(node in unknowns)
        return degree

    def _is_positive(self, node: Expr) -> bool:
        signs = [arg in self._positive for arg in node.args]
        if node.op in ("add", "multiply", "divide", "sqrt", "log1p", "expm1", "tanh"):
            return all(signs)
        if node.op == "power":
            return signs[0]
        return node.op == "exp" or (node.op == "constant" and node.payload > 0)

    def _route(self, name: str) -> list[tuple[Expr, int]] | None:
        """Return the operations from the level down to a parameter, if each can be undone."""
        depends, node, route = self._degrees([name]), self._level, []
        while node is not self._symbols[name]:
            inside = [i for i, arg in enumerate(node.args) if depends[arg]]
            if len(inside) != 1 or (step := (node.op, inside[0])) not in _UNDO:
                return None
            route.append((node, inside[0]))
            node = node.args[inside[0]]
            if step in _NEED_POSITIVE and node not in self._positive:
                return None
        return route
