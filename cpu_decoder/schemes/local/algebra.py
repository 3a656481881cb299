"""The small pieces of linear algebra that the kernels share."""

import math

from cpu_decoder.schemes.local.cells import Cells
from lattice.common.arrays import Complexes, Reals
from lattice.common.jit import kernel


@kernel()
def noise_root(cells: Cells, ap: int, powers: Reals, root: Complexes) -> None:
    """Write the Cholesky factor of an AP's noise, with the error that these powers bring.

    On entry `root` holds the lower triangle of anything else that counts as noise.
    """
    size, errors = len(root), cells.errors
    for i in range(size):
        for j in range(i + 1):
            entry = root[i, j] + (i == j)
            for ue in range(errors.shape[1]):
                entry += powers[ue] * errors[ap, ue, i, j]
            for k in range(j):
                entry -= root[i, k] * root[j, k].conjugate()
            # No pivot is below the noise, unless by rounding.
            root[i, j] = (
                math.sqrt(max(entry.real, 1.0)) if i == j else entry * (1 / root[j, j].real)
            )


@kernel()
def square(value: complex) -> float:
    """|value|^2."""
    return value.real * value.real + value.imag * value.imag


@kernel(fastmath={"reassoc", "contract"})
def solve_definite(matrix: Reals, vector: Reals) -> None:
    """Solve in place, by Gaussian elimination on the upper triangle. Zeros cost almost nothing."""
    size = len(vector)
    for i in range(size):
        matrix[i, i] = 1 / max(matrix[i, i], 1e-300)
        for j in range(i + 1, size):
            if matrix[i, j] != 0:
                factor = matrix[i, j] * matrix[i, i]
                vector[j] -= factor * vector[i]
                for k in range(j, size):
                    matrix[j, k] -= factor * matrix[i, k]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] *= matrix[i, i]
