"""Write a plan as one LLVM function.

The function reads lengths, offsets and indices from its data, and the data's values too. So its
text does not grow with the data, and other data give the same text.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from degradation_bayes._lowering.plan import IDENTITY, Step
from degradation_bayes._lowering.scalar import Code, Operand

type Groups = Sequence[Sequence[tuple[Step, int]]]

LANES = 8
NOT_FINITE = 4
"""What the function returns if an output is not finite; nutpie counts that as a divergence."""
NO_MEMORY = -1

_DECLARATIONS = {
    "malloc": "declare noalias ptr @malloc(i64)",
    "free": "declare void @free(ptr)",
    "copy": "declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)",
}


def _padded(array: np.ndarray) -> np.ndarray:
    """Repeat the last element, so that a loop may run on to the end of its last vector."""
    return np.append(array, np.full(-array.size % LANES, array.flat[-1]))


class Function:
    """``i64 run(i64 ignored..., point*, output*..., data*)``, and the layout of its data.

    Each group of outputs is laid end to end behind one pointer. The data are only read, and
    each call has its own workspace, so threads may share them. Unless `finite`, an output may be
    NaN or infinite.
    """

    def __init__(self, steps: list[Step], groups: Groups, ignored: int, finite: bool) -> None:
        self._lines: list[str] = []
        self._declarations = dict(_DECLARATIONS)
        self._scalar = Code(self._lines, self._declarations)
        self._words: list[np.ndarray] = [np.zeros(1, np.int64)]
        self._header: list[int] = []
        self._feeds: list[tuple[Any, int]] = []
        self._values: dict[Step, Operand] = {}
        self._arrays: dict[Any, str] = {}
        self._used, self._workspace, self._block = 1, 0, "entry"

        self._stored = {step for group in groups for step, _ in group}
        for user in steps:
            self._stored.update(
                o for o in user.operands if user.waits_for(o) or o.stage < user.stage
            )
        self._body(steps)
        self._finish(groups, finite)
        pointers = ["point", *(f"out{i}" for i in range(len(groups))), "data"]
        arguments = ", ".join(["i64"] * ignored + [f"ptr noalias %{name}" for name in pointers])
        self.text = "\n".join([
            *self._declarations.values(),
            f"define i64 @run({arguments}) nounwind {{\nallocate:",
            "%start = load i64, ptr %data",
            "%header = getelementptr i64, ptr %data, i64 %start",
            "%bytes = load i64, ptr %header",
            "%work = call ptr @malloc(i64 %bytes)",
            "%none = icmp eq ptr %work, null",
            f"br i1 %none, label %refused, label %entry\nrefused:\nret i64 {NO_MEMORY}\nentry:",
            *self._lines,
            "}",
        ])  # fmt: skip
        self._words[0][0] = self._used
        header = np.array([8 * self._workspace + 8, *self._header], np.int64)
        self._image = np.concatenate([*self._words, header]).view(np.float64)

    @property
    def variables(self) -> list[Any]:
        """The variables whose values the data hold."""
        return [variable for variable, _ in self._feeds]

    def data(self, values: Any) -> np.ndarray:
        """Return the data for given values of `variables`."""
        image = self._image.copy()
        for variable, at in self._feeds:
            value = np.asarray(values[variable])
            end = at + value.size
            image[at:end] = value.ravel()
            image[end : end + -value.size % LANES] = image[end - 1]
        return image

    def _number(self, number: int) -> str:
        """Read a whole number from the data."""
        self._header.append(number)
        cell = self._scalar.new(f"getelementptr i64, ptr %header, i64 {len(self._header)}")
        return self._scalar.new(f"load i64, ptr {cell}")

    def _at(self, base: str, offset: int | str, kind: str = "double") -> str:
        offset = self._number(offset) if isinstance(offset, int) else offset
        return self._scalar.new(f"getelementptr inbounds {kind}, ptr {base}, i64 {offset}")

    def _in_data(self, words: np.ndarray) -> str:
        self._words.append(words.view(np.int64))
        self._used += self._words[-1].size
        return self._at("%data", self._used - self._words[-1].size)

    def _in_workspace(self, size: int) -> str:
        start, self._workspace = self._workspace, self._workspace + size + -size % LANES
        return self._at("%work", start)

    def _copy(self, target: str, source: str, size: int) -> None:
        count = self._number(8 * size)
        call = f"@llvm.memcpy.p0.p0.i64(ptr {target}, ptr {source}, i64 {count}, i1 false)"
        self._lines.append(f"call void {call}")

    def _body(self, steps: list[Step]) -> None:
        for step in steps:
            self._reserve(step)
        for _, stage in itertools.groupby(sorted(steps, key=lambda s: s.stage), lambda s: s.stage):
            loops: dict[int, list[Step]] = {}
            for step in stage:
                if step.loop is not None:
                    loops.setdefault(step.loop, []).append(step)
                elif step.kind == "map":
                    operands = (self._values[operand] for operand in step.operands)
                    self._values[step] = self._scalar.op(step.detail, *operands)
                elif step.kind == "take":
                    cell = self._at(self._arrays[step.operands[0]], step.detail)
                    self._values[step] = self._scalar.new(f"load double, ptr {cell}")
            for length, members in loops.items():
                self._fused(length, members)

    def _reserve(self, step: Step) -> None:
        """Find room for a step's result and its table, and fill what is known at the start."""
        if step.table is not None and id(step.table) not in self._arrays:
            self._arrays[id(step.table)] = self._in_data(_padded(step.table))
        if step.kind == "literal":
            self._values[step] = step.detail
        elif step.kind == "count":
            self._values[step] = self._scalar.new(
                f"sitofp i64 {self._number(step.detail)} to double"
            )
        elif step.kind in ("data", "point"):
            if step.kind == "data":
                self._feeds.append((step.detail, self._used))
                place = self._in_data(_padded(np.zeros(step.size or 1)))
            else:
                place = self._at("%point", step.detail)
            if step.size is None:
                self._values[step] = self._scalar.new(f"load double, ptr {place}")
            elif step.kind == "data":
                self._arrays[step] = place
            else:
                self._fill(step, 1.0)
                self._copy(self._arrays[step], place, step.size)
        elif step.kind == "buffer":
            self._fill(step, IDENTITY.get(step.detail, 1.0))
        elif step.size is not None and step in self._stored:
            self._arrays[step] = self._in_workspace(step.size)

    def _fill(self, step: Step, number: float) -> None:
        assert step.size is not None
        array = self._arrays[step] = self._in_workspace(step.size)
        self._loop(step.size, lambda code, i, _: self._store(code, array, i, number))

    def _store(self, code: Code, array: str, i: str, value: Operand) -> None:
        cell = self._at(array, i)
        self._lines.append(f"store {code.real} {code.text(value)}, ptr {cell}, align 8")

    def _loop(
        self, length: int, body: Callable[[Code, str, str], None], lanes: int = LANES
    ) -> None:
        """Write a loop. `body` gets the code, the position of its first lane, and the length."""
        end, before = self._number(length), self._block
        self._block = name = f"loop{len(self._lines)}"
        self._lines += [f"br label %{name}", f"{name}:"]
        self._lines.append(f"%{name}.i = phi i64 [0, %{before}], [%{name}.next, %{name}]")
        body(Code(self._lines, self._declarations, lanes), f"%{name}.i", end)
        self._block = f"{name}.end"
        self._lines += [
            f"%{name}.next = add nuw nsw i64 %{name}.i, {lanes}",
            f"%{name}.more = icmp slt i64 %{name}.next, {end}",
            f"br i1 %{name}.more, label %{name}, label %{name}.end",
            f"{name}.end:",
        ]

    def _fused(self, length: int, members: list[Step]) -> None:
        """Write the steps of one stage and one length as one loop."""
        outer = Code(self._lines, self._declarations, LANES)
        values: dict[Step, Operand] = {}
        for operand in (o for step in members for o in step.operands if o.size is None):
            value = self._values[operand]
            values[operand] = outer.vector([value] * LANES) if isinstance(value, str) else value
        sums, before = [step for step in members if step.kind == "reduce"], self._block
        totals: dict[Step, str] = {}

        def body(code: Code, i: str, end: str) -> None:
            first = len(self._lines)
            self._lines += [""] * len(sums)

            def read(step: Step) -> Operand:
                if step not in values:
                    cell = self._at(self._arrays[step], i)
                    values[step] = code.new(f"load {code.real}, ptr {cell}, align 8")
                return values[step]

            def term(step: Step, op: str) -> Operand:
                """Return an operand, with the lanes beyond the end made harmless."""
                value = read(step.operands[0])
                if op not in IDENTITY:
                    return value
                left = code.once(f"sitofp i64 {code.once(f'sub i64 {end}, {i}')} to double")
                lanes = f"<{', '.join(f'double {lane}.0' for lane in range(LANES))}>"
                inside = code.test("olt", lanes, code.vector([left] * LANES))
                return code.choose(inside, value, IDENTITY[op])

            for step in members:
                if step.kind == "map":
                    values[step] = code.op(step.detail, *map(read, step.operands))
                elif step.kind == "gather":
                    cells = self._cells(code, step, self._arrays[step.operands[0]], i)
                    values[step] = code.vector([code.new(f"load double, ptr {c}") for c in cells])
                elif step.kind == "reduce":
                    line = first + sums.index(step)
                    totals[step] = code.op(step.detail, f"%v{line}", term(step, step.detail))
                    start = f"[{code.text(IDENTITY[step.detail])}, %{before}]"
                    again = f"[{totals[step]}, %{self._block}]"
                    self._lines[line] = f"%v{line} = phi {code.real} {start}, {again}"
                else:
                    op, one = step.detail.detail, Code(self._lines, self._declarations)
                    terms, target = term(step, op), self._arrays[step.detail]
                    for lane, cell in enumerate(self._cells(code, step, target, i)):
                        new = one.op(
                            op, one.new(f"load double, ptr {cell}"), code.lane(terms, lane)
                        )
                        self._lines.append(f"store double {new}, ptr {cell}")
                if step in self._arrays:
                    self._store(code, self._arrays[step], i, values[step])

        self._loop(length, body)
        for step, total in totals.items():
            self._values[step] = outer.lane(total, 0)
            for lane in range(1, LANES):
                part = outer.lane(total, lane)
                self._values[step] = self._scalar.op(step.detail, self._values[step], part)

    def _cells(self, code: Code, step: Step, array: str, i: str) -> list[str]:
        """Return the addresses that a step's table names, for each lane."""
        first = code.once(f"getelementptr i32, ptr {self._arrays[id(step.table)]}, i64 {i}")
        cells = (code.once(f"getelementptr i32, ptr {first}, i64 {n}") for n in range(LANES))
        places = (code.once(f"load i32, ptr {cell}") for cell in cells)
        return [self._at(array, code.once(f"zext i32 {place} to i64")) for place in places]

    def _finish(self, groups: Groups, finite: bool) -> None:
        """Copy the outputs out, and say whether all are finite."""
        scalar, worst = self._scalar, self._scalar.new("alloca i1")
        self._lines.append(f"store i1 false, ptr {worst}")
        for number, group in enumerate(groups):
            out, start = f"%out{number}", 0
            for step, size in group:
                target = self._at(out, start)
                start += size
                if step.size is not None:
                    self._copy(target, self._arrays[step], size)
                else:
                    self._lines.append(
                        f"store double {scalar.text(self._values[step])}, ptr {target}"
                    )

            def check(code: Code, i: str, _: str, out: str = out) -> None:
                value = code.new(f"load double, ptr {self._at(out, i)}")
                bad = code.test("ueq", code.op("Abs", value), np.inf)
                either = code.new(f"or i1 {bad}, {code.new(f'load i1, ptr {worst}')}")
                self._lines.append(f"store i1 {either}, ptr {worst}")

            if start and finite:
                self._loop(start, check, lanes=1)
        bad = scalar.new(f"load i1, ptr {worst}")
        self._lines.append("call void @free(ptr %work)")
        self._lines.append(f"ret i64 {scalar.new(f'select i1 {bad}, i64 {NOT_FINITE}, i64 0')}")
