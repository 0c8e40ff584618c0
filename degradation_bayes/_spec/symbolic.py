"""Record a NumPy formula as an expression graph, and differentiate it.

Paths, laws and priors are written once, in plain NumPy. Called on arrays they give numbers.
Called on `Expr` symbols they give a graph, from which the compiled density and the PyMC model
are built.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy import special

from degradation_bayes._errors import DegradationError

type Value = Any
"""A float, an array or an `Expr`: whatever a formula is called on."""

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


def _operator(name: str, reflected: bool = False) -> Callable[[Expr, Value], Expr]:
    if reflected:
        return lambda self, other: apply(name, other, self)
    return lambda self, other: apply(name, self, other)


class Expr:
    """A scalar: a symbol, a constant, or an operation on other scalars.

    A symbol's `stage` says how often its value changes (per call, per unit, per reading); an
    operation belongs to the latest stage among its arguments.
    """

    __slots__ = ("args", "op", "payload", "stage")

    def __init__(
        self, op: str, args: tuple[Expr, ...] = (), payload: Any = None, stage: int = 0
    ) -> None:
        self.op, self.args, self.payload = op, args, payload
        self.stage: int = max((arg.stage for arg in args), default=stage)

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __lt__, __gt__ = _operator("less"), _operator("less", True)
    __le__, __ge__ = _operator("less_equal"), _operator("less_equal", True)

    def __neg__(self) -> Expr:
        return apply("negative", self)

    def __pos__(self) -> Expr:
        return self

    def __abs__(self) -> Expr:
        return apply("absolute", self)

    def __bool__(self) -> bool:
        raise DegradationError("A path formula cannot use `if` on its arguments. Use np.where.")

    def __float__(self) -> float:
        raise DegradationError("A path formula must use NumPy functions: np.exp, not math.exp.")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Value, **_: Any) -> Expr:
        return apply(ufunc.__name__, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Expr:
        return apply(function.__name__, *args)


def symbol(source: str, stage: int = 0) -> Expr:
    """Return an input of the graph, known by the source text that reads it."""
    return Expr("symbol", payload=source, stage=stage)


def as_expr(value: Value) -> Expr:
    """Wrap a number as a constant."""
    return value if isinstance(value, Expr) else Expr("constant", payload=float(value))


def _power_slopes(out: Value, base: Value, exponent: Value) -> tuple[Value, Value]:
    # At base 0 (an unaged unit) both slopes would be 0 * inf.
    safe = np.where(abs(base) > 0, base, 1.0)
    return exponent * out / safe, out * np.log(safe)


def normal_log_pdf(z: Value) -> Value:
    """Return the log density of the standard normal law."""
    return -0.5 * z * z - LOG_SQRT_2PI


def student_log_pdf(df: Value, z: Value) -> Value:
    """Return the log density of Student's t."""
    constant = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - 0.5 * np.log(df * math.pi)
    return constant - (df + 1) / 2 * np.log1p(z * z / df)


# Each primitive's partial derivatives, given its output and its arguments.
_SLOPES: dict[str, Callable[..., tuple[Value, ...]]] = {
    "add": lambda out, a, b: (1.0, 1.0),
    "subtract": lambda out, a, b: (1.0, -1.0),
    "multiply": lambda out, a, b: (b, a),
    "divide": lambda out, a, b: (1 / b, -out * (1 / b)),
    "negative": lambda out, a: (-1.0,),
    "power": _power_slopes,
    "exp": lambda out, a: (out,),
    "expm1": lambda out, a: (out + 1,),
    "log": lambda out, a: (1 / a,),
    "log1p": lambda out, a: (1 / (1 + a),),
    "sqrt": lambda out, a: (np.where(out > 0, 0.5 / out, 0.0),),
    "tanh": lambda out, a: (1 - out * out,),
    "arctan": lambda out, a: (1 / (1 + a * a),),
    "sin": lambda out, a: (np.cos(a),),
    "cos": lambda out, a: (-np.sin(a),),
    "log_ndtr": lambda out, a: (np.exp(normal_log_pdf(a) - out),),
    "ndtri_exp": lambda out, a: (np.exp(a - normal_log_pdf(out)),),
    # The degrees of freedom are always a known constant.
    "stdtr": lambda out, df, z: (0.0, np.exp(student_log_pdf(df, z))),
    "gammaln": lambda out, a: (0.0,),
    "less": lambda out, a, b: (0.0, 0.0),
    "less_equal": lambda out, a, b: (0.0, 0.0),
    "where": lambda out, c, a, b: (0.0, np.where(c, 1.0, 0.0), np.where(c, 0.0, 1.0)),
}

