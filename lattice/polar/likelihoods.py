"""The likelihoods of a word's symbols, as the tables that the decoder's kernels read.

A row of a table belongs to one noise deviation and one bin of a received value's fractional part.
Row 0 of every table is certain of the symbol 0, for the inputs that shortening leaves out.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from lattice.common.arrays import Ints, Reals
from lattice.common.jit import kernel
from lattice.polar._blocks import Floats, padded
from lattice.polar._decoder import FLOOR, TOTAL, Channel

# Below the first, a sample is all but certain. Above the second times p, it says nothing.
LEAST_STD, BLIND_SHARE = 0.09, 0.7
_FLAT_STEPS = 32  # to an octave: the deviation that the decoder assumes is off by 1% at most
_FADED_STEPS = 8  # errors of up to 4% average out over a word, and fewer tables stay in cache


def in_flat_noise(p: int, alpha: int, n: int, noise_std: float, peak: float = math.inf) -> Channel:
    """Gaussian noise mod p. Beyond `peak` deviations, likelihoods fall faster than a Gaussian's."""
    std = 2 ** (round(_FLAT_STEPS * math.log2(noise_std)) / _FLAT_STEPS)
    plain, turned = _flat_tables(p, alpha, std, peak)
    return Channel(plain, turned, np.ones(n, np.int64), np.full(n, _bins(std)), np.full(n, std))


def in_faded_noise(p: int, alpha: int, noise_stds: Reals) -> Channel:
    """Gaussian noise mod p with a deviation for each coordinate (n,)."""
    every = _faded_tables(p, alpha)
    octaves = np.log2(noise_stds.clip(LEAST_STD, every.spreads[-1]) / LEAST_STD)
    steps = np.rint(_FADED_STEPS * octaves).astype(np.int64)
    return every._replace(
        starts=every.starts[steps], bins=every.bins[steps], spreads=every.spreads[steps]
    )


def of_amplitudes(p: int, alpha: int, received: Reals, noise_stds: Reals) -> Iterator[Channel]:
    """Words (words, n) in which symbol j was sent as the amplitude j - (p - 1) / 2. Nothing wraps.

    Each word's tables overwrite the last one's.
    """
    n, columns = received.shape[1], np.arange(2 * padded(p))
    plain, turned = np.empty((2, n + 1, len(columns)), np.float32)
    starts, spreads = np.arange(1, n + 1), np.full(n, float(p))
    channel = Channel(plain.ravel(), turned.ravel(), starts, np.ones(n, np.int64), spreads)
    precisions = np.append(np.inf, np.maximum(noise_stds, LEAST_STD) ** -2.0)
    turned_symbols = alpha * columns % p
    for positions in np.pad(received + (p - 1) / 2, ((0, 0), (1, 0))):
        _fill_amplitudes(p, positions, precisions, turned_symbols, plain, turned)
        yield channel


@lru_cache(maxsize=512)
def _flat_tables(p: int, alpha: int, noise_std: float, peak: float) -> tuple[Floats, Floats]:
    return _laid_out(p, alpha, [_wrapped_gaussian(p, noise_std, peak)])


@lru_cache(maxsize=4)
def _faded_tables(p: int, alpha: int) -> Channel:
    """The tables of every deviation. The last three fields have an entry for each deviation."""
    count = math.ceil(_FADED_STEPS * math.log2(BLIND_SHARE * p / LEAST_STD)) + 1
    stds = LEAST_STD * 2 ** (np.arange(count) / _FADED_STEPS)
    tables = [_wrapped_gaussian(p, std, math.inf) for std in stds.tolist()]
    bins = np.array([len(table) for table in tables])
    return Channel(*_laid_out(p, alpha, tables), 1 + np.cumsum(bins) - bins, bins, stds)


def _bins(noise_std: float) -> int:
    return 2 * math.ceil(16 / noise_std)  # rounding to a bin adds 0.0004 dB of noise


def _wrapped_gaussian(p: int, noise_std: float, peak: float) -> Floats:
    """Row b, column j: the chance of symbol j, for a received value in bin b of [0, 1)."""
    bins, wraps = _bins(noise_std), max(2, math.ceil(6 * noise_std / p))
    offsets = np.arange(p) - (np.arange(bins)[:, None] + 0.5) / bins
    distances = np.abs(offsets + p * np.arange(-wraps, wraps)[:, None, None]) / noise_std
    exponents = 0.5 * distances**2 + 5 * np.maximum(distances - peak, 0) ** 2
    table = np.exp(-np.minimum(exponents, 100)).sum(axis=0)
    table /= table.sum(axis=1, keepdims=True)
    return np.asarray(np.maximum(table * TOTAL, FLOOR), np.float32)


def _laid_out(p: int, alpha: int, tables: list[Floats]) -> tuple[Floats, Floats]:
    rows = np.vstack([np.where(np.arange(p) == 0, TOTAL, FLOOR), *tables])
    columns = np.arange(2 * padded(p))
    return rows[:, columns % p].ravel(), rows[:, alpha * columns % p].ravel()


@kernel()
def _fill_amplitudes(
    p: int,
    positions: Reals,
    precisions: Reals,
    turned_symbols: Ints,
    plain: Floats,
    turned: Floats,
) -> None:
    weights, columns = np.empty(p), plain.shape[1]
    for i in range(len(positions)):
        # Outwards from the nearest amplitude, each ratio of neighbours is the last times `decay`.
        nearest = int(min(max(np.rint(positions[i]), 0.0), p - 1.0))
        offset, decay = positions[i] - nearest, math.exp(-precisions[i])
        weights[nearest], total = 1.0, 1.0
        for direction, end in ((1, p), (-1, -1)):
            weight, ratio = 1.0, math.exp((direction * offset - 0.5) * precisions[i])
            for symbol in range(nearest + direction, end, direction):
                weight *= ratio
                ratio *= decay
                weights[symbol] = weight
                total += weight
        for symbol in range(p):
            plain[i, symbol] = max(weights[symbol] * (TOTAL / total), FLOOR)
        for column in range(p):
            turned[i, column] = plain[i, np.uint64(turned_symbols[column])]
        for column in range(p, columns):
            plain[i, column] = plain[i, np.uint64(column - p)]
            turned[i, column] = turned[i, np.uint64(column - p)]
