"""Choose who decodes what, for a guess at the powers, the scales and the rates.

A row's *ratio* is its noise over the noise that its UEs tolerate. Knowing more never hurts an AP,
so each simply decodes its row of the least ratio, again and again. The AP whose next row has the
least ratio of all goes first, until the rows determine every UE. For one common rate this gives
the highest that these powers allow, as far as LLL finds the best rows.
"""

import math

import numpy as np

from cpu_decoder.planning.kernels.greedy import extend_reduced, lowest, split_off
from cpu_decoder.planning.kernels.orders import PRIME, residue
from cpu_decoder.schemes.local.algebra import noise_root, square
from cpu_decoder.schemes.local.cells import PHASE, POWER, RATE, SCALE, Cells
from lattice.common.arrays import Bools, Complexes, Ints, Reals
from lattice.common.jit import kernel

_LARGEST = 2.0**16  # of a coefficient


@kernel()
def choose(
    cells: Cells, point: Reals, order: Ints, handicaps: Reals, width: int
) -> tuple[Complexes, Ints, Bools, float]:
    """The fields of `Chains`, and by how many nats they miss the rates. No rows if there are none.

    `order` lists the UEs that send, the most tolerant first. `handicaps` (APs,) multiply the
    ratios, and a row mixes at most `width` of the words that its AP does not know.
    """
    (count, blocks, antennas, ues), most = cells.heard.shape, 1
    powers, amplitudes = np.zeros(ues), np.zeros(ues, np.complex128)
    tolerances = np.empty(ues)
    for ue in order:
        powers[ue] = math.exp(point[POWER, ue])
        size = math.sqrt(powers[ue]) * math.exp(point[SCALE, ue])
        amplitudes[ue] = complex(
            size * math.cos(point[PHASE, ue]), size * math.sin(point[PHASE, ue])
        )
        tolerances[ue] = size * size * math.exp(-point[RATE, ue])
    members, sizes = np.empty((count, ues), np.int64), np.zeros(count, np.int64)
    for ap in range(count):
        for ue in order:
            members[ap, sizes[ap]] = ue
            sizes[ap] += cells.listed[ap, ue]
        most = max(most, sizes[ap])

    # At each AP, `left[live]` is a basis of the words that it does not know, the most tolerant
    # first, and `errors` holds what it cannot tell of each, block after block.
    left = np.zeros((count, most, most), np.complex128)
    errors = np.zeros((count, most, blocks * most), np.complex128)
    live, unknown = np.empty((count, most), np.int64), np.empty(count, np.int64)
    limits, priors = np.empty((count, most)), np.empty((count, most))
    steps, ratios = np.zeros((count, most), np.complex128), np.empty(count)
    seen = np.empty(blocks * most, np.complex128)
    root, gains = (
        np.empty((antennas, antennas), np.complex128),
        np.empty((antennas, most), np.complex128),
    )
    scratch = (
        np.empty((2, width, blocks * most), np.complex128),
        np.empty((width + 1, width), np.complex128),
        np.empty((2, width)),
        np.empty(width + 1, np.int64),
        np.empty(most),
    )
    for ap in range(count):
        unknown[ap] = sizes[ap]
        for i in range(sizes[ap]):
            ue = members[ap, i]
            live[ap, i], left[ap, i, i] = i, 1
            limits[ap, i], priors[ap, i] = tolerances[ue] / handicaps[ap], square(amplitudes[ue])
        _listen(
            cells, ap, members[ap, : sizes[ap]], powers, amplitudes, errors[ap], root, gains, seen
        )
        own = live[ap, : unknown[ap]]
        ratios[ap] = _propose(errors[ap], own, limits[ap], priors[ap], steps[ap], scratch)

    # The decoded rows. `fresh` is what the forwarded ones do not determine of each, mod a prime.
    room = count * most
    places, at, levels = np.empty(room + 1, np.int64), np.empty(room, np.int64), np.empty(room)
    rows, fresh = np.empty((room, ues), np.complex128), np.empty((room, ues), np.int64)
    rates, forwarded = np.empty(room), np.zeros(room, np.bool_)
    waiting, solved, pivots = (
        np.empty(room, np.int64),
        np.empty(ues, np.int64),
        np.empty(ues, np.int64),
    )
    loads, shares, last = np.zeros(count), np.ones(count), np.zeros(count, np.int64)
    decoded = waiters = rank = 0
    worst, total = -math.inf, 0.0
    while rank < len(order):
        ap, pick, cost = 0, -1, math.inf
        for other in range(count):
            if ratios[other] < ratios[ap]:
                ap = other
        for i in range(waiters):
            # An AP that is full shares out what it lacks among its rows.
            row = waiting[i]
            lacking = (loads[at[row]] + rates[row] - cells.ap_limits[at[row]]) / shares[at[row]]
            if max(levels[row], lacking) < cost:
                pick, cost = row, max(levels[row], lacking)
        level = math.log(ratios[ap])
        if pick >= 0 and cost <= level:
            ap, forwarded[pick], solved[rank], pivots[rank] = (
                at[pick],
                True,
                pick,
                _first(fresh[pick]),
            )
            loads[ap], shares[ap] = loads[ap] + rates[pick], shares[ap] + 1
            last[ap], worst, total = max(last[ap], pick + 1), max(worst, cost), total + cost
            before, waiters = waiters, 0
            for row in waiting[:before]:
                if row != pick:
                    _reduce(fresh[row], fresh[pick], pivots[rank])
                    waiting[waiters] = row
                    waiters += _first(fresh[row]) >= 0
            rank += 1
            continue
        if not level < math.inf:
            return rows[:0], at[:0], forwarded[:0], math.inf
        own = live[ap, : unknown[ap]]
        place = split_off(steps[ap], own, left[ap], errors[ap : ap + 1])
        new, at[decoded], levels[decoded], rates[decoded] = own[place], ap, level, 0.0
        for ue in range(ues):
            rows[decoded, ue], fresh[decoded, ue] = 0, 0
        for i in range(sizes[ap]):
            if left[ap, new, i] != 0:
                ue = members[ap, i]
                rows[decoded, ue], fresh[decoded, ue] = left[ap, new, i], residue(left[ap, new, i])
                rates[decoded] = max(rates[decoded], point[RATE, ue])
                if square(left[ap, new, i]) > _LARGEST**2:
                    return rows[:0], at[:0], forwarded[:0], math.inf
        for i in range(rank):
            _reduce(fresh[decoded], fresh[solved[i]], pivots[i])
        waiting[waiters] = decoded
        waiters += _first(fresh[decoded]) >= 0
        decoded += 1
        unknown[ap] -= 1
        for i in range(place, unknown[ap]):
            live[ap, i], limits[ap, i] = live[ap, i + 1], limits[ap, i + 1]
        own = live[ap, : unknown[ap]]
        for j in range(len(seen)):
            seen[j] = errors[ap, new, j]
        for block in range(blocks):
            _observe(errors[ap], sizes[ap], seen, block * most, 0.0)
        following = _propose(errors[ap], own, limits[ap], priors[ap], steps[ap], scratch)
        ratios[ap] = max(ratios[ap], following)

    kept = 0
    for ap in range(count):
        for row in range(last[ap]):
            places[kept] = row
            kept += at[row] == ap
    taken = np.empty((kept, ues), np.complex128), np.empty(kept, np.int64), np.empty(kept, np.bool_)
    for i in range(kept):
        taken[1][i], taken[2][i] = at[places[i]], forwarded[places[i]]
        for ue in range(ues):
            taken[0][i, ue] = rows[places[i], ue]
    return taken[0], taken[1], taken[2], worst if cells.max_min else total / rank