_REWRITES: dict[str, Callable[..., Value]] = {
    "absolute": lambda a: np.where(a < 0, -a, a),
    "maximum": lambda a, b: np.where(a < b, b, a),
    "minimum": lambda a, b: np.where(b < a, b, a),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "greater": lambda a, b: b < a,
    "greater_equal": lambda a, b: b <= a,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "cbrt": lambda a: a ** (1 / 3),
    "log10": lambda a: np.log(a) / math.log(10),
    "log2": lambda a: np.log(a) / math.log(2),
    "sinh": lambda a: (np.expm1(a) - np.expm1(-a)) / 2,
    "cosh": lambda a: (np.exp(a) + np.exp(-a)) / 2,
    "logaddexp": lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
    "log_expit": lambda a: -np.logaddexp(0.0, -a),
    "expit": lambda a: np.exp(special.log_expit(a)),
    "ndtr": lambda a: np.exp(special.log_ndtr(a)),
    "erf": lambda a: 2 * special.ndtr(a * math.sqrt(2)) - 1,
    "erfc": lambda a: 2 * special.ndtr(-a * math.sqrt(2)),
}


def is_constant(value: Expr, number: float) -> bool:
    """Say whether an expression is the given literal number."""
    return value.op == "constant" and value.payload == number


def _simplified(op: str, a: Expr, b: Expr) -> Expr | None:
    if op == "multiply":
        for one, other in ((a, b), (b, a)):
            if is_constant(one, 0):
                return one
            if is_constant(one, 1):
                return other
            if is_constant(one, -1):
                return -other
    if op in ("add", "subtract") and is_constant(b, 0):
        return a
    if op == "add" and is_constant(a, 0):
        return b
    if op in ("divide", "power") and is_constant(b, 1):
        return a
    if op == "power" and is_constant(b, 2):
        return a * a
    if op == "divide" and b.stage < a.stage:
        return a * (1 / b)  # one division outside the loop, instead of one for each pass
    return None


def numeric(op: str) -> Callable[..., Any]:
    """Return the function that does an operation on arrays."""
    return getattr(np, op, None) or getattr(special, op)


def apply(op: str, *inputs: Value) -> Expr:
    """Return the node for one NumPy operation."""
    args = tuple(map(as_expr, inputs))
    if op in _REWRITES:
        return as_expr(_REWRITES[op](*args))
    if op not in _SLOPES:
        allowed = ", ".join(sorted({*_SLOPES, *_REWRITES} - {"stdtr", "gammaln"}))
        raise DegradationError(f"A path formula cannot use {op}. Write it with: {allowed}.")
    if all(arg.op == "constant" for arg in args):
        with np.errstate(all="ignore"):
            return as_expr(numeric(op)(*(arg.payload for arg in args)))
    if op == "log" and args[0].op == "exp":
        return args[0].args[0]
    simpler = _simplified(op, *args) if len(args) == 2 else None
    return Expr(op, args) if simpler is None else simpler


def ordered(outputs: Iterable[Expr], known: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Return the nodes under the outputs, each after its arguments, stopping at `known` ones."""
    done: dict[Expr, None] = {}
    stack = [(node, False) for node in reversed(list(outputs))]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            done[node] = None
        elif node not in done:
            stack.append((node, True))
            if known is None or not known(node):
                stack.extend((arg, False) for arg in reversed(node.args))
    return list(done)


def pull_back(seeds: Iterable[tuple[Expr, Value]], wrt: Iterable[Expr]) -> dict[Expr, Expr]:
    """Differentiate ``sum(weight * node)`` over the seeds, in reverse mode, with the weights held.

    Return the slope in each of the nodes `wrt` that it depends on.
    """
    seeds, wrt = list(seeds), set(wrt)
    nodes = ordered(node for node, _ in seeds)
    active = set(wrt)
    for node in nodes:
        if any(arg in active for arg in node.args):
            active.add(node)
    adjoint: dict[Expr, Expr] = {}

    def add(node: Expr, term: Expr) -> None:
        if node in active and not is_constant(term, 0):
            adjoint[node] = adjoint[node] + term if node in adjoint else term

    for node, weight in seeds:
        add(node, as_expr(weight))
    for node in reversed(nodes):
        if node in adjoint and node.args and node not in wrt:
            outer = adjoint.pop(node)
            for arg, slope in zip(node.args, _SLOPES[node.op](node, *node.args), strict=True):
                add(arg, outer * slope)
    return adjoint


def interpret(
    output: Expr, inputs: Mapping[Expr, Any], operations: Callable[[str], Callable[..., Any]]
) -> Any:
    """Replay a graph on other values, such as PyTensor tensors."""
    values = dict(inputs)
    for node in ordered([output]):
        if node.op == "constant":
            values[node] = np.float64(node.payload)
        elif node.args:
            values[node] = operations(node.op)(*(values[arg] for arg in node.args))
    return values[output]


INFIX = {
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "power": "**",
    "less": "<",
    "less_equal": "<=",
}


def text(node: Expr, bracket: bool = False) -> str:
    """Write an expression as a formula."""
    if not node.args:
        return f"{node.payload:.15g}" if node.op == "constant" else node.payload
    if node.op == "negative":
        return f"-{text(node.args[0], True)}"
    if node.op not in INFIX:
        return f"{node.op}({', '.join(map(text, node.args))})"
    left, right = (text(arg, True) for arg in node.args)
    written = f"{left} {INFIX[node.op]} {right}"
    return f"({written})" if bracket else written
