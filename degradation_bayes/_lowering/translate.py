"""Turn the ops of a PyTensor graph into the steps of a plan."""

from collections.abc import Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from pytensor.graph import Apply, Variable
from pytensor.tensor.math import Dot
from pytensor.tensor.subtensor import unflatten_index_variables

from degradation_bayes._lowering import scalar
from degradation_bayes._lowering.evaluate import Values, perform
from degradation_bayes._lowering.plan import Cells, Plan, broadcast

_MOVERS = {"DimShuffle", "Subtensor", "AdvancedSubtensor", "Reshape", "JoinDims", "SplitDims",
           "Split", "SpecifyShape", "ExtractDiag"}  # fmt: skip
_COPIES = {"ScalarFromTensor", "TensorFromScalar", "ViewOp", "DeepCopyOp", "Identity",
           "DisconnectedGrad", "ZeroGrad"}  # fmt: skip
_REDUCTIONS = {"Sum": "Add", "Prod": "Mul", "Max": "Maximum", "Min": "Minimum",
               "Any": "Maximum", "All": "Minimum"}  # fmt: skip
_BITWISE = {"AND": "Minimum", "OR": "Maximum", "XOR": "NEQ"}


class Unsupported(Exception):
    """The graph holds something that the lowering does not know."""


def _kind(node: Apply) -> str:
    return type(getattr(node.op, "scalar_op", node.op) if _by_element(node) else node.op).__name__


def _by_element(node: Apply) -> bool:
    return type(node.op).__name__ == "Elemwise"


