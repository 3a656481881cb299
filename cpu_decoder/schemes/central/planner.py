"""`mmse-pc` and `mmse-sic-pc`: choose who sends, the decoding order, and then the quantisers."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np

from cpu_decoder.planning.final_plan import one_ue_each
from cpu_decoder.planning.optimiser import Designer
from cpu_decoder.schemes import baselines, catalogue
from cpu_decoder.schemes.central.powers import Setting, balanced, highest_sum, measured, prices
from cpu_decoder.schemes.limited import allocation
from cpu_decoder.schemes.limited.gradient_search import Allocation
from cpu_decoder.schemes.limited.labels import best_of
from cpu_decoder.schemes.limited.planner import FEW_AT_CAPACITY, within_limits
from cpu_decoder.schemes.limited.responses import mmse_response
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.receiver import Receiver
from cpu_decoder.theory.solution import Solution
from lattice.common.arrays import Ints, Reals

_FEW_UES = 5  # up to which every order is tried
_EFFORT = 4000  # orders that are tried, times UEs and distinct clusters
_LEAST_ORDERS = 6
_PATIENCE = 2  # UEs switched off in vain before giving up
_ROUNDS = 3  # of planning again with the distortion as noise
_WORTHWHILE = 1.003  # the gain of a round that earns another
_FAINT = 1e-3  # of the mean rate; under a limit, the sum rate switches such a UE off


def mmse_pc(problem: Problem) -> Solution:
    """MMSE combining of all antennas, with power control. It is never below `mmse`."""
    return _improved(baselines.mmse(problem))


def mmse_sic_pc(problem: Problem) -> Solution:
    """The same with cancellation in the best order found. It is never below `mmse-sic`."""
    starts = [baselines.mmse(problem, successive=True)]
    if problem.limits.bind and starts[0].aps:  # the search is then local, so it needs more starts
        starts.append(_cancelling(mmse_pc(problem)))
        if len(problem.max_power) <= FEW_AT_CAPACITY:
            starts.append(_cancelling(within_limits(catalogue.SIC_PC, Designer(problem))))
    return best_of(*map(_improved, starts))


def _cancelling(plan: Solution) -> Solution:
    """A plan that mixes nothing, with cancellation over all the APs that it uses."""
    receiver = replace(plan.receiver, successive=True)
    return one_ue_each(receiver, plan.powers, plan.selected_aps, _order_of(plan))


def _order_of(plan: Solution) -> Ints:
    return np.nonzero(plan.coefficients)[1]


def _improved(plan: Solution) -> Solution:
    problem, successive = plan.problem, plan.receiver.successive
    if not plan.aps or not problem.equal_powers.any():
        return plan
    if not problem.limits.bind:
        order, powers = _order_and_powers(plan.receiver)
        return best_of(plan, one_ue_each(plan.receiver, powers, order=order))
    powers = plan.powers * plan.coefficients.any(axis=0)
    best = best_of(plan, _allocated(plan, _order_of(plan), powers))
    for _ in range(_ROUNDS):
        used, distortion = best.selected_aps, best.receiver.distortion
        assert distortion is not None
        noisier = replace(problem, noise_power=problem.noise_power + distortion).at(used)
        if not noisier.equal_powers.any():
            break
        *served, value = best.score
        order, powers = _order_and_powers(Receiver(noisier, "signals", successive))
        best = best_of(best, _allocated(best, order, powers))
        if best.score <= (*served, value * _WORTHWHILE):
            break
    return best


def _order_and_powers(receiver: Receiver) -> tuple[Ints, Reals]:
    """With no limit on the fronthaul: the UEs that send in decoding order, and all the powers."""
    problem = receiver.problem
    ues = np.flatnonzero(problem.equal_powers)
    if receiver.successive:
        ues = ues[np.argsort(-(problem.gains.sum(axis=0) * problem.max_power)[ues], kind="stable")]
    start = measured(receiver, ues, problem.equal_powers[ues])
    search = _best_least_rate if problem.objective == "max-min" else _best_sum_rate
    best, powers = search(receiver, start), np.zeros(len(problem.max_power))
    powers[best.ues] = best.powers
    return best.ues, powers


def _best_least_rate(receiver: Receiver, start: Setting) -> Setting:
    """Balance the powers for every order of a few UEs, or for those that a local search tries."""
    best = balanced(receiver, start)
    if not receiver.successive:
        return best
    count = len(start.ues)
    if count <= _FEW_UES:
        for places in _every_order(count):
            best = _reordered(receiver, start, places, best) or best
        return best
    clusters = len(np.unique(receiver.problem.serves.T, axis=0))
    moves = _promising_orders(receiver, best)
    for _ in range(max(_EFFORT // (count * clusters), _LEAST_ORDERS)):
        if (move := next(moves, None)) is None:
            break
        if better := _reordered(receiver, best, move, best):
            best, moves = better, _promising_orders(receiver, better)
    return best


def _reordered(receiver: Receiver, start: Setting, places: Ints, best: Setting) -> Setting | None:
    """The start in another order with balanced powers, if that beats `best`."""
    bar = best.rates.min() * (1 + 1e-6)
    found = balanced(receiver, measured(receiver, start.ues[places], start.powers[places]), bar)
    return found if found.rates.min() > bar else None


def _every_order(count: int) -> Iterator[Ints]:
    return map(np.array, permutations(range(count)))


def _promising_orders(receiver: Receiver, setting: Setting) -> Iterator[Ints]:
    """Changes of the order, as places in it, that decode a UE with a higher price later.

    An order by rising price is the best of all, since it maximises the priced sum of the rates
    (Tse and Hanly, 1998).
    """
    price = prices(receiver, setting)
    places = np.arange(len(price))
    yield np.argsort(price, kind="stable")
    excess = np.triu(price[:, None] - price)
    pairs = np.argwhere(excess > 0)
    for early, late in pairs[np.argsort(-excess[excess > 0], kind="stable")]:
        yield np.insert(np.delete(places, early), late, early)
        if late > early + 1:
            yield np.insert(np.delete(places, late), early, late)


def _best_sum_rate(receiver: Receiver, start: Setting) -> Setting:
    """Tune the powers, and switch off the weakest UEs. Power control alone only approaches zero."""
    problem, starts = receiver.problem, [start]
    if not receiver.successive:  # interference gives the sum rate many peaks
        powers = Designer(problem).solution(catalogue.SMALL_CELL_PC).powers
        if len(ues := np.flatnonzero(powers)):
            starts.append(measured(receiver, ues, powers[ues]))
    elif problem.serving is not None:  # only with clusters does the order change the sum
        count = len(start.ues)
        orders = _every_order(count) if count <= _FEW_UES else [np.arange(count)[::-1]]
        starts += [measured(receiver, start.ues[each], start.powers[each]) for each in orders]
        starts = [max(starts, key=_sum_rate)]
    best = latest = max((highest_sum(receiver, each) for each in starts), key=_sum_rate)
    misses = 0
    while misses < _PATIENCE and len(latest.ues) > 1:
        kept = np.arange(len(latest.ues)) != latest.rates.argmin()
        latest = measured(receiver, latest.ues[kept], latest.powers[kept])
        if _sum_rate(latest) < _sum_rate(best) - 1:
            break
        latest = highest_sum(receiver, latest)
        if _sum_rate(latest) >= _sum_rate(best) * (1 - 1e-7):
            best, misses = latest, 0
        else:
            misses += 1
    return best


def _sum_rate(setting: Setting) -> float:
    return float(setting.rates.sum())


def _allocated(plan: Solution, order: Ints, powers: Reals) -> Solution:
    """Tune these powers together with the quantisers, which start as those of `plan`."""
    problem, rows = plan.problem, np.eye(len(powers), dtype=complex)[order]
    respond = mmse_response(problem, rows, None, plan.receiver.successive)
    search = Allocation(problem, respond, rows != 0, problem.ap_caps > 0, free_powers=True)
    quality, powers = allocation.allocate(search, allocation.depths_in(plan), powers)
    if problem.objective == "sum-rate":
        rates = search.rates(quality, powers)
        powers = powers * (rates > _FAINT * rates.mean())
    receiver = replace(plan.receiver, distortion=allocation.distortion_of(quality))
    return one_ue_each(receiver, powers, np.flatnonzero(quality), order)
