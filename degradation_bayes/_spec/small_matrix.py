"""Linear algebra on small matrices held as nested lists.

Each entry may be a number, an array over draws or units, or a symbol. So one formula serves
vectorised NumPy and the compiled density alike.
"""

from functools import reduce
from operator import add, mul
from typing import Any

import numpy as np

from degradation_bayes._spec.symbolic import Value

type Vector = list[Value]
type Matrix = list[list[Value]]


def dot(a: Any, b: Any) -> Value:
    """Return the sum of products, over the length of the shorter vector."""
    return reduce(add, map(mul, a, b)) if len(a) and len(b) else 0.0


def multiply(matrix: Matrix, vector: Any) -> Vector:
    """Return matrix @ vector."""
    return [dot(row, vector) for row in matrix]


def cholesky(matrix: Matrix) -> Matrix:
    """Return the rows of the lower Cholesky factor, each cut off after its diagonal."""
    factor: Matrix = []
    for i, source in enumerate(matrix):
        row = solve_lower(factor, source[:i])
        factor.append([*row, np.sqrt(source[i] - dot(row, row))])
    return factor


def solve_lower(factor: Matrix, vector: Any) -> Vector:
    """Solve L x = vector."""
    solution: Vector = []
    for i, row in enumerate(factor):
        solution.append((vector[i] - dot(row, solution)) / row[i])
    return solution


def solve_upper(factor: Matrix, vector: Any) -> Vector:
    """Solve L' x = vector."""
    solution: Vector = []
    for i in reversed(range(len(factor))):
        column = [row[i] for row in factor[i + 1 :]]
        solution.insert(0, (vector[i] - dot(column, solution)) / factor[i][i])
    return solution


def inverse(factor: Matrix) -> Matrix:
    """Return the inverse of L L'."""
    size = range(len(factor))
    return [solve_upper(factor, solve_lower(factor, [float(i == j) for j in size])) for i in size]


def log_determinant(factor: Matrix) -> Value:
    """Return log |L|."""
    product: Value = 1.0
    for i, row in enumerate(factor):
        product = product * row[i]
    return np.log(product)


def from_partial_correlations(partial: Matrix) -> Matrix:
    """Return the correlation matrix that has the given canonical partial correlations.

    ``partial[i][j]``, for j < i, is the correlation of i and j given all before j. Any values
    between -1 and 1 give a valid matrix (Lewandowski, Kurowicka and Joe, 2009).
    """
    factor: Matrix = []
    for i, source in enumerate(partial):
        row, left = [], 1.0
        for value in source[:i]:
            row.append(value * np.sqrt(left))
            left = left * (1 - value * value)
        factor.append([*row, np.sqrt(left)])
    return [[dot(a, b) for b in factor] for a in factor]


def to_partial_correlations(matrix: Matrix) -> Matrix:
    """Undo `from_partial_correlations`."""
    return [
        [value / np.sqrt(1 - dot(row[:j], row[:j])) for j, value in enumerate(row[:-1])]
        for row in cholesky(matrix)
    ]
