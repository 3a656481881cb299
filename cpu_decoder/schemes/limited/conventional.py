"""The baselines under limits. They keep equal powers, and share out bits as our schemes do.

Each `limit_` function takes the baseline's solution without limits.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps

import numpy as np
from scipy.optimize import brentq

from cpu_decoder.planning.final_plan import one_ue_each
from cpu_decoder.schemes.limited import allocation
from cpu_decoder.schemes.limited.gradient_search import FINEST, Allocation
from cpu_decoder.schemes.limited.labels import best_of, refitted, spread
from cpu_decoder.schemes.limited.responses import fixed_response, mmse_response, trust
from cpu_decoder.theory.problem import Limits
from cpu_decoder.theory.receiver import FixedReceiver
from cpu_decoder.theory.solution import Solution
from cpu_decoder.theory.streams import Forwarded
from lattice.common.arrays import Ints, Reals
from phy.computation.bases import lone_errors

_MOST_STEPS = 8  # from one bit a UE to 17


def _if_limited(limit: Callable[[Solution], Solution]) -> Callable[[Solution], Solution]:
    """Call `limit` only if there is a limit, and something can be sent within it."""

    @wraps(limit)
    def limited(plan: Solution) -> Solution:
        if not plan.problem.limits.bind:
            return plan
        return limit(plan) if plan.aps and plan.problem.ap_caps.any() else plan.silent()

    return limited


@_if_limited
def limit_small_cells(plan: Solution) -> Solution:
    """Lower the rates, and move UEs away from APs that are full."""
    problem = plan.problem
    if problem.limits.allow(plan.ap_loads):
        return plan
    options = [plan] if problem.limits.each is None else [plan, spread(problem, plan.powers)]
    return best_of(*(refitted(option, free_powers=False) for option in options))


@_if_limited
def limit_mmse(plan: Solution) -> Solution:
    """Choose the APs and their distortions."""
    respond = mmse_response(plan.problem, plan.coefficients, None, plan.receiver.successive)
    search = Allocation(plan.problem, respond, plan.coefficients != 0, plan.problem.ap_caps > 0)
    return best_of(*(_quantised(plan, quality) for quality in _qualities(search, plan.powers)))


@_if_limited
def limit_maximum_ratio(plan: Solution) -> Solution:
    """As `limit_mmse`, for fixed combiners.

    A coarse quantiser also turns down an AP that brings interference. So fixed combiners can reach
    more under a limit than without one.
    """
    return best_of(*_finest(plan), *_with_fixed_combiners(plan))


@_if_limited
def limit_lsfd(plan: Solution) -> Solution:
    """Also choose how many UEs' estimates each AP forwards."""
    limits, ues, found = plan.problem.limits, len(plan.rates), _finest(plan)
    room = min(plan.problem.ap_caps.max(), (limits.total or np.inf) / min(ues, 4))
    counts = {min(count, ues) for count in (1, 2, 4, 16 if limits.binning else ues)}
    for count in sorted(counts):
        if count == 1 or count <= room:
            found += _with_fixed_combiners(_fewer_estimates(plan, count))
    return best_of(*found)


def common_distortion(streams: Forwarded, limits: Limits, aps: Ints) -> Reals:
    """The paper's model: the streams of all these APs have one ratio of distortion to noise."""
    each = None if limits.each is None else limits.each[aps]

    def at(bits: float) -> tuple[Reals, Reals]:
        return streams.within(streams.mean_noise * 2**-bits, each, limits.binning)

    bits, step = 100.0, 1e-12
    if limits.total is not None and at(bits)[1].sum() > limits.total:
        bits = brentq(lambda x: at(x)[1].sum() - limits.total, -600, bits, xtol=1e-13)
        while at(bits)[1].sum() > limits.total:
            bits, step = bits - step, 10 * step
    return at(bits)[0]


def _finest(plan: Solution) -> list[Solution]:
    """The plan with the finest quantisers, if the limits allow them."""
    finest = _quantised(plan, 1 / (FINEST * plan.receiver.forwarded(plan.powers).mean_noise))
    return [finest] if plan.problem.limits.allow(finest.ap_loads) else []


