"""The small pieces of linear algebra that the kernels share."""

import math

import numpy as np

from cpu_decoder.schemes.local.cells import PHASE, POWER, SCALE, Cells
from lattice.common.arrays import Complexes, Reals
from lattice.common.jit import subroutine


@subroutine()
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
            if i == j:  # no pivot is below the noise, unless by rounding
                root[i, j] = math.sqrt(max(entry.real, 1.0))
            else:
                root[i, j] = entry * (1 / root[j, j].real)


@subroutine()
def square(value: complex) -> float:
    """|value|^2."""
    return value.real * value.real + value.imag * value.imag


@subroutine()
def amplitudes_at(point: Reals) -> Complexes:
    """(UEs,): the root of each lattice's power, turned by its scale's angle."""
    amplitudes = np.empty(point.shape[1], np.complex128)
    for ue in range(len(amplitudes)):
        size, angle = math.exp(point[POWER, ue] / 2 + point[SCALE, ue]), point[PHASE, ue]
        amplitudes[ue] = complex(size * math.cos(angle), size * math.sin(angle))
    return amplitudes
