"""Scalar ops as LLVM instructions, on one number or on a vector of them.

Every value is a double; true is 1 and false is 0. Infinities and NaN behave as in NumPy.
"""

import ctypes
import math
import re
import struct
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from llvmlite import binding

type Operand = str | float

_ARITHMETIC = {"Add": "fadd", "Sub": "fsub", "Mul": "fmul", "TrueDiv": "fdiv"}
_TESTS = {"LT": "olt", "LE": "ole", "GT": "ogt", "GE": "oge", "EQ": "oeq", "NEQ": "une"}
_INTRINSICS = {"Abs": "fabs", "Sqrt": "sqrt", "Floor": "floor", "Ceil": "ceil", "Trunc": "trunc"}
_C_LIBRARY = {"Exp", "Expm1", "Exp2", "Log", "Log1p", "Log2", "Log10", "Pow", "ArcTan2"} | {
    f"{arc}{name}{h}" for arc in ("", "Arc") for name in ("Sin", "Cos", "Tan") for h in ("", "h")
}
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52
"""Adding this leaves a number's nearest integer in the lowest bits."""


def _bits(number: float) -> int:
    return struct.unpack("<q", struct.pack("<d", number))[0]


class Code:
    """Writes instructions for values of some number of lanes. Each is written once."""

    def __init__(self, lines: list[str], declarations: dict[str, str], lanes: int = 1) -> None:
        self.lines, self.declarations, self.lanes = lines, declarations, lanes
        self.real, self.whole, self.flag = (
            kind if lanes == 1 else f"<{lanes} x {kind}>" for kind in ("double", "i64", "i1")
        )
        self._written: dict[str, str] = {}

    def new(self, instruction: str) -> str:
        """Write an instruction that may not be merged with an earlier one."""
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def once(self, instruction: str) -> str:
        if instruction not in self._written:
            self._written[instruction] = self.new(instruction)
        return self._written[instruction]

    def text(self, x: Operand) -> str:
        if isinstance(x, str):
            return x
        number = f"0x{_bits(x) % 2**64:016X}"
        return number if self.lanes == 1 else f"splat (double {number})"

    def op(self, name: str, *x: Operand) -> str:
        """Apply the op that `name_of` named."""
        if name in _ARITHMETIC:
            return self.once(f"{_ARITHMETIC[name]} {self.real} {', '.join(map(self.text, x))}")
        if name in _TESTS:
            return self.choose(self.test(_TESTS[name], *x), 1.0, 0.0)
        if name in _INTRINSICS:
            return self.intrinsic(_INTRINSICS[name], *x)
        if name in _FORMULAS and (self.lanes > 1 or name not in _C_LIBRARY):
            return _FORMULAS[name](self, *x)
        if name in _C_LIBRARY:
            return self._each_lane(name.lower().replace("arc", "a"), x)
        return self._each_lane(name, x, ["i32 0"])  # Cython's functions take one more argument.

    def test(self, relation: str, a: Operand, b: Operand) -> str:
        return self.once(f"fcmp {relation} {self.real} {self.text(a)}, {self.text(b)}")

    def choose(self, flag: str, a: Operand, b: Operand) -> str:
        real = self.real
        return self.once(f"select {self.flag} {flag}, {real} {self.text(a)}, {real} {self.text(b)}")

    def intrinsic(self, name: str, *x: Operand) -> str:
        suffix = "f64" if self.lanes == 1 else f"v{self.lanes}f64"
        arguments = [f"{self.real} {self.text(value)}" for value in x]
        return self._call(f"llvm.{name}.{suffix}", self.real, arguments)

    def integer(self, instruction: str, a: str, b: str | int) -> str:
        other = b if isinstance(b, str) else f"splat (i64 {b})"
        return self.once(f"{instruction} {self.whole} {a}, {other}")

    def to_bits(self, x: Operand) -> str:
        return self.once(f"bitcast {self.real} {self.text(x)} to {self.whole}")

    def from_bits(self, bits: str) -> str:
        return self.once(f"bitcast {self.whole} {bits} to {self.real}")

    def lane(self, vector: Operand, lane: int) -> str:
        if self.lanes == 1:
            return self.text(vector)
        return self.once(f"extractelement {self.real} {self.text(vector)}, i32 {lane}")

    def vector(self, lanes: Sequence[str]) -> str:
        if self.lanes == 1:
            return lanes[0]
        built = "poison"
        for lane, value in enumerate(lanes):
            built = self.once(f"insertelement {self.real} {built}, double {value}, i32 {lane}")
        return built

    def _each_lane(self, function: str, x: Sequence[Operand], more: Sequence[str] = ()) -> str:
        by_lane = ([f"double {self.lane(v, lane)}" for v in x] for lane in range(self.lanes))
        return self.vector([self._call(function, "double", [*each, *more]) for each in by_lane])

    def _call(self, function: str, result: str, arguments: list[str]) -> str:
        kinds = ", ".join(re.sub(r" (%|0x|splat|0$).*", "", argument) for argument in arguments)
        self.declarations[function] = f"declare {result} @{function}({kinds}) nounwind memory(none)"
        return self.once(f"call {result} @{function}({', '.join(arguments)})")


