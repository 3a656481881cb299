"""Solve a `Program` by a primal-dual interior-point method (Nocedal and Wright, 2006, ch. 19).

The problem is not convex, so the result is a local optimum. Steps are damped where the noises
stray from their tangents.
"""

import math

import numpy as np

from cpu_decoder.schemes.local.algebra import solve_definite
from cpu_decoder.schemes.local.cells import PHASE, POWER, RATE, SCALE, Cells, Chains
from cpu_decoder.schemes.local.program import LOAD, Program, program_of
from cpu_decoder.schemes.local.response import respond
from lattice.common.arrays import Ints, Reals
from lattice.common.jit import kernel

_SLACK = 0.15  # nats, at which every constraint starts or beyond
_CENTRING = 0.25  # the share of the duality gap that a step leaves
_TO_BOUNDARY = 0.98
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
    gain, matrix, terms, bounds, z, _, mixed, _ = program
    (count, ues), (lines, size) = chains.rows.shape, matrix.shape
    point, free = z[: LOAD * ues].reshape(LOAD, ues), np.ones(size, np.bool_)
    for ue in range(ues):
        free[SCALE * ues + ue], free[PHASE * ues + ue] = mixed[ue], mixed[ue] and phases
    curved, slopes = np.zeros(count + 2), np.zeros((count + 2, RATE * ues))
    prices, hessian, step = np.zeros(count + 2), np.zeros((size, size)), np.empty(size)
    jacobian, columns = np.empty((lines, size)), np.empty((lines, size), np.int64)
    filled, excess, foreseen = np.empty(lines, np.int64), np.empty(lines), np.empty(lines)
    slacks, duals, moves = np.empty(lines), np.empty(lines), np.empty((3, lines))

    _spend(cells, point, order)
    respond(cells, chains, point, prices, curved, slopes, hessian)
    unit = _settle(program, order, curved, cells.max_min, True)
    unit = min(max(abs(unit), 1e-9), 1.0)
    for j in range(lines):
        prices[terms[j]] += 1 / count / len(order)
    moved, damping, weight = 0.0, _DAMPING * unit / len(order), 1 if cells.max_min else len(order)
    primal, too_long = 0.0, False
    for turn in range(steps):
        for i in range(size):
            for k in range(i, size):
                hessian[i, k] = 0
        respond(cells, chains, point, prices, curved, slopes, hessian)
        curved[count] = _total_power(point, slopes[count])
        _bend_powers(prices, slopes, hessian)
        strayed = violated = gap = value = surprise = 0.0
        for j in range(lines):
            excess[j], filled[j] = curved[terms[j]] - bounds[j], 0
            for i in range(size):
                excess[j] += matrix[j, i] * z[i] if matrix[j, i] else 0.0
                slope = matrix[j, i] + (slopes[terms[j], i] if i < RATE * ues else 0.0)
                jacobian[j, filled[j]], columns[j, filled[j]] = slope, i
                filled[j] += slope != 0 and free[i]
            if turn:
                strayed += duals[j] * abs(excess[j] - foreseen[j])
                surprise = max(surprise, excess[j] - max(foreseen[j], 0.0))
            else:
                slacks[j] = max(-excess[j], _SLACK * (unit if terms[j] != count else 1.0))
                duals[j] = 2 * _SLACK * unit / (lines * slacks[j])
        if surprise > _SURPRISE * unit:
            back, primal, damping = -0.6 * primal, 0.4 * primal, 2 * damping
            for i in range(size):
                z[i] += back * step[i]
            for j in range(lines):
                slacks[j], foreseen[j] = (
                    slacks[j] + back * moves[0, j],
                    foreseen[j] + back * moves[2, j],
                )
            continue
        for j in range(lines):
            slacks[j] = max(slacks[j], -excess[j])
            gap += duals[j] * slacks[j]
            violated += duals[j] * max(excess[j], 0.0)
        for i in range(size):
            value += gain[i] * z[i]
        if turn > 2 and (value + 4 * (gap + strayed) + moved) * weight < bar:
            break
        if turn > 2 and max(gap, violated, moved) < tolerance * unit:
            break
        if turn:
            damping *= 3 if too_long or strayed > max(moved, gap) else 0.5
        barrier = max(_CENTRING * gap, 0.1 * violated, 0.3 * tolerance * unit) / lines

        for i in range(size):
            step[i] = gain[i]
            hessian[i, i] += damping if i < RATE * ues else 1e-9
            if not free[i]:
                for k in range(size):
                    hessian[i, k] = hessian[k, i] = i == k
        for j in range(lines):
            stiffness = duals[j] / slacks[j]
            pull = barrier / slacks[j] + stiffness * (excess[j] + slacks[j])
            for a in range(filled[j]):
                step[columns[j, a]] -= pull * jacobian[j, a]
                for b in range(a, filled[j]):
                    hessian[columns[j, a], columns[j, b]] += (
                        stiffness * jacobian[j, a] * jacobian[j, b]
                    )
        solve_definite(hessian, step)

        primal = dual = 1.0
        for i in range(RATE * ues):
            primal = min(primal, _LONGEST[i // ues] / (abs(step[i]) + 1e-300))
        too_long = primal < 1
        for j in range(lines):
            moves[2, j] = 0
            for a in range(filled[j]):
                moves[2, j] += jacobian[j, a] * step[columns[j, a]]
            moves[0, j] = -excess[j] - slacks[j] - moves[2, j]
            moves[1, j] = (barrier - duals[j] * moves[0, j]) / slacks[j] - duals[j]
            if moves[0, j] < 0:
                primal = min(primal, -_TO_BOUNDARY * slacks[j] / moves[0, j])
            if moves[1, j] < 0:
                dual = min(dual, -_TO_BOUNDARY * duals[j] / moves[1, j])
        moved = 0.0
        for i in range(size):
            moved += gain[i] * step[i]
        if not abs(moved) < math.inf:
            break
        moved = abs(moved)
        for i in range(size):
            z[i] += primal * step[i]
        for row in range(count + 2):
            prices[row] = 0
        for j in range(lines):
            slacks[j], duals[j] = slacks[j] + primal * moves[0, j], duals[j] + dual * moves[1, j]
            foreseen[j] = excess[j] + primal * moves[2, j]
            prices[terms[j]] += duals[j]

    _spend(cells, point, order)
    respond(cells, chains, point, prices, curved, slopes, hessian)
    return _settle(program, order, curved, cells.max_min, False) * weight, point


@kernel()
def _total_power(point: Reals, shares: Reals) -> float:
    """Its logarithm. Each UE's share of it is written."""
    total = 0.0
    for ue in range(point.shape[1]):
        shares[ue] = math.exp(point[POWER, ue])
        total += shares[ue]
    for ue in range(point.shape[1]):
        shares[ue] /= total
    return math.log(total)


@kernel()
def _spend(cells: Cells, point: Reals, order: Ints) -> None:
    """Scale all powers to the nearest limit. A common gain raises every rate, and no load."""
    over = _total_power(point, np.empty(point.shape[1])) - cells.budget
    for ue in order:
        over = max(over, point[POWER, ue] - cells.caps[ue])
    for ue in order:
        point[POWER, ue] -= over


@kernel(fastmath={"reassoc", "contract"})
def _bend_powers(prices: Reals, slopes: Reals, hessian: Reals) -> None:
    """With fixed equalisers a noise is a sum of powers, and its slopes are their shares of it."""
    ues = slopes.shape[1] // RATE
    for row in range(len(prices) - 1):
        for i in range(ues):
            priced = prices[row] * slopes[row, i]
            hessian[i, i] += priced
            for k in range(i, ues):
                hessian[i, k] -= priced * slopes[row, k]


@kernel()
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