@kernel()
def _listen(
    cells: Cells,
    ap: int,
    members: Ints,
    powers: Reals,
    amplitudes: Complexes,
    errors: Complexes,
    root: Complexes,
    gains: Complexes,
    seen: Complexes,
) -> None:
    """Write what an AP cannot tell of each of its UEs. The other UEs count as noise."""
    (_, blocks, antennas, ues), most = cells.heard.shape, len(errors)
    heard = cells.heard[ap]
    for block in range(blocks):
        for i in range(antennas):
            for j in range(i + 1):
                root[i, j] = 0
                for ue in range(ues):
                    if not cells.listed[ap, ue]:
                        root[i, j] += (
                            powers[ue] * heard[block, i, ue] * heard[block, j, ue].conjugate()
                        )
        noise_root(cells, ap, powers, root)
        start = block * most
        for k, ue in enumerate(members):
            errors[k, start + k] = amplitudes[ue]
            per_word = powers[ue] ** 0.5 / amplitudes[ue]
            for i in range(antennas):
                gain = heard[block, i, ue] * per_word
                for j in range(i):
                    gain -= root[i, j] * gains[j, k]
                gains[i, k] = gain * (1 / root[i, i].real)
        for i in range(antennas):
            for j in range(start, start + most):
                seen[j] = 0
                for k in range(len(members)):
                    seen[j] += gains[i, k] * errors[k, j]
            _observe(errors, len(members), seen, start, 1.0)


