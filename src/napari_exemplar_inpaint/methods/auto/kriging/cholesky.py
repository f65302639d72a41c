"""Small symmetric systems, solved eight columns at a time.

LAPACK's overhead would outweigh systems this small, and its bytes may depend on its threads. A
matrix is flat, with `size` rows of `size` floats, which is a whole number of vectors. Its factor
U, with ``UᵀU = matrix``, replaces its upper triangle, and the diagonal's inverse is kept apart.
"""

import numpy as np

from ....engine.core.compiling import part, routine
from ....engine.core.vectors import LANES, add, fma, load, multiply, splat, store, subtract

_ROWS = 4  # eliminated together, so that one load serves four sums
_SMALLEST_PIVOT = np.float32(1e-5)  # below it, a row is rounding error and is left out


@part
def _subtract_earlier(
    factor: np.ndarray, size: int, row: int, columns: np.ndarray, start: int, stride: int
) -> None:
    """Take from four rows of a vector of `columns` what all the rows before them explain."""
    a = b = c = d = e = f = g = h = splat(0)
    for k in range(0, row, 2):
        at, solved = np.uint64(k * size + row), load(columns, start + k * stride)
        a = fma(splat(factor[at]), solved, a)
        b = fma(splat(factor[at + np.uint64(1)]), solved, b)
        c = fma(splat(factor[at + np.uint64(2)]), solved, c)
        d = fma(splat(factor[at + np.uint64(3)]), solved, d)
        at, solved = at + np.uint64(size), load(columns, start + (k + 1) * stride)
        e = fma(splat(factor[at]), solved, e)
        f = fma(splat(factor[at + np.uint64(1)]), solved, f)
        g = fma(splat(factor[at + np.uint64(2)]), solved, g)
        h = fma(splat(factor[at + np.uint64(3)]), solved, h)
    start += row * stride
    store(columns, start, subtract(load(columns, start), add(a, e)))
    store(columns, start + stride, subtract(load(columns, start + stride), add(b, f)))
    store(columns, start + 2 * stride, subtract(load(columns, start + 2 * stride), add(c, g)))
    store(columns, start + 3 * stride, subtract(load(columns, start + 3 * stride), add(d, h)))


@part
def _finish_row(
    factor: np.ndarray,
    inverse: np.ndarray,
    size: int,
    row: int,
    columns: np.ndarray,
    start: int,
    stride: int,
) -> None:
    """Eliminate the rest of a row's four, and divide by the diagonal."""
    rest = load(columns, start + row * stride)
    for k in range(row - row % _ROWS, row):
        weight = splat(-factor[np.uint64(k * size + row)])
        rest = fma(weight, load(columns, start + k * stride), rest)
    store(columns, start + row * stride, multiply(rest, splat(inverse[np.uint64(row)])))


@routine
def factorise(matrix: np.ndarray, inverse: np.ndarray, size: int) -> None:
    """Factorise in place. Each row must be set from the vector that holds its diagonal on."""
    for first in range(0, size, _ROWS):
        left = first - first % LANES
        for start in range(left, size, LANES):
            _subtract_earlier(matrix, size, first, matrix, start, size)
        for row in range(first, first + _ROWS):
            pivot = matrix[row * size + row]
            for k in range(first, row):
                pivot -= matrix[k * size + row] * matrix[k * size + row]
            inverse[row] = 1 / np.sqrt(pivot) if pivot > _SMALLEST_PIVOT else 0
            for start in range(left, size, LANES):
                _finish_row(matrix, inverse, size, row, matrix, start, size)


@routine
def whiten(factor: np.ndarray, inverse: np.ndarray, size: int, columns: np.ndarray) -> None:
    """Replace `columns`, a vector per row, by the solution of ``Uᵀx = columns``."""
    start, stride = np.int64(0), np.int64(LANES)  # as literals, they would compile the parts again
    for first in range(0, size, _ROWS):
        _subtract_earlier(factor, size, first, columns, start, stride)
        for row in range(first, first + _ROWS):
            _finish_row(factor, inverse, size, row, columns, start, stride)


@routine
def substitute_back(
    factor: np.ndarray, inverse: np.ndarray, size: int, columns: np.ndarray
) -> None:
    """Replace `columns` by the solution of ``Ux = columns``. After `whiten`, that solves all."""
    for first in range(size - _ROWS, -1, -_ROWS):
        a = b = c = d = splat(0)
        for k in range(first + _ROWS, size):
            at, solved = first * size + k, load(columns, k * LANES)
            a = fma(splat(factor[np.uint64(at)]), solved, a)
            b = fma(splat(factor[np.uint64(at + size)]), solved, b)
            c = fma(splat(factor[np.uint64(at + 2 * size)]), solved, c)
            d = fma(splat(factor[np.uint64(at + 3 * size)]), solved, d)
        for row in range(first + _ROWS - 1, first - 1, -1):
            rest = subtract(load(columns, row * LANES), d)
            b, c, d = a, b, c
            for k in range(row + 1, first + _ROWS):
                rest = fma(splat(-factor[row * size + k]), load(columns, k * LANES), rest)
            store(columns, row * LANES, multiply(rest, splat(inverse[row])))
