"""A range coder for the indices of a dithered quantiser whose input is Gaussian.

The coder is Martin's (1979), a byte at a time. Both ends must work out the same probabilities to
the last bit. So these come from a table of whole numbers, through arithmetic that IEEE 754 fixes.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice.common.arrays import Ints, Reals
from lattice.common.jit import kernel
from phy.fronthaul.packets import check_length

REACH = 2048  # the largest index, without its plain bits

_PRECISION = 24  # bits of a probability
_TOTAL = 2**_PRECISION
_TOP, _BOTTOM = 2**56, 2**48  # the coder's range stays between these
_PIECE = 12  # plain bits in one step of the coder
_DEVIATIONS, _ROWS = 6, 64  # the table's extent to each side, and its rows to a deviation
_GUESS_BITS = 12

_Bytes = NDArray[np.uint8]


class _Tables(NamedTuple):
    cdf: Reals  # the standard Gaussian's, in counts
    quantiles: Reals  # its inverse, which only guides the decoder's search


def encode(indices: Ints, dither: Reals, spread: float, plain_bits: int) -> bytes:
    """Code each `floor(x + dither)`, where x is Gaussian with the deviation `spread`.

    The lowest `plain_bits` of an index count as uniform, and the rest must be within `REACH`.
    """
    return _encode(indices, dither, spread, plain_bits, _tables().cdf).tobytes()


def decode(data: bytes, dither: Reals, spread: float, plain_bits: int) -> Ints:
    """The inverse of `encode`. Other bytes are refused, unless they are as many as they code."""
    coded = np.frombuffer(bytearray(data), np.uint8)
    indices, length = _decode(coded, dither, spread, plain_bits, *_tables())
    check_length(data, 8 * length)
    return indices


def exact_cdf() -> Reals:
    """The table before rounding. No entry is near enough to a half for libraries to disagree."""
    places = np.arange(-_DEVIATIONS * _ROWS, _DEVIATIONS * _ROWS + 1) / _ROWS
    counts = _TOTAL - (2 * REACH + 2)  # each index has one more count, so that it can be sent
    return np.array([counts * math.erfc(-z / math.sqrt(2)) / 2 for z in places])


@cache
def _tables() -> _Tables:
    from scipy.special import ndtri

    shares = (np.arange(2**_GUESS_BITS) + 0.5) / 2**_GUESS_BITS
    return _Tables(np.round(exact_cdf()), ndtri(shares))


@kernel(inline="always")
def _counts_below(index: int, offset: float, rows_a_step: float, cdf: Reals) -> int:
    """The counts of all the indices below this one."""
    place = (index - offset) * rows_a_step + _DEVIATIONS * _ROWS
    place = min(max(place, 0.0), len(cdf) - 1.0)
    row = min(int(place), len(cdf) - 2)
    return int(cdf[row] + (place - row) * (cdf[row + 1] - cdf[row])) + index + REACH


@kernel(inline="always")
def _put(
    start: int, count: int, low: int, width: int, out: _Bytes, size: int
) -> tuple[int, int, int]:
    """Narrow the range to `count` of its counts from `start`, and write the bytes that settle."""
    unit = width >> _PRECISION
    low, width = low + unit * start, unit * count
    if low >= _TOP:  # a carry into the bytes that are written
        low -= _TOP
        last = size - 1
        while out[last] == 255:
            out[last] = 0
            last -= 1
        out[last] += 1
    while width < _BOTTOM:
        out[size] = low // _BOTTOM
        low, width, size = (low % _BOTTOM) << 8, width << 8, size + 1
    return low, width, size


@kernel(inline="always")
def _take(
    start: int, count: int, value: int, width: int, data: _Bytes, size: int
) -> tuple[int, int, int]:
    """Follow `_put`. `value` is the coded number's place in the range. Zeros follow the data."""
    unit = width >> _PRECISION
    width = unit * count
    value = min(value - unit * start, width - 1)
    while width < _BOTTOM:
        value = (value << 8) + (data[size] if size < len(data) else 0)
        width, size = width << 8, size + 1
    return value, width, size


@kernel()
def _encode(indices: Ints, dither: Reals, spread: float, plain_bits: int, cdf: Reals) -> _Bytes:
    out = np.zeros(len(indices) * (_PRECISION + plain_bits + 1) // 8 + 8, np.uint8)
    low, width, size = 0, _TOP, 0
    step = float(1 << plain_bits)
    rows_a_step = _ROWS * step / spread
    for k in range(len(indices)):
        index, offset = indices[k] >> plain_bits, dither[k] / step
        start = _counts_below(index, offset, rows_a_step, cdf)
        end = _counts_below(index + 1, offset, rows_a_step, cdf)
        low, width, size = _put(start, end - start, low, width, out, size)
        for left in range(plain_bits, 0, -_PIECE):
            bits = min(left, _PIECE)
            piece, count = (indices[k] >> (left - bits)) & ((1 << bits) - 1), _TOTAL >> bits
            low, width, size = _put(piece * count, count, low, width, out, size)
    # One more byte, rounded up, lies in the range.
    _put(0, _TOTAL, low + _BOTTOM - 1, _BOTTOM >> 8, out, size)
    return out[: size + 1]


@kernel()
def _decode(
    data: _Bytes, dither: Reals, spread: float, plain_bits: int, cdf: Reals, quantiles: Reals
) -> tuple[Ints, int]:
    indices = np.empty(len(dither), np.int64)
    value, width, size = 0, _TOP, 7
    for k in range(size):
        value = (value << 8) + (data[k] if k < len(data) else 0)
    step = float(1 << plain_bits)
    rows_a_step = _ROWS * step / spread
    for k in range(len(dither)):
        target, offset = min(value // (width >> _PRECISION), _TOTAL - 1), dither[k] / step
        guess = quantiles[target >> (_PRECISION - _GUESS_BITS)] * spread / step + offset
        index = min(max(math.floor(guess), -REACH), REACH)
        start = _counts_below(index, offset, rows_a_step, cdf)
        while start > target and index > -REACH:
            index -= 1
            start = _counts_below(index, offset, rows_a_step, cdf)
        end = _counts_below(index + 1, offset, rows_a_step, cdf)
        while end <= target and index < REACH:
            index, start = index + 1, end
            end = _counts_below(index + 1, offset, rows_a_step, cdf)
        value, width, size = _take(start, end - start, value, width, data, size)
        for left in range(plain_bits, 0, -_PIECE):
            bits = min(left, _PIECE)
            count = _TOTAL >> bits
            piece = min(value // (width >> _PRECISION), _TOTAL - 1) // count
            value, width, size = _take(piece * count, count, value, width, data, size)
            index = (index << bits) + piece
        indices[k] = index
        if size - 6 > len(data):  # too few bytes, which the caller refuses
            break
    return indices, size - 6  # it reads that far ahead of what `_encode` wrote
