"""The noise of each AP's rows, and how it responds to the powers and the scales.

All signals are vectors over the UEs' unit-power words and the antennas' white noises. Gram-Schmidt
on an AP's antennas and then its rows leaves each row's error. An equaliser is a minimiser, so the
slopes are those with its weights held fixed.
"""

import math

import numpy as np

from cpu_decoder.schemes.local.algebra import amplitudes_at, noise_root, square
from cpu_decoder.schemes.local.cells import PHASE, POWER, RATE, SCALE, Cells, Chains
from lattice.common.arrays import Complexes, Ints, Reals
from lattice.common.jit import subroutine

_FAST = {"reassoc", "contract"}


@subroutine(fastmath=_FAST)
def respond(
    cells: Cells,
    chains: Chains,
    point: Reals,
    prices: Reals,
    noise: Reals,
    slopes: Reals,
    curvature: Reals,
) -> None:
    """Write each row's log noise, and its `slopes` (rows, 3 UEs) by the first rows of the point.

    The curvature in the scales is added to `curvature`, weighted by the rows' `prices`.
    """
    (_, blocks, antennas, ues), (rows, aps, _) = cells.heard.shape, chains
    amplitudes, powers, roots = amplitudes_at(point), np.empty(ues), np.empty(ues)
    for ue in range(ues):
        roots[ue] = math.exp(point[POWER, ue] / 2)
        powers[ue] = roots[ue] ** 2
    basis = np.empty((antennas + ues, ues + antennas), np.complex128)
    root, weights = np.empty((antennas, antennas), np.complex128), np.empty(antennas, np.complex128)
    wanted, held = np.empty(ues, np.complex128), np.empty(ues, np.int64)
    for row in range(len(rows)):
        noise[row] = 0
        for j in range(RATE * ues):
            slopes[row, j] = 0
    stop = 0
    while stop < len(rows):
        ap, start = aps[stop], stop
        while stop < len(rows) and aps[stop] == ap:
            stop += 1
        count, unmixed = _survey(rows[start:stop], held)
        for i in range(antennas):
            for j in range(i + 1):
                root[i, j] = 0
        noise_root(cells, ap, powers, root)
        for block in range(blocks):
            for i in range(antennas):
                for ue in range(ues):
                    basis[i, ue] = cells.heard[ap, block, i, ue] * roots[ue]
                for j in range(antennas):
                    basis[i, ues + j] = root[i, j] if j <= i else 0j
                _orthonormalise(basis, i)
            for row in range(start, stop):
                place = antennas + row - start
                for j in range(ues + antennas):
                    basis[place, j] = rows[row, j] * amplitudes[j] if j < ues else 0j
                noise[row] += math.log(_orthonormalise(basis, place)) / blocks
                error = basis[place]  # of unit power, like all that follows from it
                _antenna_weights(error[ues:], root, weights)
                for ue in range(ues):
                    slopes[row, ue] += square(error[ue]) / blocks
                for ue in range(cells.errors.shape[1]):
                    slopes[row, ue] += _leak(cells.errors[ap, ue], weights) * powers[ue] / blocks
                for ue in held[:count]:
                    # The UE's amplitude in the row, less what the earlier rows supply of it.
                    wanted[ue] = error[ue]
                    for i in range(antennas):
                        wanted[ue] += weights[i] * cells.heard[ap, block, i, ue] * roots[ue]
                    slope = error[ue].conjugate() * wanted[ue] * (2 / blocks)
                    slopes[row, SCALE * ues + ue] += slope.real
                    slopes[row, PHASE * ues + ue] -= slope.imag
                if row >= start + unmixed:
                    _bend(basis[:place], wanted, held[:count], 2 * prices[row] / blocks, curvature)


@subroutine()
def _survey(rows: Complexes, held: Ints) -> tuple[int, int]:
    """Write the UEs that rows hold. Return their number, and that of the rows before any mix."""
    count = 0
    for ue in range(len(held)):
        for row in range(len(rows)):
            if rows[row, ue] != 0:
                held[count] = ue
                count += 1
                break
    for row in range(len(rows)):
        terms = 0
        for ue in held[:count]:
            terms += rows[row, ue] != 0
        if terms > 1:
            return count, row
    return count, len(rows)


@subroutine(fastmath=_FAST)
def _antenna_weights(white_part: Complexes, root: Complexes, weights: Complexes) -> None:
    """Write the weights that leave this part of the white noises in an error."""
    for i in range(len(weights) - 1, -1, -1):
        weight = -white_part[i]
        for j in range(i + 1, len(weights)):
            weight -= weights[j] * root[j, i]
        weights[i] = weight * (1 / root[i, i].real)


@subroutine(fastmath=_FAST)
def _orthonormalise(basis: Complexes, place: int) -> float:
    """Leave in `basis[place]` the direction of what is new in it; return that part's power."""
    size = basis.shape[1]
    for i in range(place):
        along = 0j
        for j in range(size):
            along += basis[place, j] * basis[i, j].conjugate()
        for j in range(size):
            basis[place, j] -= along * basis[i, j]
    power = 1e-300
    for j in range(size):
        power += square(basis[place, j])
    scale = 1 / math.sqrt(power)
    for j in range(size):
        basis[place, j] = complex(basis[place, j].real * scale, basis[place, j].imag * scale)
    return power


@subroutine(fastmath=_FAST)
def _leak(covariance: Complexes, weights: Complexes) -> float:
    """The power of a channel's error behind these weights."""
    total = 0.0
    for i in range(len(weights)):
        along = 0j
        for j in range(len(weights)):
            along += covariance[i, j] * weights[j].conjugate()
        total += (weights[i] * along).real
    return total


@subroutine(fastmath=_FAST)
def _bend(basis: Complexes, wanted: Complexes, held: Ints, price: float, curvature: Reals) -> None:
    """The Gauss-Newton curvature: the part of a change of scale that no equaliser can follow."""
    ues = len(wanted)
    for first in held:
        for second in held:
            outside = 0j + (first == second)
            for i in range(len(basis)):
                outside -= basis[i, first].conjugate() * basis[i, second]
            entry = price * wanted[first] * wanted[second].conjugate() * outside
            curvature[SCALE * ues + first, SCALE * ues + second] += entry.real
            curvature[PHASE * ues + first, PHASE * ues + second] += entry.real
            curvature[SCALE * ues + first, PHASE * ues + second] += entry.imag
