"""The best powers, scales and rates for given rows, as a linear program in the rows' log noises.

The variables are a point, then the load of each forwarded row, then the least rate. No UE's floor
may lie under the noise of a row that holds it.
"""

import math
from typing import NamedTuple

import numpy as np

from cpu_decoder.planning.kernels.orders import eliminate, residue
from cpu_decoder.schemes.local.cells import POWER, RATE, SCALE, Cells, Chains
from lattice.common.arrays import Bools, Ints, Reals
from lattice.common.jit import subroutine

# Labels are longer than messages where the UEs of a row lie at different levels. The scheme is
# for a lean fronthaul, so the search allows them at most this many times the sum rate.
MOST_LOAD = 1.07
LOAD = RATE + 1
_TIE = 1e-3  # the weight of the mean rate beside the least


class Program(NamedTuple):
    """Maximise gain @ z, with matrix @ z + curved[terms] <= bounds.

    `curved` is each row's log noise, then the logarithm of the total power, then zero.
    """

    gain: Reals
    matrix: Reals
    terms: Ints
    bounds: Reals
    start: Reals  # the variables, whose loads are still to be set
    holds: Bools  # (rows, UEs), once the AP's earlier rows are cancelled
    mixed: Bools  # (UEs,)
    has_loads: bool  # or else every rate can be as high as is decodable


@subroutine()
def program_of(cells: Cells, chains: Chains, point: Reals, order: Ints) -> Program:
    """`order` lists the UEs that send, the most tolerant first."""
    (count, ues), on = chains.rows.shape, len(order)
    holds, needs = _holds(chains, order), _needs(chains, order)
    mixed, lowest = np.zeros(ues, np.bool_), np.zeros((count, ues), np.bool_)
    most, mixes = 4 * ues + 2, False  # constraints; whether any row mixes
    for row in range(count):
        size = needed = 0
        for ue in order:
            size += chains.rows[row, ue] != 0
            needed += needs[row, ue]
            most += holds[row, ue]
        for ue in order:
            present = chains.rows[row, ue] != 0
            mixed[ue] |= present and size > 1
            # A label need not reach below the floors of the UEs in it, nor of those that need it.
            lowest[row, ue] = present if size <= needed else needs[row, ue]
        most += needed * min(size, needed)
        mixes |= size > 1

    least = (LOAD + 1) * ues
    matrix, bounds = np.zeros((most, least + 1)), np.zeros(most)
    terms, gain, start = np.empty(most, np.int64), np.zeros(least + 1), np.zeros(least + 1)
    for j in range(most):
        terms[j] = count + 1
    for j in range(LOAD * ues):
        start[j] = point[j // ues, j % ues]
    gain[least], j = cells.max_min, 0
    for ue in order:
        gain[RATE * ues + ue] = (_TIE if cells.max_min else 1.0) / on
        for row in range(count):
            if holds[row, ue]:  # noise <= floor
                _add_floor(matrix[j], ue, -1.0)
                terms[j] = row
                j += 1
        # least <= rate, or for the sum rate 0 <= rate
        matrix[j, RATE * ues + ue], matrix[j, least] = -1, gain[least]
        j += 1
        if cells.caps[ue] < cells.budget:
            matrix[j, POWER * ues + ue], bounds[j] = 1, cells.caps[ue]
            j += 1
    if cells.budget < math.inf:
        terms[j], bounds[j] = count, cells.budget
        j += 1
    has_loads = mixes or cells.total_limit < math.inf
    for ap in chains.aps:
        has_loads |= cells.ap_limits[ap] < math.inf
    if has_loads:
        j = _add_loads(cells, chains, order, needs, lowest, matrix, bounds, j, mixes)
    return Program(gain, matrix[:j], terms[:j], bounds[:j], start, holds, mixed, has_loads)


@subroutine()
def _add_loads(
    cells: Cells,
    chains: Chains,
    order: Ints,
    needs: Bools,
    lowest: Bools,
    matrix: Reals,
    bounds: Reals,
    j: int,
    mixes: bool,
) -> int:
    """Write the constraints on loads from line `j` on, and return the next free line.

    A load spans from the floors of the `lowest` UEs to the top of each UE that needs the row.
    """
    ues, load, ap, own = needs.shape[1], LOAD * needs.shape[1], -1, 0
    for row in range(len(needs)):
        if not chains.forwarded[row]:
            continue
        if cells.ap_limits[chains.aps[row]] < math.inf:
            if chains.aps[row] != ap:
                ap, own, bounds[j] = chains.aps[row], j, cells.ap_limits[chains.aps[row]]
                j += 1
            matrix[own, load] = 1
        for upper in order:
            for lower in order:
                if needs[row, upper] and lowest[row, lower]:
                    matrix[j, POWER * ues + upper], matrix[j, SCALE * ues + upper] = 1, 2
                    _add_floor(matrix[j], lower, -1.0)
                    matrix[j, load] = -1
                    j += 1
        load += 1
    if cells.total_limit < math.inf:
        for each in range(LOAD * ues, load):
            matrix[j, each], bounds[j] = 1 / len(order), cells.total_limit / len(order)
        j += 1
    if mixes:
        for i, ue in enumerate(order):
            matrix[j, LOAD * ues + i] = 1 / len(order)
            matrix[j, RATE * ues + ue] = -MOST_LOAD / len(order)
        j += 1
    return j


@subroutine()
def _add_floor(line: Reals, ue: int, sign: float) -> None:
    ues = len(line) // (LOAD + 1)
    line[POWER * ues + ue] += sign
    line[SCALE * ues + ue] += 2 * sign
    line[RATE * ues + ue] -= sign


@subroutine()
def _holds(chains: Chains, order: Ints) -> Bools:
    """The UEs left in each row once its AP has cancelled the frailest that it can."""
    (count, ues), start = chains.rows.shape, 0
    reduced, holds = np.empty((count, ues), np.int64), np.empty((count, ues), np.bool_)
    frail_first, pivots = np.empty(len(order), np.int64), np.empty(count, np.int64)
    for i in range(len(order)):
        frail_first[i] = order[len(order) - 1 - i]
    for row in range(count):
        for ue in range(ues):
            reduced[row, ue] = residue(chains.rows[row, ue])
        if row + 1 == count or chains.aps[row + 1] != chains.aps[row]:
            eliminate(reduced[start : row + 1], frail_first, pivots)
            start = row + 1
    for row in range(count):
        for ue in range(ues):
            holds[row, ue] = reduced[row, ue] != 0
    return holds


@subroutine()
def _needs(chains: Chains, order: Ints) -> Bools:
    """(rows, UEs): whether the CPU takes a row to solve for a UE."""
    (count, ues), on = chains.rows.shape, len(order)
    # The forwarded rows beside a record of each, and under them the UEs alone.
    system, places, i = np.zeros((2 * on, ues + on), np.int64), np.empty(on, np.int64), 0
    for row in range(count):
        if chains.forwarded[row]:
            for ue in order:
                system[i, ue] = residue(chains.rows[row, ue])
            system[i, ues + i], system[on + i, order[i]], places[i] = 1, 1, row
            i += 1
    eliminate(system, order, np.empty(2 * on, np.int64))
    needs = np.zeros((count, ues), np.bool_)
    for i in range(on):
        for k in range(on):
            needs[places[k], order[i]] = system[on + i, ues + k] != 0
    return needs
