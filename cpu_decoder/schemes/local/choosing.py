"""Choose who decodes what, for a guess at the powers, the scales and the rates.

Knowing more never hurts an AP, so each simply decodes its row of the least ratio, again and again.
The AP whose next row has the least ratio of all goes first, until the rows determine every UE. For
one common rate this gives the highest that these powers allow, as far as LLL finds the best rows.
"""

import math
from typing import NamedTuple

import numpy as np

from cpu_decoder.planning.kernels.orders import PRIME, residue
from cpu_decoder.schemes.local.algebra import square
from cpu_decoder.schemes.local.cells import RATE, Cells, Chains
from cpu_decoder.schemes.local.listening import decode, listen
from lattice.common.arrays import Bools, Complexes, Ints, Reals
from lattice.common.jit import kernel, subroutine

_LARGEST = 2.0**16  # of a coefficient


class _Decoded(NamedTuple):
    """The rows that the APs have decoded so far."""

    rows: Complexes  # (room, UEs)
    aps: Ints
    misses: Reals  # the nats by which each is too noisy for the guess
    loads: Reals  # the highest rate in each, which it takes to forward it
    news: Ints  # (room, UEs) what the forwarded rows do not determine of each, mod a prime
    waiting: Bools  # whether it has news, and is not forwarded
    forwarded: Bools


@kernel()
def choose(
    cells: Cells, point: Reals, order: Ints, handicaps: Reals, width: int
) -> tuple[Chains, float]:
    """The rows, and the nats by which they miss the rates. That is infinite if there are none.

    `order` lists the UEs that send, the most tolerant first. `handicaps` (APs,) multiply the
    ratios, and a row mixes at most `width` of the words that its AP does not know.
    """
    aps, work = listen(cells, point, order, handicaps, width)
    (count, most), ues = aps.priors.shape, point.shape[1]
    room = count * most
    decoded = _Decoded(
        rows=np.zeros((room, ues), np.complex128),
        aps=np.empty(room, np.int64),
        misses=np.empty(room),
        loads=np.zeros(room),
        news=np.empty((room, ues), np.int64),
        waiting=np.zeros(room, np.bool_),
        forwarded=np.zeros(room, np.bool_),
    )
    sent, loads, labels = np.empty(ues, np.int64), np.zeros(count), np.zeros(count)
    known = rank = 0
    worst, total = -math.inf, 0.0
    while rank < len(order):
        ap, best, miss = 0, -1, math.inf
        for other in range(count):
            if aps.ratios[other] < aps.ratios[ap]:
                ap = other
        for row in range(known):
            # An AP that is full shares out what it lacks among its labels.
            at = decoded.aps[row]
            lacking = (loads[at] + decoded.loads[row] - cells.ap_limits[at]) / (labels[at] + 1)
            if decoded.waiting[row] and max(decoded.misses[row], lacking) < miss:
                best, miss = row, max(decoded.misses[row], lacking)
        next_miss = math.log(aps.ratios[ap])
        if best >= 0 and miss <= next_miss:
            _forward(decoded, best, known)
            loads[decoded.aps[best]] += decoded.loads[best]
            labels[decoded.aps[best]] += 1
            sent[rank], rank = best, rank + 1
            worst, total = max(worst, miss), total + miss
        elif next_miss < math.inf:
            decoded.aps[known], decoded.misses[known] = ap, next_miss
            decode(aps, ap, work, decoded.rows[known])
            if not _enter(decoded, known, point[RATE], sent[:rank]):
                break
            known += 1
        else:
            break
    miss = worst if cells.max_min else total / len(order)
    return _needed(decoded, known, count), miss if rank == len(order) else math.inf


@subroutine()
def _enter(decoded: _Decoded, row: int, rates: Reals, sent: Ints) -> bool:
    """Work out a new row's load and news. It fails if a coefficient is too large."""
    for ue, coefficient in enumerate(decoded.rows[row]):
        if square(coefficient) > _LARGEST**2:
            return False
        decoded.news[row, ue] = residue(coefficient)
        if coefficient != 0:
            decoded.loads[row] = max(decoded.loads[row], rates[ue])
    for other in sent:
        _cancel(decoded.news[row], decoded.news[other])
    decoded.waiting[row] = _first_ue(decoded.news[row]) >= 0
    return True


@subroutine()
def _forward(decoded: _Decoded, row: int, known: int) -> None:
    decoded.forwarded[row], decoded.waiting[row] = True, False
    for other in range(known):
        if decoded.waiting[other]:
            _cancel(decoded.news[other], decoded.news[row])
            decoded.waiting[other] = _first_ue(decoded.news[other]) >= 0


@subroutine()
def _needed(decoded: _Decoded, known: int, aps: int) -> Chains:
    """Each AP's rows, up to the last that it forwards."""
    ends, places, count = np.zeros(aps, np.int64), np.empty(known, np.int64), 0
    for row in range(known):
        if decoded.forwarded[row]:
            ends[decoded.aps[row]] = row + 1
    for ap in range(aps):
        for row in range(ends[ap]):
            if decoded.aps[row] == ap:
                places[count] = row
                count += 1
    ues = decoded.rows.shape[1]
    rows = np.empty((count, ues), np.complex128)
    chains = Chains(rows, np.empty(count, np.int64), np.empty(count, np.bool_))
    for i, row in enumerate(places[:count]):
        chains.aps[i], chains.forwarded[i] = decoded.aps[row], decoded.forwarded[row]
        for ue in range(ues):
            rows[i, ue] = decoded.rows[row, ue]
    return chains


@subroutine()
def _first_ue(row: Ints) -> int:
    for ue in range(len(row)):
        if row[ue]:
            return ue
    return -1


@subroutine()
def _cancel(row: Ints, other: Ints) -> None:
    """Take the first UE of `other` out of `row`."""
    pivot = _first_ue(other)
    take, keep = row[pivot], other[pivot]
    if take:
        for ue in range(len(row)):
            row[ue] = (keep * row[ue] - take * other[ue]) % PRIME
