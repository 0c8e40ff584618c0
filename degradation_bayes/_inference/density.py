"""The compiled log posterior and its gradient.

The source depends on the form of the model alone. Readings, fixed values, priors and the pilot's
findings reach it in one array at run time, so a refit compiles nothing.
"""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from types import ModuleType
from typing import Any

import numpy as np

from degradation_bayes._data.readings import Readings
from degradation_bayes._inference.compiler import Code, Seeds, Sums, load
from degradation_bayes._inference.coordinates import Axis, Coordinates
from degradation_bayes._inference.pooled import Anchor, is_anchored
from degradation_bayes._inference.priors import PriorSet
from degradation_bayes._inference.unit_block import Linearisation, UnitBlock
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.laws import scaled
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.prior_families import FAMILIES, SHAPES
from degradation_bayes._spec.structure import Structure, Values
from degradation_bayes._spec.symbolic import Expr, Value, as_expr, pull_back, symbol

_CALL, _UNIT, _ROW = range(3)
_ROW_FIELDS = ("tau", "y", "upper", "kind", "count")

_ENTRY_POINTS = """
@cfunc(int64(uint64, doubles, doubles, doubles, doubles), cache=True, **OPTIONS)
def log_density(size, x, gradient, result, data):
    total = evaluate(x, gradient, data, False)
    result[0] = total
    for j in range(int64(size)):
        total += 0.0 * gradient[j]
    return 0 if math.isfinite(total) else 4

@cfunc(int64(uint64, uint64, doubles, doubles, doubles), cache=True, **OPTIONS)
def expand(size, expanded, x, out, data):
    evaluate(x, out, data, True)
    return 0
"""


@dataclass(frozen=True)
class Target:
    """One posterior, as the sampler sees it.

    Its vector x holds the population parameters, whose coordinates are
    ``centre + whitening @ x``, and then the w of each unit.
    """

    model: ModelSpec
    readings: Readings
    priors: PriorSet
    coordinates: Coordinates
    near: Linearisation
    centre: np.ndarray
    whitening: np.ndarray
    """Lower triangular."""

    @property
    def size(self) -> int:
        return len(self.centre) + self.readings.units * len(self.model.random)

    @property
    def compiled(self) -> ModuleType:
        """The functions ``log_density`` and ``expand``, with the signatures that nutpie calls.

        ``expand`` gives the population values, then each unit's at the reference stress.
        """
        model = self.model
        form = model.replace(priors={}, reference={}, fixed=dict.fromkeys(model.fixed, 1.0))
        return _compiled(form, tuple(model.acceleration))

    def pack(self) -> np.ndarray:
        """Return everything that the compiled code reads."""
        r, s = self.readings, self.model._structure
        shapes = []
        for entry in self.priors.entries.values():
            shape, *numbers = FAMILIES[entry.prior.distribution].shape(**entry.arguments)
            shapes.append(
                [list(SHAPES).index(shape), *numbers, entry.low, entry.high, entry.anchored]
            )
        head = [
            r.units,
            [s.fixed[name] for name in _fixed_names(s)],
            self.centre,
            self.whitening,
            self.coordinates.axes,
            *dataclasses.astuple(self.coordinates.anchor),
            *dataclasses.astuple(self.priors.anchor),
            shapes,
        ]
        near = [getattr(self.near, field.name) for field in dataclasses.fields(self.near)]
        by_unit = [r.starts[:-1], r.starts[1:], r.offsets, *near]
        units = np.vstack([np.reshape(part, (-1, r.units)) for part in by_unit]).T
        rows = np.column_stack([getattr(r, name) for name in _ROW_FIELDS])
        return np.concatenate([np.ravel(part) for part in (*head, units, rows)], dtype=float)

    def function(self) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """Return the log density, up to a constant, and its gradient as a function of x."""
        import ctypes

        signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
        call = signature(self.compiled.log_density.address)
        arrays = point, gradient, result, _ = (*np.zeros((3, self.size)), self.pack())
        addresses = [array.ctypes.data for array in arrays]

        def evaluate(x: np.ndarray, _keep_alive: Any = arrays) -> tuple[float, np.ndarray]:
            point[: len(x)] = x
            if call(len(point), *addresses):
                return -np.inf, np.zeros(len(x))
            return float(result[0]), gradient[: len(x)].copy()

        return evaluate


def _fixed_names(s: Structure) -> list[str]:
    return [p.name for p in s.every if p.name in s.fixed]


class _Reader:
    """Hands out the entries of the packed array, in the order of `Target.pack`."""

    def __init__(self, start: str, stage: int) -> None:
        self._start, self._stage, self.used = start, stage, 0

    def take(self, *shape: int) -> Any:
        if shape:
            return [self.take(*shape[1:]) for _ in range(shape[0])]
        self.used += 1
        return symbol(f"data[{self._start}{self.used - 1}]", self._stage)


@lru_cache(maxsize=256)
def _compiled(model: ModelSpec, order_of_stresses: tuple[str, ...]) -> ModuleType:
    code = Code()
    _write_prior_shapes(code)
    code.line("@njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)")
    with code.block("def evaluate(x, out, data, expanding):", _CALL):
        _write_density(code, model)
    return load(f"{code}{_ENTRY_POINTS}")


