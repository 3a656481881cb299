"""How many blocks fade together, as far as an estimate alone tells it."""

import numpy as np

from lattice.common.arrays import Complexes, Reals

_EVIDENCE = 3.0  # standard deviations, below which the blocks count as independent
_MOVED, _MOVING_LINKS = 4.0, 0.1  # a power over the error's, and the share of links beyond it
_TINY = 1e-300


def known_shares(estimate: Complexes, error_variance: Reals) -> Reals:
    """The share (APs, antennas, UEs) of each gain's power that its estimate (blocks, ...) holds."""
    known = np.mean(np.abs(estimate) ** 2, axis=0)
    return np.asarray(known / np.maximum(known + error_variance, _TINY))


def coherent_blocks(estimate: Complexes, error_variance: Reals) -> float:
    """The sum of a block's squared correlations with all blocks: 1 for independent fades.

    Neighbouring subcarriers are alike because a link has few paths, so its spectrum over the
    blocks is peaked.

    Args:
        estimate: The estimated gains (blocks, APs, antennas, UEs), with the blocks in order.
        error_variance: (APs, antennas, UEs).
    """
    if (blocks := len(estimate)) == 1:
        return 1.0
    spectra = np.abs(np.fft.fft(estimate, axis=0)) ** 2 / blocks
    shares = known_shares(estimate, error_variance)
    # The pilots' noise alone moves an estimate by less than its error. If it moves by more, and
    # like white noise, then what stays is a line of sight, which adds nothing to the error.
    moves = np.mean(spectra[1:].mean(axis=0) > _MOVED * error_variance) > _MOVING_LINKS
    if moves and _paths(spectra[1:], shares) == blocks - 1:
        return 1.0
    return blocks / _paths(spectra, shares)


def _paths(spectra: Reals, shares: Reals) -> float:
    """So many equally strong paths have spectra as peaked as these; for white noise, one a bin.

    The peaks are measured by the statistic of Greenwood (1946).
    """
    bins = len(spectra)
    white = 2 / (bins + 1)
    deviation = white * np.sqrt((bins - 1) / ((bins + 2) * (bins + 3)))
    peaks = np.sum((spectra / np.maximum(spectra.sum(axis=0), _TINY)) ** 2, axis=0) - white
    shown = shares**2  # of a fade's peaks, since the pilots' noise is white
    # The links of one AP may be copies of each other, so only APs count as independent.
    total, chance = np.sum(shown * peaks), deviation * np.linalg.norm(shown.sum(axis=(1, 2)))
    if total <= _EVIDENCE * chance:
        return bins
    return max(float(2 / (white + total / np.sum(shown**2)) - 1), 1.0)
