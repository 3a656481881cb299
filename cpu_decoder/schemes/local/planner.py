"""`small-cell-sic` and `local-successive`: each widens the search that comes before it.

A search keeps the plans that it starts from unless it beats them. So `small-cell-sic` is never
below `small-cell-pc`, `local-successive` never below that or `parallel`, and phases lower nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpu_decoder.planning.optimiser import Designer, stand_ins
from cpu_decoder.planning.scheme import Scheme
from cpu_decoder.schemes import catalogue
from cpu_decoder.schemes.limited.labels import best_of, is_optimal, scaled_down
from cpu_decoder.schemes.limited.planner import within_limits
from cpu_decoder.schemes.local.cells import Cells, Chains, cells_of, shortlist
from cpu_decoder.schemes.local.search import Search
from cpu_decoder.schemes.local.solutions import adopted, chains_of, point_of, solution_at
from cpu_decoder.theory.problem import Limits, Problem
from cpu_decoder.theory.solution import Solution
from lattice.common.arrays import Ints, Reals

_WIDTH = 4  # the most words that a row mixes
_SEARCHED_BLOCKS = 24
_ALIKE = 0.9  # the share of their power that blocks have in common, if one channel can stand in
_STAND_IN_EFFORT = 5  # times the usual, since each guess is cheaper than one over the blocks
# The effort of one search is in rough multiplications. Max-min's is times the root of the UEs.
_MAX_MIN_EFFORT, _SUM_RATE_EFFORT, _MOST_EFFORT = 2e6, 2.2e6, 1e9
_LEAST_GUESSES, _GUESSES_A_UE = 64, 12  # as far as the most effort allows; the second for max-min


class _Stage(NamedTuple):
    rival: Scheme | None  # a further start
    width: int
    phases: bool = False


_CANCELLING = _Stage(catalogue.SMALL_CELL_PC, 1)
_COMPUTING = _Stage(catalogue.PARALLEL, _WIDTH)
_TURNING = _Stage(None, _WIDTH, phases=True)


def small_cell_sic(problem: Problem) -> Solution:
    """Small cells with successive interference cancellation and power control."""
    return _in_stages(problem, [_CANCELLING])


def local_successive(problem: Problem) -> Solution:
    """Successive compute-and-forward (Nazer, 2012) inside each AP.

    The UEs scale their lattices (Zhu and Gastpar, 2017), and may turn them (Sakzad, Viterbo,
    Boutros and Hong, 2014).
    """
    return _in_stages(problem, [_CANCELLING, _COMPUTING, *([_TURNING] if problem.phases else [])])


def _in_stages(problem: Problem, stages: Sequence[_Stage]) -> Solution:
    """Each stage plans without limits, and again within them if that plan breaks one."""
    designer, free = Designer(problem), replace(problem, limits=Limits())
    if not problem.ap_caps.any() or not problem.equal_powers.any():
        return adopted(designer.solution(catalogue.SMALL_CELL_PC).silent(), problem)
    listed, unlimited, limited = shortlist(problem), list[Solution](), list[Solution]()
    for stage in stages:
        if stage.rival:
            unlimited.append(adopted(designer.solution(stage.rival), free))
        unlimited = [_improved(stage, listed, unlimited)]
        if not problem.limits.bind:
            continue
        plan = adopted(unlimited[0], problem)
        starts = [scaled_down(plan), *limited]
        if stage.rival:
            starts.append(scaled_down(adopted(within_limits(stage.rival, designer), problem)))
        best = best_of(*starts)
        settled = problem.limits.allow(plan.ap_loads) or is_optimal(best)
        limited = [best if settled else _improved(stage, listed, starts)]
    return (limited or unlimited)[0]


def _improved(stage: _Stage, listed: Ints, starts: list[Solution]) -> Solution:
    """The best of the starts, and of a search from them."""
    problem = starts[0].problem
    aps = np.unique(np.concatenate([listed, *(start.selected_aps for start in starts)]))
    cells = cells_of(problem, aps, _SEARCHED_BLOCKS)
    if not cells.listed.any():
        return best_of(*starts)
    begun = []
    for start in starts:
        chains = chains_of(start)
        begun.append((point_of(start), chains._replace(aps=np.searchsorted(aps, chains.aps))))
    if flat := _stand_in(problem):
        scout = _searched(stage, cells_of(flat, aps, 1), begun, _STAND_IN_EFFORT)
        begun += [(each.point, each.chains) for each in scout.found]
    search = _searched(stage, cells, begun)
    if len(problem.channel) > _SEARCHED_BLOCKS:
        cells = cells_of(problem, aps, len(problem.channel))
    if (found := search.polished(cells)) is None:
        return best_of(*starts)
    plan = solution_at(problem, found.chains._replace(aps=aps[found.chains.aps]), found.point)
    return max([*starts, scaled_down(plan)], key=lambda each: each.score)


def _searched(
    stage: _Stage, cells: Cells, starts: list[tuple[Reals, Chains]], effort: int = 1
) -> Search:
    search = Search(cells, stage.width, stage.phases)
    for point, chains in starts:
        search.start_from(point, chains)
    search.run(effort * _guesses(cells))
    return search


def _stand_in(problem: Problem) -> Problem | None:
    """Where several blocks are much alike: what they have in common, with the rest as noise."""
    if len(problem.channel) == 1:
        return None
    flat = replace(stand_ins(problem)[-1], limits=problem.limits)
    heard = problem.equal_powers > 0
    shares = flat.gains.sum(axis=0)[heard] / problem.gains.sum(axis=0)[heard]
    return flat if shares.min() > _ALIKE else None


def _guesses(cells: Cells) -> int:
    """As many as the effort allows. The sum rate gains less from more, so it gets fewer."""
    (_, blocks, antennas, ues), listed = cells.heard.shape, cells.listed.sum(axis=1)
    work = 2000 + blocks * (antennas + 3) * int(listed @ listed + 12 * ues * (ues + antennas))
    effort, least = _SUM_RATE_EFFORT, _LEAST_GUESSES
    if cells.max_min:
        effort, least = _MAX_MIN_EFFORT * math.sqrt(ues), max(least, _GUESSES_A_UE * ues)
    count = max(effort / work, min(least, _MOST_EFFORT / work))
    return math.ceil(min(count, 16 * ues**3))
