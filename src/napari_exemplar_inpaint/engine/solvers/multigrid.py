"""Conjugate gradients with a multigrid preconditioner: time and memory linear in the hole."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..core.compiling import kernel
from ..core.threads import spans

Operator = Callable[[np.ndarray], np.ndarray]
Check = Callable[[], None]

_DIRECT = 600  # unknowns that are quicker to factorise than to coarsen
_PIECE = 1 << 18  # matrix entries handled between two chances to cancel
_MOST_STEPS = 1000


@kernel
def _relax(
    starts: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    inverse: np.ndarray,
    right: np.ndarray,
    x: np.ndarray,
    backwards: bool,
) -> None:
    """Do one Gauss-Seidel sweep on `x`.

    `starts`, `columns` and `entries` are a CSR matrix. `inverse`, one over its diagonal, and
    `right` and `x` are ``(unknown,)``.
    """
    for n in range(len(x)):
        row = len(x) - 1 - n if backwards else n
        residual = right[row]
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            residual -= entries[k] * x[np.uint64(columns[k])]
        x[row] += residual * inverse[row]


def as_matrix(entries: np.ndarray, columns: np.ndarray, size: int) -> sparse.csr_array:
    """Pack rows of a stencil, leaving out the columns from `size` on. It uses up both arrays."""
    outside = columns >= size
    entries[outside], columns[outside] = 0, 0
    starts = np.arange(0, entries.size + 1, entries.shape[1], dtype=np.int32)
    matrix = sparse.csr_array((entries.ravel(), columns.ravel(), starts), (len(entries), size))
    matrix.eliminate_zeros()
    return matrix


def _stiff_axes(matrix: sparse.csr_array, coordinates: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Flag the axes along which these rows couple most: relaxation smooths along no others."""
    rows = rows[:: len(rows) // 2000 | 1]
    sample = matrix[rows].tocoo()
    across = (coordinates[:, sample.col] - coordinates[:, rows[sample.row]]) & 1
    stiffness = -(across * sample.data).sum(axis=1)
    long = coordinates.max(axis=1) > 0
    stiff = long & (stiffness >= 0.2 * stiffness.max())
    return stiff if stiff.any() and stiffness.max() > 0 else long


def _interpolation(
    coordinates: np.ndarray, rows: np.ndarray, halved: np.ndarray, check: Check
) -> tuple[sparse.csr_array, np.ndarray]:
    """Interpolate from the cells that hold `rows`; give that and the cells' coordinates.

    The weights are those of a quadratic spline, smooth enough for fourth-order equations.
    """
    cells = coordinates >> halved[:, None]
    shape = cells.max(axis=1) + 1
    keys = np.unique(np.ravel_multi_index(cells[:, rows], shape))
    axes = np.flatnonzero(halved & (shape > 1))
    columns = np.empty((cells.shape[1], 2 ** len(axes)), np.int32)
    weights = np.empty(columns.shape)
    for corner in range(columns.shape[1]):
        check()
        moved, weight = cells.copy(), 1.0
        for bit, axis in enumerate(axes):
            if corner >> bit & 1:
                moved[axis] += 2 * (coordinates[axis] & 1) - 1
            weight *= 0.25 if corner >> bit & 1 else 0.75
        wanted = np.ravel_multi_index(moved, shape, mode="clip")
        columns[:, corner] = found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        weights[:, corner] = weight * (keys[found] == wanted)
    return as_matrix(weights, columns, len(keys)), np.array(np.unravel_index(keys, shape), np.int32)


def _coarsen(matrix: sparse.csr_array, up: sparse.csr_array, check: Check) -> sparse.csr_array:
    """Form ``up.T @ matrix @ up`` in bands, since the inner product is larger than either end."""
    down, bands = up.T.tocsr(), []
    most = max(_PIECE * down.shape[0] // matrix.nnz, 1)
    for start, stop in spans(down.shape[0], most, most):
        check()
        bands.append(down[start:stop] @ matrix @ up)
    return sparse.vstack(bands, format="csr")


class Cycle:
    """One multigrid cycle, as an approximate inverse of a symmetric, positive `matrix`.

    Parameters
    ----------
    matrix, coordinates
        The equations, and the position of each unknown as ``(axis, unknown)``.
    check
        Called often; it stops the work by raising.
    """

    def __init__(self, matrix: sparse.csr_array, coordinates: np.ndarray, check: Check) -> None:
        check()
        diagonal = matrix.diagonal()
        self.matrix, self.inverse, self.check = matrix, 1 / diagonal, check
        self.direct = self.coarser = None
        if matrix.shape[0] <= _DIRECT:
            self.direct = splu(sparse.csc_array(matrix + sparse.diags_array(1e-12 * diagonal)))
            return
        # Relaxation alone settles an unknown that is tied to known pixels or to a wanted value.
        loose = np.flatnonzero(matrix @ np.ones(len(diagonal)) < 0.1 * diagonal)
        if len(loose):
            coordinates = (coordinates - coordinates.min(axis=1, keepdims=True)).astype(np.int32)
            halved = _stiff_axes(matrix, coordinates, loose)
            self.up, cells = _interpolation(coordinates, loose, halved, check)
            self.down = self.up.T
            self.coarser = Cycle(_coarsen(matrix, self.up, check), cells, check)

    def __call__(self, right: np.ndarray) -> np.ndarray:
        if self.direct is not None:
            return self.direct.solve(right)
        self.check()
        matrix, x = self.matrix, np.zeros_like(right)
        rows = matrix.indptr, matrix.indices, matrix.data, self.inverse, right, x
        _relax(*rows, False)
        if self.coarser is not None:
            residual = self.down @ (right - matrix @ x)
            change = self.coarser(residual)
            # A second visit keeps the steps from growing with the hole, where it costs little.
            if self.coarser.coarser is not None and 3 * self.coarser.matrix.nnz < matrix.nnz:
                change += self.coarser(residual - self.coarser.matrix @ change)
            x += self.up @ change
        _relax(*rows, True)
        return x


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    # BLAS would sum in an order that depends on its number of threads.
    return float(np.einsum("i,i", a, b))


def conjugate_gradients(
    apply: Operator, precondition: Operator, right: np.ndarray, tolerance: float, check: Check
) -> np.ndarray:
    """Solve ``apply(x) == right`` until the error's energy norm has shrunk by `tolerance`."""
    x, residual = np.zeros(len(right)), np.array(right, float)
    direction = precondition(residual)
    size = _dot(residual, direction)
    enough = max(tolerance**2 * size, 1e-16)
    for _ in range(_MOST_STEPS):
        check()
        if size <= enough:
            break
        product = apply(direction)
        if (curvature := _dot(direction, product)) <= 0:
            break
        x += size / curvature * direction
        residual -= size / curvature * product
        step = precondition(residual)
        previous, size = size, _dot(residual, step)
        direction = step + size / previous * direction
    return x


def solve(
    entries: np.ndarray,
    columns: np.ndarray,
    right: np.ndarray,
    coordinates: np.ndarray,
    tolerance: float,
    check: Check,
) -> np.ndarray:
    """Solve, and use up, a `linear.NormalEquations` whose unknowns lie at `coordinates`."""
    check()
    matrix = as_matrix(entries, columns, len(entries))
    cycle = Cycle(matrix, coordinates, check)
    solution = np.empty(right.shape)
    for channel in range(right.shape[1]):
        solution[:, channel] = conjugate_gradients(
            matrix.dot, cycle, right[:, channel], tolerance, check
        )
    return solution
