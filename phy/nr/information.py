"""What each bit of a QAM symbol tells a receiver that demaps it alone, as BICM does.

Caire, Taricco and Biglieri, IEEE Trans. Inf. Theory 44 (1998). Everything is tabled over `SNRS_DB`.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Reals
from phy.nr.qam import amplitudes

SNRS_DB = np.arange(-60, 50.1, 0.5)
SUREST = 36.0  # the SNR beyond which a bit counts as known

_NOISES = np.linspace(-8, 8, 97)  # in deviations; the trapezoid rule suits Gaussian weights


class Information(NamedTuple):
    """A QAM's information, at each SNR."""

    missing: Reals  # (SNRs, bits of a real part): one less the mutual information of each bit
    total: Reals  # in bits a symbol
    variance: Reals  # of a symbol's information density, in bits squared


@cache
def information(bits_per_symbol: int) -> Information:
    """By numerical integration over the noise of a real part."""
    values, depth = amplitudes(bits_per_symbol), bits_per_symbol // 2
    labels = np.arange(len(values))[:, None] >> np.arange(depth)[::-1] & 1
    sent = np.flatnonzero(values > 0)  # the others mirror them
    differs = (labels[sent, None] != labels).astype(float)  # (sent, heard, bits)
    weights = np.exp(-(_NOISES**2) / 2)
    weights /= weights.sum() * len(sent)

    missing, variance = np.empty((len(SNRS_DB), depth)), np.empty(len(SNRS_DB))
    for i, snr in enumerate(10 ** (SNRS_DB / 10)):
        distances = np.sqrt(2 * snr) * (values[sent, None, None] - values) + _NOISES[:, None]
        likelihoods = np.exp(-np.minimum(distances**2 / 2, 200))  # (sent, noises, heard)
        losses = np.log1p((likelihoods @ differs) / (likelihoods @ (1 - differs))) / np.log(2)
        missing[i] = np.einsum("n,snb->b", weights, losses)
        variance[i] = 2 * np.sum(weights * (losses.sum(axis=2) - missing[i].sum()) ** 2)
    return Information(missing, bits_per_symbol - 2 * missing.sum(axis=1), variance)


@cache
def _bpsk() -> tuple[Reals, Reals]:
    """log SNR, and the log odds of the mutual information, which are nearly linear in it."""
    usable = 10 * np.log10(SUREST) + 0.5 >= SNRS_DB
    missing = information(2).missing[usable, 0]
    return SNRS_DB[usable] * np.log(10) / 10, np.log((1 - missing) / missing)


def bpsk_missing(snrs: Reals) -> Reals:
    """One less the capacity of BPSK in real noise of variance 1 / `snrs`."""
    log_odds = np.interp(np.log(np.maximum(snrs, 1e-30)), *_bpsk())
    return np.asarray(1 / (1 + np.exp(log_odds)))


def bpsk_snr(missing: Reals) -> Reals:
    """The inverse of `bpsk_missing`, from 0 to `SUREST`."""
    missing = np.clip(missing, 1e-15, 1 - 1e-15)
    log_snrs = np.interp(np.log((1 - missing) / missing), *_bpsk()[::-1])
    return np.asarray(np.minimum(np.exp(log_snrs), SUREST))
