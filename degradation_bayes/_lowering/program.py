"""A PyTensor graph as a C function of one vector."""

import ctypes
import gc
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding
from pytensor.compile import SharedVariable
from pytensor.graph import Variable
from pytensor.graph.traversal import graph_inputs, toposort

from degradation_bayes._lowering.emit import NO_MEMORY, Function
from degradation_bayes._lowering.evaluate import Values, simplified
from degradation_bayes._lowering.plan import Cells
from degradation_bayes._lowering.translate import Translation, Unsupported

type Shapes = Mapping[Variable, tuple[int, ...]]

_LOCK = threading.RLock()
_AGREEMENT = 1e-6
_KEPT_PLANS = 8
_CHECKS = 3


@contextmanager
def collection_paused() -> Iterator[None]:
    """Pause the garbage collector, which would scan a growing graph again and again."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


class Machine(NamedTuple):
    """A function in memory, which stays there as long as this does."""

    address: int
    engine: Any


@lru_cache(maxsize=256)
def compile_text(text: str) -> Machine:
    """Compile LLVM code for this processor."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), opt=1, jit=True
    )
    module = binding.parse_assembly(text, binding.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    passes = binding.create_new_module_pass_manager()
    passes.add_instruction_combine_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.PipelineTuningOptions()))
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return Machine(engine.get_function_address("run"), engine)


@dataclass(frozen=True, eq=False)
class Bound:
    """A compiled function with its data. See `emit.Function` for its signature."""

    code: Any
    """Its `address` is the function's."""
    data: np.ndarray
    size: int
    shapes: tuple[tuple[tuple[int, ...], ...], ...]
    """Those of the outputs, by group."""
    ignored: int
    backend: str
    reason: str = ""
    """Why the quick back end was not used, if it was wanted."""

    def function(self) -> Callable[[np.ndarray], list[np.ndarray]]:
        """Return a function, for one thread, that gives each group's outputs end to end."""
        sizes = [sum(int(np.prod(shape)) for shape in group) for group in self.shapes]
        point, *outs = (np.zeros(size) for size in (self.size, *sizes))
        arguments = [0] * self.ignored + [a.ctypes.data for a in (point, *outs, self.data)]
        kinds = [ctypes.c_int64] * self.ignored + [ctypes.c_void_p] * (len(outs) + 2)
        call = ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(self.code.address)

        def evaluate(x: np.ndarray, _keep: Bound = self) -> list[np.ndarray]:
            point[:] = x
            for out in outs:
                out.fill(np.nan)
            if call(*arguments) == NO_MEMORY:
                raise MemoryError
            return [out.copy() for out in outs]

        return evaluate


