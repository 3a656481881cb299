"""Algorithm 2: the powers and the order of combinations for successive computation."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cpu_decoder.planning.draft import Combinations, Draft, pivots_of
from cpu_decoder.planning.progress import report
from cpu_decoder.stages.paper.power_problem import PowerProblem
from cpu_decoder.stages.paper.ue_orders import ues_by_hungarian
from lattice.common.arrays import Ints, Reals


def algorithm_2_powers(draft: Draft, *, large_scale: bool = False) -> Reals:
    """Find powers (UEs,) by the paper's Algorithm 2: those that give some combination least noise.

    That combination is then decoded first. Each noise is minimised locally, from equal power.

    Args:
        draft: The plan so far.
        large_scale: Use the root of the mean gain in place of each gain's magnitude.
    """
    problem = PowerProblem(draft, large_scale=large_scale, magnitudes=False)
    if not problem.sizes.size:
        return 0 * draft.powers

    def noise(row: int, shares: Reals) -> tuple[float, Reals]:
        second, gradient = problem.second(shares)
        return problem.sizes[row] @ shares - second[row], problem.sizes[row] - gradient[row]

    rows = range(len(problem.sizes))
    minima = [problem.minimise(partial(noise, row), problem.equal()) for row in rows]
    return problem.powers(minima[min(rows, key=lambda row: noise(row, minima[row])[0])])


def algorithm_2_order(
    draft: Draft, *, ue_order: Callable[[Draft, Combinations], Ints] = ues_by_hungarian
) -> Combinations:
    """Order the combinations by the paper's Algorithm 2: the least noisy next, given those before.

    Args:
        draft: The plan so far.
        ue_order: Given the draft and the ordered combinations, it names the UE that each recovers.
    """
    selected = draft.combinations.then(draft.redundant)
    order: list[int] = []
    left = list(range(len(selected.aps)))
    while left:
        report(f"order, step {len(order) + 1} of {len(draft.combinations.aps)}")
        noise = [draft.noise(selected.take([*order, row]), successive=True)[-1] for row in left]
        order.append(left[int(np.argmin(noise))])
        left = [row for row in left if pivots_of(selected.coefficients[[*order, row]])[-1] >= 0]
    ordered = selected.take(order)
    return ordered._replace(ue_order=ue_order(draft, ordered))
