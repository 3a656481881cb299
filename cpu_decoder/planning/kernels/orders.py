"""Which UEs must tolerate each combination's noise, and the best order of combinations.

Ranks are taken modulo one large prime, in which -1 has a square root.
"""

import math

import numpy as np

from cpu_decoder.planning.kernels import LEAST_SINR
from lattice.common.arrays import Bools, Complexes, Ints, Reals
from lattice.common.jit import kernel

PRIME = 998_244_353
_ROOT = 911_660_635
_REACH = 12  # positions that one move may carry a combination


def residues(coefficients: Complexes) -> Ints:
    """Gaussian integers modulo the prime."""
    real, imag = coefficients.real.astype(np.int64), coefficients.imag.astype(np.int64)
    return np.ascontiguousarray((real + imag % PRIME * _ROOT) % PRIME)


@kernel()
def residue(entry: complex) -> int:
    """One Gaussian integer modulo the prime."""
    return (int(entry.real) + int(entry.imag) % PRIME * _ROOT) % PRIME


@kernel()
def eliminate(rows: Ints, priority: Ints, pivots: Ints) -> None:
    """Reduce each row in place by those before it. Its pivot is its first UE left, or -1."""
    owners = np.empty(rows.shape[1], np.int64)
    for ue in range(len(owners)):
        owners[ue] = -1
    for m in range(len(rows)):
        pivots[m] = -1
        for ue in priority:
            take, other = rows[m, ue], owners[ue]
            if take and other >= 0:
                keep = rows[other, ue]
                for j in range(len(owners)):
                    rows[m, j] = (keep * rows[m, j] - take * rows[other, j]) % PRIME
            elif take and pivots[m] < 0:
                pivots[m] = ue
        if pivots[m] >= 0:
            owners[pivots[m]] = m


@kernel()
def tolerate(rows: Ints, noise: Reals, worst: Reals) -> None:
    """Write the largest noise of the rows that hold each UE."""
    for ue in range(len(worst)):
        worst[ue] = 0.0
        for m in range(len(rows)):
            if rows[m, ue] and noise[m] > worst[ue]:
                worst[ue] = noise[m]


@kernel()
def admit(rows: Ints, noise: Reals, powers: Reals, priority: Ints, max_min: bool) -> None:
    """Reduce the rows, cancelling the frailest UEs first, and write that order of the UEs.

    For max-min the frailest have the least power, which is best for the least rate. Otherwise
    they meet the least noise, which gives each UE at least its rate without cancelling.
    """
    worst = np.empty(len(powers))
    tolerate(rows, noise, worst)
    first, second = (powers, worst) if max_min else (worst, powers)
    for ue in range(len(powers)):
        place = ue
        while place:
            other = priority[place - 1]
            if (first[other], second[other]) <= (first[ue], second[ue]):
                break
            priority[place] = other
            place -= 1
        priority[place] = ue
    eliminate(rows, priority, np.empty(len(rows), np.int64))


@kernel()
def merit(rows: Ints, noise: Reals, powers: Reals, max_min: bool) -> float:
    """The sum rate; or for max-min, minus the power that one common SINR would need."""
    worst = np.empty(len(powers))
    tolerate(rows, noise, worst)
    total = 0.0
    for ue in range(len(powers)):
        if worst[ue] > 0:
            total += _worth(powers[ue], worst[ue], max_min)
    return total


@kernel()
def _worth(power: float, noise: float, max_min: bool) -> float:
    ratio = power / noise
    if max_min:
        return -power / max(ratio - 1, LEAST_SINR * ratio)
    return math.log2(max(ratio, 1.0))


# ---- The order of combinations ----


@kernel()
def reorder(
    factors: Complexes,
    allowed: Bools,
    rows: Ints,
    powers: Reals,
    alone: Reals,
    max_min: bool,
    order: Ints,
    receivers: Ints,
) -> None:
    """Move one row at a time to its best position, with every row at its best receiver.

    `factors[..., r]` is lower triangular, and its diagonal squared holds the noises at one receiver
    in one block; r runs over the receivers of each block in turn. `allowed` (rows, receivers) says
    where a row may be decoded.
    `rows` and `powers` hold only the UEs that share a row. A row of any other UE has its power in
    `alone`, which is zero elsewhere.
    """
    count = len(rows)
    noise, trial, moved = np.empty(count), np.empty(count), np.empty(count, np.int64)
    mover, displaced = np.empty(count), np.empty(count)
    for place in range(count):
        order[place] = place
        _listen(factors, allowed[order[place]], place, noise, receivers)
    best, settled, row = _judge(rows, powers, alone, order, noise, max_min), 0, count - 1
    while settled < count:
        place = count - 1
        while order[place] != row:
            place -= 1
        goal, first, last = place, max(place - _REACH, 0), min(place + _REACH, count - 1)
        settled, row = settled + 1, (row - 1) % count
        _foresee(factors, allowed, order, place, first, last, mover, displaced)
        for position in range(first, last + 1):
            if position == place:
                continue
            for i in range(count):
                source = i + (place <= i < position) - (position < i <= place)
                moved[i], trial[i] = order[source], noise[i] if source == i else displaced[source]
            moved[position], trial[position] = order[place], mover[position]
            value = _judge(rows, powers, alone, moved, trial, max_min)
            if value > best + 1e-4:
                best, goal, settled = value, position, 0
        while place != goal:
            upper = place - (goal < place)
            place += 1 if goal > place else -1
            _exchange(factors, upper)
            order[upper], order[upper + 1] = order[upper + 1], order[upper]
            _listen(factors, allowed[order[upper]], upper, noise, receivers)
            _listen(factors, allowed[order[upper + 1]], upper + 1, noise, receivers)