class Translation:
    """The plan of a graph, for data of given shapes and given whole numbers.

    Whatever does not depend on the point is left to PyTensor, whatever its ops, and reaches the
    plan as data. So only scalar constants enter the code.
    """

    def __init__(
        self,
        nodes: Sequence[Apply],
        point: Mapping[Variable, tuple[int, ...]],
        data: Mapping[Variable, np.ndarray],
    ) -> None:
        self.plan, self.known = Plan(), Values(data)
        self.shapes = Values()
        """The outputs of the nodes that ask for a shape."""
        self.reusable = True
        """False if a shape or an index was computed from real-valued data."""
        self._varying, self._real = set(data), {v for v in data if v.dtype.startswith("float")}
        self._live: dict[Variable, Cells] = {}
        self.size = 0
        for variable, shape in point.items():
            step = self.plan.step("point", int(np.prod(shape)) if shape else None, self.size)
            self._live[variable] = self.plan.cells(step, shape)
            self.size += int(np.prod(shape))
        for node in nodes:
            self._add(node)

    def _add(self, node: Apply) -> None:
        if _kind(node) in ("Shape", "Shape_i"):
            (x,), (out,) = node.inputs, node.outputs
            value = self._live[x].array if x in self._live else np.asarray(self.known[x])
            self.known[out] = self.shapes[out] = perform(node, [value])[0]
            self._varying.add(out)
        elif any(v in self._live for v in node.inputs):
            self._live.update(zip(node.outputs, self._lowered(node), strict=True))
        else:
            self.known.run([node])
            for marked in (self._varying, self._real):
                if not marked.isdisjoint(node.inputs):
                    marked.update(node.outputs)

    def cells(self, v: Variable) -> Cells:
        """Return a variable as a tensor of the plan."""
        if v in self._live:
            return self._live[v]
        if v.owner is not None and _kind(v.owner) in ("Second", "Alloc", "DimShuffle"):
            return self._lowered(v.owner)[0]
        value = np.asarray(self.known[v])
        if value.dtype.kind not in "biuf":
            raise Unsupported(f"values of type {value.dtype}")
        if not value.size or (value.size == 1 and v not in self._varying):
            return self.plan.literal(value.sum(), value.shape)
        size = None if all(n == 1 for n in getattr(v.type, "shape", ())) else value.size
        return self.plan.cells(self.plan.step("data", size, v), value.shape)

    def _fixed(self, variables: Sequence[Variable]) -> list[Any]:
        """Return the values of shapes or indices."""
        if any(v in self._live for v in variables):
            raise Unsupported("an index or a shape that depends on the point")
        self.reusable &= self._real.isdisjoint(variables)
        return [self.known[v] for v in variables]

    def _lowered(self, node: Apply) -> list[Cells]:
        kind, op, inputs, plan = _kind(node), node.op, node.inputs, self.plan
        if _by_element(node):
            return [self._element_wise(kind, node)]
        first = self.cells(inputs[0])
        if kind in _COPIES:
            return [first]
        if kind in _MOVERS:
            indexed = kind == "AdvancedSubtensor" and not self._varying.isdisjoint(inputs[1:])
            moved = perform(node, [first.array, *self._fixed(inputs[1:])])
            return [Cells(np.asarray(array), indexed or first.indexed) for array in moved]
        if kind == "Alloc":
            return [broadcast(first, tuple(map(int, self._fixed(inputs[1:]))))]
        if kind in ("Join", "MakeVector"):
            parts = [self.cells(v) for v in inputs]
            arrays = [part.array for part in parts]
            joined = np.concatenate(arrays, op.axis) if kind == "Join" else np.stack(arrays)
            return [Cells(joined, any(part.indexed for part in parts))]
        if kind in ("IncSubtensor", "AdvancedIncSubtensor"):
            return [self._updated(node, first)]
        if kind in _REDUCTIONS:
            if kind not in ("All", "Any"):
                return [plan.reduce(_REDUCTIONS[kind], first, op.axis)]
            truth = plan.reduce(_REDUCTIONS[kind], self._truth(inputs[0]), op.axis)
            return [plan.map("GT", truth, plan.literal(0))]
        if isinstance(getattr(op, "core_op", op), Dot):
            (a, by_a), (b, by_b) = first, self.cells(inputs[1])
            terms = plan.map("Mul", Cells(a[..., None], by_a), Cells(b[..., None, :, :], by_b))
            return [plan.reduce("Add", terms, (terms.array.ndim - 2,))]
        raise Unsupported(f"the op {op}")

    def _truth(self, v: Variable) -> Cells:
        cells = self.cells(v)
        return cells if v.dtype == "bool" else self.plan.map("NEQ", cells, self.plan.literal(0))

    def _element_wise(self, kind: str, node: Apply) -> Cells:
        plan, dtype = self.plan, node.outputs[0].dtype
        if kind == "Second":
            model, value = node.inputs
            like = self._live[model].array if model in self._live else self.known[model]
            cells = self.cells(value)
            return broadcast(cells, np.broadcast_shapes(np.shape(like), cells.array.shape))
        x = [self.cells(v) for v in node.inputs]
        if kind == "Cast" and dtype == "bool":
            return self._truth(node.inputs[0])
        if kind in _COPIES or (kind == "Cast" and np.can_cast(node.inputs[0].dtype, dtype)):
            return x[0]
        if kind in _BITWISE and dtype == "bool":
            return reduce(lambda a, b: plan.map(_BITWISE[kind], a, b), x)
        if kind == "Invert" and dtype == "bool":
            return plan.map("EQ", x[0], plan.literal(0))
        name = scalar.name_of(node.op.scalar_op)
        if name is None or dtype.startswith("complex") or (kind, dtype) == ("Add", "bool"):
            raise Unsupported(f"the op {node.op}")
        if name in ("Maximum", "Minimum"):
            return reduce(lambda a, b: plan.map(name, a, b), x)
        return plan.map(name, *x)

    def _updated(self, node: Apply, base: Cells) -> Cells:
        op, terms, shape = node.op, self.cells(node.inputs[1]), base.array.shape
        index = tuple(unflatten_index_variables(self._fixed(node.inputs[2:]), op.idx_list))
        if op.set_instead_of_inc:
            array = base.array.copy()
            array[index] = terms.array
            indexed = not self._varying.isdisjoint(node.inputs[2:])
            return Cells(array, indexed or base.indexed or terms.indexed)
        if getattr(op, "ignore_duplicates", False):
            raise Unsupported(f"the op {op} with ignore_duplicates")
        where = np.asarray(np.arange(base.array.size).reshape(shape)[index])
        add = (
            self.plan.add_at if _kind(node) != "IncSubtensor" else partial(self.plan.combine, "Add")
        )
        return self.plan.map("Add", base, add(terms, where, shape))
