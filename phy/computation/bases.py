"""Lattices in which the squared length of a point is the effective noise of its coefficients."""

import math
from functools import lru_cache

import numpy as np

from lattice.common.arrays import Bools, Complexes, Reals
from lattice.common.jit import kernel
from phy.computation.noise import geometric_mean

_ENTRIES = 2**20  # of the bases held at a time


def noise_bases(channel: Complexes, powers: Reals) -> Complexes:
    """A unit-noise channel (APs, antennas, UEs) -> upper-triangular bases (APs, UEs, UEs).

    At AP m, coefficients a have the effective noise |a @ bases[m]|^2.
    """
    amplitudes = np.sqrt(powers)
    return observe(np.diag(amplitudes).astype(complex), channel * amplitudes)


def lone_noise(channel: Complexes, powers: Reals) -> Reals:
    """The effective noise (APs, UEs) of each UE alone, on (blocks, APs, antennas, UEs)."""
    return np.asarray(powers * geometric_mean(lone_errors(channel * np.sqrt(powers))))


def lone_errors(heard: Complexes) -> Reals:
    """1 / (1 + SINR) of each UE (..., UEs), at receivers (..., antennas, UEs) of unit powers."""
    antennas, ues = heard.shape[-2:]
    each = heard.reshape(-1, antennas, ues)
    if antennas == 1:
        powers = each[:, 0].real ** 2 + each[:, 0].imag ** 2
        others = 1 + powers @ (1 - np.eye(ues))  # a difference would cancel at a high SNR
        errors = others / (others + powers)
    else:
        bases = (noise_bases(each[batch], np.ones(ues)) for batch in ap_batches(each))
        errors = np.vstack([squared_lengths(basis) for basis in bases])
    return np.reshape(errors, (*heard.shape[:-2], ues))


def ap_batches(channel: Complexes) -> list[slice]:
    """Slices of the APs of a channel (..., APs, antennas, UEs) whose bases fit in memory."""
    *blocks, aps, antennas, ues = channel.shape
    step = max(1, _ENTRIES // (math.prod(blocks) * ues * max(antennas, ues)))
    return [slice(start, start + step) for start in range(0, aps, step)]


def squared_lengths(rows: Complexes) -> Reals:
    """Rows (..., d) -> (...)."""
    parts = np.ascontiguousarray(rows).view(np.float64)
    return np.asarray(np.einsum("...j,...j->...", parts, parts))


def upper_factor(rows: Complexes) -> Complexes:
    """The R of a QR factorisation of each matrix (..., rows, UEs). It has the same Gram matrix."""
    packed, size = np.linalg.qr(rows, mode="raw")[0].mT, min(rows.shape[-2:])
    return np.where(_upper_triangle(size, rows.shape[-1]), packed[..., :size, :], 0)


@lru_cache(maxsize=64)
def _upper_triangle(rows: int, columns: int) -> Bools:
    """Kept, since for the planners' small matrices making it takes as long as the factorisation."""
    return np.triu(np.ones((rows, columns), bool))


def information_root(channel: Complexes) -> Complexes:
    """Triangular R with R^H R = I + H^H H, for H (blocks, ..., UEs), without squaring H."""
    blocks, ues = len(channel), channel.shape[-1]
    identity = np.broadcast_to(np.eye(ues), (blocks, ues, ues))
    return upper_factor(np.concatenate([channel.reshape(blocks, -1, ues), identity], axis=1))


def cancellation_rates(root: Complexes) -> Reals:
    """The rates (UEs,) of MMSE with cancellation, the last UE first. They sum to the capacity."""
    return np.asarray(2 * np.log2(np.abs(np.diagonal(root, axis1=1, axis2=2))).mean(axis=0))


@kernel(fastmath={"contract"})
def observe(rows: Complexes, heard: Complexes) -> Complexes:
    """What is left uncertain of `rows` (k, d) at APs that hear (APs, antennas, d): (APs, k, d).

    Both are combinations of d independent unit-power sources. Each antenna is one step of a
    square-root Kalman filter, which keeps an upper-triangular `rows` triangular.
    """
    aps, antennas, d = heard.shape
    k = len(rows)
    bases = np.empty((aps, k, d), np.complex128)
    work = np.empty((k + antennas, d), np.complex128)
    keep, mix = np.empty(d), np.empty(d, np.complex128)
    for ap in range(aps):
        for i in range(k + antennas):
            for j in range(d):
                work[i, j] = rows[i, j] if i < k else heard[ap, i - k, j]
        for last in range(k + antennas - 1, k - 1, -1):
            before = 1.0
            for j in range(d):
                after = math.sqrt(before**2 + work[last, j].real ** 2 + work[last, j].imag ** 2)
                keep[j], mix[j], before = (
                    before / after,
                    work[last, j] * (1 / before / after),
                    after,
                )
            for i in range(last):
                seen = 0j
                for j in range(d):
                    entry = work[i, j]
                    work[i, j] = entry * keep[j] - seen * mix[j]
                    seen += entry * work[last, j].conjugate()
        for i in range(k):
            for j in range(d):
                bases[ap, i, j] = work[i, j]
    return bases