@kernel(fastmath={"reassoc", "contract"})
def _observe(errors: Complexes, count: int, seen: Complexes, start: int, noise: float) -> None:
    """Update one block's errors for one more observation, by Potter's square-root filter."""
    stop, power = start + len(errors), noise + 1e-300
    for j in range(start, stop):
        power += square(seen[j])
    factor = 1 / (power + math.sqrt(power * noise))
    for k in range(count):
        along = 0j
        for j in range(start, stop):
            along += errors[k, j] * seen[j].conjugate()
        along *= factor
        for j in range(start, stop):
            errors[k, j] -= along * seen[j]


@kernel()
def _propose(
    errors: Complexes,
    live: Ints,
    limits: Reals,
    priors: Reals,
    step: Complexes,
    scratch: tuple[Complexes, Complexes, Reals, Ints, Reals],
) -> float:
    """Write an AP's best next row as a combination of the `live` words, and return its ratio."""
    work, transform, lengths, picked, shares = scratch
    size, most, width = len(live), len(errors), work.shape[1]
    best, alone = math.inf, 0
    for i in range(size):
        noise = _noise(errors[live[i]], most)
        step[i], shares[i] = 0, noise / priors[live[i]]
        if noise < best * limits[i]:
            best, alone = noise / limits[i], i
    step[alone] = 1
    if min(size, width) < 2:
        return best
    if errors.shape[1] > most:
        _level_blocks(errors, live[alone])
    for top in range(lowest(shares[:size], width, picked)):
        extend_reduced(errors[live[picked[top]]], top, work, transform, lengths)
        for i in range(top + 1):
            if transform[i, top] != 0:
                ratio = _noise(work[0, i], most) / limits[picked[top]]
                if ratio < 0.999 * best:
                    best = ratio
                    for j in range(size):
                        step[j] = 0
                    for j in range(top + 1):
                        step[picked[j]] = transform[i, j]
    return best


@kernel(fastmath={"reassoc", "contract"})
def _noise(error: Complexes, most: int) -> float:
    """The geometric mean over the blocks of an error's power."""
    logarithms, blocks = 0.0, len(error) // most
    for block in range(blocks):
        power = 1e-300
        for j in range(block * most, (block + 1) * most):
            power += square(error[j])
        if blocks == 1:
            return power
        logarithms += math.log(power)
    return math.exp(logarithms / blocks)


@kernel()
def _level_blocks(errors: Complexes, word: int) -> None:
    """Scale the blocks so that one word's noise is the same in all. No geometric mean changes.

    LLL works on the sum over the blocks, which then stands in for that mean.
    """
    most = len(errors)
    mean = _noise(errors[word], most)
    for start in range(0, errors.shape[1], most):
        factor = math.sqrt(mean / _noise(errors[word, start : start + most], most))
        for k in range(most):
            for j in range(start, start + most):
                errors[k, j] *= factor


@kernel()
def _first(row: Ints) -> int:
    for ue in range(len(row)):
        if row[ue]:
            return ue
    return -1


@kernel()
def _reduce(row: Ints, other: Ints, pivot: int) -> None:
    take, keep = row[pivot], other[pivot]
    if take:
        for ue in range(len(row)):
            row[ue] = (keep * row[ue] - take * other[ue]) % PRIME
