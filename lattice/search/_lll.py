"""LLL kernels, over Z for float64 and over Z[i] for complex128.

See Lenstra, Lenstra and Lovász (1982), and for Z[i] Gan, Ling and Mow (2009).

They work on the lower-triangular factor L of basis = L Q and restore it with one rotation after
each swap. No Gram matrix is formed, so the condition number is not squared.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice.common.arrays import Ints, Reals
from lattice.common.jit import kernel

REDUCED, DEPENDENT, OVERFLOWED = 0, 1, 2
_LARGEST_ENTRY = 2.0**52  # of a transform, which must stay exact in float64
_SMALLEST_PIVOT = 1e-150  # relative to the largest entry; its square must not underflow
_FUSED = {"contract"}


@kernel()
def reduce_all(
    bases: NDArray[Any], delta: float, barrier: int, reverse: bool
) -> tuple[NDArray[Any], Reals, NDArray[Any], Ints]:
    """Bases (B, k, d) -> factors (B, k, k), scales (B,), transforms (B, k, k), outcomes (B,).

    A factor is that of the reduced basis times its scale. No row crosses position `barrier`.
    With `reverse`, rows and columns are read from the last, which makes an upper-triangular
    basis its own factor.
    """
    count, k, d = bases.shape
    factors = np.empty((count, k, k), bases.dtype)
    transforms = np.empty((count, k, k), bases.dtype)
    scales, outcomes = np.empty(count), np.empty(count, np.int64)
    rows = np.empty((k, d), bases.dtype)
    unimodular = np.empty((k, k), bases.dtype)
    order = np.empty(k, np.uint64)
    scratch = np.empty((2, k))
    for index in range(count):
        scales[index] = _load(bases[index], reverse, rows)
        if not _triangularise(rows):
            outcomes[index] = DEPENDENT
            continue
        for i in range(k):
            order[i] = i
            for j in range(k):
                unimodular[i, j] = 0
            unimodular[i, k - 1 - i if reverse else i] = 1
        outcomes[index] = _reduce(rows, unimodular, order, scratch[0], scratch[1], delta, barrier)
        for i in range(k):
            for j in range(k):
                factors[index, i, j] = rows[order[i], j]
                transforms[index, i, j] = unimodular[order[i], j]
    return factors, scales, transforms, outcomes


@kernel()
def cancellation(basis: NDArray[Any], transform: NDArray[Any], factor: NDArray[Any]) -> float:
    """The largest ratio of the terms summed in a row of `transform @ basis` to its pivot."""
    terms, worst = np.zeros(len(basis)), 0.0
    for j in range(len(basis)):
        size = _largest(basis[j])
        for i in range(len(basis)):
            terms[i] += _size(transform[i, j]) * size
    for i in range(len(basis)):
        worst = max(worst, terms[i] / factor[i, i].real)
    return worst


@kernel(inline="always")
def _square(x: Any) -> Any:
    return x.real * x.real + x.imag * x.imag


@kernel(inline="always")
def _size(x: Any) -> Any:
    return abs(x.real) + abs(x.imag)


@kernel(fastmath={"reassoc"})
def _load(basis: NDArray[Any], reverse: bool, rows: NDArray[Any]) -> float:
    """Copy at a size near 1, and return the power of two used. A NaN spoils every entry."""
    source, copy = basis.ravel(), rows.ravel()
    total = 0.0
    for i in range(source.size):
        total += _size(source[i])
    scale = math.ldexp(1.0, -math.frexp(total)[1]) if total < np.inf else np.nan
    for i in range(source.size):
        copy[source.size - 1 - i if reverse else i] = source[i] * scale
    return scale


@kernel(fastmath={"reassoc", "contract"})
def _triangularise(rows: NDArray[Any]) -> bool:
    """Reflect the columns until `rows` is lower triangular with a positive diagonal."""
    k, d = rows.shape
    for i in range(k):
        tail = 0.0
        for j in range(i + 1, d):
            tail += _square(rows[i, j])
        head = rows[i, i]
        if tail == 0 and head.imag == 0 and head.real > _SMALLEST_PIVOT:
            continue
        length = math.sqrt(_square(head) + tail)
        if not length > _SMALLEST_PIVOT:
            return False
        size = abs(head)
        phase = head * (1 / size) if size > _SMALLEST_PIVOT else 1.0
        mirror = rows[i, i:]
        mirror[0] = head + phase * length
        weight = 1 / (length * (length + size))
        for below in range(i + 1, k):
            row = rows[below, i:]
            along = row[0] * 0.0
            for j in range(d - i):
                along += row[j] * mirror[j].conjugate()
            along *= weight
            for j in range(d - i):
                row[j] -= along * mirror[j]
            row[0] *= -phase.conjugate()
        for j in range(d - i):
            mirror[j] = 0
        mirror[0] = length
    return True


@kernel(fastmath=_FUSED)
def _reduce(
    rows: NDArray[Any],
    transform: NDArray[Any],
    order: NDArray[np.uint64],
    pivots: Reals,
    bounds: Reals,
    delta: float,
    barrier: int,
) -> int:
    """LLL in place. Position i holds row `order[i]`, so that a swap moves no data.

    `bounds` caps each row of the transform. A step that would pass 2^52 is left out.
    """
    k = len(order)
    for i in range(k):
        pivots[i] = rows[i, i].real
        bounds[i] = 1.0
    outcome = REDUCED
    i = 1
    while i < k:
        row, swap = order[np.uint64(i)], False
        for j in range(i - 1, -1, -1):
            column = np.uint64(j)
            entry, pivot = rows[row, column], pivots[column]
            if max(abs(entry.real), abs(entry.imag)) > 0.5000001 * pivot:
                multiple, other = np.rint(entry * (1 / pivot)), order[column]
                if bounds[row] + _size(multiple) * bounds[other] > _LARGEST_ENTRY:
                    bounds[row] = _largest(transform[row])
                    bounds[other] = _largest(transform[other])
                bound = bounds[row] + _size(multiple) * bounds[other]
                if bound > _LARGEST_ENTRY:
                    outcome = OVERFLOWED
                else:
                    bounds[row] = bound
                    for c in range(np.uint64(j + 1)):
                        rows[row, c] -= multiple * rows[other, c]
                    for c in range(np.uint64(k)):
                        transform[row, c] -= multiple * transform[other, c]
            if j == i - 1 and i != barrier:
                swap = _square(rows[row, column]) + pivots[np.uint64(i)] ** 2 < delta * pivot**2
                if swap:
                    break
        if swap:
            _swap(rows, order, pivots, np.uint64(i - 1), np.uint64(i))
            i = max(i - 1, 1)
        else:
            i += 1
    return outcome


@kernel()
def _largest(row: NDArray[Any]) -> float:
    largest = 0.0
    for j in range(len(row)):
        largest = max(largest, _size(row[j]))
    return largest


@kernel(inline="always")
def _swap(
    rows: NDArray[Any], order: NDArray[np.uint64], pivots: Reals, left: Any, right: Any
) -> None:
    """Exchange two neighbouring positions, and rotate their columns back to triangular."""
    short, long = order[right], order[left]
    order[left], order[right] = short, long
    length = math.sqrt(_square(rows[short, left]) + pivots[right] ** 2)
    cosine, sine = rows[short, left] * (1 / length), pivots[right] * (1 / length)
    rows[long, left] = cosine.conjugate() * pivots[left]
    pivots[left], pivots[right] = length, sine * pivots[left]
    rows[short, left], rows[short, right], rows[long, right] = length, 0, pivots[right]
    for position in range(right + np.uint64(1), np.uint64(len(order))):
        row = order[position]
        x, y = rows[row, left], rows[row, right]
        rows[row, left] = x * cosine.conjugate() + y * sine
        rows[row, right] = x * sine - y * cosine
