"""From a draft to a solution: the exact noise, the order of UEs, and the decodable rates."""

import numpy as np

from cpu_decoder.planning.draft import Draft, groups_of
from cpu_decoder.planning.kernels.orders import admit, eliminate, residues
from cpu_decoder.theory.decodability import highest_rates, rates_under
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.receiver import Receiver
from cpu_decoder.theory.solution import Solution
from lattice.common.arrays import Complexes, Ints, Reals
from phy.computation.search import canonical

_REACH = 8  # positions that one move may carry a UE


def finish(draft: Draft, distortion: Reals | None = None) -> Solution:
    """The solution of a solvable draft, with the APs' signals quantised at `distortion` (APs,)."""
    problem, (coefficients, _, ue_order) = draft.network.problem, draft.combinations
    powers = draft.powers * coefficients.any(axis=0)
    aps = groups_of(problem, draft.combinations)
    central = draft.successive or distortion is not None or any(len(group) > 1 for group in aps)
    forwards = "signals" if central else "labels"
    receiver = Receiver(problem, forwards, draft.successive, distortion)
    noise = receiver.noise(coefficients, aps, powers)
    priority = np.flatnonzero(powers)
    if draft.successive and ue_order is not None:
        priority = np.array([*ue_order, *np.setdiff1d(priority, ue_order)], np.int64)
    elif draft.successive:
        priority = best_priority(coefficients, noise, powers, problem)
    claimed = rates = highest_rates(coefficients, noise, powers, priority, draft.successive)
    if draft.successive and ue_order is not None:
        credited = (coefficients != 0) & (ue_order[:, None] == np.arange(len(powers)))
        claimed = rates_under(credited, noise, powers)
    return Solution(receiver, canonical(coefficients), aps, noise, powers, rates, claimed)


def one_ue_each(
    receiver: Receiver, powers: Reals, aps: Ints | None = None, order: Ints | None = None
) -> Solution:
    """Decode each UE alone: from all APs, from one group (APs,), or from its own AP (UEs, 1).

    Of these, it uses the APs that serve it. With no `order`, cancellation takes the last UE first.
    """
    problem = receiver.problem
    aps = np.arange(len(problem.serves)) if aps is None else aps
    given = [tuple(aps.tolist())] * len(powers) if aps.ndim == 1 else aps.tolist()
    units = np.eye(len(powers), dtype=complex)
    own = problem.serving_groups(units, given)
    if order is None:
        order = np.arange(len(powers))[:: -1 if receiver.successive else 1]
    ues = np.array([ue for ue in order if powers[ue] and own[ue]], np.int64)
    while True:
        rows, groups = units[ues], tuple(own[ue] for ue in ues)
        noise = receiver.noise(rows, groups, powers)
        useful = noise < powers[ues] * (1 - 1e-15)
        if useful.all():
            rates = rates_under(rows != 0, noise, powers)
            return Solution(receiver, rows, groups, noise, powers, rates, rates)
        ues = ues[useful]


def best_priority(
    coefficients: Complexes,
    noise: Reals,
    powers: Reals,
    problem: Problem,
    places: Ints | None = None,
) -> Ints:
    """Local search over the order in which UEs are cancelled. Every order is admissible.

    Where APs cancel, `places` has each row's AP, and an AP's rows must lie together.
    """
    changes = [] if places is None else (np.flatnonzero(np.diff(places)) + 1).tolist()
    successions = list(map(slice, [0, *changes], [*changes, None]))
    rows, pivots = residues(coefficients), np.empty(len(noise), np.int64)

    def value(priority: list[int]) -> tuple[float, ...]:
        reduced = rows.copy()
        for own in successions:
            eliminate(reduced[own], np.array(priority, np.int64), pivots)
        return problem.score(rates_under(reduced != 0, noise, powers))

    start = np.empty(len(powers), np.int64)
    admit(rows.copy(), noise, powers, start, problem.objective == "max-min")
    mixed = rows[np.count_nonzero(rows, axis=1) > 1].any(axis=0)
    alone, order = start[~mixed[start]].tolist(), start[mixed[start]].tolist()
    best = value(alone + order)
    for ue in order.copy():
        place, others = order.index(ue), [other for other in order if other != ue]
        for position in range(max(place - _REACH, 0), min(place + _REACH + 1, len(order))):
            moved = [*others[:position], ue, *others[position:]]
            if position != place and (found := value(alone + moved)) > best:
                best, order = found, moved
    return np.array(alone + order, np.int64)