# The C library takes one number at a time. These few, which most densities spend their time in,
# are written out so that they work on whole vectors. They are right to a few units of rounding.


def _polynomial(c: Code, x: str, coefficients: Sequence[Operand]) -> Operand:
    """Evaluate by Estrin's scheme, whose steps can overlap."""
    while len(coefficients) > 1:
        pairs = [coefficients[i : i + 2] for i in range(0, len(coefficients), 2)]
        coefficients = [c.intrinsic("fmuladd", p[1], x, p[0]) if p[1:] else p[0] for p in pairs]
        x = c.op("Mul", x, x)
    return coefficients[0]


def _exp_parts(c: Code, x: Operand) -> tuple[str, str, str]:
    """Return p, s and the exponent of t, where exp(x) = (1 + p) s t and s, t are powers of 2."""
    x = c.choose(c.test("olt", x, -746.0), -746.0, x)
    x = c.choose(c.test("ogt", x, 710.0), 710.0, x)
    rounded = c.intrinsic("fmuladd", x, 1 / math.log(2), _ROUNDER)
    k = c.op("Sub", rounded, _ROUNDER)
    r = c.intrinsic("fmuladd", k, -_LN2_LOW, c.intrinsic("fmuladd", k, -_LN2_HIGH, x))
    series = _polynomial(c, r, [1 / math.factorial(n) for n in range(2, 14)])
    both = c.integer("sub", c.to_bits(rounded), _bits(_ROUNDER) - 2 * 1023)
    half = c.integer("lshr", both, 1)
    s, t = (c.integer("shl", part, 52) for part in (half, c.integer("sub", both, half)))
    return c.intrinsic("fmuladd", c.op("Mul", r, r), series, r), c.from_bits(s), t


def _exp(c: Code, x: Operand) -> str:
    p, s, t = _exp_parts(c, x)
    return c.op("Mul", c.intrinsic("fmuladd", p, s, s), c.from_bits(t))


def _expm1(c: Code, x: Operand) -> str:
    p, s, t = _exp_parts(c, x)
    inverse = c.from_bits(c.integer("sub", f"splat (i64 {2046 << 52})", t))
    whole = c.op("Mul", c.intrinsic("fmuladd", p, s, c.op("Sub", s, inverse)), c.from_bits(t))
    return c.choose(c.test("oeq", x, 0.0), x, whole)


def _log(c: Code, x: Operand) -> str:
    """Write x as m 2^k with m near 1, and take log(m) = 2 artanh((m - 1) / (m + 1))."""
    tiny = c.test("olt", x, 2.0**-1022)
    bits = c.to_bits(c.choose(tiny, c.op("Mul", x, 2.0**54), x))
    bits = c.integer("add", bits, _bits(1.0) - _bits(0.5**0.5))
    m = c.from_bits(c.integer("add", c.integer("and", bits, 2**52 - 1), _bits(0.5**0.5)))
    k = c.from_bits(c.integer("or", c.integer("lshr", bits, 52), _bits(2.0**52)))
    k = c.op("Sub", k, c.choose(tiny, 2.0**52 + 1023 + 54, 2.0**52 + 1023))
    s = c.op("TrueDiv", c.op("Sub", m, 1.0), c.op("Add", m, 1.0))
    series = _polynomial(c, c.op("Mul", s, s), [2 / n for n in range(1, 23, 2)])
    value = c.intrinsic("fmuladd", k, math.log(2), c.op("Mul", s, series))
    value = c.choose(c.test("oeq", x, math.inf), x, value)
    outside = c.choose(c.test("oeq", x, 0.0), -math.inf, math.nan)
    return c.choose(c.test("ogt", x, 0.0), value, outside)


