"""Compile expression graphs, and the loops around them, to machine code with LLVM.

This takes a fraction of a second, so nothing is cached on disk.
"""

import ctypes
import math
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from llvmlite import binding, ir

from degradation_bayes._spec.symbolic import Expr, Value, as_expr, ordered, pull_back

NUMBER, INTEGER = ir.DoubleType(), ir.IntType(64)
ARRAY = NUMBER.as_pointer()

_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {"less": "<", "less_equal": "<="}
_MATHS = {
    **{name: f"llvm.{name}.f64" for name in ("exp", "log", "sqrt", "sin", "cos")},
    "power": "llvm.pow.f64",
    "tanh": "tanh",
    "arctan": "atan",
}
# Away from 0 the plain functions lose at most two digits, and are three times as quick.
_NEAR_ZERO = 0.01
_SERIES = {
    "expm1": [1 / math.factorial(n) for n in range(1, 8)],
    "log1p": [-((-1) ** n) / n for n in range(1, 9)],
}

type Seeds = list[tuple[Expr, Value]]
"""Nodes, each with the derivative of the total with respect to it."""


@dataclass
class _Scope:
    stage: int
    block: Any = None
    """Where its code had got to when an inner scope opened."""
    by_node: dict[Expr, Any] = field(default_factory=dict)
    by_operation: dict[tuple[Any, ...], Any] = field(default_factory=dict)


class Function:
    """A function under construction.

    Each distinct operation is computed once, outside every loop on which it does not depend.
    Numbers are `Expr` nodes; arrays and positions are LLVM values.
    """

    def __init__(self, module: ir.Module, name: str, result: Any, arguments: list[Any]) -> None:
        self.definition = ir.Function(module, ir.FunctionType(result, arguments), name)
        self._module = module
        self._builder = ir.IRBuilder(self.definition.append_basic_block())
        self._scopes = [_Scope(0)]
        self.arguments = []
        for argument in self.definition.args:
            if argument.type == ARRAY:
                argument.add_attribute("noalias")
            self.arguments.append(self._symbol(argument) if argument.type == NUMBER else argument)

    def shifted(self, array: Any, position: Any, stride: int = 1) -> Any:
        """Return the part of an array from ``position * stride`` on."""
        return self._builder.gep(array, [self._builder.mul(self._index(position), INTEGER(stride))])

    def read(self, array: Any, position: int = 0) -> Expr:
        return self._symbol(self._builder.load(self.shifted(array, position)))

    def write(self, array: Any, position: int, value: Value) -> None:
        self._builder.store(self.compute(value), self.shifted(array, position))

    def variable(self, stage: int = 0) -> Any:
        """Return an array of one number, which starts at 0 on each pass of a stage."""
        with self._builder.goto_entry_block():
            self._builder.position_at_start(self._builder.block)
            cell = self._builder.alloca(NUMBER)
        with self._within(self._scope(stage)):
            self._builder.store(NUMBER(0), cell)
        return cell

    def add(self, variable: Any, value: Value) -> None:
        self.write(variable, 0, self.read(variable) + value)

    def call(self, function: "Function", *arguments: Any) -> Expr:
        values = [a if isinstance(a, ir.Value) else self.compute(a) for a in arguments]
        return self._symbol(self._builder.call(function.definition, values))

    def give(self, value: Value) -> None:
        """Return from the function."""
        whole = self.definition.ftype.return_type == INTEGER
        self._builder.ret(self._index(as_expr(value)) if whole else self.compute(value))

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        """Open a branch."""
        test = self._builder.fcmp_ordered("!=", self.compute(condition), NUMBER(0))
        with self._inner(self._scopes[-1].stage), self._builder.if_then(test):
            yield

    @contextmanager
    def loop(self, start: Value, stop: Value) -> Iterator[Any]:
        """Open a loop of at least one pass, as the next stage. Yield its position."""
        builder, first, last = self._builder, self._index(start), self._index(stop)
        before, body = builder.block, builder.append_basic_block()
        with self._inner(self._scopes[-1].stage + 1):
            builder.branch(body)
            builder.position_at_end(body)
            position = builder.phi(INTEGER)
            yield position
            following = builder.add(position, INTEGER(1))
            position.add_incoming(first, before)
            position.add_incoming(following, builder.block)
            after = builder.append_basic_block()
            builder.cbranch(builder.icmp_signed("<", following, last), body, after)
            builder.position_at_end(after)

    def compute(self, value: Value) -> Any:
        """Compute an expression, and return its LLVM value."""
        output = as_expr(value)
        values: dict[Expr, Any] = {}
        for node in ordered([output], known=lambda node: self._known(node) is not None):
            values[node] = self._known(node) or self._emit(node, [values[a] for a in node.args])
        return values[output]

    def _symbol(self, value: Any) -> Expr:
        return Expr("symbol", payload=value, stage=self._scopes[-1].stage)

    def _index(self, position: Any) -> Any:
        if isinstance(position, Expr):
            return self._builder.fptosi(self.compute(position), INTEGER)
        return INTEGER(position) if isinstance(position, int) else position

    @contextmanager
    def _inner(self, stage: int) -> Iterator[None]:
        self._scopes[-1].block = self._builder.block
        self._scopes.append(_Scope(stage))
        yield
        self._scopes.pop()

    def _scope(self, stage: int) -> _Scope:
        return next(scope for scope in reversed(self._scopes) if scope.stage <= stage)

    def _within(self, scope: _Scope) -> Any:
        innermost = scope is self._scopes[-1]
        return self._builder.goto_block(self._builder.block if innermost else scope.block)

    def _known(self, node: Expr) -> Any:
        if not node.args:
            return NUMBER(node.payload) if node.op == "constant" else node.payload
        return next((scope.by_node[node] for scope in self._scopes if node in scope.by_node), None)

    def _emit(self, node: Expr, arguments: list[Any]) -> Any:
        key = (node.op, *arguments)
        value = next((s.by_operation[key] for s in self._scopes if key in s.by_operation), None)
        if value is None:
            scope = self._scope(node.stage)
            with self._within(scope):
                value = self._operation(*key)
            scope.by_node[node] = scope.by_operation[key] = value
        return value

    def _operation(self, op: str, *args: Any) -> Any:
        builder = self._builder
        if op in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[op])(*args, flags=("contract",))
        if op in _COMPARISONS:
            return builder.uitofp(builder.fcmp_ordered(_COMPARISONS[op], *args), NUMBER)
        if op == "negative":
            return builder.fneg(*args)
        if op == "where":
            return builder.select(builder.fcmp_ordered("!=", args[0], NUMBER(0)), *args[1:])
        if op in _SERIES:
            return self._by_series_near_zero(op, *args)
        if op in _MATHS:
            return self._call_library(_MATHS[op], *args)
        return self._call_library(_special_function(op), *args, ir.IntType(32)(0))

    def _by_series_near_zero(self, op: str, x: Any) -> Any:
        do, series = self._operation, NUMBER(0)
        for coefficient in reversed(_SERIES[op]):
            series = do("multiply", do("add", series, NUMBER(coefficient)), x)
        if op == "expm1":
            plain = do("subtract", do("exp", x), NUMBER(1))
        else:
            plain = do("log", do("add", x, NUMBER(1)))
        return do("where", do("less", do("multiply", x, x), NUMBER(_NEAR_ZERO**2)), series, plain)

    def _call_library(self, name: str, *args: Any) -> Any:
        if name not in self._module.globals:
            ir.Function(self._module, ir.FunctionType(NUMBER, [a.type for a in args]), name)
        return self._builder.call(self._module.globals[name], args)


