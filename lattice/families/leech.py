"""The Leech lattice times sqrt(8), in the coordinates of the Miracle Octad Generator.

Its points are h + 2 c + 4 x, with h = 0 or 1 in every coordinate, c in the Golay code and the
sum of x of the parity of h. Coordinates form six columns of four. A binary word is in the Golay
code when every column has the parity of the top row, and the columns' scores, the sums in F_4
of the rows that hold a one, form a hexacode word. See Conway and Sloane (1999), chapter 11.
"""

import itertools
import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lattice.common.arrays import Ints, Reals
from lattice.common.jit import kernel
from lattice.families.bases import checkerboard, hexacode

_Indices: TypeAlias = NDArray[np.uint64]  # unsigned, which spares numba a test for each use
_HEXACODE = hexacode()


def _column_patterns() -> Ints:
    """The four bits (parity, score, top bit, 4) of each possible column."""
    patterns = np.empty((2, 4, 2, 4), np.int64)
    for bits in itertools.product((0, 1), repeat=4):
        patterns[sum(bits) % 2, bits[1] ^ 2 * bits[2] ^ 3 * bits[3], bits[0]] = bits
    return patterns


_PATTERNS = _column_patterns()


def golay_code() -> Ints:
    """All words (4096, 24)."""
    tops = np.indices((2,) * 6).reshape(6, -1).T[:, None]
    columns: Ints = _PATTERNS[tops.sum(axis=2, keepdims=True) % 2, _HEXACODE, tops]
    return columns.reshape(-1, 24)


def generators() -> Reals:
    """Integer rows (m, 24) that generate the lattice, which contains 8 Z^24."""
    words = golay_code()[2 ** np.arange(12)]  # the listing is linear in the bits of the index
    return np.vstack([2 * words, 4 * checkerboard(24), 1 - 4 * np.eye(24)[0]])


def gaussian_order() -> tuple[int, ...]:
    """An order of the coordinates in which neighbours, as complex numbers, make a Z[i]-lattice.

    Adding a hexacode word of weight 6 to the rows pairs the coordinates and keeps the code.
    With a change of sign on a codeword that meets each pair once, it squares to -1.
    """
    shift = _HEXACODE[_HEXACODE.all(axis=1)][0]
    partner = np.arange(24) ^ np.repeat(shift, 4)
    code = golay_code()
    first = np.flatnonzero(code[(code != code[:, partner]).all(axis=1)][0])
    return tuple(np.stack([first, partner[first]], axis=1).ravel().tolist())


def quantize(targets: Reals) -> Reals:
    """Targets (B, 24) -> the closest points."""
    return _closest(targets, _HEXACODE.astype(np.uint64), _PATTERNS.astype(np.uint64))


@kernel()
def _closest(targets: Reals, words: _Indices, patterns: _Indices) -> Reals:
    """Search the 256 choices of h, column parity and hexacode word.

    What remains of each is a *class* per column: twice its top bit plus the parity of its x.
    The classes must add up, bit by bit, to twice the column parity plus h. Ignoring that gives
    a lower bound, which rules out all but a few choices.
    """
    points = np.empty_like(targets)
    costs, lows, bounds = np.empty((4, 6, 4, 4)), np.empty((4, 6, 4)), np.empty(256)
    misses, odd = np.empty((24, 4)), np.empty((24, 4), np.uint64)
    trellis = np.empty((6, 4))
    for b in range(len(targets)):
        for i in range(24):
            for residue in range(4):
                steps = np.rint(0.25 * (targets[b, i] - residue))
                misses[i, residue] = abs(targets[b, i] - residue - 4 * steps)
                odd[i, residue] = int(steps) & 1
        _price_columns(misses, odd, patterns, costs, lows)
        best, lowest = 0, np.inf
        for choice in range(256):
            bound = 0.0
            for column in range(6):
                bound += lows[choice >> 6, column, words[choice & 63, column]]
            bounds[choice] = bound
            best = choice if bound < lowest else best
            lowest = min(lowest, bound)
        least = _run_trellis(costs, words, best, trellis)
        for choice in range(256):
            if bounds[choice] < least:
                cost = _run_trellis(costs, words, choice, trellis)
                if cost < least:
                    least, best = cost, choice
        _run_trellis(costs, words, best, trellis)
        _trace_back(targets[b], costs, words, patterns, best, trellis, points[b])
    return points


@kernel(inline="always")
def _price_columns(
    misses: Reals, odd: _Indices, patterns: _Indices, costs: Reals, lows: Reals
) -> None:
    """The least squared distance by (2 parity + h, column, score, class), and over classes."""
    for quarter in range(4):
        for column in range(6):
            for score in range(4):
                low = np.inf
                for top in range(2):
                    cost, largest, parity = 0.0, 0.0, np.uint64(0)
                    for row in range(4):
                        bit = patterns[quarter >> 1, score, top, row]
                        residue = bit + bit + np.uint64(quarter & 1)
                        miss = misses[4 * column + row, residue]
                        cost += miss * miss
                        largest = max(largest, miss)
                        parity ^= odd[4 * column + row, residue]
                    kind = np.uint64(2 * top) + parity
                    costs[quarter, column, score, kind] = cost
                    costs[quarter, column, score, kind ^ np.uint64(1)] = cost + 16 - 8 * largest
                    low = min(low, cost)
                lows[quarter, column, score] = low


@kernel(inline="always")
def _run_trellis(costs: Reals, words: _Indices, choice: int, trellis: Reals) -> float:
    """Fill in the least cost of the first columns for each sum of classes."""
    quarter, word = choice >> 6, choice & 63
    for state in range(4):
        trellis[0, state] = costs[quarter, 0, words[word, 0], state]
    for column in range(1, 6):
        score = words[word, column]
        for state in range(4):
            least = trellis[column - 1, state] + costs[quarter, column, score, 0]
            for kind in range(1, 4):
                cost = trellis[column - 1, state ^ kind] + costs[quarter, column, score, kind]
                least = min(least, cost)
            trellis[column, state] = least
    total: float = trellis[5, quarter]
    return total


@kernel()
def _trace_back(
    target: Reals,
    costs: Reals,
    words: _Indices,
    patterns: _Indices,
    choice: int,
    trellis: Reals,
    point: Reals,
) -> None:
    quarter = state = choice >> 6
    for column in range(5, -1, -1):
        score, kind, least = words[choice & 63, column], state, np.inf
        for candidate in range(4 if column else 0):
            cost = trellis[column - 1, state ^ candidate] + costs[quarter, column, score, candidate]
            if cost < least:
                kind, least = candidate, cost
        state ^= kind
        parity, worst, largest = kind, 0, -1.0
        for i in range(4 * column, 4 * column + 4):
            residue = 2.0 * patterns[quarter >> 1, score, kind >> 1, i & 3] + (quarter & 1)
            steps = np.rint(0.25 * (target[i] - residue))
            point[i] = residue + 4 * steps
            parity ^= int(steps)
            if abs(target[i] - point[i]) > largest:
                worst, largest = i, abs(target[i] - point[i])
        point[worst] += math.copysign(4.0 * (parity & 1), target[worst] - point[worst])
