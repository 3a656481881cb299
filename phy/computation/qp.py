"""Coefficients by QP relaxation with successive quantisation, real and imaginary parts apart."""

import math

import numpy as np

from lattice._jit import kernel
from lattice._types import Complexes, Reals

MAX_MULTIPLE = 4096  # the bound K = sqrt(1 + SNR) reaches it at 72 dB


def qp_coefficients(rows: Complexes, powers: Reals) -> Complexes:
    """Unit-noise channel rows (rows, UEs) and positive powers -> coefficients (rows, UEs)."""
    real, imag = (_real_search(np.ascontiguousarray(x), powers) for x in (rows.real, rows.imag))
    coefficients = real + 1j * imag
    coefficients[~coefficients.any(axis=1), np.argmin(powers)] = 1  # an antenna that hears nothing
    return coefficients


@kernel()
def _real_search(rows: Reals, powers: Reals) -> Reals:
    """For each largest coefficient k, solve the relaxed problem and round it entry by entry."""
    best = np.zeros(rows.shape)
    trial = np.empty(len(powers))
    for row in range(len(rows)):
        gains = np.abs(rows[row])
        order = np.argsort(gains)
        top = order[-1]
        if gains[top] == 0:
            continue
        energy = 1 + np.sum(powers * gains**2)
        relaxed = gains * gains[top] / (1 / powers[top] + gains[top] ** 2)
        relaxed[top] = 1.0
        best[row, top] = 1.0
        least = _noise(gains, powers, best[row], energy)
        for k in range(1, int(min(math.sqrt(energy), MAX_MULTIPLE)) + 1):
            inner = 0.0
            for ue in range(len(powers)):
                trial[ue] = k * relaxed[ue]
                inner += powers[ue] * gains[ue] * trial[ue]
            for ue in order[-2::-1]:
                # The noise is a parabola in this entry: take the neighbour nearer its vertex.
                pull = powers[ue] * gains[ue]
                inner -= pull * trial[ue]
                vertex = gains[ue] * inner / (energy - pull * gains[ue])
                below = np.floor(trial[ue])
                trial[ue] = np.ceil(trial[ue]) if vertex > below + 0.5 else below
                inner += pull * trial[ue]
            noise = _noise(gains, powers, trial, energy)
            if noise < least:
                least, best[row] = noise, trial
        best[row] *= np.sign(rows[row])
    return best


@kernel()
def _noise(gains: Reals, powers: Reals, coefficients: Reals, energy: float) -> float:
    weight = 0.0
    for ue in range(len(powers)):
        weight += powers[ue] * gains[ue] * coefficients[ue] / energy
    noise = weight**2
    for ue in range(len(powers)):
        noise += powers[ue] * (weight * gains[ue] - coefficients[ue]) ** 2
    return noise
