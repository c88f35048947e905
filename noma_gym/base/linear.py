"""Small linear systems and linear programs inside kernels."""

import math

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel

_LEAST_PIVOT = 1e-14
_LEAST_SIMPLEX_PIVOT = 1e-9
_INFEASIBLE = 1e-13


@kernel
def solve_positive(matrix: Floats, vector: Floats, size: int) -> None:
    """Overwrite `vector` with the solution of a symmetric positive semi-definite system.

    Reads and destroys the upper triangle of the leading `size` rows. An unknown that the others
    leave undetermined becomes zero. Zeros are skipped, so a sparse system costs little.
    """
    for row in range(size):
        pivot = matrix[row, row]
        for above in range(row):  # The lower triangle keeps what elimination took off the pivot.
            pivot -= matrix[row, above]
        inverse = 1.0 / pivot if pivot > _LEAST_PIVOT * matrix[row, row] else 0.0
        matrix[row, row] = inverse
        for other in range(row + 1, size):
            factor = matrix[row, other] * inverse
            matrix[other, row] = factor * matrix[row, other]
            if factor != 0.0:
                vector[other] -= factor * vector[row]
                source, target = matrix[row, other + 1 : size], matrix[other, other + 1 : size]
                for column in range(len(target)):
                    target[column] -= factor * source[column]
    for row in range(size - 1, -1, -1):
        rest = vector[row]
        for column in range(row + 1, size):
            rest -= matrix[row, column] * vector[column]
        vector[row] = rest * matrix[row, row]


@inline
def _leaving(table: Floats, column: int) -> int:
    """The row that first limits a column's rise. Near ties go to the largest pivot."""
    limit, leaving, pivot = math.inf, -1, _LEAST_SIMPLEX_PIVOT
    for row in range(len(table) - 1):
        if table[row, column] > _LEAST_SIMPLEX_PIVOT:
            limit = min(limit, (max(table[row, -1], 0.0) + _INFEASIBLE) / table[row, column])
    for row in range(len(table) - 1):
        if table[row, column] > pivot and table[row, -1] <= limit * table[row, column]:
            leaving, pivot = row, table[row, column]
    return leaving


@kernel
def simplex(table: Floats, basis: Ints, tolerance: float) -> None:
    """Pivot a feasible tableau until no column gains more than `tolerance`.

    The last row holds the reduced gains, and the last column the values of the `basis`. The number
    of pivots is limited, so the caller must not rely on an optimum.
    """
    gains = table[-1]
    for _ in range(20 * len(table)):
        entering = 0
        for column in range(len(gains) - 1):
            if gains[column] > gains[entering]:
                entering = column
        leaving = _leaving(table, entering) if gains[entering] > tolerance else -1
        if leaving < 0:
            return
        source, inverse = table[leaving], 1.0 / table[leaving, entering]
        for column in range(len(source)):
            source[column] *= inverse
        source[entering], basis[leaving] = 1.0, entering
        for row in range(len(table)):
            target, factor = table[row], table[row, entering]
            if row != leaving and factor != 0.0:
                for column in range(len(source)):
                    target[column] -= factor * source[column]
