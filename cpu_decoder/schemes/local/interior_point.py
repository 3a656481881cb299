"""The steps of a primal-dual interior-point method (Nocedal and Wright, 2006, chapter 19).

It maximises gain @ z, while each constraint's *excess* over its bound stays at most zero.
"""

from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Bools, Ints, Reals
from lattice.common.jit import subroutine

_TO_BOUNDARY = 0.98  # the most of the way that one step goes


class Constraints(NamedTuple):
    """The state of each constraint, and its change over a full step."""

    excess: Reals
    foreseen: Reals  # the excess that the last step should have led to
    slacks: Reals
    duals: Reals
    slopes: Reals  # (constraints, variables): the non-zero ones, packed to the left
    variables: Ints  # (constraints, variables) to which those belong
    filled: Ints  # how many there are
    excess_steps: Reals
    slack_steps: Reals
    dual_steps: Reals


@subroutine()
def empty_constraints(count: int, size: int) -> Constraints:
    """For so many constraints on so many variables."""
    return Constraints(
        excess=np.empty(count),
        foreseen=np.empty(count),
        slacks=np.empty(count),
        duals=np.empty(count),
        slopes=np.empty((count, size)),
        variables=np.empty((count, size), np.int64),
        filled=np.empty(count, np.int64),
        excess_steps=np.empty(count),
        slack_steps=np.empty(count),
        dual_steps=np.empty(count),
    )


@subroutine()
def newton_step(
    state: Constraints, gain: Reals, hessian: Reals, free: Bools, barrier: float, step: Reals
) -> tuple[float, float]:
    """Write the step of the variables, and return the shares of it that slacks and duals allow.

    The upper triangle of `hessian` is that of the Lagrangian, and is used up.
    """
    excess, _, slacks, duals, slopes, variables, filled, excess_steps, slack_steps, dual_steps = (
        state
    )
    for i in range(len(step)):
        step[i] = gain[i]
        if not free[i]:
            for k in range(len(step)):
                hessian[i, k] = hessian[k, i] = i == k
    for j in range(len(excess)):
        stiffness = duals[j] / slacks[j]
        pull = barrier / slacks[j] + stiffness * (excess[j] + slacks[j])
        for a in range(filled[j]):
            step[variables[j, a]] -= pull * slopes[j, a]
            for b in range(a, filled[j]):
                hessian[variables[j, a], variables[j, b]] += stiffness * slopes[j, a] * slopes[j, b]
    _solve_definite(hessian, step)
    primal = dual = 1.0
    for j in range(len(excess)):
        excess_steps[j] = 0
        for a in range(filled[j]):
            excess_steps[j] += slopes[j, a] * step[variables[j, a]]
        slack_steps[j] = -excess[j] - slacks[j] - excess_steps[j]
        dual_steps[j] = (barrier - duals[j] * slack_steps[j]) / slacks[j] - duals[j]
        if slack_steps[j] < 0:
            primal = min(primal, -_TO_BOUNDARY * slacks[j] / slack_steps[j])
        if dual_steps[j] < 0:
            dual = min(dual, -_TO_BOUNDARY * duals[j] / dual_steps[j])
    return primal, dual


@subroutine()
def advance(state: Constraints, z: Reals, step: Reals, primal: float, dual: float) -> None:
    """Go these shares of the step. A negative share goes back."""
    for i in range(len(z)):
        z[i] += primal * step[i]
    for j in range(len(state.slacks)):
        state.slacks[j] += primal * state.slack_steps[j]
        state.duals[j] += dual * state.dual_steps[j]
        state.foreseen[j] += primal * state.excess_steps[j]


@subroutine(fastmath={"reassoc", "contract"})
def _solve_definite(matrix: Reals, vector: Reals) -> None:
    """Solve in place, by Gaussian elimination on the upper triangle. Zeros cost almost nothing."""
    size = len(vector)
    for i in range(size):
        matrix[i, i] = 1 / max(matrix[i, i], 1e-300)
        for j in range(i + 1, size):
            if matrix[i, j] != 0:
                factor = matrix[i, j] * matrix[i, i]
                vector[j] -= factor * vector[i]
                for k in range(j, size):
                    matrix[j, k] -= factor * matrix[i, k]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] *= matrix[i, i]
