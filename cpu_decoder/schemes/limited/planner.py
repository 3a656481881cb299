"""Any scheme that is made of stages, with or without limits on the fronthaul."""

import contextlib
from dataclasses import replace

from cpu_decoder.planning.optimiser import Designer
from cpu_decoder.planning.scheme import Scheme
from cpu_decoder.schemes.limited.labels import best_of, is_optimal, refitted, spread
from cpu_decoder.schemes.limited.signals import FEW_UES, SignalPlanner
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.solution import Solution
from lattice import WorkLimitError

FEW_AT_CAPACITY = 6  # UEs; with more, one AP for each combination is no rival to `joint`


def run_scheme(scheme: Scheme, problem: Problem) -> Solution:
    """What a scheme finds. Under a total limit, the paper claims min(limit, sum rate) for it."""
    designer, total = Designer(problem), problem.limits.total
    unlimited = designer.solution(scheme)
    plan = within_limits(scheme, designer) if problem.limits.bind else unlimited
    if plan is unlimited:
        return plan
    claimed = unlimited.claimed_rates
    if total is not None and claimed.sum() > total:
        claimed = claimed * (total / claimed.sum())
    if total is None or plan.rates.sum() >= claimed.sum() * (1 - 1e-9):
        claimed = plan.rates
    return replace(plan, claimed_rates=claimed)


def within_limits(scheme: Scheme, designer: Designer) -> Solution:
    """What a scheme finds under the limits of the designer's problem."""
    plan, problem = designer.solution(scheme), designer.problem
    if not plan.aps or not problem.ap_caps.any():
        return plan.silent()
    if plan.receiver.forwards == "signals" or designer.takes_any_aps(scheme):
        rivals = [
            within_limits(each, designer) for each in _rivals(scheme, designer) if each.successive
        ]
        return SignalPlanner(scheme, designer).plan(rivals)
    return plan if problem.limits.allow(plan.ap_loads) else _with_labels(scheme, designer)


def _with_labels(scheme: Scheme, designer: Designer) -> Solution:
    """An optimising scheme also tries its starts, and plans that mix nothing."""
    best = refitted(designer.solution(scheme), scheme.optimises_powers)
    if not scheme.optimises:
        return best
    for rival in reversed(_rivals(scheme, designer)):
        if not is_optimal(best):
            with contextlib.suppress(WorkLimitError):  # then that start has no plan to beat
                best = best_of(best, within_limits(rival, designer))
    for equal in (True, False):
        powers = designer.problem.equal_powers if equal else best.powers
        if not is_optimal(best) and powers.any():
            unmixed = spread(designer.problem, powers)
            best = best_of(best, refitted(unmixed, scheme.optimises_powers))
    return best


def _rivals(scheme: Scheme, designer: Designer) -> list[Scheme]:
    """The schemes that it contains, and that are worth planning under the same limits."""
    ues = len(designer.problem.max_power)
    many = ues > (FEW_AT_CAPACITY if designer.reaches_capacity(scheme) else FEW_UES)
    if scheme.successive:
        return [] if many else [start for start in scheme.contained if start.successive]
    return [start for start in scheme.contained if start.optimises or not many]
