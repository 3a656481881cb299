"""Between the kernels' rows and points, and exact solutions in which APs cancel."""

import math

import numpy as np

from cpu_decoder.planning.draft import Combinations, Draft, pivots_of
from cpu_decoder.planning.final_plan import best_priority
from cpu_decoder.schemes.local.cells import OFF, PHASE, POWER, RATE, SCALE, Chains
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.receiver import Receiver
from cpu_decoder.theory.solution import Solution
from lattice.common.arrays import Complexes, Ints, Reals
from phy.computation.search import canonical
from phy.modems.lattice.elimination import groups_of


def solvable_chains(rows: Complexes, aps: Ints, preferred: Ints, ues: Ints) -> Chains:
    """Chains over those of the `ues` that the rows determine, taken in that order.

    The rows that are independent in the order `preferred` are forwarded. Any other is kept only if
    it tells its AP something new, before a row that is forwarded.
    """
    pivots = pivots_of(rows[preferred], ues)
    served = np.isin(np.arange(rows.shape[1]), pivots)
    forwarded = np.isin(np.arange(len(rows)), preferred[pivots >= 0])
    rows, kept = rows * served + 0.0, []
    for ap in np.unique(aps[forwarded]):
        own = np.flatnonzero(aps == ap)
        own = own[: np.flatnonzero(forwarded[own])[-1] + 1]
        kept += own[(pivots_of(rows[own]) >= 0) | forwarded[own]].tolist()
    return Chains(rows, aps, forwarded).take(np.array(kept, np.int64))


def given_in_aps(draft: Draft, given: Combinations, ue_order: Ints | None) -> Solution:
    """A user's rows at the draft's powers, with the UEs cancelled in that order or the best."""
    problem, rows = draft.network.problem, given.coefficients * (draft.powers > 0)
    strongest = np.argsort(-problem.gains.max(axis=0) * draft.powers, kind="stable")
    chains = solvable_chains(rows, given.aps[:, 0], np.arange(len(rows)), strongest)
    plan = _measured(problem, chains, draft.powers * chains.rows.any(axis=0), None)
    if not plan.aps:
        return plan
    if ue_order is None:
        ue_order = best_priority(chains.rows, plan.noise, plan.powers, problem, chains.aps)
    priority = np.array([*ue_order, *np.setdiff1d(np.arange(rows.shape[1]), ue_order)], np.int64)
    return plan.at_rates(plan.highest_rates(priority))


def adopted(plan: Solution, problem: Problem) -> Solution:
    """Any plan with labels, as one of this problem in which APs cancel. That costs it no rate."""
    chains = chains_of(plan)
    return _at_most(_measured(problem, chains, plan.powers, plan.receiver.scales), plan.rates)


def chains_of(plan: Solution) -> Chains:
    """The rows of a plan with labels, by AP."""
    aps = np.array([ap for (ap,) in plan.aps], np.int64)
    return Chains(plan.coefficients, aps, plan.sent).take(np.argsort(aps, kind="stable"))


def point_of(plan: Solution) -> Reals:
    """See `cells`."""
    point, on = np.zeros((4, len(plan.powers))), plan.powers > 0
    point[POWER], point[RATE] = OFF, plan.rates * math.log(2)
    point[POWER, on] = np.log(plan.powers[on] / plan.problem.max_power.max())
    if (scales := plan.receiver.scales) is not None:
        point[SCALE], point[PHASE] = np.log(np.abs(scales)), np.angle(scales)
    return point


def solution_at(problem: Problem, chains: Chains, point: Reals) -> Solution:
    """The rates of the point, as far as they are decodable. Its loads are not checked."""
    powers = np.minimum(np.exp(point[POWER]) * problem.max_power.max(), problem.max_power)
    powers /= max(powers.sum() / problem.total_power, 1.0)
    # Only ratios of scales matter, and only among UEs that share rows.
    logarithms, alone = np.zeros(len(powers), complex), np.zeros(len(powers), bool)
    for ues in groups_of(chains.rows):
        sizes, angles = point[SCALE, ues], point[PHASE, ues]
        logarithms[ues] = sizes - sizes.mean() + 1j * (angles - angles[0])
        alone[ues] = len(ues) == 1
    scales = np.exp(logarithms) if logarithms.any() else None
    wanted = np.maximum(point[RATE], 0) / math.log(2)
    plan = _at_most(_measured(problem, chains, powers, scales), wanted)
    if problem.limits.bind:
        return plan
    return plan.at_rates(np.where(alone, plan.highest_rates(np.flatnonzero(powers)), plan.rates))


def _measured(
    problem: Problem, chains: Chains, powers: Reals, scales: Complexes | None
) -> Solution:
    """With its exact noise, and no rates yet."""
    receiver = Receiver(problem, "labels", successive=True, scales=scales)
    aps, none = tuple((ap,) for ap in chains.aps.tolist()), np.zeros(len(powers))
    rows = canonical(chains.rows)
    noise = receiver.noise(rows, aps, powers)
    return Solution(receiver, rows, aps, noise, powers, none, none, chains.forwarded)


def _at_most(plan: Solution, wanted: Reals) -> Solution:
    """The plan at the wanted rates, each lowered if it is not decodable."""
    on = np.flatnonzero(wanted)
    frail_first = on[np.argsort(np.log2(plan.lattice_powers[on]) - wanted[on], kind="stable")]
    return plan.at_rates(np.minimum(plan.highest_rates(frail_first), wanted))
