"""A search from many guesses at the powers, scales and rates, in rounds.

Taking turns between rows and powers stops at the first pair that suit each other. So each round
guesses afresh and near the best plans so far, and tunes the most promising rows that are new. The
guesses are seeded, and their number depends on the network's size alone.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from cpu_decoder.planning.progress import report
from cpu_decoder.schemes.local.cells import OFF, PHASE, POWER, RATE, SCALE, Cells, Chains
from cpu_decoder.schemes.local.choosing import choose
from cpu_decoder.schemes.local.solutions import solvable_chains
from cpu_decoder.schemes.local.tuning import tune
from lattice.common.arrays import Bools, Ints, Reals

_ROUNDS = 8
_ELITE = 8  # the plans that later rounds vary
_FRESH = 0.25  # the share of a later round's guesses that start afresh
_TUNED = 0.5  # the share of the guesses that are tuned
_DROPPED = 0.15  # the same, for plans that are tried with one row fewer
_VISITS = 2  # how often the same rows are tuned, since they may have several optima
_BEHIND = 0.1  # the share of the best value by which a plan may trail and still be kept
_REACH = 1.5  # nats, of the widest variation
_CHANGED = 1.5  # about the fewest UEs that a variation changes
_HANDICAP = 0.4  # nats, the widest deviation of the APs' random handicaps
_ROUGH, _FINE = (25, 2e-3), (120, 1e-7)  # the steps and the tolerance of a tuning
_FAINT = 0.01  # of the mean rate; for the sum rate, such a UE is switched off


class Found(NamedTuple):
    """Rows with their best point. The value is the least or the summed rate, in nats."""

    value: float
    point: Reals
    chains: Chains

    @property
    def mixed(self) -> Bools:
        """(UEs,): whether a UE shares a row."""
        present = self.chains.rows != 0
        return np.asarray(present[present.sum(axis=1) > 1].any(axis=0))


class Search:
    """Holds the plans found, the best first. A row mixes at most `width` words."""

    def __init__(self, cells: Cells, width: int, phases: bool) -> None:
        self.cells, self.width, self.phases = cells, width, phases
        self.found: list[Found] = []
        self._heard = cells.listed.any(axis=0)
        gains = np.mean(np.sum(np.abs(cells.heard) ** 2, axis=2), axis=1) * cells.listed
        self._gains = np.log(np.where(self._heard, gains.max(axis=0), 1))
        self._random, self._visits = np.random.default_rng(0), Counter[bytes]()

    def start_from(self, point: Reals, chains: Chains) -> None:
        """Tune a plan, unless it leaves out a UE that max-min must serve."""
        on = point[POWER] > OFF
        complete = np.array_equal(on, self._heard) or not self.cells.max_min
        if complete and 0 < on.sum() == chains.forwarded.sum() == chains.rows.any(axis=0).sum():
            self._tune(point, _tolerant_first(point), chains, -math.inf)

    def run(self, guesses: int) -> None:
        """Make so many guesses."""
        count = math.ceil(guesses / _ROUNDS)
        for turn in range(_ROUNDS):
            self._rank()
            fresh = math.ceil(count * (_FRESH if turn else 0.75)) if self.found else count
            points = self._fresh(fresh)
            if self.found:
                points = np.vstack([self._settled(), points, self._varied(count - fresh)])
                self._drop_helpers(math.ceil(count * _DROPPED))
            self._try(points)
        self._rank()

    def polished(self, cells: Cells) -> Found | None:
        """The best plan, tuned finely on these cells, without the rows and UEs that add nothing."""
        if not self.found:
            return None
        best = self._finely(cells, *self.found[0][1:])
        if (
            faint := _faint(best.point[None])[0] & (best.point[POWER] > OFF)
        ).any() and not cells.max_min:
            rows, aps, forwarded = best.chains
            ues = np.flatnonzero(~faint & (best.point[POWER] > OFF))
            fewer = solvable_chains(rows, aps, np.argsort(~forwarded, kind="stable"), ues)
            point = _with_off(best.point[None], ~fewer.rows.any(axis=0)[None])[0]
            other = self._finely(cells, point, fewer)
            best = other if other.value > best.value * (1 - 1e-6) else best
        for row in np.flatnonzero(~best.chains.forwarded)[::-1]:
            fewer = best.chains.take(np.arange(len(best.chains.aps)) != row)
            order = _tolerant_first(best.point)
            value = tune(cells, fewer, best.point, order, self.phases, 0, 0.0, -math.inf)[0]
            if value > best.value * (1 - 1e-6):
                best = best._replace(chains=fewer)
        return best

    def _finely(self, cells: Cells, point: Reals, chains: Chains) -> Found:
        report("tuning the best plan")
        order = _tolerant_first(point)
        tried = [
            tune(cells, chains, point, order, self.phases, steps, _FINE[1], -math.inf)
            for steps in (_FINE[0], 0)
        ]
        return Found(*max(tried, key=lambda each: each[0]), chains)

    def _try(self, points: Reals) -> None:
        """Choose rows for each guess (guesses, 4, UEs), and tune the most promising."""
        cells, random, count, chosen = self.cells, self._random, len(points), []
        shuffled = random.random((count, 1)) * (np.arange(count) > 1)[:, None]
        handicaps = np.exp(_HANDICAP * shuffled * random.standard_normal((count, len(cells.heard))))
        widths = np.minimum(random.choice([1, 2, 2, 3] + [self.width] * 4, count), self.width)
        widths[:2] = self.width
        sizes, rates = np.sum(points[:, POWER] > OFF, axis=1), points[:, RATE].sum(axis=1)
        guesses = zip(
            points,
            _orders(points),
            sizes.tolist(),
            rates.tolist(),
            handicaps,
            widths.tolist(),
            strict=True,
        )
        for point, order, size, rate, handicap, width in guesses:
            report(self._state)
            rows, aps, forwarded, miss = choose(cells, point, order[:size], handicap, width)
            if len(aps):
                promise = rate / size - miss if cells.max_min else rate - size * miss
                chosen.append((promise, point, order[:size], Chains(rows, aps, forwarded)))
        left = math.ceil(count * _TUNED)
        bar = self.found[0].value * (1 - _BEHIND) if self.found else -math.inf
        for _, point, order, chains in sorted(chosen, key=lambda each: -each[0]):
            key = np.abs(chains.rows).tobytes() + chains.aps.tobytes()
            if left and self._visits[key] < _VISITS:
                self._visits[key], left = self._visits[key] + 1, left - 1
                self._tune(point, order, chains, bar)

    def _tune(self, point: Reals, order: Ints, chains: Chains, bar: float) -> None:
        report(self._state)
        value, point = tune(self.cells, chains, point, order, self.phases, *_ROUGH, bar)
        if value > max(bar, 0):
            self.found.append(Found(value, point, chains))

    def _drop_helpers(self, count: int) -> None:
        """A row that an AP decodes only to cancel it may cost its own UE more than it helps."""
        for value, point, chains in [self.found[each] for each in self._elite(count)]:
            if len(helpers := np.flatnonzero(~chains.forwarded)):
                fewer = chains.take(np.arange(len(chains.aps)) != self._random.choice(helpers))
                if not self._visits[key := np.abs(fewer.rows).tobytes() + fewer.aps.tobytes()]:
                    self._visits[key] += 1
                    self._tune(point, _tolerant_first(point), fewer, value)

    @property
    def _state(self) -> str:
        return f"choosing what each AP decodes, {len(self._visits)} ways tried"

    def _rank(self) -> None:
        """Keep the best few. Of plans that are about as good, one is enough."""
        kept: list[Found] = []
        for plan in sorted(self.found, key=lambda plan: -plan.value):
            if not kept or plan.value < kept[-1].value * (1 - 1e-3):
                kept.append(plan)
        self.found = kept[:_ELITE]

    def _elite(self, count: int) -> Ints:
        return np.asarray(len(self.found) * self._random.random(count) ** 2, np.int64)

    def _settled(self) -> Reals:
        """The best points, at which other rows may now be better."""
        points = np.array([plan.point for plan in self.found[:2]])
        return points if self.cells.max_min else _with_off(points, _faint(points))

    def _fresh(self, count: int) -> Reals:
        """Guesses from equal powers to equal received powers, and far around them."""
        random, ues, max_min = self._random, len(self._gains), self.cells.max_min
        tilt, reach, uneven, sparse = random.random((4, count, 1))
        moves = random.standard_normal((2, count, ues))
        points = np.zeros((count, 4, ues))
        tilt = 1.2 * tilt if max_min else tilt - 0.5
        points[:, POWER] = 3 * reach * moves[0] - tilt * self._gains
        off = ~self._heard | (random.random((count, ues)) < 0.6 * sparse * (not max_min))
        off = np.where(off.all(axis=1, keepdims=True), ~self._heard, off)
        shares = np.exp(0.7 * uneven * moves[1]) * np.logaddexp(
            0, self._gains + points[:, POWER]
        ).clip(1e-9)
        value = self.found[0].value if self.found else 1.0
        points[:, RATE] = (
            value if max_min else value * shares / np.sum(shares * ~off, axis=1, keepdims=True)
        )
        return self._completed(points, np.zeros((count, ues), bool), off)

    def _varied(self, count: int) -> Reals:
        """Guesses near the best plans. Most change only a few UEs."""
        random, ues, elite = self._random, len(self._gains), self._elite(count)
        points = np.array([plan.point for plan in self.found])[elite]
        mixed = np.array([plan.mixed for plan in self.found])[elite]
        reach = _REACH * 0.1 ** random.random((count, 1))
        lots = random.random((count, ues))
        changed = lots <= np.maximum(
            lots.min(axis=1, keepdims=True), _CHANGED / ues / random.random((count, 1)) ** 0.7
        )
        moves = random.standard_normal((3, count, ues)) * reach * changed
        points[:, POWER] += 1.5 * moves[0]
        points[:, SCALE] -= 0.75 * moves[0]
        points[:, PHASE] += 0.5 * moves[1] * self.phases
        off = np.tile(~self._heard, (count, 1))
        if self.cells.max_min:
            points[:, RATE] = points[:, RATE, self._heard].min(axis=1, keepdims=True)
        else:
            mean = points[:, RATE].mean(axis=1, keepdims=True)
            silent = _faint(points)
            off |= silent != (random.random((count, ues)) < 0.25 / ues)
            off = np.where(off.all(axis=1, keepdims=True), silent, off)
            usual = points[:, POWER].max(axis=1, keepdims=True) - 3 * random.random((count, ues))
            points[:, POWER] = np.where(silent, usual, points[:, POWER])
            rates = np.where(silent, mean * random.random((count, ues)), points[:, RATE])
            points[:, RATE] = np.abs(rates + moves[0] + moves[2])
            mixed &= ~silent
        return self._completed(points, mixed, off)

    def _completed(self, points: Reals, mixed: Bools, off: Bools) -> Reals:
        """Give the UEs that are not `mixed` yet lattices that suit mixing, and spend the power.

        Labels are shortest where the UEs' tops, or their floors, are alike.
        """
        random, (count, ues) = self._random, mixed.shape
        floors_alike = np.clip(2 * random.random((count, 1)) - 0.5, 0, 1)
        suited = floors_alike * points[:, RATE]
        tops = points[:, POWER] + 2 * points[:, SCALE]
        offsets = np.sum((tops - suited) * mixed, axis=1) / np.maximum(mixed.sum(axis=1), 1)
        loosely = 0.4 * random.random((count, 1)) * random.standard_normal((count, ues))
        tops = np.where(mixed, tops - offsets[:, None], suited + loosely)
        turns = random.uniform(0, math.pi / 2, (count, ues)) * self.phases
        points[:, PHASE] = np.where(mixed, points[:, PHASE], turns)
        points[:, POWER] = self._spent(np.where(off, OFF, points[:, POWER]))
        points[:, SCALE] = (tops - points[:, POWER]) / 2
        return _with_off(points, off)

    def _spent(self, powers: Reals) -> Reals:
        """Log powers (guesses, UEs), shifted to the nearest limit."""
        over = np.logaddexp.reduce(powers, axis=1) - self.cells.budget
        return np.asarray(
            powers - np.maximum(over, (powers - self.cells.caps).max(axis=1))[:, None]
        )


def _faint(points: Reals) -> Bools:
    return np.asarray(points[:, RATE] < _FAINT * points[:, RATE].mean(axis=1, keepdims=True))


def _with_off(points: Reals, off: Bools) -> Reals:
    return np.where(off[:, None], np.array([OFF, 0, 0, 0])[:, None], points)


def _orders(points: Reals) -> Ints:
    """The UEs of each point by their floors, from the highest; those that are off come last."""
    floors = points[:, POWER] + 2 * points[:, SCALE] - points[:, RATE]
    return np.argsort(-floors, axis=1, kind="stable")


def _tolerant_first(point: Reals) -> Ints:
    return _orders(point[None])[0, : np.count_nonzero(point[POWER] > OFF)]