def _log1p(c: Code, x: Operand) -> str:
    u = c.op("Add", x, 1.0)
    lost = c.op("TrueDiv", c.op("Sub", x, c.op("Sub", u, 1.0)), u)
    value = c.op("Add", _log(c, u), c.choose(c.test("ord", lost, lost), lost, 0.0))
    return c.choose(c.test("oeq", x, 0.0), x, value)


def _pow(c: Code, x: Operand, y: Operand) -> str:
    size, half = c.op("Abs", x), c.op("Mul", y, 0.5)
    power = c.choose(c.test("oeq", y, 0.0), 0.0, c.op("Mul", y, _log(c, size)))
    value = _exp(c, c.choose(c.test("oeq", size, 1.0), 0.0, power))
    even = c.test("oeq", c.op("Floor", half), half)
    signed = c.choose(even, value, c.intrinsic("copysign", value, x))
    negative = c.choose(c.test("oeq", x, -math.inf), value, math.nan)
    root = c.choose(c.test("olt", x, 0.0), negative, value)
    return c.choose(c.test("oeq", c.op("Floor", y), y), signed, root)


def _extreme(relation: str) -> Callable[..., str]:
    def formula(c: Code, a: Operand, b: Operand) -> str:
        return c.choose(c.test("uno", b, b), b, c.choose(c.test(relation, b, a), b, a))

    return formula


def _softplus(c: Code, x: Operand) -> str:
    rest = c.op("Log1p", c.op("Exp", c.op("Neg", c.op("Abs", x))))
    return c.op("Add", c.op("Maximum", x, 0.0), rest)


def _log1mexp(c: Code, x: Operand) -> str:
    far = c.op("Log1p", c.op("Neg", c.op("Exp", x)))
    near = c.op("Log", c.op("Neg", c.op("Expm1", x)))
    return c.choose(c.test("olt", x, -math.log(2)), far, near)


_FORMULAS: dict[str, Callable[..., str]] = {
    "Exp": _exp,
    "Expm1": _expm1,
    "Log": _log,
    "Log1p": _log1p,
    "Pow": _pow,
    "Softplus": _softplus,
    "Log1mexp": _log1mexp,
    "Maximum": _extreme("ogt"),
    "Minimum": _extreme("olt"),
    "Second": lambda c, a, b: c.text(b),
    "Neg": lambda c, x: c.once(f"fneg {c.real} {c.text(x)}"),
    "Sqr": lambda c, x: c.op("Mul", x, x),
    "Reciprocal": lambda c, x: c.op("TrueDiv", 1.0, x),
    "Sigmoid": lambda c, x: c.op("Reciprocal", c.op("Add", c.op("Exp", c.op("Neg", x)), 1.0)),
    "Switch": lambda c, flag, a, b: c.choose(c.test("une", flag, 0.0), a, b),
    "IsNan": lambda c, x: c.op("NEQ", x, x),
    "IsInf": lambda c, x: c.op("EQ", c.op("Abs", x), math.inf),
    "Sign": lambda c, x: c.choose(
        c.test("ord", x, x), c.op("Sub", c.op("GT", x, 0.0), c.op("LT", x, 0.0)), x
    ),
    "Clip": lambda c, x, low, high: c.choose(
        c.test("olt", x, low), low, c.choose(c.test("ogt", x, high), high, x)
    ),
}


def name_of(op: Any) -> str | None:
    """Return the name under which `Code.op` knows a PyTensor scalar op, if it does."""
    name = type(op).__name__
    if any(name in table for table in (_ARITHMETIC, _TESTS, _INTRINSICS, _C_LIBRARY, _FORMULAS)):
        return name
    module, _, function = getattr(op, "nfunc_spec", [""])[0].rpartition(".")
    return _from_scipy(function, op.nin) if module == "scipy.special" else None


@cache
def _from_scipy(function: str, arguments: int) -> str | None:
    """Make SciPy's own double-precision function known to LLVM, and return its name there."""
    from scipy.special import cython_special

    signature = f"double ({'double, ' * arguments}int __pyx_skip_dispatch)"
    for key, capsule in vars(cython_special)["__pyx_capi__"].items():
        if re.fullmatch(rf"(__pyx_fuse_\d)?{function}", key) and f'"{signature}"' in repr(capsule):
            prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
            pointer = prototype(("PyCapsule_GetPointer", ctypes.pythonapi))
            binding.add_symbol(f"scipy_{function}", pointer(capsule, signature.encode()))
            return f"scipy_{function}"
    return None
