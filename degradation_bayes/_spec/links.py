"""Correlations between blocks of normal scores, each of which has correlations of its own.

Whitening each block leaves a matrix with identities on its diagonal. Its other entries follow
from __future__ import annotations

from partial correlations, of which any values between -1 and 1 give a valid whole. So a flat law
for the links, given the blocks, leaves each block's own prior as it was.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from degradation_bayes._spec import small_matrix as sm
from degradation_bayes._spec.symbolic import Value


class Links:
    """The links between blocks of some sizes. They are listed row by row, below the diagonal."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes, self.size = tuple(sizes), sum(sizes)
        self._first = [
            a - n for a, n in zip(accumulate(sizes), sizes, strict=True) for _ in range(n)
        ]
        self.pairs = [(i, j) for i, first in enumerate(self._first) for j in range(first)]
        """The later and the earlier place of each link."""

    def matrix(self, blocks: Sequence[sm.Matrix], links: Sequence[Value]) -> sm.Matrix:
        """Return the whole correlation matrix."""
        rows = [row for block in blocks for row in block]
        whole: sm.Matrix = [[0.0] * self.size for _ in rows]
        for i, (first, row) in enumerate(zip(self._first, rows, strict=True)):
            whole[i][first : first + len(row)] = row
        for (i, j), link in zip(self.pairs, links, strict=True):
            whole[i][j] = whole[j][i] = link
        return whole

    def _identities(self) -> list[sm.Matrix]:
        return [np.eye(size).tolist() for size in self.sizes]

    def _each_side(self, blocks: Sequence[sm.Matrix], whole: sm.Matrix, undo: bool) -> sm.Vector:
        """Multiply on both sides by the blocks' Cholesky factors, or by their inverses."""
        factors, ends = [*map(sm.cholesky, blocks)], [0, *accumulate(self.sizes)]
        act = sm.solve_lower if undo else sm.multiply

        def moved(vector: Sequence[Value]) -> sm.Vector:
            parts = zip(factors, ends, ends[1:], strict=False)
            return [x for factor, a, b in parts for x in act(factor, vector[a:b])]

        both = [moved(column) for column in zip(*map(moved, whole), strict=True)]
        return [both[i][j] for i, j in self.pairs]

    def whitened(self, blocks: Sequence[sm.Matrix], links: Sequence[Value]) -> sm.Matrix:
        """Return the correlation matrix of the blocks' independent normals."""
        own = self._each_side(blocks, self.matrix(blocks, links), undo=True)
        return self.matrix(self._identities(), own)

    def log_volume(self, blocks: Sequence[sm.Matrix]) -> Value:
        """Return the log of the room that some blocks leave to the links, less a constant."""
        pairs = zip(blocks, self.sizes, strict=True)
        return sum((self.size - n) * sm.log_determinant(sm.cholesky(x)) for x, n in pairs)

    def _given(self, whole: sm.Matrix, i: int) -> sm.Matrix:
        """Return the factor of the earlier blocks' scores, given those before i in its own."""
        first = self._first[i]
        order = [*range(first, i), *range(first)]
        factor = sm.cholesky([[whole[a][b] for b in order] for a in order])
        return [row[i - first :] for row in factor[i - first :]]

    def from_partial(self, blocks: Sequence[sm.Matrix], partial: Any) -> tuple[sm.Vector, Value]:
        """Return the links that have some partial correlations, and the log Jacobian."""
        whole = self.matrix(self._identities(), [0.0] * len(self.pairs))
        each, log_jacobian = iter(partial), self.log_volume(blocks)
        for i in range(self.size):
            steps, left = [], 1.0
            for j, row in enumerate(self._given(whole, i)):
                value = next(each)
                steps.append(value * np.sqrt(left))
                whole[i][j] = whole[j][i] = sm.dot(row, steps)
                log_jacobian = log_jacobian + np.log(row[-1]) + np.log(left) / 2
                left = left * (1 - value * value)
        return self._each_side(blocks, whole, undo=False), log_jacobian

    def to_partial(self, blocks: Sequence[sm.Matrix], links: Sequence[Value]) -> sm.Vector:
        """Undo `from_partial`."""
        whole, partial = self.whitened(blocks, links), []
        for i, first in enumerate(self._first):
            steps = sm.solve_lower(self._given(whole, i), whole[i][:first])
            partial += [x / np.sqrt(1 - sm.dot(steps[:j], steps[:j])) for j, x in enumerate(steps)]
        return partial

    def are_valid(self, blocks: Sequence[sm.Matrix], links: Sequence[Value]) -> Value:
        """Say which sets of correlations can all hold at once."""
        with np.errstate(all="ignore"):
            return sm.log_determinant(sm.cholesky(self.matrix(blocks, links))) > -np.inf
