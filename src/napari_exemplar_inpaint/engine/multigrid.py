"""Conjugate gradients with a multigrid preconditioner: time and memory linear in the hole."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .compiling import kernel

_DIRECT = 1500
_MOST_STEPS = 400


@kernel
def _relax(
    starts: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    diagonal: np.ndarray,
    right: np.ndarray,
    x: np.ndarray,
    backwards: bool,
) -> None:
    """Do one Gauss-Seidel sweep."""
    for n in range(len(x)):
        row = len(x) - 1 - n if backwards else n
        residual = right[row]
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            residual -= entries[k] * x[np.uint64(columns[k])]
        x[row] += residual / diagonal[row]


def _interpolation(coordinates: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Interpolate from cells of two pixels a side; give that and the cells' coordinates.

    These weights are those of a quadratic spline, smooth enough for fourth-order equations.
    """
    cells = coordinates >> 1
    shape = cells.max(axis=1) + 1
    keys = np.unique(np.ravel_multi_index(cells, shape))
    axes = [axis for axis in range(3) if shape[axis] > 1]
    columns = np.empty((cells.shape[1], 2 ** len(axes)), np.int32)
    weights = np.empty(columns.shape)
    for corner in range(columns.shape[1]):
        moved, weight = cells.copy(), 1.0
        for bit, axis in enumerate(axes):
            if corner >> bit & 1:
                moved[axis] += 2 * (coordinates[axis] & 1) - 1
            weight *= 0.25 if corner >> bit & 1 else 0.75
        wanted = np.ravel_multi_index(moved, shape, mode="clip")
        columns[:, corner] = found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        weights[:, corner] = weight * (keys[found] == wanted)
    return _matrix(weights, columns, len(keys)), np.array(np.unravel_index(keys, shape))


def _matrix(entries: np.ndarray, columns: np.ndarray, size: int) -> sparse.csr_array:
    keep = (columns < size) & (entries != 0)
    starts = np.append(0, np.cumsum(keep.sum(axis=1))).astype(np.int32)
    return sparse.csr_array((entries[keep], columns[keep], starts), shape=(len(entries), size))


class _Cycle:
    """One V-cycle, as an approximate inverse of `matrix`."""

    def __init__(
        self, matrix: sparse.csr_array, coordinates: np.ndarray, check: Callable[[], None]
    ):
        check()
        self.matrix, self.diagonal = matrix, matrix.diagonal()
        self.coarser = None
        if matrix.shape[0] <= _DIRECT:
            self.direct = splu(sparse.csc_array(matrix + sparse.diags_array(1e-12 * self.diagonal)))
        else:
            self.up, cells = _interpolation(coordinates)
            self.down = self.up.T.tocsr()
            self.coarser = _Cycle(self.down @ (matrix @ self.up), cells, check)

    def __call__(self, right: np.ndarray) -> np.ndarray:
        if self.coarser is None:
            return self.direct.solve(right)
        matrix, x = self.matrix, np.zeros_like(right)
        rows = matrix.indptr, matrix.indices, matrix.data, self.diagonal, right, x
        _relax(*rows, False)
        x += self.up @ self.coarser(self.down @ (right - matrix @ x))
        _relax(*rows, True)
        return x


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    # BLAS would sum in an order that depends on its number of threads.
    return float(np.einsum("i,i", a, b))


def solve(
    entries: np.ndarray,
    columns: np.ndarray,
    right: np.ndarray,
    coordinates: np.ndarray,
    tolerance: float,
    check: Callable[[], None],
) -> np.ndarray:
    """Solve a `linear.System` whose unknowns lie at `coordinates`, calling `check` as it goes."""
    matrix = _matrix(entries, columns, len(entries))
    cycle = _Cycle(matrix, coordinates - coordinates.min(axis=1, keepdims=True), check)
    solution = np.zeros(right.shape[::-1])
    for x, residual in zip(solution, right.T.copy(), strict=True):
        direction = cycle(residual)
        size = _dot(residual, direction)
        enough = max(tolerance**2 * size, 1e-16)
        for _ in range(_MOST_STEPS):
            check()
            product = matrix @ direction
            if size <= enough or (curvature := _dot(direction, product)) <= 0:
                break
            x += size / curvature * direction
            residual -= size / curvature * product
            step = cycle(residual)
            previous, size = size, _dot(residual, step)
            direction = step + size / previous * direction
    return solution.T
