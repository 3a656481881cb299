"""Bits to Z_p symbols and back, as changes of base in pieces.

A piece is the shortest that wastes at most 0.1%, since one wrong symbol spoils its whole piece.
"""

import math
from functools import cache
from typing import Literal

import numpy as np

from lattice.common.arrays import Bits, Ints
from lattice.common.jit import for_kernel, kernel

_WASTE = 1e-3
_LIMB = 32  # bits; a limb times a group of digits must fit in 64
_FAR = 0.1  # of the rate that was asked for

Rounding = Literal["down", "nearest", "up"]


class RateWarning(UserWarning):
    """The nearest rate that a code offers is more than a tenth away from the one asked for."""


def far_from(rate: float, asked: float) -> bool:
    """Whether a rounded rate deserves a `RateWarning`."""
    return abs(rate - asked) > _FAR * asked


def symbols_for(bits: float, p: int, rounding: Rounding) -> int:
    """The symbols in each of two real words that together carry about this many bits."""
    below = int(bits / (2 * math.log2(p)))
    while bits_in(2 * below + 2, p) <= bits + 1e-9:
        below += 1
    short, over = bits - bits_in(2 * below, p), bits_in(2 * below + 2, p) - bits
    if rounding == "nearest":
        return max(below + (over < short), 1)
    return below + (rounding == "up" and short > 1e-9)


def bits_in(symbols: int, p: int) -> int:
    """How many bits a message of this many symbols carries: all but 0.1% and one bit."""
    return _total(symbols, _widths(p, packing=False))


def to_symbols(bits: Bits, symbols: int, p: int) -> Ints:
    """Bits (frames, bits_in(symbols, p)) -> symbols (frames, symbols)."""
    return _digits(bits, symbols, p, _widths(p, packing=False))


def to_bits(symbols: Ints, p: int) -> Bits:
    """The inverse of `to_symbols`. A piece too large to have been sent gives its low bits."""
    return _bits(symbols, p, _widths(p, packing=False))


def packed_bits(symbols: int, base: int) -> int:
    """How many bits it takes to hold any such symbols: at most 0.1% and one bit too many."""
    return _total(symbols, _widths(base, packing=True))


def pack(symbols: Ints, base: int) -> Bits:
    """Symbols (frames, count) below `base` -> bits (frames, packed_bits(count, base))."""
    return _bits(symbols, base, _widths(base, packing=True))


def unpack(bits: Bits, symbols: int, base: int) -> Ints:
    """The inverse of `pack`."""
    return _digits(bits, symbols, base, _widths(base, packing=True))


@cache
def _widths(base: int, packing: bool) -> Ints:
    """The bits of 0, 1, ... symbols, up to one piece."""
    widths, power = [0], 1
    while True:
        power *= base
        widths.append((power - 1).bit_length() if packing else power.bit_length() - 1)
        if abs(widths[-1] / math.log2(power) - 1) <= _WASTE:
            return np.array(widths, np.int64)


def _total(symbols: int, widths: Ints) -> int:
    pieces, rest = divmod(symbols, len(widths) - 1)
    return int(pieces * widths[-1] + widths[rest])


def _digits(bits: Bits, symbols: int, base: int, widths: Ints) -> Ints:
    if base == 2:
        return np.array(bits, np.int64)
    digits = np.empty((len(bits), symbols), np.int64)
    _divide(for_kernel(np.asarray(bits, np.uint8)), widths, base, _group(base), digits)
    return digits


def _bits(symbols: Ints, base: int, widths: Ints) -> Bits:
    if base == 2:
        return np.array(symbols, np.uint8)
    bits = np.empty((len(symbols), _total(symbols.shape[1], widths)), np.uint8)
    _multiply(for_kernel(np.asarray(symbols, np.int64)), widths, base, _group(base), bits)
    return bits


def _group(base: int) -> int:
    """The digits that one pass over the limbs handles."""
    return max(1, int(31 / math.log2(base)))


@kernel()
def _divide(bits: Bits, widths: Ints, base: int, group: int, symbols: Ints) -> None:
    limbs, piece = np.empty(widths[-1] // _LIMB + 1, np.uint64), len(widths) - 1
    power, radix = np.uint64(base**group), np.uint32(base)
    for frame in range(len(bits)):
        for first in range(0, symbols.shape[1], piece):
            count, start = min(piece, symbols.shape[1] - first), first // piece * widths[-1]
            used = widths[count] // _LIMB + 1
            for limb in range(used):
                value = 0
                for i in range(min(_LIMB, widths[count] - limb * _LIMB)):
                    value |= (bits[frame, np.uint64(start + limb * _LIMB + i)] & 1) << i
                limbs[limb] = value
            for low in range(0, count, group):
                rest = np.uint64(0)
                for limb in range(used - 1, -1, -1):
                    whole = limbs[limb] + (rest << np.uint64(_LIMB))
                    limbs[limb], rest = whole // power, whole % power
                used -= used > 1 and limbs[used - 1] == 0
                left = np.uint32(rest)
                for digit in range(first + low, first + min(low + group, count)):
                    symbols[frame, np.uint64(digit)] = left % radix
                    left = np.uint32(left // radix)


@kernel()
def _multiply(symbols: Ints, widths: Ints, base: int, group: int, bits: Bits) -> None:
    limbs, piece = np.empty(widths[-1] // _LIMB + 2, np.int64), len(widths) - 1
    power = base**group
    for frame in range(len(bits)):
        for first in range(0, symbols.shape[1], piece):
            count, start = min(piece, symbols.shape[1] - first), first // piece * widths[-1]
            limbs[:] = 0
            used = 0
            for low in range((count - 1) // group * group, -1, -group):
                carry = 0
                for digit in range(first + min(low + group, count) - 1, first + low - 1, -1):
                    carry = carry * base + symbols[frame, np.uint64(digit)]
                for limb in range(used):
                    carry += limbs[limb] * power
                    limbs[limb], carry = carry & (2**_LIMB - 1), carry >> _LIMB
                limbs[used] = carry
                used += carry > 0
            for limb in range(widths[count] // _LIMB + 1):
                value = limbs[limb]
                for i in range(min(_LIMB, widths[count] - limb * _LIMB)):
                    bits[frame, np.uint64(start + limb * _LIMB + i)] = value >> i & 1