class Sums:
    """Derivatives that a loop of one stage adds up, for the nodes of earlier stages."""

    def __init__(self, code: Function, stage: int, wrt: Iterable[Expr]) -> None:
        self._code, self._stage, self._wrt = code, stage, list(wrt)
        self._sums: dict[Any, tuple[Expr, Any]] = {}

    def add(self, seeds: Seeds, own: Iterable[Expr] = ()) -> dict[Expr, Expr]:
        """Differentiate one pass of the loop. Return the derivatives for its `own` symbols."""
        slopes = pull_back(seeds, [*self._wrt, *own], self._stage)
        for node, slope in slopes.items():
            if node.stage < self._stage:
                key = self._code.compute(node)
                if key not in self._sums:
                    self._sums[key] = node, self._code.variable(self._stage - 1)
                self._code.add(self._sums[key][1], slope)
        return slopes

    def finished(self) -> Seeds:
        """After the loop, return the sums from which the stage before goes on."""
        return [(node, self._code.read(total)) for node, total in self._sums.values()]


@dataclass(frozen=True)
class Compiled:
    """A function in memory, which stays there as long as this does."""

    address: int
    engine: Any


_LOCK = threading.Lock()


def compile_module(module: ir.Module, *names: str) -> list[Compiled]:
    """Optimise a module for this processor, and return the named functions."""
    with _LOCK:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), jit=True
        )
        parsed = binding.parse_assembly(str(module), binding.create_context())
        parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
        parsed.verify()
        passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(2))
        passes.getModulePassManager().run(parsed, passes)
        engine = binding.create_mcjit_compiler(parsed, machine)
        engine.finalize_object()
        return [Compiled(engine.get_function_address(name), engine) for name in names]


def _special_function(name: str) -> str:
    """Make SciPy's own double-precision function known to LLVM, and return its name there."""
    from scipy.special import cython_special

    capsule, signature = next(
        (capsule, match[1])
        for key, capsule in vars(cython_special)["__pyx_capi__"].items()
        if re.fullmatch(rf"(__pyx_fuse_\d)?{name}", key)
        and (match := re.search(r'"(double \(double,.*\))"', repr(capsule)))
    )
    prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = prototype(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature.encode())
    binding.add_symbol(f"degradation_bayes_{name}", address)
    return f"degradation_bayes_{name}"
