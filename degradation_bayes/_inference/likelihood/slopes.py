"""Exact slopes of a NumPy formula, from the graph that it records. No slope is written by hand."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from degradation_bayes._spec import symbolic
from degradation_bayes._spec.path import Path
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Expr, Value, as_expr, symbol

type Function = Callable[[Mapping[Any, Value]], list[Value]]

CLOCK = "the clock"


def slopes_of(output: Value, wrt: Sequence[Expr]) -> list[Expr]:
    """Return the graph of a slope in each of some symbols."""
    found = symbolic.pull_back([(as_expr(output), 1.0)], wrt)
    return [found.get(item, as_expr(0.0)) for item in wrt]


def function_of(outputs: Iterable[Value]) -> Function:
    """Turn graphs into a function of arrays, which takes each symbol under its name."""
    roots = [as_expr(output) for output in outputs]
    nodes = symbolic.ordered(roots)
    place = {node: i for i, node in enumerate(nodes)}
    constants = [node.payload if node.op == "constant" else None for node in nodes]
    inputs = [(place[node], node.payload) for node in nodes if node.op == "symbol"]
    steps = [
        (place[n], getattr(np, n.op, None) or getattr(special, n.op), [place[x] for x in n.args])
        for n in nodes
        if n.args
    ]

    def run(arrays: Mapping[Any, Value]) -> list[Value]:
        known: Any = constants.copy()
        for i, name in inputs:
            known[i] = arrays[name]
        for i, operation, args in steps:
            known[i] = operation(*[known[j] for j in args])
        return [known[place[root]] for root in roots]

    return run


@lru_cache(maxsize=256)
def _of_path(path: Path, sign: float, names: tuple[str, ...]) -> Function:
    inputs = {name: symbol(name) for name in (CLOCK, *path.parameters)}
    level = path.level(inputs[CLOCK], inputs, sign)
    return function_of([level, *slopes_of(level, [inputs[name] for name in names])])


@np.errstate(all="ignore")
def level_slopes(s: Structure, clock: Value, unit: Values, names: Iterable[str]) -> np.ndarray:
    """Stack a path's level on its slope in each of `names`: its parameters, or `CLOCK`."""
    level, *slopes = _of_path(s.path, s.sign, tuple(names))({**unit, CLOCK: clock})
    return np.array([level, *(np.full(np.shape(level), slope) for slope in slopes)])
