"""Coefficients by QP relaxation with successive quantisation, real and imaginary parts apart.

See Zhou and Mow (2014).
"""

import math

import numpy as np

from lattice.common.arrays import Complexes, Ints, Reals
from lattice.common.jit import kernel

MAX_MULTIPLE = 4096  # the bound K = sqrt(1 + SNR) reaches it at 72 dB


def qp_coefficients(rows: Complexes, powers: Reals) -> Complexes:
    """Unit-noise channel rows (rows, UEs) and positive powers -> coefficients (rows, UEs)."""
    parts = np.vstack([rows.real, rows.imag])
    gains, sizes = np.abs(parts), np.zeros(parts.shape)
    _real_search(gains, np.argsort(gains, axis=1, kind="stable"), powers, sizes)
    real, imag = np.split(sizes * np.sign(parts), 2)
    coefficients: Complexes = real + 1j * imag
    coefficients[~coefficients.any(axis=1), np.argmin(powers)] = 1  # an antenna that hears nothing
    return coefficients


@kernel()
def _real_search(rows: Reals, orders: Ints, powers: Reals, best: Reals) -> None:
    """For each largest coefficient k, solve the relaxed problem and round it entry by entry."""
    ues = len(powers)
    trial = np.empty(ues)
    for row in range(len(rows)):
        gains, top, energy = rows[row], orders[row, ues - 1], 1.0
        for ue in range(ues):
            energy += powers[ue] * gains[ue] ** 2
        slope = gains[top] / (1 / powers[top] + gains[top] ** 2)
        best[row, top] = 1.0
        least = _noise(gains, powers, best[row], energy)
        for k in range(1, int(min(math.sqrt(energy), MAX_MULTIPLE)) + 1):
            inner = 0.0
            for ue in range(ues):
                trial[ue] = k if ue == top else k * slope * gains[ue]
                inner += powers[ue] * gains[ue] * trial[ue]
            for place in range(ues - 2, -1, -1):
                # The noise is a parabola in this entry: take the neighbour nearer its vertex.
                ue = orders[row, place]
                pull = powers[ue] * gains[ue]
                inner -= pull * trial[ue]
                vertex = gains[ue] * inner / (energy - pull * gains[ue])
                below = math.floor(trial[ue])
                trial[ue] = math.ceil(trial[ue]) if vertex > below + 0.5 else below
                inner += pull * trial[ue]
            noise = _noise(gains, powers, trial, energy)
            if noise < least:
                least = noise
                for ue in range(ues):
                    best[row, ue] = trial[ue]


@kernel()
def _noise(gains: Reals, powers: Reals, coefficients: Reals, energy: float) -> float:
    weight = 0.0
    for ue in range(len(powers)):
        weight += powers[ue] * gains[ue] * coefficients[ue] / energy
    noise = weight**2
    for ue in range(len(powers)):
        noise += powers[ue] * (weight * gains[ue] - coefficients[ue]) ** 2
    return noise
