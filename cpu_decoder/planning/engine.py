"""Run a scheme: its stages once, and for one that optimises, again while they help."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpu_decoder.planning.draft import Draft
from cpu_decoder.planning.finishing import finish, score
from cpu_decoder.planning.network import Network
from cpu_decoder.planning.scheme import Scheme
from cpu_decoder.planning.steps import first_draft, run_stage, with_powers
from cpu_decoder.theory.plan import Plan
from lattice import WorkLimitError
from lattice._types import Reals

_ROUNDS = 6
_WORTHWHILE = 1.002  # the gain of a round that earns another
_PATIENCE = 2  # UEs switched off in vain before giving up


class _Point(NamedTuple):
    score: tuple[float, ...]
    rates: Reals
    draft: Draft


def design(scheme: Scheme, network: Network) -> Plan:
    """The plan that a scheme makes for a network."""
    return _Designer(network).design(scheme, network.objective)[1]


class _Designer:
    """Designs schemes for one network, and remembers those that serve as starts."""

    def __init__(self, network: Network) -> None:
        self._networks = {"sum-rate": replace(network, objective="sum-rate")}
        self._networks[network.objective] = network
        self._made: list[tuple[Scheme, str, tuple[Draft, Plan]]] = []

    def design(self, scheme: Scheme, objective: str) -> tuple[Draft, Plan]:
        for other, aim, made in self._made:
            if (other, aim) == (scheme, objective):
                return made
        network = self._networks[objective]
        draft = _from_scratch(scheme, network, network.equal_powers)
        made = (
            self._optimise(scheme, draft) if scheme.repeat else (draft, finish(draft, scheme.name))
        )
        self._made.append((scheme, objective, made))
        return made

    def _optimise(self, scheme: Scheme, draft: Draft) -> tuple[Draft, Plan]:
        objective = draft.objective
        finalists = []
        for start, plan in self._starts(scheme, objective):
            adopted = replace(start, network=draft.network, successive=scheme.successive)
            same_kind = plan.successive == scheme.successive
            finalists.append((adopted, plan if same_kind else finish(adopted, scheme.name)))
        best = _best(*(_climb(scheme, start) for start in [draft, *(d for d, _ in finalists)]))
        if objective == "sum-rate" and scheme.power_control:
            best = _thin_out(scheme, best)
        finalists.insert(0, (best.draft, finish(best.draft, scheme.name)))
        draft, plan = max(finalists, key=lambda finalist: score(finalist[1].rates, objective))
        return draft, replace(plan, scheme=scheme.name, objective=objective)

    def _starts(self, scheme: Scheme, objective: str) -> list[tuple[Draft, Plan]]:
        # A start follows the scheme's own power control, so that None means equal power.
        wanted = [
            (replace(start, power_control=start.power_control and scheme.power_control), objective)
            for start in scheme.starts
        ]
        if objective == "max-min" and scheme.power_control:
            equal = replace(scheme, power_control=None)
            wanted += [(scheme, "sum-rate"), (equal, "max-min")]
        elif objective == "max-min":
            wanted.append((scheme, "sum-rate"))
        starts = []
        for start, aim in wanted:
            with contextlib.suppress(WorkLimitError):  # then that start has no plan to beat
                starts.append(self.design(start, aim))
        return starts


def _from_scratch(scheme: Scheme, network: Network, powers: Reals) -> Draft:
    draft = first_draft(network, scheme.successive, powers)
    for name in scheme.sequence:
        draft = run_stage(scheme, name, draft)
    return draft


def _point(draft: Draft) -> _Point:
    rates = draft.rates(draft.combinations)
    return _Point(score(rates, draft.objective), rates, draft)


def _best(*points: _Point) -> _Point:
    return max(points, key=lambda point: point.score)


def _climb(scheme: Scheme, draft: Draft, rounds: int = _ROUNDS) -> _Point:
    best = _point(draft)
    for _ in range(rounds):
        *count, value = best.score
        for name in scheme.repeat:
            draft = run_stage(scheme, name, draft)
        best = _best(best, _point(draft))
        if best.score <= (*count, value * _WORTHWHILE):
            break
    return best


def _thin_out(scheme: Scheme, best: _Point) -> _Point:
    """Switch off the weakest UEs one by one. Power control alone only approaches zero."""
    network, start, latest, misses = best.draft.network, best, best, 0
    while misses < _PATIENCE and np.count_nonzero(latest.draft.powers) > 1:
        powers = latest.draft.powers.copy()
        powers[np.where(powers > 0, latest.rates, np.inf).argmin()] = 0
        latest = _climb(scheme, with_powers(latest.draft, powers), rounds=1)
        better = latest.score[0] > best.score[0] - 1e-9
        best, misses = (latest, 0) if better else (best, misses + 1)
    if np.log2(1 + network.best_snr.max()) > best.score[0]:
        alone = np.arange(len(network.max_power)) == network.best_snr.argmax()
        powers = network.max_power * alone * (network.equal_powers > 0)
        best = _best(best, _point(_from_scratch(scheme, network, powers)))
    return best if best is start else _climb(scheme, best.draft)
