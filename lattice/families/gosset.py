"""E8: the union of D8 and its shift by halves (Conway and Sloane, 1982).

One rounding serves both, since a miss of m from the integers is a miss of 1/2 - m from the halves.
"""

import math

import numpy as np

from lattice.common.arrays import Reals
from lattice.common.jit import kernel
from lattice.families.bases import checkerboard


def generators() -> Reals:
    """Integer rows (m, 8) that generate twice the lattice, which contains 4 Z^8."""
    return np.vstack([2 * checkerboard(8), np.ones(8)])


def quantize(targets: Reals) -> Reals:
    """Targets (B, 8) -> the closest points."""
    return _closest(targets.reshape(-1)).reshape(targets.shape)


@kernel(fastmath={"contract"})
def _closest(targets: Reals) -> Reals:
    """On flat arrays and without branches, so that the compiler vectorises across targets."""
    points = np.empty_like(targets)
    for b in range(len(targets) // 8):
        # Read each coordinate once: strided reads are the main cost on some processors.
        j = 8 * b
        front = (targets[j], targets[j + 1], targets[j + 2], targets[j + 3])
        target = (*front, targets[j + 4], targets[j + 5], targets[j + 6], targets[j + 7])
        whole = half = misses = largest = 0.0
        smallest = 1.0
        for i in range(8):
            nearest = np.rint(target[i])
            error = target[i] - nearest
            whole += nearest
            half += math.copysign(0.5, error)
            misses += abs(error)
            largest = abs(error) if abs(error) > largest else largest
            smallest = abs(error) if abs(error) < smallest else smallest
        whole_odd = whole - 2 * np.floor(whole / 2)
        half_odd = whole + half - 2 * np.floor((whole + half) / 2)
        use_halves = 2 - misses + half_odd * 2 * smallest < whole_odd * (1 - 2 * largest)
        # An odd sum is mended in the first of the least certain coordinates.
        shift, mend = (0.5, -half_odd) if use_halves else (0.0, whole_odd)
        weakest = smallest if use_halves else largest
        for i in range(8):
            nearest = np.rint(target[i])
            error = target[i] - nearest
            step = mend if abs(error) == weakest else 0.0
            mend -= step
            points[j + i] = nearest + (shift + step) * math.copysign(1.0, error) + 0.0
    return points
