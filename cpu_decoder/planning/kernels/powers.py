"""The effective noise of combinations, and the power control that is built on it."""

import math

import numpy as np

from cpu_decoder.planning.kernels import LEAST_SINR
from lattice.common.arrays import Complexes, Ints, Reals
from lattice.common.jit import kernel

_STEPS = 60  # of a power control


# ---- Effective noise, by Gram-Schmidt in the space of unit-power signals and noises ----


@kernel(fastmath={"reassoc", "contract"})
def _append(basis: Complexes, count: int, row: Complexes, amplitudes: Reals, antenna: int) -> float:
    """Make `basis[count]` the direction of what is new in a row; return that part's power."""
    size = basis.shape[1]
    for j in range(size):
        basis[count, j] = row[j] * amplitudes[j] if j < len(row) else j - len(row) == antenna
    for i in range(count):
        along = 0j
        for j in range(size):
            along += basis[count, j] * basis[i, j].conjugate()
        for j in range(size):
            basis[count, j] -= along * basis[i, j]
    power = 1e-300
    for j in range(size):
        power += basis[count, j].real ** 2 + basis[count, j].imag ** 2
    scale = 1 / math.sqrt(power)
    for j in range(size):
        basis[count, j] *= scale
    return power


@kernel()
def measure(
    heard: Complexes,
    receivers: Ints,
    coefficients: Complexes,
    powers: Reals,
    successive: bool,
    noise: Reals,
    shares: Reals,
) -> None:
    """Write each row's noise at `heard[:, receivers[m]]`, and the share that each UE causes.

    `heard` is (blocks, receivers, antennas, UEs). The noise is the geometric mean over the blocks,
    so the derivative of its logarithm is the mean of their shares.
    """
    (count, ues), blocks, antennas = coefficients.shape, len(heard), heard.shape[2]
    basis = np.empty((count + antennas, ues + antennas), np.complex128)
    amplitudes = np.empty(ues)
    for ue in range(ues):
        amplitudes[ue] = math.sqrt(powers[ue])
    for m in range(count):
        noise[m] = 0.0
        for ue in range(ues):
            shares[m, ue] = 0.0
    known, none = count * 0, count * 0 - 1  # not literals, which numba would compile apart
    first = 0  # of a run of rows at one receiver
    while first < count:
        end = first + 1
        while end < count and receivers[end] == receivers[first]:
            end += 1
        while successive and known < first:
            _append(basis, known, coefficients[known], amplitudes, none)
            known += 1
        for block in range(blocks):
            gains = heard[block, receivers[first]]
            for antenna in range(antennas):
                _append(basis, known + antenna, gains[antenna], amplitudes, antenna)
            for m in range(first, end):
                place = antennas + m if successive else antennas
                left = _append(basis, place, coefficients[m], amplitudes, none)
                noise[m] += left if blocks == 1 else math.log(left) / blocks
                for ue in range(ues):
                    entry = basis[place, ue]
                    shares[m, ue] += (entry.real**2 + entry.imag**2) / blocks
        first = end
    if blocks > 1:
        for m in range(count):
            noise[m] = math.exp(noise[m])


# ---- Power control. `rows` says who tolerates what, and the powers sum to at most 1. ----


@kernel()
def control(
    heard: Complexes,
    receivers: Ints,
    coefficients: Complexes,
    successive: bool,
    rows: Ints,
    caps: Reals,
    max_min: bool,
    powers: Reals,
    best: Reals,
) -> float:
    """Alternate equalisers and `powers`, and return the best value of the objective met.

    `best` (2, UEs) gets its powers, and the most noise that each UE then meets.
    """
    count, ues = rows.shape
    noise, worst, shares = np.empty(count), np.empty(ues), np.empty((count, ues))
    weights = np.ones((count, ues))
    top = before = -math.inf
    for _ in range(_STEPS):
        used = 0.0
        for ue in range(ues):
            used += powers[ue]
        for ue in range(ues):
            used = max(used, powers[ue] / caps[ue])
        for ue in range(ues):
            powers[ue] /= used  # a common gain raises every rate
        measure(heard, receivers, coefficients, powers, successive, noise, shares)
        least, most, total = math.inf, -math.inf, 0.0
        for ue in range(ues):
            worst[ue] = 0.0
            for m in range(count):
                if rows[m, ue]:
                    worst[ue] = max(worst[ue], noise[m])
            rate = math.log2(powers[ue] / worst[ue])
            least, most, total = min(least, rate), max(most, rate), total + max(rate, 0.0)
        value = least if max_min else total
        if value > top:
            top = value
            for ue in range(ues):
                best[0, ue], best[1, ue] = powers[ue], worst[ue]
        if (most - least < 1e-6 * least) if max_min else (abs(value - before) < 2e-6 * value):
            break
        before = value
        if max_min:
            _balance(rows, noise, shares, caps, least, most, powers)
        else:
            _price(rows, noise, worst, shares, caps, weights, powers)
    return top


@kernel()
def _price(
    rows: Ints,
    noise: Reals,
    worst: Reals,
    shares: Reals,
    caps: Reals,
    weights: Reals,
    powers: Reals,
) -> None:
    """One minorise-maximise step of the sum rate, with each noise linear in the powers.

    `weights` are the multipliers of a UE's minimum over its rows; they drift to the noisiest.
    """
    count, ues = rows.shape
    demand, prices = np.zeros(count), np.zeros(ues)
    for ue in range(ues):
        total = 0.0
        for m in range(count):
            weight = (weights[m, ue] + 1e-3) * (noise[m] / worst[ue]) ** 2 if rows[m, ue] else 0.0
            weights[m, ue] = weight
            total += weight
        for m in range(count):
            weights[m, ue] /= total
            demand[m] += weights[m, ue]
    for m in range(count):
        for ue in range(ues):
            prices[ue] += demand[m] * shares[m, ue] / powers[ue]
    low, high = 0.0, float(ues)
    for _ in range(40):
        middle, used = (low + high) / 2, 0.0
        for ue in range(ues):
            used += min(caps[ue], 1 / (prices[ue] + middle))
        low, high = (middle, high) if used > 1 else (low, middle)
    for ue in range(ues):
        powers[ue] = min(caps[ue], 1 / (prices[ue] + high))


@kernel()
def _balance(
    rows: Ints, noise: Reals, shares: Reals, caps: Reals, low: float, high: float, powers: Reals
) -> None:
    """Move half way to the powers that give all UEs the highest rate with these equalisers.

    Each UE's own part of the noise is solved for, which keeps the steps long at a low SINR.
    """
    count, ues = rows.shape
    needed, kept = np.empty(ues), powers.copy()
    low -= 1e-3 * (high - low)  # so that the others give way to a weakest UE that is at its cap
    for _ in range(30):
        middle, used = (low + high) / 2, 0.0
        ratio = 2.0**middle
        for ue in range(ues):
            needed[ue] = 0.0
            for m in range(count):
                if rows[m, ue]:
                    free = 1 - ratio * noise[m] * shares[m, ue] / powers[ue]
                    rest = ratio * noise[m] * max(1 - shares[m, ue], LEAST_SINR)
                    needed[ue] = max(needed[ue], rest / free if free > 0 else math.inf)
            used += needed[ue] if needed[ue] <= caps[ue] else math.inf
        if used > 1:
            high = middle
        else:
            low, needed, kept = middle, kept, needed
    for ue in range(ues):
        powers[ue] = math.sqrt(powers[ue]) * math.sqrt(kept[ue])
