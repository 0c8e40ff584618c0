"""Call the library's NumPy formulas on PyTensor variables, by way of symbols."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from degradation_bayes._inference.graph.inputs import ROW, SCALAR, UNIT
from degradation_bayes._spec.symbolic import Expr, Value, as_expr, ordered


def lift(tensor: Any, stage: int = SCALAR) -> Value:
    """Return a symbol that stands for a tensor."""
    return Expr("symbol", payload=tensor, stage=stage)


def _log_ndtr(z: Any) -> Any:
    # PyMC's own overflows in the branch that it does not take, which makes the gradient NaN.
    scaled_tail = pt.erfcx(pt.switch(z < 0, -z, z) / math.sqrt(2)) / 2
    fall = -0.5 * z * z
    return pt.switch(z < 0, pt.log(scaled_tail) + fall, pt.log1p(-scaled_tail * pt.exp(fall)))


def _power_of_rows(base: Any, exponent: Any) -> Any:
    """Keep the gradient finite for an unaged unit, whose clock is 0."""
    zero = pt.eq(base, 0)
    at_zero = pt.switch(exponent > 0, 0.0, pt.switch(exponent < 0, np.inf, 1.0))
    return pt.switch(zero, at_zero, pt.switch(zero, 1.0, base) ** exponent)


def _root_of_rows(x: Any) -> Any:
    return pt.switch(pt.eq(x, 0), 0.0, pt.sqrt(pt.switch(pt.eq(x, 0), 1.0, x)))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "subtract": pt.sub,
    "multiply": pt.mul,
    "divide": pt.true_div,
    "negative": pt.neg,
    "less": pt.lt,
    "less_equal": pt.le,
    "power": pt.pow,
    "log_ndtr": _log_ndtr,
    "stdtr": lambda df, z: pt.exp(pm.logcdf(pm.StudentT.dist(nu=df), z)),
}
_OF_ROWS: dict[str, Any] = _OPERATIONS | {"power": _power_of_rows, "sqrt": _root_of_rows}


class Tracer:
    """Turns expressions into tensors, each distinct operation once.

    Where a unit's value meets a row's, `unit` (each row's unit) picks it out. So whatever depends
    on the unit alone is computed once for each unit.
    """

    def __init__(self, unit: Expr | None = None, beside: Tracer | None = None) -> None:
        self._unit = unit
        self.made: dict[Any, Any] = {} if beside is None else beside.made

    def __call__(self, value: Value, stage: int = SCALAR) -> Any:
        """Return the tensor of an expression; with `stage`, as that stage uses it."""
        made, output = self.made, as_expr(value)
        for node in ordered([output], known=made.__contains__):
            if node in made:
                continue
            if node.op == "symbol":
                made[node] = node.payload
            elif node.op == "constant":
                made[node] = self._once(pt.constant, np.float64(node.payload))
            else:
                table: dict[str, Any] = _OF_ROWS if node.stage == ROW else _OPERATIONS
                arguments = (self._at(argument, node.stage) for argument in node.args)
                made[node] = self._once(table.get(node.op) or getattr(pt, node.op), *arguments)
        return self._at(output, stage)

    def _at(self, node: Expr, stage: int) -> Any:
        if (node.stage, stage) != (UNIT, ROW):
            return self.made[node]
        assert self._unit is not None
        return self._once(pt.take, self.made[node], self._unit.payload)

    def _once(self, function: Callable[..., Any], *arguments: Any) -> Any:
        key = (function, *arguments)
        if key not in self.made:
            self.made[key] = function(*arguments)
        return self.made[key]


def lift_as(tensor: Any, stage: int) -> Value:
    """Return a symbol of a given stage, unless the tensor holds one number."""
    return lift(tensor, SCALAR if all(tensor.type.broadcastable) else stage)


def traced(formula: Callable[..., Value], stage: int = UNIT) -> Callable[..., Any]:
    """Return a formula as a function of tensors that broadcast together."""
    return lambda *tensors: Tracer()(formula(*(lift_as(tensor, stage) for tensor in tensors)))