class Program:
    """Groups of outputs as functions of a point, given data.

    The graph's shared variables are its data. Binding other values to them compiles nothing.
    """

    def __init__(
        self,
        point: Sequence[Variable],
        groups: Sequence[Sequence[Variable]],
        ignored: int = 0,
        finite: bool = True,
    ) -> None:
        outputs = iter(flat := simplified([v for group in groups for v in group]))
        self.point, self._ignored, self._finite = list(point), ignored, finite
        self._groups = [[next(outputs) for _ in group] for group in groups]
        self._nodes = list(toposort(flat))
        self._shared = [v for v in graph_inputs(flat) if isinstance(v, SharedVariable)]
        self._plans: dict[Any, Any] = {}
        self._by_numba: dict[Any, Any] = {}
        self._checks: Counter[Machine] = Counter()
        self._fault = ""

    def bind(
        self,
        shapes: Sequence[tuple[int, ...]],
        data: Mapping[Variable, Any],
        backend: str = "auto",
        starts: Iterable[np.ndarray] = (),
    ) -> Bound:
        """Return the function for a point with parts of given shapes, and for given data.

        Shared variables that `data` leaves out keep their own values. New machine code is
        compared with PyTensor at the first few `starts`. If it disagrees, does not compile, or
        needs an op that the lowering lacks, PyTensor's numba back end takes over.
        """
        point = dict(zip(self.point, map(tuple, shapes), strict=True))
        values = {v: np.asarray(data[v] if v in data else v.get_value()) for v in self._shared}
        with _LOCK, collection_paused():
            if backend == "auto" and not self._fault:
                try:
                    return self._verified(self._quick(point, values), point, values, starts)
                except Unsupported as error:
                    self._fault = f"the quick compiler cannot take {error}"
                except RuntimeError as error:  # LLVM's
                    self._fault = f"the quick compiler failed ({' '.join(str(error).split()):.80})"
            return self._numba(point, values, self._fault if backend == "auto" else "")

    def reference(self, point: Shapes, data: Mapping[Variable, Any], x: np.ndarray) -> list[Any]:
        """Return each group's outputs at x, by PyTensor's own Python implementations."""
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in point.values()])
        parts = zip(point.items(), np.split(np.asarray(x, float), ends[:-1]), strict=True)
        values = Values({**data, **{v: part.reshape(shape) for (v, shape), part in parts}})
        values.run(self._nodes)
        return [[np.asarray(values[v], float) for v in group] for group in self._groups]

    def _quick(self, point: Shapes, values: dict[Variable, np.ndarray]) -> Bound:
        layout = [(a.shape, a.dtype.kind == "f" or a.tobytes()) for a in values.values()]
        key = (*point.values(), *layout)
        if key in self._plans:
            function, known, nodes, *rest = self._plans[key]
            data = function.data(Values(values | known).run(nodes))
            return Bound(compile_text(function.text), data, *rest)
        made = Translation(self._nodes, point, values)
        cells = [[made.cells(v) for v in group] for group in self._groups]
        groups = [[(_whole(made, c), c.array.size) for c in g if c.array.size] for g in cells]
        steps = made.plan.schedule([step for group in groups for step, _ in group])
        function = Function(steps, groups, self._ignored, self._finite)
        shapes = tuple(tuple(c.array.shape for c in group) for group in cells)
        rest = [made.size, shapes, self._ignored, "quick"]
        if made.reusable:
            if len(self._plans) == _KEPT_PLANS:
                del self._plans[next(iter(self._plans))]
            nodes = list(toposort(function.variables, blockers=list(made.shapes)))
            self._plans[key] = function, made.shapes, nodes, *rest
        return Bound(compile_text(function.text), function.data(made.known), *rest)

    def _verified(
        self, bound: Bound, point: Shapes, values: Any, starts: Iterable[np.ndarray]
    ) -> Bound:
        for x in islice(starts, _CHECKS - self._checks[bound.code]):
            if not all(map(agrees, bound.function()(x), self.reference(point, values, x))):
                raise Unsupported("this graph, on which it disagrees with PyTensor")
            self._checks[bound.code] += 1
        return bound

    def _numba(self, point: Shapes, values: dict[Variable, np.ndarray], reason: str) -> Bound:
        from degradation_bayes._lowering.fallback import compile_with_numba

        data = {v: value.shape for v, value in values.items()}
        size = int(sum(np.prod(shape) for shape in point.values()))
        if (key := (*point.values(), *data.values())) not in self._by_numba:
            found = self.reference(point, values, np.zeros(size))
            shapes = tuple(tuple(array.shape for array in group) for group in found)
            code = compile_with_numba(point, data, self._groups, self._ignored, self._finite)
            self._by_numba[key] = code, shapes
        code, shapes = self._by_numba[key]
        flat = np.concatenate([*(value.ravel() for value in values.values()), [0.0]], dtype=float)
        return Bound(code, flat, size, shapes, self._ignored, "numba", reason)


def _whole(made: Translation, cells: Cells) -> Any:
    """Return a step with one element for each cell."""
    step, size = made.plan.operand(cells), cells.array.size
    if step.size is None and size > 1:
        where = np.arange(size).reshape(cells.array.shape)
        return made.plan.operand(made.plan.combine("Second", cells, where, where.shape))
    return step


def agrees(found: np.ndarray, expected: Sequence[np.ndarray]) -> bool:
    """Say whether a group's outputs are equal, but for rounding on the scale of the largest."""
    wanted = np.concatenate([array.ravel() for array in expected])
    scale = np.abs(wanted[np.isfinite(wanted)]).max(initial=1.0)
    return np.allclose(found, wanted, _AGREEMENT, _AGREEMENT * scale, equal_nan=True)
