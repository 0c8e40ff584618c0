"""Recursions along each unit's rows, for arrays and for PyTensor tensors alike.

A recursion whose steps compose can be run by halving: pair the rows, solve for the pairs, and fill
in the rest. That takes linear time in a few passes over whole vectors, and needs no loop in a
graph. Short runs are doubled instead, which is more arithmetic but a far smaller graph. Rows are
the last axis.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from degradation_bayes._spec.symbolic import Value

type _Steps = Sequence[Any]

_SHORT = 5


def _is_tensor(x: Any) -> bool:
    return hasattr(x, "owner")


def earlier(x: Value, rows: int = 1) -> Value:
    """Return the value some rows before each. The first rows get values of no meaning."""
    if _is_tensor(x):
        return _with(x, slice(rows, None), x[:-rows])
    return np.concatenate([x[..., -rows:], x[..., :-rows]], axis=-1)


def _with(x: Any, where: slice, new: Any) -> Any:
    if _is_tensor(x):
        return x[where].set(new)
    x = np.array(x)
    x[..., where] = new
    return x


def _composed(join: Callable[[_Steps, _Steps], _Steps], steps: _Steps, depth: int) -> _Steps:
    """Return each row's step joined to all those before it in its run."""
    if depth <= _SHORT:
        for level in range(depth):
            steps = join([earlier(x, 2**level) for x in steps], steps)
        return steps
    pairs = join([x[..., :-1:2] for x in steps], [x[..., 1::2] for x in steps])
    odd = zip(steps, _composed(join, pairs, depth - 1), strict=True)
    steps = [_with(x, slice(1, None, 2), done) for x, done in odd]
    even = join([x[..., 1:-1:2] for x in steps], [x[..., 2::2] for x in steps])
    return [_with(x, slice(2, None, 2), done) for x, done in zip(steps, even, strict=True)]


def _join_lines(first: _Steps, then: _Steps) -> _Steps:
    """Compose two maps x -> a x + b."""
    return then[0] * first[0], then[0] * first[1] + then[1]


def _join_ratios(first: _Steps, then: _Steps) -> _Steps:
    """Compose two maps x -> (a x + b) / (c x + 1)."""
    (a, b, c), (p, q, r) = first, then
    scale = 1 / (r * b + 1)
    return (p * a + q * c) * scale, (p * b + q) * scale, (r * a + c) * scale


class Runs(NamedTuple):
    """Which rows continue the one before."""

    follows: Value
    """1 if a row does, and 0 if it begins a run."""
    depth: int
    """How many halvings the longest run needs."""

    @classmethod
    def of(cls, follows: np.ndarray) -> Self:
        longest = np.diff(np.flatnonzero(np.r_[~follows, True])).max(initial=1)
        return cls(follows.astype(float), int(longest - 1).bit_length())

    def before(self, x: Value) -> Value:
        """Return the value at the row before, and 0 where a run begins."""
        if _is_tensor(x):
            return earlier(x) * self.follows
        return np.where(
            self.follows,
            earlier(x if np.shape(x)[-1:] == self.follows.shape else x + 0 * self.follows),
            0.0,
        )

    def steps(self, x: Value) -> Value:
        """Return the change since the row before."""
        return x - self.before(x)

    def totals(self, x: Value, carry: Value = 1.0) -> Value:
        """Undo `steps`; with `carry`, each row keeps only that share of the total before it."""
        return self._run(_join_lines, carry * self.follows, x)

    def gains(self, ratio: Value) -> Value:
        """Return a random walk's Kalman gains. `ratio` is each step's variance over an error's."""
        keep = 1 / (1 + ratio)
        return self._run(_join_ratios, keep * self.follows, ratio * keep, keep * self.follows)

    def _run(self, join: Callable[[_Steps, _Steps], _Steps], *steps: Value) -> Value:
        if any(map(_is_tensor, steps)):
            return _composed(join, steps, self.depth)[1]
        # A row with no value must not spoil the runs after it.
        sound = np.isfinite(sum(steps))
        done = _composed(join, [np.where(sound, x, 0.0) for x in steps], self.depth)[1]
        return np.where(sound, done, sum(steps))
