"""What each level of a periodic chain costs in power, and how much noise it stands."""

import math
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np

from lattice.chains.base import Chain
from lattice.chains.periods import Checking, Checks
from lattice.common.arrays import Ints, Reals
from lattice.common.noise import NoiseStd

_STEP_DB = 0.2  # of the noise grid, on which log error rates are close to straight lines
_TINY = 1e-300


class LevelTable:
    """The levels of a `PeriodicChain` with as many periods as its chain allows.

    Powers and noises are natural logarithms of variances per dimension.

    Attributes:
        finest: The last level.
        decoding_levels: The levels, ascending, that have a decoder.
        shaping_levels: The levels of the first period, ascending, that have a quantiser.
        powers: (finest + 1,) of words shaped at each level; infinite where there is no quantiser.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain, self.finest = chain, chain.periods * chain.n
        self._period = 2 * math.log(chain.p)
        self._tolerances: dict[tuple[float, bool], Reals] = {}
        self._grids: dict[bool, Reals] = {}
        starts = chain.n * np.arange(chain.periods)[:, None]
        self.decoding_levels: Ints = np.unique(starts + chain.decoding_levels)
        shaping = np.asarray(chain.shaping_levels)
        self.shaping_levels: Ints = shaping[shaping < chain.n]
        own = np.full(chain.n, np.inf)
        own[self.shaping_levels] = np.log(chain.second_moments[self.shaping_levels])
        self.powers: Reals = np.append(own - self._period * starts / chain.n, np.inf)
        self._least_so_far = np.minimum.accumulate(self.powers)

    def coarse_levels(self, allowed: Reals) -> Ints:
        """The first shaping level within each allowed power, or `finest` if there is none."""
        return np.minimum(np.searchsorted(-self._least_so_far, -allowed - 1e-12), self.finest)

    def at_most(self, levels: Ints) -> Ints:
        """The nearest decoding level that is no finer, or 0."""
        below = np.searchsorted(self.decoding_levels, levels, side="right") - 1
        return np.where(below < 0, 0, self.decoding_levels[below])

    def at_least(self, levels: Ints) -> Ints:
        """The nearest decoding level that is no coarser, or the finest one."""
        above = np.searchsorted(self.decoding_levels, levels)
        return np.asarray(self.decoding_levels[np.minimum(above, len(self.decoding_levels) - 1)])

    def error_rates(
        self,
        chain: Chain,
        noise_std: NoiseStd,
        periods: int,
        checks: Checks | None,
        labels_only: bool = False,
    ) -> Reals:
        """The predicted word error rates (periods * n + 1,) in Gaussian noise, ascending.

        `chain` is the table's, or one that its `for_noise` made. With `labels_only`, a point that
        is wrong by a point of level 0 counts as right.
        """

        def in_period(period: int, checked: bool) -> Reals:
            if labels_only and period == 0:
                return chain.predict_label_errors(noise_std, checked)
            return _predict(chain, noise_std * chain.p**period, checked)

        later = (in_period(period, False)[1:] for period in range(1, periods))
        rates = np.concatenate([in_period(0, False), *later])
        if checks:
            # The checks cannot see an error that lies wholly below their first position.
            first = checks.start + checks.size + 1
            checked = in_period(periods - 1, True)[first - (periods - 1) * chain.n :]
            rates[first:] = np.minimum(rates[first:], checked + rates[checks.start])
        if labels_only:
            rates[self._poltyrev_level(noise_std) + 1 :] = 1
        return self._ascending(rates)

    def _poltyrev_level(self, noise_std: NoiseStd) -> int:
        """The finest level whose cells are larger than the noise.

        Gaussian noise that wraps around level 0 still lets a little through. But noise that strong
        is mostly the word itself, which is uniform there and lets nothing through.
        """
        entropy = float(np.log(noise_std).mean()) + math.log(2 * math.pi * math.e) / 2
        periods = (math.log(self.chain.cell_side(0)) - entropy) / math.log(self.chain.p)
        return max(math.floor(periods * self.chain.n), 0)

    def tolerances(self, word_error_rate: float, checked: bool) -> Reals:
        """The most noise (finest + 1,) at which each level keeps an error rate, descending."""
        key = word_error_rate, checked
        if key not in self._tolerances:
            if len(self._tolerances) > 64:
                self._tolerances.clear()
            own = self._crossings(self._grid(checked), math.log(word_error_rate))
            later = own[1:] - self._period * np.arange(self.chain.periods)[:, None]
            self._tolerances[key] = np.minimum.accumulate(np.append(own[0], later))
        return self._tolerances[key]

    @cached_property
    def _noises(self) -> Reals:
        low, high = self.chain.cell_side(self.chain.n) / 30, self.chain.cell_side(0) / 2
        return np.arange(2 * math.log(low), 2 * math.log(high), _STEP_DB * math.log(10) / 10)

    def _grid(self, checked: bool) -> Reals:
        """Log error rates (noises, n + 1) in the first period."""
        if checked not in self._grids:
            stds = np.exp(self._noises / 2).tolist()
            rates = [self._ascending(_predict(self.chain, std, checked)) for std in stds]
            self._grids[checked] = np.log(np.maximum(rates, _TINY))
        return self._grids[checked]

    def _crossings(self, grid: Reals, value: float) -> Reals:
        before = np.clip(np.sum(grid <= value, axis=0) - 1, 0, len(grid) - 2)
        low, high = (grid[before + step, np.arange(grid.shape[1])] for step in (0, 1))
        share = np.clip((value - low) / np.maximum(high - low, 1e-12), 0, 1)
        return np.asarray(self._noises[before] + share * (self._noises[1] - self._noises[0]))

    def _ascending(self, rates: Reals) -> Reals:
        """A level that the chain does not decode takes the rate of the last one that it does."""
        offered = self.decoding_levels[self.decoding_levels < len(rates)]
        if len(offered) < len(rates):
            rates, known = np.zeros(len(rates)), rates[offered]
            rates[offered] = known
        return np.maximum.accumulate(rates)


def _predict(chain: Chain, noise_std: Any, checked: bool) -> Reals:
    if checked:
        return cast(Checking, chain).predict_checked_error_rates(noise_std)
    return chain.predict_error_rates(noise_std)


class _ByIdentity:
    """A key by identity, since a user's chain may compare otherwise or have no hash."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    def __hash__(self) -> int:
        return id(self.chain)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.chain is self.chain


@lru_cache(maxsize=8)
def _table(key: _ByIdentity) -> LevelTable:
    return LevelTable(key.chain)


def level_table(chain: Chain) -> LevelTable:
    """A chain's table. The last few are kept, since a study fits many links to one chain."""
    return _table(_ByIdentity(chain))
