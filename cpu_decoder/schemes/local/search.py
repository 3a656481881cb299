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
from cpu_decoder.schemes.local.cells import OFF, POWER, RATE, SCALE, Cells, Chains
from cpu_decoder.schemes.local.choosing import choose
from cpu_decoder.schemes.local.guesses import Guesses, faint, with_off
from cpu_decoder.schemes.local.solutions import solvable_chains
from cpu_decoder.schemes.local.tuning import tune
from lattice.common.arrays import Bools, Ints, Reals

_ROUNDS = 8
_ELITE = 8  # the plans that later rounds vary
_FRESH_FIRST, _FRESH_LATER = 0.75, 0.25  # the share of a round's guesses that start afresh
_TUNED = 0.5  # the share of the guesses that are tuned
_DROPPED = 0.15  # the same, for plans that are tried with one row fewer
_VISITS = 2  # how often the same rows are tuned, since they may have several optima
_BEHIND = 0.1  # the share of the best value by which a plan may trail and still be kept
_HANDICAP = 0.4  # nats, the widest deviation of the APs' random handicaps
_ROUGH, _FINE, _UNTUNED = (25, 2e-3), (120, 1e-7), (0, 0.0)  # steps and tolerance of a tuning
_AS_GOOD = 1 - 1e-6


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
        self._cells, self._width, self._phases = cells, width, phases
        self.found: list[Found] = []
        self._random, self._visits = np.random.default_rng(0), Counter[bytes]()
        self._guesses = Guesses(cells, phases, self._random)

    def start_from(self, point: Reals, chains: Chains) -> None:
        """Tune a plan, unless it leaves out a UE that max-min must serve."""
        on = point[POWER] > OFF
        if self._cells.max_min and not np.array_equal(on, self._cells.listed.any(axis=0)):
            return
        if 0 < on.sum() == chains.forwarded.sum() == chains.rows.any(axis=0).sum():
            self._consider(point, _tolerant_first(point), chains, -math.inf)

    def run(self, guesses: int) -> None:
        """Make so many guesses."""
        count = math.ceil(guesses / _ROUNDS)
        for turn in range(_ROUNDS):
            self._rank()
            if not self.found:
                self._try(self._guesses.fresh(count, 1.0))
                continue
            share = _FRESH_LATER if turn else _FRESH_FIRST
            fresh = self._guesses.fresh(math.ceil(count * share), self.found[0].value)
            points = np.vstack([self._best_points(), fresh, self._varied(count - len(fresh))])
            self._drop_helpers(math.ceil(count * _DROPPED))
            self._try(points)
        self._rank()

    def polished(self, cells: Cells) -> Found | None:
        """The best plan, tuned finely on these cells, without the rows and UEs that add nothing."""
        if not self.found:
            return None
        best = self._finely(cells, self.found[0].point, self.found[0].chains)
        on = best.point[POWER] > OFF
        strong = np.flatnonzero(on & ~faint(best.point))
        if not cells.max_min and len(strong) < on.sum():
            rows, aps, forwarded = best.chains
            fewer = solvable_chains(rows, aps, np.argsort(~forwarded, kind="stable"), strong)
            off = np.count_nonzero(fewer.rows, axis=0) == 0
            other = self._finely(cells, with_off(best.point, off), fewer)
            if other.value > best.value * _AS_GOOD:
                best = other
        for row in np.flatnonzero(~best.chains.forwarded)[::-1]:
            fewer = best.chains.without(row)
            if self._tuned(cells, best.point, fewer, _UNTUNED).value > best.value * _AS_GOOD:
                best = best._replace(chains=fewer)
        return best

    def _finely(self, cells: Cells, point: Reals, chains: Chains) -> Found:
        report("tuning the best plan")
        tried = [self._tuned(cells, point, chains, effort) for effort in (_FINE, _UNTUNED)]
        return max(tried, key=lambda plan: plan.value)

    def _tuned(
        self, cells: Cells, point: Reals, chains: Chains, effort: tuple[int, float]
    ) -> Found:
        order = _tolerant_first(point)
        return Found(*tune(cells, chains, point, order, self._phases, *effort, -math.inf), chains)

    def _try(self, points: Reals) -> None:
        """Choose rows for each guess (guesses, 4, UEs), and tune the most promising."""
        cells, count, chosen = self._cells, len(points), []
        handicaps, widths = self._variety(count)
        orders, sizes = _orders(points), np.sum(points[:, POWER] > OFF, axis=1).tolist()
        sums = points[:, RATE].sum(axis=1).tolist()
        for i, (point, size) in enumerate(zip(points, sizes, strict=True)):
            report(self._state)
            chains, miss = choose(cells, point, orders[i, :size], handicaps[i], widths[i])
            if miss < math.inf:
                promise = sums[i] / size - miss if cells.max_min else sums[i] - size * miss
                chosen.append((promise, point, orders[i, :size], chains))
        left = math.ceil(count * _TUNED)
        bar = self.found[0].value * (1 - _BEHIND) if self.found else -math.inf
        for _, point, order, chains in sorted(chosen, key=lambda each: -each[0]):
            if left and self._visit(chains, _VISITS):
                self._consider(point, order, chains, bar)
                left -= 1

    def _variety(self, count: int) -> tuple[Reals, list[int]]:
        """Random handicaps (guesses, APs) and widths, for all but the first two guesses."""
        random = self._random
        spreads = _HANDICAP * random.random((count, 1))
        moves = random.standard_normal((count, len(self._cells.heard)))
        widths = np.minimum(random.choice([1, 2, 2, 3] + [self._width] * 4, count), self._width)
        spreads[:2], widths[:2] = 0, self._width
        return np.exp(spreads * moves), widths.tolist()

    def _visit(self, chains: Chains, most: int) -> bool:
        """Count a visit to these rows, unless they have had so many."""
        key = np.abs(chains.rows).tobytes() + chains.aps.tobytes()
        if self._visits[key] >= most:
            return False
        self._visits[key] += 1
        return True

    def _consider(self, point: Reals, order: Ints, chains: Chains, bar: float) -> None:
        """Tune a plan, and keep it if it passes the bar."""
        report(self._state)
        value, point = tune(self._cells, chains, point, order, self._phases, *_ROUGH, bar)
        if value > max(bar, 0):
            self.found.append(Found(value, point, chains))

    def _drop_helpers(self, count: int) -> None:
        """A row that an AP decodes only to cancel it may cost its own UE more than it helps."""
        for value, point, chains in [self.found[each] for each in self._elite(count)]:
            helpers = np.flatnonzero(~chains.forwarded)
            if len(helpers):
                fewer = chains.without(self._random.choice(helpers))
                if self._visit(fewer, 1):
                    self._consider(point, _tolerant_first(point), fewer, value)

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
        """Random places among the plans found, mostly near the best."""
        return np.asarray(len(self.found) * self._random.random(count) ** 2, np.int64)

    def _best_points(self) -> Reals:
        """Those of the two best plans, at which other rows may now be better."""
        points = np.array([plan.point for plan in self.found[:2]])
        return points if self._cells.max_min else with_off(points, faint(points))

    def _varied(self, count: int) -> Reals:
        points = np.array([plan.point for plan in self.found])
        mixed, elite = np.array([plan.mixed for plan in self.found]), self._elite(count)
        return self._guesses.near(points[elite], mixed[elite])


def _orders(points: Reals) -> Ints:
    """The UEs of each point by their floors, from the highest; those that are off come last."""
    floors = points[:, POWER] + 2 * points[:, SCALE] - points[:, RATE]
    return np.argsort(-floors, axis=1, kind="stable")


def _tolerant_first(point: Reals) -> Ints:
    return _orders(point[None])[0, : np.count_nonzero(point[POWER] > OFF)]
