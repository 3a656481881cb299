"""Schemes whose APs forward signals: choose the APs, their distortions, the powers and the rows."""

from dataclasses import replace

import numpy as np

from cpu_decoder.planning.draft import groups_of
from cpu_decoder.planning.final_plan import finish
from cpu_decoder.planning.optimiser import Designer
from cpu_decoder.planning.scheme import Scheme
from cpu_decoder.schemes.limited import allocation
from cpu_decoder.schemes.limited.arrangement import Arrangement, arrangement_of
from cpu_decoder.schemes.limited.gradient_search import Allocation
from cpu_decoder.schemes.limited.responses import mmse_response
from cpu_decoder.theory.elimination import row_echelon
from cpu_decoder.theory.problem import Limits, membership
from cpu_decoder.theory.solution import Solution
from cpu_decoder.theory.streams import Forwarded
from lattice.common.arrays import Reals
from phy.computation.bases import upper_factor

FEW_UES = 24  # searches that repeat a scheme are left out for more
_ROUNDS = 3  # of planning again with the distortion as noise
_WORTHWHILE = 0.003  # the gain of a round that earns another
_WEAK = 0.05  # of the mean rate; the sum may be higher without such a UE


class SignalPlanner:
    """Plans one scheme under limits, from its plan without them."""

    def __init__(self, scheme: Scheme, designer: Designer) -> None:
        self.scheme, self.problem = scheme, designer.problem
        self.unlimited, self.open = designer.solution(scheme), self.problem.ap_caps > 0
        self.central = designer.takes_any_aps(scheme)
        few = len(self.problem.max_power) <= FEW_UES
        self.repeats = scheme.optimises and few and not designer.reaches_capacity(scheme)

    def plan(self, rivals: list[Solution]) -> Solution:
        """The best plan found. It also starts from other schemes' plans under the same limits."""
        own, depths = arrangement_of(self.unlimited), np.zeros(len(self.open))
        depths[own.groups] = 1
        unchanged = self.settle(own, depths)
        found = self._from_equal_powers() if self.central else [self.allocate(own, depths)]
        found.append(unchanged)
        found += [
            self.settle(arrangement_of(rival), allocation.depths_in(rival)) for rival in rivals
        ]
        best = _best(*found)
        if self.central or best is not found[0]:
            best = _best(best, self.allocate(arrangement_of(best), allocation.depths_in(best)))
        for _ in range(_ROUNDS if self.repeats else 0):
            before, best = best, _best(best, self._again(best) if best.aps else best)
            if _within(before, best, _WORTHWHILE):
                break
        # A limit that costs nothing leaves the plan as it was.
        return unchanged if _within(unchanged, best, 2e-5) else best

    def allocate(self, chosen: Arrangement, depths: Reals, free_powers: bool = True) -> Solution:
        """The plan of an arrangement, with the depths and powers that a search from these finds."""
        problem, successive = self.problem, self.scheme.successive
        if not len(chosen.coefficients):
            return self.unlimited.silent()
        support = chosen.coefficients != 0
        if successive and np.count_nonzero(support) > len(support):
            reduced = row_echelon(chosen.coefficients, chosen.priority).support
            support = reduced[::2] | reduced[1::2]
        groups = None if self.central else chosen.groups
        allowed = self.open & (self.central | np.isin(np.arange(len(depths)), chosen.groups))
        respond = mmse_response(problem, chosen.coefficients, groups, successive)
        free = free_powers and self.scheme.optimises_powers
        search = Allocation(problem, respond, support, allowed, free)
        quality, powers = allocation.allocate(search, depths, chosen.powers)
        depths = allocation.depths_of(search.streams(powers), quality)
        plan = self.settle(chosen._replace(powers=powers), depths)
        weak = plan.rates < _WEAK * plan.rates.mean()
        if free and problem.objective == "sum-rate" and plan.powers[weak].any():
            fewer = self.settle(chosen._replace(powers=powers * ~weak), depths)
            return fewer if fewer.rates.sum() >= plan.rates.sum() * (1 - 1e-4) else plan
        return plan

    def settle(self, chosen: Arrangement, depths: Reals) -> Solution:
        """The plan of an arrangement, with these depths scaled to the limits."""
        problem, groups = self.problem, chosen.groups
        used = (depths > 1e-9 * depths.max()) & self.open
        if self.central or (len(groups) and (groups == groups[0]).all()):
            shared = np.flatnonzero(used) if self.central else groups[0][used[groups[0]]]
            groups = np.tile(shared, (len(groups), 1))
        elif groups.shape[1] > 1:  # groups keep their width, so none of their APs can go
            depths, used = np.maximum(depths, 1e-3 * depths.max()), self.open
        kept = used[groups].all(axis=1) & bool(groups.size)
        chosen = chosen._replace(coefficients=chosen.coefficients[kept], groups=groups[kept])
        if not kept.any():
            return self.unlimited.silent()
        draft = chosen.draft(problem, self.scheme.successive)
        needed = membership(groups_of(problem, draft.combinations), len(depths)).any(axis=0)
        quality = allocation.fill(Forwarded.of(problem, draft.powers), depths * needed, problem)
        plan = finish(draft, allocation.distortion_of(quality))
        return plan.at_rates(plan.rates)

    def _from_equal_powers(self) -> list[Solution]:
        """The plans of `mmse-sic`, or without cancellation of `mmse`, under the same limits."""
        powers = self.problem.equal_powers
        ues = np.flatnonzero(powers)[::-1]
        rows = np.eye(len(powers), dtype=complex)[ues]
        chosen = Arrangement(rows, np.zeros((len(ues), 1), np.int64), powers, ues)
        streams = Forwarded.of(self.problem, powers)
        starts = allocation.starting_depths(streams, self.problem)
        return [self.allocate(chosen, depths, free_powers=False) for depths in starts]

    def _again(self, plan: Solution) -> Solution:
        """Run the scheme with the distortion as noise, and allocate for what it chooses."""
        problem, depths = self.problem, allocation.depths_in(plan)
        streams = Forwarded.of(problem, plan.powers)
        if self.central and (distortion := plan.receiver.distortion) is not None:
            used, (blocks, _, _, ues) = np.flatnonzero(depths), streams.heard.shape
            noise = streams.antenna_noise.at(used).plus(distortion[used, None])
            rows = noise.whiten(problem.channel[:, used]).reshape(blocks, -1, ues)
            other = problem.at_unit_noise(upper_factor(rows)[:, None])
            other = replace(other, large_scale=None, serving=None, limits=Limits())
        else:
            # An AP that is not in use would get about as many bits as those that are.
            most = problem.ap_caps / streams.powers.shape[2]
            depths = np.where(depths > 0, depths, np.minimum(np.median(depths[depths > 0]), most))
            added = streams.mean_power / np.expm1(np.maximum(depths, 1e-9) * np.log(2))
            other = replace(problem, noise_power=problem.noise_power + added)
        return self.allocate(arrangement_of(Designer(other).solution(self.scheme)), depths)


def _within(plan: Solution, best: Solution, fraction: float) -> bool:
    *served, value = best.score
    return plan.score >= (*served, value * (1 - fraction))


def _best(*plans: Solution) -> Solution:
    return max(plans, key=lambda plan: plan.score)
