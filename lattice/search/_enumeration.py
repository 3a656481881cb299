"""Kernels for the enumeration of Schnorr and Euchner (1994).

A *factor* is the lower-triangular L of basis = L Q, with a positive diagonal. Row k of `mu` is
column k of L over its diagonal entry, and `squares` is the squared diagonal. Work is counted in
nodes of the search tree, and a kernel that runs out of it returns a negative number.
"""

import math
from typing import Any

import numpy as np

from lattice.common.arrays import Ints, Reals
from lattice.common.jit import kernel

_BETTER = 1 - 2.0**-46  # a point must beat the best by more than rounding, or ties never end
# NumPy scalars, since numba would compile `_walk` afresh for each Python literal it is given.
_SHRINK: Any = np.True_
_KEEP: Any = np.False_
_ANY: Any = np.int64(-1)


@kernel()
def shortest_all(factors: Reals, parts: int, outside: int, limit: int, found: Reals) -> int:
    """Fill `found` (B, n) with the coefficients of shortest vectors; 0 when done.

    Only vectors outside the span of the first `outside` rows count. `parts` is 2 for complex
    factors viewed as real, (B, n / 2, n), and then `found` is a view of complex numbers too.
    """
    count, _, n = factors.shape
    mu, squares, origin = np.zeros((n, n)), np.empty(n), np.zeros(n)
    state, stale, lengths = np.empty((n + 4, n + 1)), np.empty(n + 1, np.int64), np.empty(1)
    for index in range(count):
        factor = factors[index]
        radius, best = _shortest_row(factor, parts, outside)
        for j in range(n):
            found[index, j] = j == parts * best
        # A vector that ends in a row is no shorter than that row's pivot.
        rows = n // parts
        while rows > outside and factor[rows - 1, parts * (rows - 1)] ** 2 >= radius * _BETTER:
            rows -= 1
        if rows == outside:
            continue
        _unpack(factor, parts, rows, mu, squares)
        slot, size, first = found[index : index + 1], parts * rows, parts * outside
        hits = _walk(
            mu, squares, origin, size, first, radius, _SHRINK, limit, state, stale, slot, lengths
        )
        if hits < 0:
            return -1
        if hits:
            for j in range(size, n):
                found[index, j] = 0
    return 0


@kernel()
def closest_all(mu: Reals, squares: Reals, targets: Reals, limit: int, found: Reals) -> int:
    """Fill `found` (B, n) with coefficients of the points closest to `targets`; 0 when done.

    A target is given by its Gram-Schmidt coordinates, each over its pivot.
    """
    count, n = targets.shape
    state, stale, lengths = np.empty((n + 4, n + 1)), np.empty(n + 1, np.int64), np.empty(1)
    for index in range(count):
        target, slot = targets[index], found[index : index + 1]
        hits = _walk(
            mu, squares, target, n, _ANY, np.inf, _SHRINK, limit, state, stale, slot, lengths
        )
        if hits < 0:
            return -1
    return 0


@kernel()
def within(
    mu: Reals,
    squares: Reals,
    target: Reals,
    halved: bool,
    radius: float,
    limit: int,
    found: Reals,
    lengths: Reals,
) -> int:
    """Count the points within a squared `radius`, stopping at the first that does not fit.

    Their squared distances go to `lengths`, and their coefficients to `found` unless it is empty.
    With `halved` the target is the origin, which is left out, as is one of each pair x, -x.
    """
    n = len(target)
    state, stale = np.empty((n + 4, n + 1)), np.empty(n + 1, np.int64)
    first = 0 if halved else _ANY
    return _walk(mu, squares, target, n, first, radius, _KEEP, limit, state, stale, found, lengths)


@kernel()
def _shortest_row(factor: Reals, parts: int, outside: int) -> tuple[float, int]:
    least, best = np.inf, outside
    for i in range(outside, len(factor)):
        if factor[i, parts * i] ** 2 < least:
            length = 0.0
            for j in range(parts * (i + 1)):
                length += factor[i, j] ** 2
            if length < least:
                least, best = length, i
    return least, best


@kernel()
def _unpack(factor: Reals, parts: int, rows: int, mu: Reals, squares: Reals) -> None:
    """A complex row b becomes the two real rows b and i b."""
    for k in range(rows):
        pivot = factor[k, parts * k]
        squares[parts * k] = squares[parts * k + parts - 1] = pivot * pivot
        for j in range(k + 1, rows):
            real = factor[j, parts * k] / pivot
            mu[parts * k, parts * j] = real
            if parts == 2:
                imag = factor[j, 2 * k + 1] / pivot
                mu[2 * k + 1, 2 * j], mu[2 * k, 2 * j + 1] = imag, -imag
                mu[2 * k + 1, 2 * j + 1] = real


@kernel(fastmath={"contract"})
def _walk(
    mu: Reals,
    squares: Reals,
    target: Reals,
    n: int,
    first: int,
    radius: float,
    shrink: bool,
    limit: int,
    state: Reals,
    stale: Ints,
    found: Reals,
    lengths: Reals,
) -> int:
    """Visit the points of the first n rows within a squared `radius`, and count them.

    With `shrink`, each point replaces the last and becomes the radius. With `first` >= 0 the
    target is the origin, and the last non-zero coefficient is positive and at `first` or later.
    """
    one, end = np.uint64(1), np.uint64(n)
    # Each level keeps the room left to it, not the distance so far: a long direction at the top
    # then cannot round away the short ones below.
    x, centre, step, room, sums = state[n], state[n + 1], state[n + 2], state[n + 3], state
    for i in range(end):
        x[i], sums[i, end], stale[i], room[i] = 0.0, target[i], n - 1, radius
    if first < 0:
        k, top = end - one, end
        centre[k] = target[k]
        x[k] = np.rint(centre[k])
        step[k] = math.copysign(1.0, centre[k] - x[k])
    else:
        k = top = np.uint64(first)
        for i in range(k, end):
            centre[i] = 0.0
        x[k] = 1.0
    count = 0
    for _ in range(limit):
        left = room[k] - (x[k] - centre[k]) ** 2 * squares[k]
        if left > 0 and k > 0:
            # `sums` caches the centre's partial sums; those from `stale` down are out of date.
            above, k = k, k - one
            j = np.uint64(max(stale[above], np.int64(above)))
            stale[k], stale[above] = max(stale[k], np.int64(j)), above
            total = sums[k, j + one]
            while j > k:
                total -= x[j] * mu[k, j]
                sums[k, j] = total
                j -= one
            nearest = np.rint(total)
            x[k], centre[k], room[k] = nearest, total, left
            step[k] = math.copysign(1.0, total - nearest)
            continue
        if left > 0:
            slot = 0 if shrink else count
            count += 1
            if slot == len(lengths):
                return count
            length = 0.0
            for i in range(end):
                length += (x[i] - centre[i]) ** 2 * squares[i]
                if shrink:
                    room[i] = length * _BETTER
            lengths[slot] = length
            if slot < len(found):
                for i in range(end):
                    found[slot, i] = x[i]
        else:
            k += one
            if k == end:
                return count
        if k >= top:
            top = k
            x[k] += 1.0
        else:
            x[k] += step[k]
            step[k] = -step[k] - math.copysign(1.0, step[k])
    return -1
