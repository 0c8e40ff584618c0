"""Exact slopes of a NumPy formula, from the graph that it records. No slope is written by hand."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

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
    """Turn graphs into a function of arrays, which takes each symbol under its name.

    Equal parts are worked out once, and an array is let go as soon as nothing else needs it.
    """
    roots = [as_expr(output) for output in outputs]
    place: dict[Expr, int] = {}
    parts: dict[tuple[Any, ...], int] = {}
    for node in symbolic.ordered(roots):
        key = (node.op, node.payload, *(place[x] for x in node.args))
        place[node] = parts.setdefault(key, len(parts))
    constants = [payload if op == "constant" else None for op, payload, *_ in parts]
    inputs = [(i, name) for (op, name, *_), i in parts.items() if op == "symbol"]
    wanted = [place[root] for root in roots]
    last = {j: i for (_, _, *args), i in parts.items() for j in args if j not in wanted}
    steps = [
        (i, symbolic.numeric(op), args, [j for j in args if last.get(j) == i])
        for (op, _, *args), i in parts.items()
        if args
    ]

    def run(arrays: Mapping[Any, Value]) -> list[Value]:
        known: Any = constants.copy()
        for i, name in inputs:
            known[i] = arrays[name]
        for i, operation, args, spent in steps:
            known[i] = operation(*[known[j] for j in args])
            for j in spent:
                known[j] = None
        return [known[i] for i in wanted]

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
