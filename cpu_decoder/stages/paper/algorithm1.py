"""Algorithm 1: power control by a search over the two scalars r and s."""

import math

import numpy as np

from cpu_decoder.planning.draft import Draft
from cpu_decoder.stages.paper.power_problem import PowerProblem
from lattice.common import validation as check
from lattice.common.arrays import Reals

_MOST_PROGRAMS = 2000  # huge coefficients or tiny steps would make the grid endless
_TOLERANCE = 1e-7


def algorithm_1(
    draft: Draft, *, large_scale: bool = False, r_step: float = 0.005, s_step: float = 0.001
) -> Reals:
    """Find powers (UEs,) by the paper's Algorithm 1, which lowers the largest effective noise.

    Each noise is a first term less a second. The algorithm bounds every first term by r and every
    second by s, and searches a grid for the least r - s. Here one program for each r finds the
    largest feasible s, and values of r that cannot win are skipped.

    Args:
        draft: The plan so far. Before a selection, all candidates count.
        large_scale: Use the root of the mean gain in place of each gain's magnitude.
        r_step: The grid's step in r, as a share of the power budget.
        s_step: The same for s.
    """
    check.positive("r_step", r_step)
    check.positive("s_step", s_step)
    problem = PowerProblem(draft, large_scale=large_scale, magnitudes=True)
    if not problem.sizes.size:
        return 0 * draft.powers
    r_min, start = _least_r(problem)
    last = max(math.ceil((problem.sizes.max() * problem.total - r_min) / r_step), 0)
    solved: dict[int, tuple[int, float, Reals]] = {}

    def solve(index: int) -> None:
        r = r_min + index * r_step
        found = _largest_s(problem, r, start)
        shares = found if (problem.sizes @ found).max() <= r * (1 + 10 * _TOLERANCE) else start
        s = problem.second(shares)[0].min()
        solved[index] = steps_between(index, s), s, shares

    def steps_between(index: int, s: float) -> int:
        return max(math.ceil((r_min + index * r_step - s) / s_step - _TOLERANCE), 1)

    solve(0)
    solve(last)
    stretches = [(0, last)]
    while stretches and len(solved) < _MOST_PROGRAMS:
        low, high = stretches.pop()
        best = min(gap for gap, _, _ in solved.values())
        # The largest s grows with r, which bounds r - s between two solved points.
        if high - low > 1 and steps_between(low + 1, solved[high][1]) < best:
            solve(middle := (low + high) // 2)
            stretches += [(middle, high), (low, middle)]
    return problem.powers(solved[min(solved, key=lambda index: (solved[index][0], index))][2])


def _least_r(problem: PowerProblem) -> tuple[float, Reals]:
    """The linear program for the lower end of r."""
    from scipy.optimize import linprog

    (rows, ues), scale = problem.sizes.shape, problem.sizes.max()
    found = linprog(
        np.eye(ues + 1)[ues],
        A_ub=np.hstack([problem.sizes / scale, -np.ones((rows, 1))]),
        b_ub=np.zeros(rows),
        A_eq=[[1.0] * ues + [0.0]],
        b_eq=[problem.total],
        bounds=[*((0, cap) for cap in problem.caps), (0, None)],
    )
    shares = np.clip(found.x[:ues], 0, problem.caps) if found.success else problem.equal()
    return float((problem.sizes @ shares).max()), shares / max(shares.sum(), 1)


def _largest_s(problem: PowerProblem, r: float, start: Reals) -> Reals:
    """The shares that raise the least second term most, with every first term within r."""
    rows, ues = problem.sizes.shape
    # Halfway to equal power, since a second term has no gradient where its UEs have no power.
    start = (start + problem.equal()) / 2
    unit = max(problem.second(start)[0].min(), 1e-12)
    zeros, ones = np.zeros((rows, 1)), np.ones((rows, 1))
    first = {
        "type": "ineq",
        "fun": lambda x: 1 - problem.sizes @ x[:ues] / r,
        "jac": lambda _: np.hstack([-problem.sizes / r, zeros]),
    }
    second = {
        "type": "ineq",
        "fun": lambda x: problem.second(x[:ues])[0] / unit - x[ues],
        "jac": lambda x: np.hstack([problem.second(x[:ues])[1] / unit, -ones]),
    }
    downhill = -np.eye(ues + 1)[ues]
    return problem.minimise(
        lambda x: (float(x @ downhill), downhill), np.append(start, 1), [first, second]
    )
