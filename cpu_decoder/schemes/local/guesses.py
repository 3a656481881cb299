"""Random guesses at the powers, scales and rates, as points (guesses, 4, UEs).

Their spreads were set by trials on `umi` drops of 2 to 10 UEs. Each guess draws its own spread, so
that some are bold and some are timid.
"""

import math

import numpy as np

from cpu_decoder.schemes.local.cells import OFF, PHASE, POWER, RATE, SCALE, Cells
from lattice.common.arrays import Bools, Reals

_REACH = 1.5  # nats, of the widest variation
_CHANGED = 1.5  # about the fewest UEs that a variation changes
_FAINT = 0.01  # of the mean rate; for the sum rate, such a UE is switched off


class Guesses:
    """Guesses for these cells. Without `phases`, every scale is real."""

    def __init__(self, cells: Cells, phases: bool, random: np.random.Generator) -> None:
        self._cells, self._phases, self._random = cells, phases, random
        self._heard = np.asarray(cells.listed.any(axis=0))
        gains = np.mean(np.sum(np.abs(cells.heard) ** 2, axis=2), axis=1) * cells.listed
        self._log_gains = np.log(np.where(self._heard, gains.max(axis=0), 1))

    def fresh(self, count: int, value: float) -> Reals:
        """From equal powers to equal received powers, and far around them.

        `value` is the least or the summed rate that they aim at.
        """
        random, ues, max_min = self._random, len(self._heard), self._cells.max_min
        tilt, reach, uneven, sparse = random.random((4, count, 1))
        power_moves, rate_moves = random.standard_normal((2, count, ues))
        lots, points = random.random((count, ues)), np.zeros((count, 4, ues))
        inversion = 1.2 * tilt if max_min else tilt - 0.5  # 1 gives equal received powers
        points[:, POWER] = 3 * reach * power_moves - inversion * self._log_gains
        off = np.tile(~self._heard, (count, 1))
        if max_min:
            points[:, RATE] = value
        else:
            off = _unless_all(off | (lots < 0.6 * sparse), off)
            alone = np.logaddexp(0, self._log_gains + points[:, POWER]).clip(1e-9)
            shares = np.exp(0.7 * uneven * rate_moves) * alone
            points[:, RATE] = value * shares / np.sum(shares * ~off, axis=1, keepdims=True)
        return self._completed(points, np.zeros((count, ues), bool), off)

    def near(self, points: Reals, mixed: Bools) -> Reals:
        """One near each of these points, whose `mixed` UEs share rows. Most change a few UEs."""
        random, (count, ues), points = self._random, mixed.shape, points.copy()
        reach = _REACH * 0.1 ** random.random((count, 1))
        lots = random.random((count, ues))
        chance = _CHANGED / ues / random.random((count, 1)) ** 0.7
        changed = lots <= np.maximum(lots.min(axis=1, keepdims=True), chance)
        power_moves, turns, rate_moves = random.standard_normal((3, count, ues)) * reach * changed
        points[:, POWER] += 1.5 * power_moves
        points[:, SCALE] -= 0.75 * power_moves  # which keeps the top
        if self._phases:
            points[:, PHASE] += 0.5 * turns
        off = np.tile(~self._heard, (count, 1))
        if self._cells.max_min:
            points[:, RATE] = points[:, RATE, self._heard].min(axis=1, keepdims=True)
            return self._completed(points, mixed, off)
        # For the sum rate, a UE may also be switched on or off.
        silent, mean = faint(points), points[:, RATE].mean(axis=1, keepdims=True)
        switched = random.random((count, ues)) < 0.25 / ues
        off = _unless_all(off | (silent != switched), silent)
        usual = points[:, POWER].max(axis=1, keepdims=True) - 3 * random.random((count, ues))
        points[:, POWER] = np.where(silent, usual, points[:, POWER])
        rates = np.where(silent, mean * random.random((count, ues)), points[:, RATE])
        points[:, RATE] = np.abs(rates + power_moves + rate_moves)
        return self._completed(points, mixed & ~silent, off)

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
        turns = random.uniform(0, math.pi / 2 if self._phases else 0, (count, ues))
        points[:, PHASE] = np.where(mixed, points[:, PHASE], turns)
        points[:, POWER] = self._spent(np.where(off, OFF, points[:, POWER]))
        points[:, SCALE] = (tops - points[:, POWER]) / 2
        return with_off(points, off)

    def _spent(self, powers: Reals) -> Reals:
        """Log powers (guesses, UEs), shifted to the nearest limit."""
        over_budget = np.logaddexp.reduce(powers, axis=1) - self._cells.budget
        over_caps = (powers - self._cells.caps).max(axis=1)
        return np.asarray(powers - np.maximum(over_budget, over_caps)[:, None])


def faint(points: Reals) -> Bools:
    """(..., UEs): whether a UE of the points (..., 4, UEs) has next to no rate."""
    rates = points[..., RATE, :]
    return np.asarray(rates < _FAINT * rates.mean(axis=-1, keepdims=True))


def with_off(points: Reals, off: Bools) -> Reals:
    """The points (..., 4, UEs) with the UEs `off` (..., UEs) switched off."""
    return np.where(off[..., None, :], np.array([OFF, 0, 0, 0])[:, None], points)


def _unless_all(off: Bools, otherwise: Bools) -> Bools:
    return np.where(off.all(axis=1, keepdims=True), otherwise, off)
