"""Schemes whose APs decode: choose the rates, the powers and the combinations under limits."""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment, linprog

from cpu_decoder.planning.final_plan import finish
from cpu_decoder.planning.progress import report
from cpu_decoder.schemes.limited.arrangement import Arrangement, arrangement_of
from cpu_decoder.theory.decodability import rates_under
from cpu_decoder.theory.fronthaul import needed_rows
from cpu_decoder.theory.power_shares import noise_and_shares
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.solution import Solution
from cpu_decoder.theory.streams import Forwarded
from lattice.common.arrays import Reals
from phy.computation.bases import lone_errors

_STEPS = 30  # linear programs for one set of combinations
_TIE = 1e-4  # the weight of the other objective, which decides among equal plans
_NO_RATE = 1e-7


def scaled_down(plan: Solution) -> Solution:
    """The plan with its rates lowered by one factor, until its loads keep the limits."""
    limits = plan.problem.limits
    if limits.allow(plan.ap_loads):
        return plan
    low, high = 0.0, 1.0
    for _ in range(60):
        middle = (low + high) / 2
        fits = limits.allow(plan.label_loads(middle * plan.rates))
        low, high = (middle, high) if fits else (low, middle)
    return plan.at_rates(low * plan.rates)


def is_optimal(plan: Solution) -> bool:
    """Whether the plan carries as much as the total limit, as its objective shares it out."""
    total, summed = plan.problem.limits.total, plan.problem.objective == "sum-rate"
    carried = plan.rates.sum() if summed else plan.rates.min() * len(plan.rates)
    return total is not None and carried >= total * (1 - 1e-8)


def best_of(*plans: Solution) -> Solution:
    """The first plan that no other beats by more than rounding."""
    *served, value = max(plan.score for plan in plans)
    return next(p for p in plans if p.score >= (*served, value * (1 - 1e-9)))


def refitted(plan: Solution, free_powers: bool) -> Solution:
    """The best rates, and powers if they are free, for a plan's combinations under the limits."""
    best = scaled_down(plan)
    arrangement = arrangement_of(plan)._replace(powers=plan.powers * (plan.rates > 0))
    while arrangement.powers.any() and not is_optimal(best):
        plan = finish(arrangement.draft(plan.problem, successive=False))
        powers, rates = plan.powers, plan.rates
        if rates.any() and rates[powers > 0].all():
            powers, rates = _Program(plan).solve(free_powers)
            plan = finish(arrangement_of(plan)._replace(powers=powers).draft(plan.problem, False))
            rates = np.minimum(rates, plan.rates) * (rates > _NO_RATE * rates.max())
            best = best_of(scaled_down(plan.at_rates(rates)), best)
        if rates[powers > 0].all():
            break
        arrangement = arrangement_of(plan)._replace(powers=powers * (rates > 0))
    return best


def spread(problem: Problem, powers: Reals) -> Solution:
    """Each UE decoded alone, at APs that are chosen so that their own limits cost little."""
    heard, caps = Forwarded.of(problem, powers).whitened, problem.ap_caps
    ues = np.flatnonzero(powers)
    aps = np.flatnonzero(caps > 0)
    slots = math.ceil(len(ues) / len(aps))
    rates = -np.log2(lone_errors(heard[:, aps])[..., ues]).mean(axis=0)
    rates *= problem.serves[aps][:, ues]
    values = np.tile(np.minimum(rates, caps[aps, None] / slots), (slots, 1))
    if problem.objective == "max-min":
        values = -(np.maximum(values / max(values.max(), 1e-300), 1e-6) ** -2)
    values += _TIE * np.tile(rates, (slots, 1))
    chosen = aps[linear_sum_assignment(values.T, maximize=True)[1] % len(aps)]
    arrangement = Arrangement(np.eye(len(powers), dtype=complex)[ues], chosen[:, None], powers, ues)
    return finish(arrangement.draft(problem, successive=False))


