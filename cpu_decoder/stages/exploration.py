"""A search over powers and combinations together, for networks with few UEs.

Taking turns between combinations and powers stops at the first pair that suit each other. Far
better pairs often lie at quite other powers, so this search starts from many at once.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from cpu_decoder.planning.draft import Combinations, Draft, receivers_of
from cpu_decoder.planning.kernels.greedy import choose_at_once, choose_in_turn
from cpu_decoder.planning.kernels.orders import eliminate, residues
from cpu_decoder.planning.kernels.powers import control
from cpu_decoder.stages.shortlist import shortlist
from cpu_decoder.stages.stepwise import LARGEST
from lattice.common.arrays import Complexes, Ints, Reals
from phy.computation.bases import observe

_SHORTLIST = 150
_EFFORT = 60_000  # guesses a round, times receivers, times UEs cubed
_GUESSES = 10  # the most in a round, over UEs squared
_ROUNDS = 3
_ELITE = 4  # the plans that later rounds vary
_SPREAD = 1.4  # the widest scale of the logistic steps in the logarithm of a power


class _Found(NamedTuple):
    value: float
    shares: Reals  # (UEs,) of the budget
    tolerances: Reals  # (UEs,) the most noise that each meets, as a share of the budget
    ues: Ints  # those with power, in the order of the columns of `rows`
    rows: Complexes
    receivers: Ints


def explore_powers(draft: Draft, *, mix: bool = True) -> tuple[Reals, Combinations] | None:
    """Try many powers, and for each the combinations that suit it; then refine the best.

    A guess gives each UE a power, possibly none, and a noise that it should tolerate. For these
    the best combinations follow greedily, and power control then tunes the powers to them. Later
    rounds guess near the best plans so far. The guesses are the same on every call.
    Over several blocks it searches their mean, `draft.channel`.

    Args:
        draft: The best plan so far.
        mix: Whether a combination may hold several UEs.

    Returns:
        Powers (UEs,) and their combinations, or None if the network is too large to explore.
    """
    heard = np.flatnonzero(draft.network.equal_powers)
    count = min(_GUESSES * len(heard) ** 2, _EFFORT // max(len(heard), 1) ** 3)
    if len(heard) < 2 or count < 4:
        return None
    aps = shortlist(draft, _SHORTLIST)
    count = min(count, _EFFORT // len(heard) ** 3 // len(aps)) // (1 if mix else 2)
    if count < 4:
        return None
    search = _Search(draft, heard, aps, mix)
    for turn in range(_ROUNDS):
        search.evaluate(*search.guesses(count, turn))
    if not search.found:
        return None
    best = search.found[0]
    powers, rows = (
        np.zeros(len(draft.powers)),
        np.zeros((len(best.ues), len(draft.powers)), complex),
    )
    powers[heard], rows[:, heard[best.ues]] = best.shares * draft.total_power, best.rows
    return powers, Combinations(rows, aps[best.receivers, None])


class _Search:
    """Holds the plans found, best first. Powers are shares of the budget."""

    def __init__(self, draft: Draft, ues: Ints, aps: Ints, mix: bool) -> None:
        budget = draft.total_power
        self._heard = receivers_of(draft.channel[None, ..., ues], aps[:, None])[0] * math.sqrt(
            budget
        )
        self._caps, self._start = draft.max_power[ues] / budget, draft.powers[ues] / budget
        self._gains = draft.network.best_snr[ues]
        self._max_min, self._successive = draft.objective == "max-min", draft.successive
        self._mix = mix
        self._seen: set[bytes] = set()
        self.found: list[_Found] = []

    def guesses(self, count: int, turn: int) -> tuple[Reals, Reals]:
        """Shares and tolerances (count, UEs). After the first round, half vary the best plans."""
        ues = len(self._caps)
        evenly = _evenly(count * _ROUNDS, 3 * ues + 4)[turn * count : (turn + 1) * count]
        reach, tilt, alike, sparse = evenly[:, :4].T[..., None]
        power_moves, noise_moves, lots = np.split(evenly[:, 4:], 3, axis=1)
        # From equal power to equal received power.
        shares = self._gains ** -(tilt * (1.2 if self._max_min else 0.5))
        tolerances, off = shares.copy(), lots < 0.7 * np.minimum(sparse, 1 - 2 / ues)
        elite = self.found[:_ELITE]
        for guess in range(count // 2 if elite else 0):
            plan = elite[guess % len(elite)]
            silent = plan.shares == 0
            shares[guess] = np.where(silent, 1 / ues, plan.shares)
            tolerances[guess] = np.where(silent, plan.tolerances.max(), plan.tolerances)
            off[guess] = silent != (lots[guess] < 0.3 / ues)
        shares *= (1 / power_moves - 1) ** (_SPREAD * reach)
        tolerances *= (1 / noise_moves - 1) ** (_SPREAD * reach)
        # UEs that share a combination meet the same noise, so mixing needs like tolerances.
        tolerances **= np.clip(2 * alike - 0.7, 0.01, 1)
        if not self._max_min:
            shares[off & (off.sum(axis=1, keepdims=True) < ues - 1)] = 0
        shares /= np.maximum(shares.sum(axis=1), (shares / self._caps).max(axis=1))[:, None]
        return shares, shares if self._max_min else tolerances * (shares > 0)

    def evaluate(self, shares: Reals, tolerances: Reals) -> None:
        """Choose combinations for each guess, and tune the powers of those that are new."""
        orders = np.argsort(-tolerances, axis=1, kind="stable")
        shares, tolerances = (np.take_along_axis(x, orders, axis=1) for x in (shares, tolerances))
        rows, receivers = self._choose(orders, shares, tolerances)
        held = residues(rows)  # by a row, once any earlier rows are cancelled
        frail_first, pivots = np.arange(shares.shape[1])[::-1].copy(), np.empty_like(orders)
        for guess in range(len(rows)):
            eliminate(
                held[guess] if self._successive else held[guess].copy(), frail_first, pivots[guess]
            )
        sizes = np.count_nonzero(shares, axis=1)
        usable = ((pivots >= 0).sum(axis=1) == sizes) & (np.abs(rows).max(axis=(1, 2)) < LARGEST)
        # One number stands for a row: its sizes, who must tolerate it, and its receiver.
        weights = _evenly(1, shares.shape[1])[0][orders, None]
        marks = (((np.abs(rows) + math.pi * (held != 0)) @ weights)[..., 0] + receivers).round(8)
        if not self._max_min:  # the sum rate can have several peaks, so far starts count as new
            marks += np.sum(np.frexp(shares)[1] // 4 * weights[..., 0], axis=1)[:, None].round(8)
        for guess, mark in enumerate(marks if self._successive else np.sort(marks)):
            if usable[guess] and (key := mark.tobytes()) not in self._seen:
                self._seen.add(key)
                on = slice(sizes[guess])
                plan = orders[guess, on], rows[guess, on, on].copy(), receivers[guess, on]
                self._tune(*plan, held[guess, on, on].copy(), shares[guess, on])
        ranked = sorted(self.found, key=lambda plan: plan.value)
        self.found = list({f"{plan.value:.3e}": plan for plan in ranked}.values())[::-1]

    def _choose(self, orders: Ints, shares: Reals, tolerances: Reals) -> tuple[Complexes, Ints]:
        """Each guess's rows (count, UEs, UEs) over its own order of UEs, and their receivers."""
        (count, ues), amplitudes = shares.shape, np.sqrt(shares)
        heard = np.moveaxis(self._heard[..., orders] * amplitudes, 2, 0)
        unit = observe(np.eye(ues, dtype=complex), heard.reshape(-1, *heard.shape[2:]).copy())
        bases = unit.reshape(count, -1, ues, ues) * amplitudes[:, None, :, None]
        rows, receivers = np.zeros((count, ues, ues), complex), np.zeros((count, ues), np.int64)
        for guess, size in enumerate(np.count_nonzero(shares, axis=1).tolist()):
            given, chosen = (
                (bases[guess], tolerances[guess, :size]),
                (rows[guess], receivers[guess]),
            )
            if self._successive:
                choose_in_turn(*given, size if self._mix else 1, *chosen)
            else:
                choose_at_once(*given, self._mix, *chosen)
        return rows, receivers

    def _tune(self, on: Ints, rows: Complexes, receivers: Ints, held: Ints, start: Reals) -> None:
        heard, caps, best = (
            self._heard.take(on, axis=2)[None],
            self._caps[on],
            np.zeros((2, len(on))),
        )
        value = control(
            heard, receivers, rows, self._successive, held, caps, self._max_min, start, best
        )
        if math.isfinite(value) and best.all():
            whole = np.zeros((2, len(self._caps)))
            whole[:, on] = best
            self.found.append(_Found(value, whole[0], whole[1], on, rows, receivers))


@cache
def _evenly(count: int, dimensions: int) -> Reals:
    """Points (count, dimensions) that fill the open unit cube evenly, with no random numbers."""
    primes = [p for p in range(2, 400) if all(p % d for d in range(2, p))][:dimensions]
    return np.asarray(np.arange(1, count + 1)[:, None] * np.sqrt(primes) % 1)