def _with_fixed_combiners(plan: Solution) -> list[Solution]:
    """The plan from each start of the search."""
    search = _fixed_search(plan)
    found = _qualities(search, plan.powers) + _from_lower_limits(search, plan.powers)
    return [_quantised(plan, quality) for quality in found]


def _fixed_search(plan: Solution) -> Allocation:
    receiver, ues = plan.receiver, np.abs(plan.coefficients).argmax(axis=1)
    assert isinstance(receiver, FixedReceiver)
    combiners, local = receiver.combiners[:, ues], receiver.forwarded(plan.powers).local
    combiners = combiners * plan.problem.serves.T[ues, :, None]
    if local is not None and receiver.local_ues is not None:
        picked = receiver.local_ues[:, None] == ues[:, None]  # (APs, combinations, streams)
        combiners = combiners * (picked @ local).swapaxes(1, 2)
    floor = _floor(receiver, plan.powers)[:, ues]
    respond = fixed_response(receiver.forwarded(plan.powers), ues, combiners, floor)
    support, allowed = plan.coefficients != 0, plan.problem.ap_caps > 0
    return Allocation(plan.problem, respond, support, allowed, local=local, spend_all=False)


def _qualities(search: Allocation, powers: Reals) -> list[Reals]:
    """The result from each start of the search."""
    starts = allocation.starting_depths(search.streams(powers), search.problem)
    return [allocation.allocate(search, depths, powers)[0] for depths in starts]


def _from_lower_limits(search: Allocation, powers: Reals) -> list[Reals]:
    """Qualities from raising the limit in steps, each step starting where the last ended.

    A finely quantised AP drowns the others in `mrc`, and a search that starts there stays there.
    """
    streams, ues, limits = search.streams(powers), np.count_nonzero(powers), search.problem.limits
    most = limits.total or search.caps.sum()
    budgets = [ues * 1.5**n for n in range(_MOST_STEPS) if ues * 1.5**n < most]
    if not budgets:
        return []
    steps = [replace(search.problem, limits=limits._replace(total=total)) for total in budgets]
    depths = allocation.greedy_depths(streams, steps[0])
    for problem in [*steps, search.problem]:
        quality, _ = allocation.allocate(replace(search, problem=problem), depths, powers, False)
        depths = allocation.depths_of(streams, quality)
    return [quality]


def _quantised(plan: Solution, quality: Reals) -> Solution:
    receiver = replace(plan.receiver, distortion=allocation.distortion_of(quality))
    if isinstance(receiver, FixedReceiver):
        weights = trust(_floor(receiver, plan.powers), quality)[..., None]
        receiver = replace(receiver, combiners=receiver.combiners * weights)
    return one_ue_each(receiver, plan.powers, np.flatnonzero(quality))


def _floor(receiver: FixedReceiver, powers: Reals) -> Reals:
    """(blocks, UEs, APs): the noise that the weights of `mrc` or `lsfd` already allow for."""
    floor = np.full(receiver.combiners.shape[:3], receiver.problem.noise_power)
    if receiver.local_ues is not None:
        streams, every_ap = receiver.forwarded(powers), np.arange(len(receiver.local_ues))[:, None]
        errors = lone_errors(streams.whitened)[:, every_ap, receiver.local_ues]
        floor[:, receiver.local_ues, every_ap] = streams.powers * errors
    return floor


def _fewer_estimates(plan: Solution, count: int) -> Solution:
    """Each AP forwards its estimates of the `count` UEs that it hears best."""
    receiver = plan.receiver
    assert isinstance(receiver, FixedReceiver)
    assert receiver.local_combiners is not None
    assert receiver.local_ues is not None
    rates = -np.log2(lone_errors(receiver.forwarded(plan.powers).whitened)).mean(axis=0)
    if plan.problem.objective == "max-min":
        rates /= np.maximum(rates.max(axis=0), 1e-300)
    rates = np.take_along_axis(np.where(plan.problem.serves, rates, -1), receiver.local_ues, axis=1)
    kept = np.sort(np.argsort(-rates, axis=1, kind="stable")[:, :count], axis=1)
    ues = np.take_along_axis(receiver.local_ues, kept, axis=1)
    local = np.take_along_axis(receiver.local_combiners, kept[None, ..., None], axis=2)
    return replace(plan, receiver=replace(receiver, local_combiners=local, local_ues=ues))
