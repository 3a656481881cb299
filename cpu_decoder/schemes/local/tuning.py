"""Find the best point of a `Program`, by an interior-point method.

The problem is not convex, so the result is a local optimum. Steps are damped where the noises
stray from their tangents.
"""

import math

import numpy as np

from cpu_decoder.schemes.local.cells import PHASE, POWER, RATE, SCALE, Cells, Chains
from cpu_decoder.schemes.local.interior_point import (
    Constraints,
    advance,
    empty_constraints,
    newton_step,
)
from cpu_decoder.schemes.local.program import LOAD, Program, program_of
from cpu_decoder.schemes.local.response import respond
from lattice.common.arrays import Bools, Ints, Reals
from lattice.common.jit import kernel, subroutine

_SLACK = 0.15  # nats, at which every constraint starts or beyond
_CENTRING = 0.25  # the share of the duality gap that a step leaves
_LONGEST = (2.0, 0.6, 0.6)  # of a step in a power, a scale and a phase
_DAMPING = 0.02
_SURPRISE = 0.3  # nats by which a step may break a constraint that it should have kept


@kernel()
def tune(
    cells: Cells,
    chains: Chains,
    start: Reals,
    order: Ints,
    phases: bool,
    steps: int,
    tolerance: float,
    bar: float,
) -> tuple[float, Reals]:
    """The least or the summed rate at the best point, and that point.

    It stops within the share `tolerance` of the optimum, or once that is sure to be below `bar`.
    """
    program = program_of(cells, chains, start, order)
    z, gain, terms = program.start, program.gain, program.terms
    (count, ues), size = chains.rows.shape, len(z)
    point, free = z[: LOAD * ues].reshape(LOAD, ues), np.ones(size, np.bool_)
    for ue in range(ues):
        free[SCALE * ues + ue] = program.mixed[ue]
        free[PHASE * ues + ue] = program.mixed[ue] and phases
    # The curved terms of the constraints, their slopes, and the sum of the duals on each.
    curved, slopes = np.zeros(count + 2), np.zeros((count + 2, RATE * ues))
    prices, hessian, step = np.zeros(count + 2), np.zeros((size, size)), np.empty(size)
    state = empty_constraints(len(terms), size)
    for term in terms:
        prices[term] += 1 / count / len(order)

    _spend(cells, point, order)
    respond(cells, chains, point, prices, curved, slopes, hessian)
    # The size of a rate, to which slacks and tolerances are relative.
    unit = min(max(abs(_settle(program, order, curved, cells.max_min, True)), 1e-9), 1.0)
    summed = 1 if cells.max_min else len(order)  # the program has the mean rate, not the sum
    damping, moved, taken, too_long = _DAMPING * unit / len(order), 0.0, 0.0, False
    for turn in range(steps):
        for i in range(size):
            for k in range(i, size):
                hessian[i, k] = 0
        respond(cells, chains, point, prices, curved, slopes, hessian)
        curved[count] = _total_power(point, slopes[count])
        _bend_powers(prices, slopes, hessian)
        _linearise(program, curved, slopes, free, state)
        if turn == 0:
            _centre(state, terms, count, unit)
        strayed, surprise = _departures(state)
        if surprise > _SURPRISE * unit:
            advance(state, z, step, -0.6 * taken, 0.0)
            taken, damping = 0.4 * taken, 2 * damping
            continue
        gap, violated = _accept(state)
        hopeless = (_dot(gain, z) + 4 * (gap + strayed) + moved) * summed < bar
        if turn > 2 and (hopeless or max(gap, violated, moved) < tolerance * unit):
            break

        if turn > 0:
            damping *= 3 if too_long or strayed > max(moved, gap) else 0.5
        for i in range(size):
            hessian[i, i] += damping if i < RATE * ues else 1e-9
        barrier = max(_CENTRING * gap, 0.1 * violated, 0.3 * tolerance * unit) / len(terms)
        taken, dual = newton_step(state, gain, hessian, free, barrier, step)
        moved, too_long = abs(_dot(gain, step)), False
        if not moved < math.inf:
            break
        for i in range(RATE * ues):
            allowed = _LONGEST[i // ues] / (abs(step[i]) + 1e-300)
            taken, too_long = min(taken, allowed), too_long or allowed < 1
        advance(state, z, step, taken, dual)
        for term in range(count + 2):
            prices[term] = 0
        for j, term in enumerate(terms):
            prices[term] += state.duals[j]

    _spend(cells, point, order)
    respond(cells, chains, point, prices, curved, slopes, hessian)
    return _settle(program, order, curved, cells.max_min, False) * summed, point


@subroutine()
def _linearise(
    program: Program, curved: Reals, slopes: Reals, free: Bools, state: Constraints
) -> None:
    """Write each constraint's excess, and its slopes by the free variables."""
    matrix, z = program.matrix, program.start
    for j, term in enumerate(program.terms):
        excess, filled = curved[term] - program.bounds[j], 0
        for i in range(len(z)):
            excess += matrix[j, i] * z[i] if matrix[j, i] else 0.0
            slope = matrix[j, i] + (slopes[term, i] if i < slopes.shape[1] else 0.0)
            if slope != 0 and free[i]:
                state.slopes[j, filled], state.variables[j, filled] = slope, i
                filled += 1
        state.excess[j], state.filled[j] = excess, filled


@subroutine()
def _centre(state: Constraints, terms: Ints, budget_term: int, unit: float) -> None:
    """The first slacks and duals, with the same product for every constraint."""
    for j, term in enumerate(terms):
        least = _SLACK if term == budget_term else _SLACK * unit
        state.slacks[j], state.foreseen[j] = max(-state.excess[j], least), state.excess[j]
        state.duals[j] = 2 * _SLACK * unit / (len(terms) * state.slacks[j])


@subroutine()
def _departures(state: Constraints) -> tuple[float, float]:
    """How far the constraints left their tangents: priced, and the most that one was broken."""
    strayed = surprise = 0.0
    for j, excess in enumerate(state.excess):
        strayed += state.duals[j] * abs(excess - state.foreseen[j])
        surprise = max(surprise, excess - max(state.foreseen[j], 0.0))
    return strayed, surprise


@subroutine()
def _accept(state: Constraints) -> tuple[float, float]:
    """Go on from here. It returns the duality gap, and the priced sum of the violations."""
    gap = violated = 0.0
    for j, excess in enumerate(state.excess):
        state.slacks[j], state.foreseen[j] = max(state.slacks[j], -excess), excess
        gap += state.duals[j] * state.slacks[j]
        violated += state.duals[j] * max(excess, 0.0)
    return gap, violated


@subroutine()
def _dot(first: Reals, second: Reals) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@subroutine()
def _total_power(point: Reals, shares: Reals) -> float:
    """Its logarithm. Each UE's share of it is written."""
    total = 0.0
    for ue in range(point.shape[1]):
        shares[ue] = math.exp(point[POWER, ue])
        total += shares[ue]
    for ue in range(point.shape[1]):
        shares[ue] /= total
    return math.log(total)


@subroutine()
def _spend(cells: Cells, point: Reals, order: Ints) -> None:
    """Scale all powers to the nearest limit. A common gain raises every rate, and no load."""
    over = _total_power(point, np.empty(point.shape[1])) - cells.budget
    for ue in order:
        over = max(over, point[POWER, ue] - cells.caps[ue])
    for ue in order:
        point[POWER, ue] -= over


@subroutine(fastmath={"reassoc", "contract"})
def _bend_powers(prices: Reals, slopes: Reals, hessian: Reals) -> None:
    """With fixed equalisers a noise is a sum of powers, and its slopes are their shares of it."""
    ues = slopes.shape[1] // RATE
    for row in range(len(prices) - 1):
        for i in range(ues):
            priced = prices[row] * slopes[row, i]
            hessian[i, i] += priced
            for k in range(i, ues):
                hessian[i, k] -= priced * slopes[row, k]


@subroutine()
def _settle(program: Program, order: Ints, noise: Reals, max_min: bool, first: bool) -> float:
    """Make the rates decodable, and return their least or mean, less any load beyond a limit.

    At `first` it also sets the loads to what those rates need.
    """
    _, matrix, terms, bounds, z, holds, _, has_loads = program
    (count, ues), least, mean = holds.shape, math.inf, 0.0
    for ue in order:
        top = z[POWER * ues + ue] + 2 * z[SCALE * ues + ue]
        rate = z[RATE * ues + ue] if has_loads else math.inf
        for row in range(count):
            if holds[row, ue]:
                rate = min(rate, top - noise[row])
        z[RATE * ues + ue], least, mean = rate, min(least, rate), mean + rate / len(order)
    z[-1], beyond = least * max_min, 0.0
    for j in range(len(terms)):
        excess = -bounds[j]
        for i in range(len(z)):
            excess += matrix[j, i] * z[i] if matrix[j, i] else 0.0
        for i in range(LOAD * ues, len(z) - 1):
            if matrix[j, i] < 0 and first:
                z[i] += max(excess, 0.0)
            elif matrix[j, i] and not first:
                beyond = max(beyond, excess)
    return (least if max_min else mean) - beyond
