"""Run a scheme: its stages once, and for one that optimises, again while they help."""

import contextlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cpu_decoder.planning.draft import Draft, first_draft
from cpu_decoder.planning.final_plan import finish
from cpu_decoder.planning.scheme import Scheme
from cpu_decoder.planning.solvability import with_powers
from cpu_decoder.planning.stage_checks import run_exploration, run_stage
from cpu_decoder.theory.problem import Limits, Problem
from cpu_decoder.theory.solution import Solution
from lattice import WorkLimitError
from lattice.common.arrays import Reals
from phy.computation.fading import coherent_part, typical_block

_ROUNDS = 6
_WORTHWHILE = 1.002  # the gain of a round that earns another
_PATIENCE = 2  # UEs switched off in vain before giving up
_TRUSTED_SNR = 1e16  # beyond it, the kernels' rounding can misjudge which plan is better


class _Point(NamedTuple):
    score: tuple[float, ...]
    rates: Reals
    draft: Draft
    settled: bool = False  # whether another round of the stages is unlikely to help


@dataclass
class _Run:
    scheme: Scheme
    first: Draft  # after the scheme's stages have run once
    finalists: list[Draft]  # the best, and any that might beat it once both are finished
    solution: Solution | None = None


class Designer:
    """Runs schemes with no limit on the fronthaul, but without the APs that may send nothing.

    It remembers what it finds, since one scheme often serves as the start of several. Over blocks,
    it also tries what a scheme finds on flat stand-ins for them.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self._aps = problem, np.flatnonzero(problem.ap_caps)
        if not len(self._aps):  # the paper still claims a share of the unlimited rates
            self._aps = np.arange(len(problem.ap_caps))
        part = problem if len(self._aps) == len(problem.ap_caps) else problem.at(self._aps)
        self._problems = {"sum-rate": replace(part, objective="sum-rate"), part.objective: part}
        self._runs: list[_Run] = []
        self._stand_ins = [Designer(flat) for flat in stand_ins(part)]

    def solution(self, scheme: Scheme) -> Solution:
        """The best that a scheme finds."""
        run = self._run(scheme, self.problem.objective)
        if run.solution is None:
            best = max(map(finish, run.finalists), key=lambda each: self.problem.score(each.rates))
            aps = tuple(tuple(self._aps[list(group)].tolist()) for group in best.aps)
            receiver = replace(best.receiver, problem=self.problem)
            run.solution = replace(best, receiver=receiver, aps=aps)
        return run.solution

    def takes_any_aps(self, scheme: Scheme) -> bool:
        """Whether the scheme is one receiver over a group of APs that a limit may change."""
        first = self._run(scheme, self.problem.objective).first
        return first.any_aps or (scheme.any_aps and first.combinations.aps.shape[1] > 1)

    def reaches_capacity(self, scheme: Scheme) -> bool:
        """Whether plain cancellation is as good as any rows: it has the sum capacity of its APs."""
        summed = self.problem.objective == "sum-rate"
        return summed and scheme.successive and self.takes_any_aps(scheme)

    def _run(self, scheme: Scheme, objective: str) -> _Run:
        for run in self._runs:
            if (run.scheme, run.first.objective) == (scheme, objective):
                return run
        problem = self._problems[objective]
        first = _from_scratch(scheme, problem, problem.equal_powers)
        drafts = [first, *self._from_stand_ins(scheme, first)]
        if len(drafts) > 1:
            drafts.sort(key=lambda draft: _point(draft).score, reverse=True)
        finalists = self._optimise(scheme, first, drafts) if scheme.optimises else drafts
        self._runs.append(_Run(scheme, first, finalists))
        return self._runs[-1]

    def _from_stand_ins(self, scheme: Scheme, first: Draft) -> list[Draft]:
        drafts: list[Draft] = []
        for designer in self._stand_ins:
            with contextlib.suppress(WorkLimitError):
                run = designer._run(scheme, first.objective)
                drafts += dict.fromkeys([run.first, run.finalists[0]])
        return [replace(draft, network=first.network) for draft in drafts]

    def _optimise(self, scheme: Scheme, draft: Draft, own: list[Draft]) -> list[Draft]:
        """Improve the first draft, the best of the scheme's `own`, and those of its starts."""
        network, starts = draft.network, self._starts(scheme, draft.objective)
        adopted = [replace(s[0], network=network, successive=scheme.successive) for s in starts]
        adopted += [other for other in own[:2] if other is not draft]
        # One round tells a promising start from a poor one.
        best = _best(*(_improve(scheme, _point(start), rounds=1) for start in [draft, *adopted]))
        best = _improve(scheme, best)
        if draft.objective == "sum-rate" and scheme.power_control:
            best = _switch_off_weakest(scheme, best)
        if (proposed := run_exploration(scheme, best.draft)) is not None:
            best = _best(best, _point(proposed))
        rough = network.best_snr.max() > _TRUSTED_SNR
        rivals = [rival for start in starts for rival in start if rough or _has_orders(rival)]
        return [best.draft, *(replace(rival, successive=scheme.successive) for rival in rivals)]

    def _starts(self, scheme: Scheme, objective: str) -> list[list[Draft]]:
        wanted = [(start, objective) for start in scheme.contained]
        if objective == "max-min":
            wanted.append((scheme, "sum-rate"))
            if scheme.power_control:
                wanted.append((replace(scheme, power_control=None), "max-min"))
        starts = []
        for start, aim in wanted:
            with contextlib.suppress(WorkLimitError):  # then that start has no plan to beat
                starts.append(self._run(start, aim).finalists)
        return starts


