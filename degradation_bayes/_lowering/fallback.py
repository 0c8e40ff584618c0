"""The same function through PyTensor's numba back end: slow to compile, but it knows every op."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Variable
from pytensor.graph.replace import graph_replace

from degradation_bayes._lowering.emit import NOT_FINITE

type Shapes = Mapping[Variable, tuple[int, ...]]


def _cut(vector: Variable, shapes: Shapes) -> tuple[dict[Variable, Variable], int]:
    """Return each variable as a part of one vector, and the length of that."""
    parts, start = {}, 0
    for variable, shape in shapes.items():
        end = start + int(np.prod(shape))
        parts[variable] = vector[start:end].reshape(shape).astype(variable.dtype)
        start = end
    return parts, start


def compile_with_numba(
    point: Shapes, data: Shapes, groups: Sequence[Sequence[Variable]], ignored: int, finite: bool
) -> Any:
    """Return a C function like `emit.Function`'s, whose data are the values laid end to end."""
    vectors = pt.dvector("point"), pt.dvector("data")
    (by_point, size), (by_data, length) = map(_cut, vectors, (point, data))
    flat = [pt.concatenate([pt.flatten(v).astype("float64") for v in group]) for group in groups]
    outputs = graph_replace(flat, by_point | by_data, strict=False)
    compiled = pytensor.function(vectors, outputs, mode="NUMBA", on_unused_input="ignore")

    # Numba needs a function with a fixed number of arguments.
    outs = [f"out{i}" for i in range(len(groups))]
    names = ", ".join([*(f"ignored{i}" for i in range(ignored)), "point", *outs, "data"])
    checked = range(len(outs) if finite else 0)
    lines = [
        f"def run({names}):",
        "    try:",
        f"        found = inner(carray(point, {size}), carray(data, {length}))",
        "    except Exception:",
        f"        return {NOT_FINITE}",
        *(f"    carray({o}, found[{i}].size)[:] = found[{i}]" for i, o in enumerate(outs)),
        *(f"    if not isfinite(found[{i}]).all(): return {NOT_FINITE}" for i in checked),
        "    return 0",
    ]
    scope = {"inner": compiled.vm.jit_fn, "carray": numba.carray, "isfinite": np.isfinite}
    exec("\n".join(lines), scope)
    pointers = [numba.types.CPointer(numba.float64)] * (len(groups) + 2)
    with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
        return numba.cfunc(numba.int64(*[numba.int64] * ignored, *pointers))(scope["run"])
