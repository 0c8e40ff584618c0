"""Evaluate a graph with each op's own Python implementation, which needs no compiling."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Apply, Constant, Variable
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import Add, Mul

_MOST_OPERANDS = 31
"""The limit of PyTensor's own implementation."""


class Values(dict[Variable, Any]):
    """The values of variables. A constant needs no entry."""

    def __missing__(self, variable: Variable) -> Any:
        if isinstance(variable, Constant):
            return variable.data
        raise KeyError(variable)

    def run(self, nodes: Iterable[Apply]) -> "Values":
        """Add the outputs of nodes that are in order."""
        with np.errstate(all="ignore"):
            for node in nodes:
                made = perform(node, [self[v] for v in node.inputs])
                self.update(zip(node.outputs, made, strict=True))
        return self


def perform(node: Apply, arguments: Sequence[Any]) -> list[Any]:
    """Return a node's outputs for given inputs."""
    operation = getattr(node.op, "scalar_op", None)
    if len(arguments) > _MOST_OPERANDS and isinstance(operation, Add | Mul):
        return [
            np.asarray(reduce(np.add if isinstance(operation, Add) else np.multiply, arguments))
        ]
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, list(arguments), cells)
    return [cell[0] for cell in cells]


def simplified(outputs: Sequence[Variable]) -> list[Variable]:
    """Open nested graphs, and turn each check of a distribution's parameters into -inf."""
    new: dict[Variable, Variable] = {}
    for node in toposort(outputs):
        inputs, op = [new.get(v, v) for v in node.inputs], node.op
        if isinstance(op, OpFromGraph):
            graph = op.fgraph.unfreeze()
            inner = dict(zip(graph.inputs, inputs, strict=True))
            made = simplified(clone_replace(graph.outputs, inner, rebuild_strict=False))
        elif isinstance(op, CheckAndRaise) and getattr(op, "can_be_replaced_by_ninf", False):
            made = [pt.switch(pt.all(inputs[1:]), inputs[0], -np.inf)]
        elif any(a is not b for a, b in zip(inputs, node.inputs, strict=True)):
            made = node.clone_with_new_inputs(inputs, strict=False).outputs
        else:
            continue
        new.update(zip(node.outputs, made, strict=True))
    return [new.get(v, v) for v in outputs]