@kernel(fastmath={"reassoc", "contract"})
def _foresee(
    factors: Complexes,
    allowed: Bools,
    order: Ints,
    place: int,
    first: int,
    last: int,
    mover: Reals,
    displaced: Reals,
) -> None:
    """Write the noise of row `place` at each position, and of each row once it has been passed."""
    count = factors.shape[2]
    totals, inverse = np.empty(count), np.zeros((last + 1 - place, count), np.complex128)
    moved, passed = np.empty(count), np.empty(count)
    for r in range(count):
        totals[r] = _square(factors[place, place, r])
    for i in range(place - 1, first - 1, -1):
        for r in range(count):
            total = totals[r] + _square(factors[place, i, r])
            moved[r] = total
            passed[r] = _square(factors[i, i, r]) * totals[r] / total
            totals[r] = total
        mover[i] = _least(moved, allowed[order[place]])[0]
        displaced[i] = _least(passed, allowed[order[i]])[0]
    for r in range(count):  # moving down takes a column of each factor's inverse
        totals[r], inverse[0, r] = 1, 1
    for i in range(place + 1, last + 1):
        entries = inverse[i - place]
        for j in range(place, i):
            for r in range(count):
                entries[r] -= factors[i, j, r] * inverse[j - place, r]
        for r in range(count):
            size = _square(factors[i, i, r])
            entries[r] *= factors[i, i, r].conjugate() * (1 / size)
            total = totals[r] + _square(entries[r])
            moved[r] = _square(factors[place, place, r]) / total
            passed[r] = size * total / totals[r]
            totals[r] = total
        mover[i] = _least(moved, allowed[order[place]])[0]
        displaced[i] = _least(passed, allowed[order[i]])[0]


@kernel()
def _square(entry: complex) -> float:
    return entry.real * entry.real + entry.imag * entry.imag + 1e-300


@kernel()
def _judge(
    rows: Ints, powers: Reals, alone: Reals, order: Ints, noise: Reals, max_min: bool
) -> float:
    """`merit`, in bits, of the rows in an order; `noise` is given in that order."""
    ues = len(powers)
    reduced, mixed, count, total = np.empty((ues, ues), np.int64), np.empty(ues), 0, 0.0
    for m in range(len(order)):
        if alone[order[m]]:
            total += _worth(alone[order[m]], noise[m], max_min)
        elif count < ues:
            for ue in range(ues):
                reduced[count, ue] = rows[order[m], ue]
            mixed[count], count = noise[m], count + 1
    admit(reduced[:count], mixed, powers, np.empty(ues, np.int64), max_min)
    total += merit(reduced[:count], mixed, powers, max_min)
    return -math.log2(-total) if max_min else total


@kernel()
def _listen(factors: Complexes, allowed: Bools, place: int, noise: Reals, receivers: Ints) -> None:
    each = np.empty(factors.shape[2])
    for r in range(len(each)):
        each[r] = _square(factors[place, place, r])
    noise[place], receivers[place] = _least(each, allowed)


@kernel()
def _least(noise: Reals, allowed: Bools) -> tuple[float, int]:
    """The least geometric mean over the blocks at any allowed receiver, and that receiver."""
    count, least, best = len(allowed), math.inf, 0
    blocks = len(noise) // count
    for receiver in range(count):
        if allowed[receiver]:
            mean = noise[receiver]
            if blocks > 1:
                logs = 0.0
                for block in range(blocks):
                    logs += math.log(noise[block * count + receiver])
                mean = math.exp(logs / blocks)
            if mean < least:
                least, best = mean, receiver
    return least, best


@kernel(fastmath={"contract"})
def _exchange(factors: Complexes, i: int) -> None:
    """Exchange rows i and i + 1 of each factor, and rotate it back to triangular."""
    count = factors.shape[2]
    cosines, sines = np.empty(count, np.complex128), np.empty(count, np.complex128)
    for j in range(i + 2):
        for r in range(count):
            factors[i, j, r], factors[i + 1, j, r] = factors[i + 1, j, r], factors[i, j, r]
    for r in range(count):
        x, y = factors[i, i, r], factors[i, i + 1, r]
        scale = 1 / math.sqrt(_square(x) + _square(y))
        cosines[r], sines[r] = x * scale, y * scale
    for m in range(i, len(factors)):
        for r in range(count):
            x, y = factors[m, i, r], factors[m, i + 1, r]
            factors[m, i, r] = x * cosines[r].conjugate() + y * sines[r].conjugate()
            factors[m, i + 1, r] = y * cosines[r] - x * sines[r]
    for r in range(count):
        factors[i, i + 1, r] = 0
