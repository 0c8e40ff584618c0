"""Write expression graphs out as numba source, and compile it once for each machine."""

import hashlib
import importlib.util
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from degradation_bayes._spec.symbolic import INFIX, Expr, Value, as_expr, ordered, pull_back, symbol

CACHE_VARIABLE = "DEGRADATION_BAYES_CACHE"

_FORMS = {
    **{op: f"{{}} {sign} {{}}" for op, sign in INFIX.items()},
    **{op: f"math.{op}({{}})" for op in ("exp", "log", "sqrt", "tanh", "sin", "cos")},
    "negative": "-{}",
    "arctan": "math.atan({})",
    "gammaln": "math.lgamma({})",
    "where": "{1} if {0} else {2}",
    # Away from 0 the plain functions lose at most two digits, and are three times as quick.
    "expm1": "math.exp({0}) - 1.0 if abs({0}) > 0.01 else math.expm1({0})",
    "log1p": "math.log(1.0 + {0}) if abs({0}) > 0.01 else math.log1p({0})",
    "log_ndtr": "log_ndtr({}, 0)",
    "ndtri_exp": "ndtri_exp({}, 0)",
    "stdtr": "stdtr({}, {}, 0)",
}

PRELUDE = """\
import math
from math import inf, nan
from numba import cfunc, njit, types
from numba.types import CPointer, float64, int64, intc, uint64

doubles = CPointer(float64)
log_ndtr = types.ExternalFunction("degradation_bayes_log_ndtr", float64(float64, intc))
ndtri_exp = types.ExternalFunction("degradation_bayes_ndtri_exp", float64(float64, intc))
stdtr = types.ExternalFunction("degradation_bayes_stdtr", float64(float64, float64, intc))
OPTIONS = {"error_model": "numpy", "fastmath": {"arcp", "contract"}}
"""

type Seeds = list[tuple[Expr, Value]]
"""Nodes, each with the derivative of the total with respect to it."""


@dataclass
class _Scope:
    stage: int
    lines: list[str] = field(default_factory=list)
    by_node: dict[Expr, str] = field(default_factory=dict)
    by_text: dict[str, str] = field(default_factory=dict)


class Code:
    """Source text under construction.

    Each distinct operation is written once, outside every loop on which it does not depend.
    """

    def __init__(self) -> None:
        self._scopes = [_Scope(-1)]
        self._names = 0

    def __str__(self) -> str:
        return "\n".join([PRELUDE, *self._scopes[0].lines, ""])

    def line(self, text: str, stage: int | None = None) -> None:
        """Add a statement here, or just before the loops that are later than `stage`."""
        (self._scopes[-1] if stage is None else self._scope(stage)).lines.append(text)

    @contextmanager
    def block(self, header: str, stage: int | None = None) -> Iterator[None]:
        """Open a function or loop of a new stage, or a branch of the current one."""
        self._scopes.append(_Scope(self._scopes[-1].stage if stage is None else stage))
        yield
        body = self._scopes.pop().lines or ["pass"]
        self._scopes[-1].lines += [header, *(f"    {line}" for line in body)]

    def value(self, value: Value) -> str:
        """Compute an expression, and return the text that stands for it."""
        output = as_expr(value)
        names: dict[Expr, str] = {}
        for node in ordered([output], known=lambda node: self._known(node) is not None):
            names[node] = self._known(node) or self._emit(node, [names[arg] for arg in node.args])
        return names[output]

    def variable(self, stage: int) -> str:
        """Declare a variable that starts at 0 on each pass of a stage."""
        name = self._new_name()
        self.line(f"{name} = 0.0", stage)
        return name

    def _new_name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def _scope(self, stage: int) -> _Scope:
        return next(scope for scope in reversed(self._scopes) if scope.stage <= stage)

    def _known(self, node: Expr) -> str | None:
        return next((scope.by_node[node] for scope in self._scopes if node in scope.by_node), None)

    def _emit(self, node: Expr, arguments: list[str]) -> str:
        if node.op == "constant":
            return f"({node.payload!r})"
        if node.op == "symbol" and node.payload.isidentifier():
            return node.payload
        text = node.payload if node.op == "symbol" else _FORMS[node.op].format(*arguments)
        scope = self._scope(node.stage)
        name = next((s.by_text[text] for s in self._scopes if text in s.by_text), None)
        if name is None:
            name = scope.by_text[text] = self._new_name()
            scope.lines.append(f"{name} = {text}")
            scope.by_node[node] = name
        return name


class Sums:
    """Derivatives that a loop of one stage adds up, for the nodes of earlier stages."""

    def __init__(self, code: Code, stage: int, wrt: Iterable[Expr]) -> None:
        self._code, self._stage, self._wrt = code, stage, list(wrt)
        self._sums: dict[str, tuple[Expr, str]] = {}

    def add(self, seeds: Seeds) -> dict[Expr, Expr]:
        """Differentiate one pass of the loop. Return the derivatives for its own symbols."""
        own = {}
        for node, slope in pull_back(seeds, self._wrt, self._stage).items():
            if node.stage >= self._stage:
                own[node] = slope
                continue
            name = self._code.value(node)
            if name not in self._sums:
                self._sums[name] = node, self._code.variable(self._stage - 1)
            self._code.line(f"{self._sums[name][1]} += {self._code.value(slope)}")
        return own

    @property
    def seeds(self) -> Seeds:
        """The finished sums, from which the stage before goes on."""
        return [(node, symbol(total, self._stage - 1)) for node, total in self._sums.values()]


_LOCK = threading.Lock()


def load(source: str) -> ModuleType:
    """Import generated source. Functions marked ``cache=True`` are compiled only the first time."""
    name = f"_degradation_bayes_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    with _LOCK:
        if name not in sys.modules:
            _link_special_functions()
            specification = importlib.util.spec_from_file_location(name, _store(name, source))
            assert specification is not None and specification.loader is not None
            module = sys.modules[name] = importlib.util.module_from_spec(specification)
            try:
                specification.loader.exec_module(module)
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def _store(name: str, source: str) -> Path:
    import platformdirs

    cache = os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("degradation_bayes")
    try:
        return _write(Path(cache) / "compiled" / f"{name}.py", source)
    except OSError:
        return _write(Path(tempfile.mkdtemp(prefix="degradation_bayes")) / f"{name}.py", source)


def _write(path: Path, source: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(path.parent)
    # numba ties its cache to the file's time, so an unchanged file is left alone.
    if not path.is_file() or path.read_bytes() != source.encode():
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(source.encode())
        os.replace(draft.name, path)
    return path


def _link_special_functions() -> None:
    """Let compiled code call SciPy's own special functions, in their double-precision forms."""
    from llvmlite import binding
    from numba.extending import get_cython_function_address
    from scipy.special import cython_special

    for name in ("log_ndtr", "ndtri_exp", "stdtr"):
        (exported,) = (
            key
            for key, capsule in vars(cython_special)["__pyx_capi__"].items()
            if re.fullmatch(rf"(__pyx_fuse_\d)?{name}", key) and '"double (double,' in repr(capsule)
        )
        address = get_cython_function_address(cython_special.__name__, exported)
        binding.add_symbol(f"degradation_bayes_{name}", address)
