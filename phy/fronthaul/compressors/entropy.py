"""A dithered scalar quantiser whose indices are range coded (Zamir and Feder, 1992)."""

import math
from functools import cache

import numpy as np

from lattice.common.arrays import Complexes, Reals
from phy.fronthaul.compressors import range_coder
from phy.fronthaul.compressors.base import Compressor, from_spectrum, to_spectrum

_MODELLED_BITS = 14  # of a complex sample; finer bits are all but uniform, and are sent as such


class EntropyCompressor(Compressor):
    """The best that can be done one sample at a time.

    It costs 0.51 bit a complex sample more than an ideal quantiser with the same distortion. The
    dither is subtracted again at the CPU, so the error is independent of the signal. It works on
    each frame's DFT, which leaves the error close to Gaussian.
    """

    def distortion(self, bits: float) -> float:
        return 1 / (12 * _spread(bits) ** 2)

    def compress(self, samples: Complexes, bits: float, rng: np.random.Generator) -> bytes:
        spread, plain_bits = _spread(bits), _plain_bits(bits)
        parts = to_spectrum(samples)
        dither, reach = rng.random(parts.size), range_coder.REACH << plain_bits
        steps = np.floor(parts * (spread * math.sqrt(2)) + dither)
        indices = np.nan_to_num(steps).clip(-reach, reach).astype(np.int64)
        return range_coder.encode(indices, dither, spread, plain_bits)

    def expand(
        self, data: bytes, prediction: Complexes, bits: float, rng: np.random.Generator
    ) -> Complexes:
        spread, dither = _spread(bits), rng.random(2 * prediction.size)
        indices = range_coder.decode(data, dither, spread, _plain_bits(bits))
        parts = (indices + 0.5 - dither) / (spread * math.sqrt(2))
        return from_spectrum(parts, prediction.shape)


def _plain_bits(bits: float) -> int:
    """Of one part's index. What is left of it has a deviation of at most 31 steps."""
    return max(math.ceil((bits - _MODELLED_BITS) / 2), 0)


def _spread(bits: float) -> float:
    """A part's deviation, in steps, at which a complex sample takes this many bits."""
    spreads, entropies = _entropies()
    if bits >= entropies[-1]:
        spread = math.sqrt(2**bits / (2 * math.pi * math.e) - 1 / 12)
    else:
        spread = math.exp(np.interp(math.log(bits), np.log(entropies), np.log(spreads)))
    # Both ends must have the same number to the last bit, whatever their mathematics library.
    mantissa, exponent = math.frexp(spread)
    return math.ldexp(float(np.float16(mantissa)), exponent)


@cache
def _entropies() -> tuple[Reals, Reals]:
    """Given the dither, an index has the entropy of the signal plus a uniform step."""
    from scipy.special import entr, ndtr

    spreads = np.geomspace(1e-4, 2, 200)
    # By symmetry, from the middle of the step; the edge is where the density changes.
    edge = np.linspace(np.maximum(-0.5 / spreads, -9), 9, 800, axis=1)
    density = ndtr(-edge) - ndtr(-edge - 1 / spreads[:, None])
    return spreads, 4 * spreads * np.trapezoid(entr(density), edge) / math.log(2)
