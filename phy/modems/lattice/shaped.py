"""Place a group in a chain that shapes at many levels.

Both ends of a period are poor, so several scales are tried, each with and without check symbols.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from lattice.chains.periods import Checks
from lattice.common.arrays import Ints, Reals
from lattice.common.noise import NoiseStd
from phy.modems.lattice.fading import flat_equivalents
from phy.modems.lattice.placement import (
    ABSENT,
    Placement,
    Placer,
    Words,
    message_ends,
    message_widths,
)
from phy.modems.symbols import Rounding

# Scales that are tried within a period. A length that is no power of two gets more, since the
# levels of a shortened chain differ more from their neighbours.
_SCALES, _MORE_SCALES = 32, 256
_WEAKER_UES = 8  # that are tried at the first level

# Where rates are fixed no error rate is asked for, so the scale suits a usual one, and there are
# enough checks for a low one.
_USUAL_ERRORS, _LOW_ERRORS = 1e-4, 1e-5

# The allowance for interference of constant energy.
_LEAST_CONCENTRATION, _LEAST_LENGTH = 0.02, 256  # below these it is not made
_NUDGE = 0.02  # in log noise, to find the slope of an error curve
_MOST_HARM, _TRUST = 3.5, 0.8
_TINY = 1e-300


class _Options(NamedTuple):
    """Ways to place a group, along the first axis."""

    units: Reals
    noise: Reals  # (options, words) the log of a flat noise on the chain
    coarse: Ints  # (options, UEs)
    fine: Ints  # (options, UEs)
    periods: Ints
    check_starts: Ints
    check_counts: Ints

    @property
    def widths(self) -> Ints:
        starts, counts = self.check_starts[:, None], self.check_counts[:, None]
        return message_widths(self.coarse, self.fine, starts, counts)


class ShapedPlacer(Placer):
    """Tries many scales, and keeps the best."""

    def for_errors(self, words: Words, most: Ints, error_rate: float, max_min: bool) -> Placement:
        table = self.table
        units, coarse = self._scales(words.powers)
        noise = self._log_noise(words, units, error_rate)

        def levels(checked: bool) -> Ints:
            tolerances = table.tolerances(error_rate, checked)
            return np.maximum(np.searchsorted(-tolerances, -noise, side="right") - 1, 0)

        def reach(word_levels: Ints, count: int) -> _Options:
            fine = np.minimum(words.fine_levels(word_levels), coarse + most + count)
            return self._options(units, noise, coarse, table.at_most(fine), count)

        plain = levels(checked=False)
        options = reach(plain, 0)
        if count := table.chain.check_count(error_rate):
            listed = levels(checked=True)
            checked = reach(listed, count)
            starts = checked.check_starts[:, None]
            covered = (plain >= starts) & (listed > starts + count)
            fine = np.minimum(checked.fine, words.fine_levels(np.where(covered, listed, plain)))
            fine = np.minimum(fine, message_ends(coarse, most, starts, count))
            options = _join(options, checked._replace(fine=fine))
        widths = options.widths
        keys = [widths.clip(0).sum(axis=1), widths.sum(axis=1)]
        if max_min:
            served, least = np.sum(widths > 0, axis=1), np.where(widths > 0, widths, ABSENT)
            keys = [served, least.min(axis=1), *keys]
        return self._best(options, words, error_rate, keys)

    def for_widths(
        self, words: Words, widths: Ints, rounding: Rounding, longest: int = ABSENT
    ) -> Placement:
        units, coarse = self._scales(words.powers)
        noise = self._log_noise(words, units, _USUAL_ERRORS)

        def with_checks(count: int) -> _Options:
            farthest = self._offered(coarse + widths + count, coarse, rounding)
            options = self._options(units, noise, coarse, farthest, count)
            ends = message_ends(coarse, widths, options.check_starts[:, None], count)
            return options._replace(fine=self._offered(ends, coarse, rounding))

        options, count = with_checks(0), self.table.chain.check_count(_LOW_ERRORS)
        if 0 < count <= longest - widths.max():
            options = _join(options, with_checks(count))
        return self._best(
            options, words, _USUAL_ERRORS, [-abs(options.widths - widths).sum(axis=1)]
        )

    def error_rates(
        self, placement: Placement, noise_std: NoiseStd, concentration: float, cancelled: bool
    ) -> Reals:
        """A long code fails mostly when the noise's energy is unusually high.

        A shaped word's energy hardly varies, so noise that is made of such words does less harm
        than Gaussian noise. `concentration` is the share of the energy's variance that they remove.
        """
        # Only a deep fade passes p / 2 often enough for it to matter that labels survive that.
        table, faded = self.table, isinstance(noise_std, np.ndarray)
        predict = partial(
            table.error_rates,
            placement.chain,
            periods=placement.periods,
            checks=placement.checks,
            labels_only=faded and not cancelled,
        )
        rates = predict(noise_std)
        if concentration < _LEAST_CONCENTRATION or table.chain.n < _LEAST_LENGTH:
            return rates
        louder = predict(noise_std * math.exp(_NUDGE / 2))
        slopes = np.log((louder + _TINY) / (rates + _TINY)) / _NUDGE
        # The log energy of Gaussian noise has the variance 2 / n, which raises the mean error
        # rate by exp(slope^2 / n).
        harm = np.minimum(slopes**2 / table.chain.n, _MOST_HARM)
        return np.maximum.accumulate(rates * np.exp(-_TRUST * concentration * harm))

    def _scales(self, powers: Reals) -> tuple[Reals, Ints]:
        """Units (options,) and coarse levels (options, UEs), with no UE above its power.

        The strongest UE sits at each of several levels of the first period. Or a weaker one sits
        at the first level, and those above it give up power: a chain of one period may have no
        other room for it.
        """
        shaping = self.table.shaping_levels
        count = _SCALES if self.table.chain.n.bit_count() == 1 else _MORE_SCALES
        moments = np.exp(self.table.powers[shaping[:: math.ceil(len(shaping) / count)]])
        weaker = np.unique(powers)[-2::-1][:_WEAKER_UES]
        units = np.append(powers.max() / moments, weaker / moments[0])
        return units, self.table.coarse_levels(np.log(powers / units[:, None]))

    def _log_noise(self, words: Words, units: Reals, error_rate: float) -> Reals:
        """The flat noise (options, words) on the chain by which to judge each scale."""
        means: Reals = np.log(words.noise / units[:, None])
        if words.shapes is None:
            return means
        whole_points = words.cancelled or not self.table.chain.predicts_sample_noise
        return flat_equivalents(self.table, means, words.shapes, error_rate, whole_points)

    def _options(
        self, units: Reals, noise: Reals, coarse: Ints, fine: Ints, count: int
    ) -> _Options:
        """Checks start above all shaping, in the last period: only its digits have no carries."""
        periods = self._periods(fine)
        starts = np.maximum(coarse.max(axis=1), (periods - 1) * self.table.chain.n)
        return _Options(units, noise, coarse, fine, periods, starts, np.full(len(units), count))

    def _best(
        self, options: _Options, words: Words, error_rate: float, keys: list[Ints]
    ) -> Placement:
        """The option with the largest keys, the first deciding first; then the safest."""
        levels, plain = words.word_levels(options.fine), self.table.tolerances(error_rate, False)
        starts, counts = options.check_starts[:, None], options.check_counts[:, None]
        tolerated, covered = plain[levels], (counts > 0) & (levels > starts + counts)
        if covered.any():
            listed = np.minimum(self.table.tolerances(error_rate, True)[levels], plain[starts])
            tolerated = np.where(covered, np.maximum(listed, tolerated), tolerated)
        margins = tolerated - options.noise
        wastes_no_checks = (options.check_counts == 0) | covered.any(axis=1)
        safety = margins.min(axis=1).round(9), -options.periods, margins.sum(axis=1)
        best = np.lexsort([wastes_no_checks, *keys, *safety][::-1])[-1]
        unit, _, coarse, fine, periods, start, count = (field[best] for field in options)
        checks = Checks(int(start), int(count)) if count else None
        return Placement(self.table, float(unit), int(periods), checks, coarse, fine)


def _join(first: _Options, second: _Options) -> _Options:
    return _Options._make(map(np.concatenate, zip(first, second, strict=True)))
