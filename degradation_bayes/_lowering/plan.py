"""What is left of a graph once its shapes and indices are known: steps on flat arrays.

A tensor is an array of *cells*, each of which names a step and a place in that step's result.
So an op that only moves elements (indexing, joining, broadcasting) runs once, on the cells, and
costs nothing afterwards.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

_SHIFT = 32
_PLACE = (1 << _SHIFT) - 1
_COPIES = 4
IDENTITY = {"Add": 0.0, "Mul": 1.0, "Maximum": -np.inf, "Minimum": np.inf}


class Cells(NamedTuple):
    """A tensor. If `indexed`, data chose its order, so no pattern in it may shape the code."""

    array: np.ndarray
    indexed: bool = False


@dataclass(eq=False)
class Step:
    """One scalar (`size` is None) or one flat array.

    ======== ================================================================================
    literal  the number `detail`
    count    the whole number `detail`, which may differ with the data
    point    a part of the input vector, from `detail` on
    data     the value of the variable `detail`, which does not depend on the point
    map      the scalar op `detail`, element by element
    take     element `detail` of an array
    gather   the elements `table` of an array
    reduce   all of an array, combined by the op `detail`
    buffer   an array that starts at the identity of `detail`, and that its `writers` fill
    scatter  combine an array into the elements `table` of the buffer `detail`
    ======== ================================================================================
    """

    number: int
    kind: str
    size: int | None
    detail: Any = None
    operands: tuple["Step", ...] = ()
    table: np.ndarray | None = None
    writers: list["Step"] = field(default_factory=list)
    stage: int = 0

    @property
    def loop(self) -> int | None:
        """The length of the loop that computes it, if one does."""
        if self.kind == "reduce":
            return self.operands[0].size
        return self.size if self.kind in ("map", "gather", "scatter") else None

    def waits_for(self, other: "Step") -> bool:
        """Say whether it must wait for the end of the loop that computes an operand."""
        in_step = self.kind in ("map", "reduce", "scatter") and other.kind in ("map", "gather")
        return other.loop is not None and not in_step

    def equals(self, number: float) -> bool:
        return self.kind == "literal" and self.detail == number


class Plan:
    """Steps, each made once and each after its operands."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._seen: dict[Any, Step] = {}
        self._tables: dict[bytes, np.ndarray] = {}

    def step(
        self, kind: str, size: int | None, detail: Any, *operands: Step, table: Any = None
    ) -> Step:
        if table is not None:
            table = np.ascontiguousarray(table, np.int32)
            table = self._tables.setdefault(table.tobytes(), table)
        key = (kind, size, repr(detail) if kind == "literal" else detail, operands, id(table))
        if kind == "buffer" or key not in self._seen:
            self._seen[key] = Step(len(self.steps), kind, size, detail, operands, table)
            self.steps.append(self._seen[key])
        return self._seen[key]

    def cells(self, step: Step, shape: tuple[int, ...]) -> Cells:
        """Return a step's result as a tensor. A scalar fills it."""
        first = np.int64(step.number << _SHIFT)
        if step.size is None:
            return Cells(np.broadcast_to(first, shape))
        return Cells(np.arange(first, first + step.size).reshape(shape))

    def literal(self, number: float, shape: tuple[int, ...] = ()) -> Cells:
        return self.cells(self.step("literal", None, float(number)), shape)

    def operand(self, cells: Cells) -> Step:
        """Return a scalar step that fills a tensor, or an array step that is the tensor."""
        array = cells.array
        if array.size > 1 and not any(array.strides):
            source, place = self.steps[array.flat[0] >> _SHIFT], int(array.flat[0] & _PLACE)
            return source if source.size is None else self.step("take", None, place, source)
        flat = array.ravel()
        owners, places = flat >> _SHIFT, flat & _PLACE
        source = self.steps[owners[0]]
        if (owners != owners[0]).any():
            buffer = self.step("buffer", flat.size, "Second")
            for owner in np.unique(owners):
                mine = np.flatnonzero(owners == owner)
                self._write(buffer, self.operand(Cells(flat[mine], indexed=True)), mine)
            return buffer
        if source.size is None:
            return source
        if not cells.indexed:
            if source.size == flat.size and (places == np.arange(flat.size)).all():
                return source
            if (places == places[0]).all():
                return self.step("take", None, int(places[0]), source)
        return self.step("gather", flat.size, None, source, table=places)

    def _write(self, buffer: Step, terms: Step, where: np.ndarray) -> None:
        buffer.writers.append(self.step("scatter", where.size, buffer, terms, table=where))

    def map(self, op: str, *tensors: Cells) -> Cells:
        """Apply a scalar op to tensors that broadcast together."""
        shape = np.broadcast_shapes(*(t.array.shape for t in tensors))
        if 0 in shape:
            return self.literal(0, shape)
        spread = (t if t.array.shape == shape else broadcast(t, shape) for t in tensors)
        return self.cells(self._mapped(op, *map(self.operand, spread)), shape)

    def _mapped(self, op: str, *x: Step) -> Step:
        if op in ("Add", "Mul"):
            kept = [step for step in x if not step.equals(IDENTITY[op])] or [x[0]]
            x = tuple(sorted(kept, key=lambda step: (step.size is not None, step.number)))
            if len(x) != 2:
                return x[0] if len(x) == 1 else self._mapped(op, self._mapped(op, *x[:2]), *x[2:])
        if op in ("TrueDiv", "Pow") and x[1].equals(1):
            return x[0]
        if op == "Pow" and x[1].equals(2):
            return self._mapped("Mul", x[0], x[0])
        if op == "Switch" and x[0].kind == "literal" and x[1].size == x[2].size:
            return x[1] if x[0].detail else x[2]
        return self.step("map", next((s.size for s in x if s.size is not None), None), op, *x)

    def combine(self, op: str, terms: Cells, where: np.ndarray, shape: tuple[int, ...]) -> Cells:
        """Return a tensor whose flat element i combines the terms at which `where` is i."""
        if not where.size:
            return self.literal(IDENTITY[op], shape)
        buffer = self.step("buffer", int(np.prod(shape)), op)
        self._write(buffer, self.operand(broadcast(terms, where.shape)), where.ravel())
        return self.cells(buffer, shape)

    def add_at(self, terms: Cells, where: np.ndarray, shape: tuple[int, ...]) -> Cells:
        """Do as `combine` for a sum whose neighbouring terms often go to the same element.

        Each such addition would wait for the one before. So they take turns among copies.
        """
        turn = np.arange(where.size).reshape(where.shape) % _COPIES
        copies = self.combine("Add", terms, where + turn * int(np.prod(shape)), (_COPIES, *shape))
        return self.map("Add", *(Cells(copy, indexed=True) for copy in copies.array))

    def reduce(self, op: str, terms: Cells, axes: tuple[int, ...] | None) -> Cells:
        """Combine a tensor along some axes, or along all."""
        shape = terms.array.shape
        axes = tuple(range(len(shape))) if axes is None else axes
        left = tuple(n for axis, n in enumerate(shape) if axis not in axes)
        if np.prod(left) == 1 and terms.array.size:
            step = self.operand(terms)
            if step.size is not None:
                return self.cells(self.step("reduce", None, op, step), left)
            if terms.array.size == 1 or op in ("Maximum", "Minimum"):
                return self.cells(step, left)
            if op == "Add":
                count = self.step("count", None, terms.array.size)
                return self.cells(self._mapped("Mul", step, count), left)
        kept = [1 if axis in axes else n for axis, n in enumerate(shape)]
        where = np.arange(np.prod(kept, dtype=int)).reshape(kept)
        return self.combine(op, terms, np.broadcast_to(where, shape), left)

    def schedule(self, outputs: list[Step]) -> list[Step]:
        """Return the steps that the outputs need, each with its stage.

        A stage runs its scalars, and then one loop for each length. An element-wise step goes
        into the last stage that it can, where its value may never leave a register.
        """
        users: dict[Step, list[Step]] = {step: [] for step in outputs}
        pending = list(users)
        while pending:
            user = pending.pop()
            for step in (*user.operands, *user.writers):
                if step not in users:
                    pending.append(step)
                users.setdefault(step, []).append(user)
        needed = sorted(users, key=lambda step: step.number)
        for step in needed:
            step.stage = max((o.stage + step.waits_for(o) for o in step.operands), default=0)
            if step.kind == "scatter":
                step.detail.stage = max(step.detail.stage, step.stage + 1)
        for step in reversed(needed):
            if step.kind in ("map", "gather") and step.loop is not None and users[step]:
                step.stage = min(user.stage - user.waits_for(step) for user in users[step])
        return needed


def broadcast(cells: Cells, shape: tuple[int, ...]) -> Cells:
    return Cells(np.broadcast_to(cells.array, shape), cells.indexed)
