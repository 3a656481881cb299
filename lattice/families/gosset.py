"""E8: the union of D8 and its shift by halves.

One rounding serves both, since a miss of m from the integers is a miss of 1/2 - m from the halves.
The loops have no branches and take four coordinates a step: compilers vectorise that across
targets with shuffles, where a step of eight gets slow gathers.
"""

import math

import numpy as np

from lattice._jit import kernel
from lattice._types import Reals
from lattice.families.bases import checkerboard

_QUADS = 128  # groups of four coordinates in one block, which stays in the first-level cache
# Where each row of the two flat tables starts.
_WHOLE, _HALF, _MISSES, _LARGEST, _SMALLEST = range(0, 5 * _QUADS, _QUADS)
_SHIFT, _MEND, _WEAKEST = range(0, 3 * _QUADS, _QUADS)


def generators() -> Reals:
    """Integer rows (m, 8) that generate twice the lattice, which contains 4 Z^8."""
    return np.vstack([2 * checkerboard(8), np.ones(8)])


def quantize(targets: Reals) -> Reals:
    """Targets (B, 8) -> the closest points."""
    return _closest(targets.reshape(-1)).reshape(targets.shape)


@kernel()
def _closest(targets: Reals) -> Reals:
    points = np.empty_like(targets)
    summary, moves = np.empty(5 * _QUADS), np.empty(3 * _QUADS)
    for start in range(0, len(targets), 4 * _QUADS):
        block = targets[start : start + 4 * _QUADS]
        _summarise(block, summary)
        _decide(len(block) // 8, summary, moves)
        _move(block, moves, points[start : start + 4 * _QUADS])
    return points


@kernel(inline="always")
def _summarise(block: Reals, summary: Reals) -> None:
    for quad in range(len(block) // 4):
        whole = half = misses = largest = 0.0
        smallest = 1.0
        for i in range(4):
            nearest = np.rint(block[4 * quad + i])
            error = block[4 * quad + i] - nearest
            whole += nearest
            half += nearest + math.copysign(0.5, error)
            misses += abs(error)
            largest = abs(error) if abs(error) > largest else largest
            smallest = abs(error) if abs(error) < smallest else smallest
        summary[_WHOLE + quad], summary[_HALF + quad] = whole, half
        summary[_MISSES + quad] = misses
        summary[_LARGEST + quad], summary[_SMALLEST + quad] = largest, smallest


@kernel(inline="always")
def _decide(count: int, summary: Reals, moves: Reals) -> None:
    """Choose the coset, and the quad whose least certain coordinate mends an odd sum."""
    for target in range(count):
        a, b = 2 * target, 2 * target + 1
        whole = summary[_WHOLE + a] + summary[_WHOLE + b]
        half = summary[_HALF + a] + summary[_HALF + b]
        misses = summary[_MISSES + a] + summary[_MISSES + b]
        large_a, small_a = summary[_LARGEST + a], summary[_SMALLEST + a]
        largest = max(large_a, summary[_LARGEST + b])
        smallest = min(small_a, summary[_SMALLEST + b])
        whole_odd, half_odd = whole - 2 * np.floor(whole / 2), half - 2 * np.floor(half / 2)
        use_halves = 2 - misses + half_odd * 2 * smallest < whole_odd * (1 - 2 * largest)
        mend = -half_odd if use_halves else whole_odd
        weakest = smallest if use_halves else largest
        mend_a = mend if (small_a if use_halves else large_a) == weakest else 0.0
        moves[_SHIFT + a] = moves[_SHIFT + b] = 0.5 if use_halves else 0.0
        moves[_MEND + a], moves[_MEND + b] = mend_a, mend - mend_a
        moves[_WEAKEST + a] = moves[_WEAKEST + b] = weakest


@kernel(inline="always")
def _move(block: Reals, moves: Reals, points: Reals) -> None:
    for quad in range(len(block) // 4):
        shift, mend, weakest = moves[_SHIFT + quad], moves[_MEND + quad], moves[_WEAKEST + quad]
        for i in range(4):
            nearest = np.rint(block[4 * quad + i])
            error = block[4 * quad + i] - nearest
            step = mend if abs(error) == weakest else 0.0
            mend -= step
            points[4 * quad + i] = nearest + (shift + step) * math.copysign(1.0, error) + 0.0