def stand_ins(problem: Problem) -> list[Problem]:
    """Flat problems like one of several blocks: one trusts the mean channel, and one doubts it."""
    if len(problem.channel) == 1:
        return []
    means = problem.large_scale
    if means is None:
        means = np.mean(np.abs(problem.channel) ** 2, axis=0)
    problem = replace(problem, limits=Limits(), large_scale=means)
    coherent, variation = coherent_part(problem.channel)
    if problem.error_variance is not None:
        variation += problem.error_variance
    return [
        replace(problem, channel=typical_block(problem.channel)[None]),
        replace(problem, channel=coherent[None], error_variance=variation, error_covariance=None),
    ]


def _has_orders(draft: Draft) -> bool:
    """Whether the final search over the order of UEs can raise this draft's rates."""
    rows = draft.combinations.coefficients
    return draft.successive and int(np.count_nonzero(rows)) > len(rows)


def _from_scratch(scheme: Scheme, problem: Problem, powers: Reals) -> Draft:
    """The stages once; and again without any UE that the selection could not separate."""
    draft, unsolved = first_draft(problem, scheme.successive, powers), np.zeros(len(powers), bool)
    for name in scheme.sequence:
        before, draft = draft, run_stage(scheme, name, draft)
        if name == "selection":
            unsolved |= before.candidates.coefficients.any(axis=0) & (draft.powers < before.powers)
    if not unsolved.any() or not draft.powers.any():
        return draft
    return _best(_point(draft), _point(_from_scratch(scheme, problem, powers * ~unsolved))).draft


def _point(draft: Draft) -> _Point:
    rates = draft.rates(draft.combinations)
    return _Point(draft.network.problem.score(rates), rates, draft)


def _best(*points: _Point) -> _Point:
    return max(points, key=lambda point: point.score)


def _improve(scheme: Scheme, best: _Point, rounds: int = _ROUNDS) -> _Point:
    draft = best.draft
    for _ in range(0 if best.settled else rounds):
        *count, value = best.score
        for name in scheme.repeat:
            draft = run_stage(scheme, name, draft)
        best = _best(best, _point(draft))
        if best.score <= (*count, value * _WORTHWHILE):
            return best._replace(settled=True)
    return best


def _switch_off_weakest(scheme: Scheme, best: _Point) -> _Point:
    """Switch off the weakest UEs one by one. Power control alone only approaches zero."""
    problem, latest, misses = best.draft.network.problem, best, 0
    while misses < _PATIENCE and np.count_nonzero(latest.draft.powers) > 1:
        powers = latest.draft.powers.copy()
        powers[np.where(powers > 0, latest.rates, np.inf).argmin()] = 0
        latest = _improve(scheme, _point(with_powers(latest.draft, powers)), rounds=1)
        if latest.score[0] >= best.score[0] * (1 - 1e-14):
            best, misses = latest, 0
        else:
            misses += 1 if latest.score[0] > best.score[0] - 1 else _PATIENCE
    if np.log2(1 + problem.best_snr.max()) > best.score[0]:
        alone = np.arange(len(problem.max_power)) == problem.best_snr.argmax()
        powers = problem.max_power * alone * (problem.equal_powers > 0)
        best = _best(best, _point(_from_scratch(scheme, problem, powers)))
    return _improve(scheme, best)