class _Program:
    """Linear programs in log2 of power, with each noise replaced by its tangent.

    A message lies between its UE's *floor*, which is above every noise that it meets, and its
    power. A combination's load is at most the span from its lowest floor to the highest power
    that needs it. The variables are the powers, the floors, each combination's two ends, and
    the least rate.
    """

    def __init__(self, plan: Solution) -> None:
        self.plan, self.problem, limits = plan, plan.problem, plan.problem.limits
        self.on = plan.powers > 0
        self.rows, self.aps = plan.coefficients[:, self.on], np.ravel(plan.aps)
        self.needs = needed_rows(plan.coefficients, self.on)
        size = len(self.rows)
        variables = sparse.eye_array(4 * size + 1, format="csr")
        power, floor, top, bottom = (variables[i * size : (i + 1) * size] for i in range(4))
        self.row_of, self.ue_of = np.nonzero(self.rows)
        row, ue = np.nonzero(self.needs[:, self.on])
        rate, span = power - floor, top - bottom
        blocks = [
            -rate,
            variables[[-1] * size] - rate,
            power[ue] - top[row],
            bottom[self.row_of] - floor[self.ue_of],
        ]
        bounds = [np.zeros(sum(block.shape[0] for block in blocks))]
        used = np.unique(self.aps)
        if limits.each is not None:
            blocks.append(sparse.csr_array(used[:, None] == self.aps) @ span)
            bounds.append(self.problem.ap_caps[used])
        if limits.total is not None:
            blocks.append(sparse.csr_array(np.ones((1, size))) @ span)
            bounds.append(np.array([limits.total]))
        self.power, self.floor = power, floor
        self.matrix, self.bounds = sparse.vstack(blocks), np.concatenate(bounds)
        total, least = rate.sum(axis=0), variables[[-1]].toarray()[0]
        summed = self.problem.objective == "sum-rate"
        self.gain = total + _TIE * least if summed else least + _TIE * total / size

    def solve(self, free_powers: bool) -> tuple[Reals, Reals]:
        """Powers and rates (UEs,), by steps within a radius that shrinks when one fails."""
        powers, rates, value = self.plan.powers, self.plan.rates, -math.inf
        radius = 2.0 if free_powers else 0.0
        for _ in range(_STEPS):
            report(f"fitting the labels to the limit, at a sum rate of {rates.sum():.1f}")
            found = self._step(powers, radius)
            if found is None:  # messages lie too far apart for the limit; they must move further
                if not 0 < radius < 64 or value > -math.inf:
                    break
                radius *= 2
                continue
            moved, wanted = found
            decodable = rates_under(self.rows != 0, self._noise(moved)[0], moved[self.on])
            reached = np.minimum(wanted, decodable)
            if self._value(reached) > value:
                value, powers, rates = self._value(reached), moved, np.zeros(len(moved))
                rates[self.on] = reached
            else:
                radius /= 3
            if radius < 1e-3 or self._value(wanted) <= value * (1 + 1e-5):
                break
        return powers, rates

    def _value(self, rates: Reals) -> float:
        if self.problem.objective == "sum-rate":
            return float(rates.sum() + _TIE * rates.min())
        return float(rates.min() + _TIE * rates.mean())

    def _noise(self, powers: Reals) -> tuple[Reals, Reals]:
        """The noises, and the share of each that each UE with power causes."""
        plan = self.plan
        noise, shares = noise_and_shares(self.problem, plan.coefficients, plan.aps, powers, False)
        return noise, shares[:, self.on]

    def _step(self, powers: Reals, radius: float) -> tuple[Reals, Reals] | None:
        budget, size = self.problem.total_power, len(self.rows)
        (noise, shares), own = self._noise(powers), powers[self.on]
        logs, caps = np.log2(own / budget), self.problem.max_power[self.on]
        offsets = shares @ logs - np.log2(noise / budget)
        slopes = own / budget * math.log(2)
        matrix = [
            self.matrix,
            sparse.csr_array(shares[self.row_of]) @ self.power - self.floor[self.ue_of],
            sparse.csr_array(slopes[None]) @ self.power,
        ]
        spare = max(1 - own.sum() / budget, 0) + 1e-9
        bounds = [self.bounds, offsets[self.row_of], spare + slopes[None] @ logs]
        box = np.tile([-np.inf, np.inf], (4 * size + 1, 1))
        box[:size, 0] = logs - radius
        box[:size, 1] = np.clip(np.log2(caps / budget), logs, logs + radius)
        found = linprog(-self.gain, sparse.vstack(matrix), np.concatenate(bounds), bounds=box)
        if not found.success:
            return None
        moved = powers.copy()
        if radius:  # a common gain raises every rate, and changes no load
            new = 2 ** found.x[:size]
            moved[self.on] = new / (max(new.sum() / budget, (new / caps).max()) * (1 + 1e-15))
        return moved, np.maximum(found.x[:size] - found.x[size : 2 * size], 0)