def _write_prior_shapes(code: Code) -> None:
    code.line("@njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)")
    with code.block("def prior(x, shape, a, b, c, low, high):", _CALL):
        x, *numbers = map(symbol, "xabc")
        with code.block("if low <= x <= high:"):
            for index, shape in enumerate(SHAPES.values()):
                with code.block(f"if shape == {index}:"):
                    term = as_expr(shape(x, *numbers))
                    slope = pull_back([(term, 1.0)], [x]).get(x, 0.0)
                    code.line(f"return {code.value(term)}, {code.value(slope)}")
        code.line("return -inf, 0.0")


def _write_density(code: Code, model: ModelSpec) -> None:
    s = model._structure
    size, head = len(s.names), _Reader("", _CALL)
    units = head.take()
    fixed = {name: head.take() for name in _fixed_names(s)}
    x = [symbol(f"x[{j}]") for j in range(size)]
    centre, whitening = head.take(size), head.take(size, size)
    axes = tuple(Axis(*head.take(len(Axis._fields))) for _ in s.names)
    anchor, prior_anchor = (Anchor(head.take(len(s.stresses)), *head.take(3)) for _ in range(2))
    z = [centre[j] + sm.dot(whitening[j][: j + 1], x) for j in range(size)]
    values, log_jacobian = Coordinates(s, axes, anchor).forward(z, fixed)

    code.line(f"total = {code.value(log_jacobian)}")
    seeds: Seeds = [(as_expr(log_jacobian), 1.0)]
    seeds += _write_priors(code, s, values, prior_anchor.log_factor(s, values), head)
    code.line(f"units = int({code.value(units)})")
    seeds += _write_units(code, model, values, x, head.used)
    names = [code.value(values[name]) for name in s.names]
    with code.block("if expanding:"):
        for j, name in enumerate(names):
            code.line(f"out[{j}] = {name}")
        code.line("return 0.0")
    gradient = pull_back(seeds, x)
    for j in range(size):
        code.line(f"out[{j}] = {code.value(gradient[x[j]])}")
    code.line("return total")


def _write_priors(
    code: Code, s: Structure, values: Values, log_factor: Value, head: _Reader
) -> Iterator[tuple[Expr, Value]]:
    for j, p in zip(count(), s.parameters):
        *settings, anchored = head.take(7)
        shift = anchored * log_factor if is_anchored(s, p) else as_expr(0.0)
        value = scaled(values[p.name], p.scaling, shift)
        code.line(f"term, slope{j} = prior({', '.join(map(code.value, [value, *settings]))})")
        jacobian = shift if p.scaling == "multiply" else as_expr(0.0)
        code.line(f"total += term + {code.value(jacobian)}")
        yield from ((value, symbol(f"slope{j}")), (jacobian, 1.0))


def _write_units(code: Code, model: ModelSpec, values: Values, x: list[Expr], start: int) -> Seeds:
    s = model._structure
    block, reader = UnitBlock(s), _Reader("at + ", _UNIT)
    k, shared = block.size, block.shared_size
    first, last, offsets = reader.take(), reader.take(), reader.take(len(s.stresses))
    near = Linearisation(*(reader.take(*n) for n in ([k], [k], [k, k], [shared], [k, shared], [])))
    w = [symbol(f"x[own + {j}]", _UNIT) for j in range(k)]
    log_af = s.log_acceleration(values, offsets)
    b, factor = block.place(values, log_af, near, w)
    term = as_expr(block.log_density(values, b, log_af) - sm.log_determinant(factor))

    by_unit = Sums(code, _UNIT, x + w)
    code.line(f"rows = {start} + units * {reader.used}")
    with code.block("for unit in range(units):", _UNIT):
        code.line(f"at = {start} + unit * {reader.used}")
        code.line(f"own = {len(x)} + unit * {k}")
        for value in b:
            code.value(value)
        with code.block("if expanding:"):
            for j, (law, value) in enumerate(
                zip(s.laws.values(), block.accelerated(b, -log_af), strict=True)
            ):
                code.line(f"out[own + {j}] = {code.value(law.natural(value))}")
            code.line("continue")
        code.line(f"total += {code.value(term)}")
        by_row = Sums(code, _ROW, x + w)
        with code.block(
            f"for row in range(int({code.value(first)}), int({code.value(last)})):", _ROW
        ):
            code.line(f"cell = rows + row * {len(_ROW_FIELDS)}")
            tau, y, upper, kind, repeats = _Reader("cell + ", _ROW).take(len(_ROW_FIELDS))
            level = as_expr(block.level(values, b, block.shared(values, log_af), tau))
            code.value(level)
            kinds = _kinds(model)
            for case in kinds:
                with code.block(f"if {code.value(kind)} == {case:d}:" if kinds[1:] else "if True:"):
                    row = s.row_log_likelihood(case, values, level, tau, y, upper)
                    row = row if model.count is None else repeats * row
                    code.line(f"total += {code.value(row)}")
                    by_row.add([(row, 1.0)])
        own = by_unit.add([(term, 1.0), *by_row.seeds])
        for j in range(k):
            code.line(f"out[own + {j}] = {code.value(own[w[j]])}")
    return by_unit.seeds


def _kinds(model: ModelSpec) -> list[Kind]:
    return [
        Kind.EXACT,
        *([Kind.RIGHT, Kind.LEFT] if model.censoring else []),
        *([Kind.INTERVAL] if model.response_upper else []),
        *([Kind.FAILED, Kind.SURVIVED] if model.failed else []),
    ]
