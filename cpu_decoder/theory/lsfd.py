"""Local MMSE combining with large-scale fading decoding (LSFD).

Each AP estimates each UE's signal from its own antennas. The CPU adds up the estimates, with
weights that depend on the statistics of the fading and not on the present fade. See Demir,
Björnson and Sanguinetti, *Foundations of User-Centric Cell-Free Massive MIMO* (2021).

`heard` is always a channel at unit noise, with the UEs' amplitudes.
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import expit, gammainc

from lattice.common.arrays import Bools, Complexes, Reals

_STEP = 0.4  # of the integral over log SINR


def local_mmse(heard: Complexes) -> Complexes:
    """Each AP's estimator (..., UEs, antennas) of the UEs' unit-power signals."""
    if heard.shape[-2] == 1:
        total = 1 + np.sum(np.abs(heard) ** 2, axis=-1, keepdims=True)
        return np.asarray((heard.conj() / total).swapaxes(-1, -2))
    left, gains, right = np.linalg.svd(heard, full_matrices=False)
    gains[gains < 1e-14 * gains[..., :1]] = 0
    rows = ((left * (gains / (1 + gains**2))[..., None, :]) @ right).conj().swapaxes(-1, -2)
    return np.asarray(rows * np.expand_dims(heard.any(axis=-2), -1))


def rayleigh_weights(means: Reals, antennas: int) -> Reals:
    """The best weights (APs, UEs) in independent Rayleigh fading with mean SNRs (APs, UEs).

    They are 1 / E[1 / (1 + SINR)] of each local estimate. That SINR is below x times the UE's
    mean SNR when `antennas` or more events occur: a Poisson number with mean x, and one for each
    other UE with odds x times its mean SNR (Gao, Smith and Clark, 1998).
    """
    count, ues = means.shape
    logs = np.log(np.maximum(means, 1e-300))
    grid = np.arange(-max(logs.max(), 0) - 14, np.log(antennas + 40) + 14, _STEP)
    width = min(antennas, ues) + 1
    least = antennas - np.arange(width)
    # tails[j]: the chance of `antennas` - j events or more.
    poisson = np.where(least > 0, gammainc(np.maximum(least, 1), np.exp(grid)[:, None]), 1)
    errors, size = np.empty(means.shape), max(1, 2**21 // (len(grid) * ues * width))
    for start in range(0, count, size):
        odds = logs[start : start + size].T[:, :, None] + grid
        yes, no = expit(odds)[..., None], expit(-odds)[..., None]
        tails = np.empty((*odds.shape, width))
        tails[0] = poisson
        for ue in range(1, ues):
            tails[ue] = tails[ue - 1]
            tails[ue, ..., :-1] *= no[ue - 1]
            tails[ue, ..., :-1] += yes[ue - 1] * tails[ue - 1, ..., 1:]
        later = np.zeros(tails.shape[1:])  # the chance of j events among the UEs that follow
        later[..., 0] = 1
        for ue in reversed(range(ues)):
            below = np.sum(later * tails[ue], axis=-1)
            inside = _STEP * np.sum(below * (yes[ue] * no[ue])[..., 0], axis=-1)
            errors[start : start + size, ue] = inside + expit(-odds[ue, :, -1] - _STEP / 2)
            moved = later[..., :-1] * yes[ue]
            later[..., :-1] *= no[ue]
            later[..., 1:] += moved
    return np.asarray(1 / errors)


def from_fades(fades: Iterable[Complexes], serves: Bools) -> tuple[Complexes, Reals]:
    """The best weights (APs, UEs) from batches (fades, APs, antennas, UEs), and their rates.

    The rates (UEs,) are the use-and-then-forget bound, in which all but the mean gain of a UE
    counts as noise. As in the book, different APs are taken to fade independently. Only
    the APs that `serves` (APs, UEs) names for a UE get a weight.
    """
    sums: Complexes | float = 0.0
    count = 0
    for heard in fades:
        aps, ues = heard.shape[1], heard.shape[3]
        estimators = local_mmse(heard).transpose(1, 2, 0, 3).reshape(aps, ues, -1)
        sums = sums + estimators @ heard.swapaxes(0, 1).reshape(aps, -1, ues)
        count += len(heard)
    means = np.asarray(sums) / count  # (APs, the UE estimated, the UE heard)
    weights, errors = np.empty(means.shape[:2], complex), np.empty(means.shape[1])
    for ue in range(means.shape[1]):
        # The power of an MMSE estimate equals its gain on the signal that it estimates.
        gains, power = means[:, ue] * serves[:, ue, None], means[:, ue, ue].real
        spread = np.maximum(power - np.sum(np.abs(gains) ** 2, axis=1), 1e-12 * power)
        scaled = gains / np.where(spread > 0, spread, 1)[:, None]
        left = np.linalg.inv(np.eye(len(errors)) + gains.conj().T @ scaled)[:, ue]
        weights[:, ue], errors[ue] = (scaled @ left).conj(), left[ue].real
    return weights, np.maximum(-np.log2(errors), 0)
