"""Gray-mapped square QAM of unit power (TS 38.211, 5.1), and its exact demapping.

A symbol's even bits choose its real part, and its odd bits its imaginary part.
"""

from functools import cache

import numpy as np

from lattice.common.arrays import Bits, Complexes, Reals
from lattice.common.jit import for_kernel, kernel
from phy.nr._decoder import Floats

ORDERS = (2, 4, 6, 8, 10)  # bits a symbol, from QPSK to 1024-QAM

_SAMPLES_AT_ONCE = 256  # whose sums stay in the fastest cache
_DEEPEST = np.float32(40)  # -log2 of the least weight of an amplitude; the decoder clips sooner
_HIGHEST_SNR = 1e12


@cache
def amplitudes(bits_per_symbol: int) -> Reals:
    """The values of a real or imaginary part, by label. The first bit is the most significant."""
    values = np.zeros(1)
    for bit in range(bits_per_symbol // 2):
        values = np.concatenate([2**bit - values, values - 2**bit])
    return values / float(np.sqrt(2 * np.mean(values**2)))


def modulate(bits: Bits, bits_per_symbol: int) -> Complexes:
    """(words, symbols * bits_per_symbol) -> (words, symbols)."""
    parts = _modulate(for_kernel(bits).reshape(-1), amplitudes(bits_per_symbol), bits_per_symbol)
    return parts.view(np.complex128).reshape(len(bits), bits.shape[1] // bits_per_symbol)


def demap(samples: Complexes, snrs: Reals, bits_per_symbol: int, flips: Bits) -> Floats:
    """P(0) / P(1) of every bit (words, symbols * bits_per_symbol), summed over all points.

    Args:
        samples: The symbols plus circular Gaussian noise (words, symbols).
        snrs: One over the variance of each sample's noise (symbols,).
        bits_per_symbol: One of `ORDERS`.
        flips: Which bits were inverted before they were mapped (symbols * bits_per_symbol,).
    """
    parts = for_kernel(samples).view(np.float64)
    scales = np.repeat(np.minimum(snrs, _HIGHEST_SNR) / np.log(2), 2).astype(np.float32)
    return _demap(parts, scales, amplitudes(bits_per_symbol).astype(np.float32), flips)


@kernel()
def _modulate(bits: Bits, values: Reals, bits_per_symbol: int) -> Reals:
    symbols = bits.reshape(-1, bits_per_symbol)
    parts = np.empty((len(symbols), 2))
    for symbol in range(len(symbols)):
        real = imaginary = 0
        for pair in range(bits_per_symbol // 2):
            real = 2 * real + symbols[symbol, 2 * pair]
            imaginary = 2 * imaginary + symbols[symbol, 2 * pair + 1]
        parts[symbol, 0], parts[symbol, 1] = values[real], values[imaginary]
    return parts


@kernel(inline="always")
def _half_to_the(x: np.float32) -> np.float32:
    """2^-x to six digits, for x from 0 to 126. Unlike libm's, it is vectorised."""
    whole = np.int32(x + np.float32(0.5))
    t = (np.float32(whole) - x) * np.float32(np.log(2))
    series = np.float32(1 / 24) + t * np.float32(1 / 120)
    series = np.float32(1 / 2) + t * (np.float32(1 / 6) + t * series)
    series = np.float32(1) + t * (np.float32(1) + t * series)
    return series * np.int32((127 - whole) << 23).view(np.float32)


@kernel()
def _demap(parts: Reals, scales: Floats, values: Floats, flips: Bits) -> Floats:
    depth = round(np.log2(len(values)))
    ratios = np.empty((len(parts), len(flips)), np.float32)
    heard, nearest, weights = np.empty((3, _SAMPLES_AT_ONCE), np.float32)
    sums = np.empty((depth, 2, _SAMPLES_AT_ONCE), np.float32)
    for word in range(len(parts)):
        for start in range(0, len(scales), _SAMPLES_AT_ONCE):
            scale, part = scales[start : start + _SAMPLES_AT_ONCE], parts[word, start:]
            count = len(scale)
            for i in range(count):
                heard[i], nearest[i] = part[i], np.inf
            # The squared distance, less the sample's own square, which would swamp the rest.
            for value in values:
                for i in range(count):
                    nearest[i] = min(nearest[i], value * (value - heard[i] - heard[i]))
            sums[:] = 0
            for label, value in enumerate(values):
                for i in range(count):
                    excess = (value * (value - heard[i] - heard[i]) - nearest[i]) * scale[i]
                    weights[i] = _half_to_the(excess if excess < _DEEPEST else _DEEPEST)
                for bit in range(depth):
                    total = sums[bit, label >> (depth - 1 - bit) & 1]
                    for i in range(count):
                        total[i] += weights[i]
            out, flip = ratios[word, start * depth :], flips[start * depth :]
            for bit in range(depth):
                for i in range(count):
                    place = np.uint64((i >> 1) * 2 * depth + 2 * bit + (i & 1))
                    out[place] = sums[bit, flip[place], i] / sums[bit, flip[place] ^ np.uint8(1), i]
    return ratios
