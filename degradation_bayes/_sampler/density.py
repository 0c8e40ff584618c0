"""The compiled log posterior and its gradient.

The code depends on the form of the model alone. Readings, fixed values, priors and the pilot's
findings reach it in one array at run time, so a refit compiles nothing. `pack` lays that array
out, and `_Graph` reads it in the same order.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from llvmlite import ir

from degradation_bayes._graph.anchor import Anchor, is_anchored
from degradation_bayes._graph.coordinates import Axis, Coordinates
from degradation_bayes._graph.stretch import Stretch, blocks
from degradation_bayes._graph.unit_block import Linearisation, UnitBlock
from degradation_bayes._sampler.compiler import (
    ARRAY,
    INTEGER,
    NUMBER,
    Compiled,
    Function,
    Seeds,
    Sums,
    compile_module,
)
from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.error_laws import Kind
from degradation_bayes._spec.laws import scaled
from degradation_bayes._spec.model import ModelSpec
from degradation_bayes._spec.prior_families import FAMILIES, SHAPES
from degradation_bayes._spec.structure import Structure
from degradation_bayes._spec.symbolic import Expr, Value, as_expr, pull_back

if TYPE_CHECKING:
    from degradation_bayes._sampler.target import Target

_UNIT_STAGE, _ROW_STAGE = 1, 2
_ROW_FIELDS = ("tau", "y", "upper", "kind", "count")
_NOT_FINITE = 4  # nutpie takes this as a divergence, not as an error


def compiled(model: ModelSpec) -> tuple[Compiled, Compiled]:
    """Return the log density and the expansion of x, with the signatures that nutpie calls.

    The expansion gives the population values, then each unit's at the reference stress.
    """
    form = model.replace(priors={}, reference={}, fixed=dict.fromkeys(model.fixed, 1.0))
    return _compile(form, tuple(model.acceleration))


@lru_cache(maxsize=256)
def _compile(model: ModelSpec, order_of_stresses: tuple[str, ...]) -> tuple[Compiled, Compiled]:
    module = ir.Module(context=ir.Context())
    _write_log_density(module, model)
    _write_expand(module, model)
    log_density, expand = compile_module(module, "log_density", "expand")
    return log_density, expand


def pack(target: Target) -> np.ndarray:
    """Return everything that the compiled code reads."""
    r, s = target.readings, target.model._structure
    priors = []
    for entry in target.priors.entries.values():
        shape, *numbers = FAMILIES[entry.prior.distribution].shape(**entry.arguments)
        priors.append([list(SHAPES).index(shape), *numbers, entry.low, entry.high, entry.anchored])
    head: list[Any] = [
        r.units,
        target.tilt,
        [s.fixed[name] for name in _fixed_names(s)],
        target.centre,
        target.whitening,
        target.coordinates.axes,
        *dataclasses.astuple(target.coordinates.anchor),
        *dataclasses.astuple(target.priors.anchor),
        priors,
        *vars(target.stretch).values(),
    ]
    by_unit = [r.starts[:-1], r.starts[1:], r.offsets, *vars(target.near).values()]
    units = np.vstack([np.reshape(part, (-1, r.units)) for part in by_unit]).T
    rows = np.column_stack([getattr(r, name) for name in _ROW_FIELDS])
    return np.concatenate([np.ravel(part) for part in (*head, units, rows)], dtype=float)


def _fixed_names(s: Structure) -> list[str]:
    return [p.name for p in s.every if p.name in s.fixed]


class _Reader:
    """Hands out the entries of an array in turn."""

    def __init__(self, code: Function, array: Any) -> None:
        self._code, self._array, self.used = code, array, 0

    def take(self, *shape: int) -> Any:
        if shape:
            return [self.take(*shape[1:]) for _ in range(shape[0])]
        self.used += 1
        return self._code.read(self._array, self.used - 1)


class _Unit(NamedTuple):
    w: list[Expr]
    b: sm.Vector
    factor: sm.Matrix
    log_af: Value
    rows: tuple[Expr, Expr]
    out: Any
    """The unit's part of the output."""


class _Graph:
    """The way from x to the population values, and to each unit's."""

    def __init__(self, code: Function, s: Structure, x: Any, out: Any, data: Any) -> None:
        self.code = code
        size, head = len(s.names), _Reader(code, data)
        self.x = _Reader(code, x).take(size)
        self._units = head.take()
        self.block = UnitBlock(s, tilt=head.take())
        fixed = {name: head.take() for name in _fixed_names(s)}
        centre, whitening = head.take(size), head.take(size, size)
        axes = tuple(Axis(*head.take(len(Axis._fields))) for _ in s.names)
        anchor, self.prior_anchor = (
            Anchor(head.take(len(s.stresses)), *head.take(4)) for _ in "ab"
        )
        self.priors = head.take(size, 7)
        stretch = Stretch(*(head.take(*shape) for shape in Stretch.shapes(s)))
        coordinates = Coordinates(s, axes, anchor)
        order = [j for block in blocks(s) for j in block]

        def whitened(x: sm.Vector) -> sm.Vector:
            upto = {j: order[: place + 1] for place, j in enumerate(order)}
            return [centre[j] + sum(whitening[j][i] * x[i] for i in upto[j]) for j in range(size)]

        stretched, log_stretch = stretch.apply(
            s, coordinates.held(whitened(self.x), fixed)[0], self.x
        )
        self.values, log_jacobian = coordinates.forward(whitened(stretched), fixed)
        self.log_jacobian = log_jacobian + log_stretch

        k, shared = self.block.size, self.block.shared_size
        self._record = [[2], [len(s.stresses)], [k], [k], [k, k], [shared], [k, shared], []]
        self._stride = sum(map(math.prod, self._record))
        self._records = code.shifted(data, head.used)
        self._w, self._out = code.shifted(x, size), code.shifted(out, size)
        self.rows = code.shifted(self._records, self._units, self._stride)

    @contextmanager
    def each_unit(self) -> Iterator[_Unit]:
        code, block = self.code, self.block
        with code.loop(0, self._units) as unit:
            record = _Reader(code, code.shifted(self._records, unit, self._stride))
            rows, offsets, *near = (record.take(*shape) for shape in self._record)
            w = _Reader(code, code.shifted(self._w, unit, block.size)).take(block.size)
            log_af = block.s.log_acceleration(self.values, offsets)
            b, factor = block.place(self.values, log_af, Linearisation(*near), w)
            yield _Unit(w, b, factor, log_af, rows, code.shifted(self._out, unit, block.size))


def _write_expand(module: ir.Module, model: ModelSpec) -> None:
    s = model._structure
    code = Function(module, "expand", INTEGER, [INTEGER, INTEGER, ARRAY, ARRAY, ARRAY])
    x, out, data = code.arguments[2:]
    graph = _Graph(code, s, x, out, data)
    for j, name in enumerate(s.names):
        code.write(out, j, graph.values[name])
    with graph.each_unit() as unit:
        working = graph.block.at_reference(unit.b, unit.log_af)
        for j, law in enumerate(s.laws.values()):
            code.write(unit.out, j, law.natural(working[j]))
    code.give(0)


def _write_log_density(module: ir.Module, model: ModelSpec) -> None:
    s = model._structure
    code = Function(module, "log_density", INTEGER, [INTEGER, ARRAY, ARRAY, ARRAY, ARRAY])
    x, out, result, data = code.arguments[1:]
    graph = _Graph(code, s, x, out, data)
    total, check = code.variable(), code.variable()

    def write_gradient(array: Any, slopes: list[Expr]) -> None:
        for j, slope in enumerate(slopes):
            code.write(array, j, slope)
            code.add(check, slope)

    seeds = _write_priors(graph, _write_prior_shapes(module), total)
    by_unit = Sums(code, _UNIT_STAGE, graph.x)
    with graph.each_unit() as unit:
        population = graph.block.log_density(graph.values, unit.b, unit.log_af)
        term = as_expr(population - sm.log_determinant(unit.factor))
        code.add(total, term)
        slopes = by_unit.add([(term, 1.0), *_write_rows(graph, model, unit, total)], unit.w)
        write_gradient(unit.out, [slopes[w] for w in unit.w])
    slopes = pull_back([*seeds, *by_unit.finished()], graph.x)
    write_gradient(out, [slopes[x] for x in graph.x])
    code.write(result, 0, code.read(total))
    finite: Value = abs(code.read(total) + code.read(check)) < math.inf
    code.give(np.where(finite, 0, _NOT_FINITE))


def _is(number: Expr, whole: int) -> Expr:
    return abs(number - whole) < 0.5


def _write_prior_shapes(module: ir.Module) -> Function:
    code = Function(module, "prior", NUMBER, [ARRAY, *[NUMBER] * 7])
    code.definition.attributes.add("noinline")
    slope, x, chosen, *numbers, low, high = code.arguments
    with code.when((low <= x) * (x <= high)):
        for index, shape in enumerate(SHAPES.values()):
            with code.when(_is(chosen, index)):
                term = as_expr(shape(x, *numbers))
                code.write(slope, 0, pull_back([(term, 1.0)], [x]).get(x, 0.0))
                code.give(term)
    code.give(-math.inf)
    return code


def _write_priors(graph: _Graph, prior: Function, total: Any) -> Seeds:
    code, s = graph.code, graph.block.s
    log_factor = graph.prior_anchor.log_factor(s, graph.values)
    seeds: Seeds = []
    values, log_shear = graph.prior_anchor.sheared(s, graph.values)
    log_jacobian, slope = as_expr(graph.log_jacobian + log_shear), code.variable()
    for p, (*settings, anchored) in zip(s.parameters, graph.priors, strict=True):
        shift = anchored * log_factor if is_anchored(s, p) else 0.0
        value = scaled(values[p.name], p.scaling, shift)
        code.add(total, code.call(prior, slope, value, *settings))
        seeds.append((value, code.read(slope)))
        log_jacobian += shift if p.scaling == "multiply" else 0.0
    code.add(total, log_jacobian)
    return [*seeds, (log_jacobian, 1.0)]


def _write_rows(graph: _Graph, model: ModelSpec, unit: _Unit, total: Any) -> Seeds:
    code, block, values = graph.code, graph.block, graph.values
    kinds = [
        Kind.EXACT,
        *([Kind.RIGHT, Kind.LEFT] if model.censoring else []),
        *([Kind.INTERVAL] if model.response_upper else []),
        *([Kind.FAILED, Kind.SURVIVED] if model.failed else []),
    ]
    by_row = Sums(code, _ROW_STAGE, [*graph.x, *unit.w])
    with code.loop(*unit.rows) as row:
        cells = _Reader(code, code.shifted(graph.rows, row, len(_ROW_FIELDS)))
        tau, y, upper, kind, count = cells.take(len(_ROW_FIELDS))
        level = as_expr(block.level(values, unit.b, block.shared(values, unit.log_af), tau))
        code.compute(level)
        for case in kinds:
            with code.when(_is(kind, case)) if len(kinds) > 1 else nullcontext():
                term = block.s.row_log_likelihood(case, values, level, tau, y, upper)
                term = term if model.count is None else count * term
                code.add(total, term)
                by_row.add([(term, 1.0)])
    return by_row.finished()
