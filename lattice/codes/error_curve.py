"""A code's word error rate against the noise: a short simulation, and a cautious curve through it.

The simulation lowers the noise in steps until errors are too rare to count. Each rate is replaced
by an upper confidence bound. Below the last one, the curve falls as a union of a few equal
Gaussian tails, which is how an error floor falls: a waterfall is never assumed to go on.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lattice import units
from lattice.common.arrays import Reals

Counter = Callable[[float, int, np.random.Generator], int]  # noise_std, words, rng -> errors

_SEED = 19_620_101
_ERRORS = 24  # end a step
_RARE = 2  # so few errors in a whole step end the simulation
_SYMBOLS = 2**22  # decoded in a step, within the next two limits on its words
_FEWEST_WORDS, _MOST_WORDS = 512, 2**15
_BATCH_SYMBOLS = 2**20
_CONFIDENCE = 0.9
_FIRST_DB, _LAST_DB = -12.0, 60.0  # from the Poltyrev limit


class ErrorCurve(NamedTuple):
    """Upper bounds on the error rate at some noise levels, and how they go on from there."""

    deviations: Reals  # descending
    rates: Reals  # never ascending
    tails: float  # how many Gaussian tails the last rate is made of; 0 if it has stopped falling

    def at(self, noise_std: float) -> float:
        """The rate at any noise level."""
        from scipy.special import ndtr, ndtri

        if noise_std >= self.deviations[0]:
            return 1.0
        sharpness, probits = 1 / max(noise_std, 1e-100), ndtri(np.minimum(self.rates, 1 - 1e-9))
        bounds = [float(ndtr(np.interp(sharpness, 1 / self.deviations, probits)))]
        # The last step may lie far past the last errors, and its bound then says little.
        for deviation, rate in zip(self.deviations[-2:], self.rates[-2:], strict=True):
            if self.tails and noise_std < deviation and rate < 0.5:
                bounds.append(_continued(rate, deviation * sharpness, self.tails))
        return min(bounds)


class _Step(NamedTuple):
    noise_std: float
    errors: int
    words: int

    def bound(self, confidence: float) -> float:
        """The Clopper-Pearson bound that the rate is below with this confidence."""
        from scipy.special import betaincinv

        if self.errors == self.words:
            return 1.0
        return float(betaincinv(self.errors + 1, self.words - self.errors, confidence))


def measure_curve(
    count_errors: Counter, n: int, cell_side: float, effort: float = 1.0
) -> ErrorCurve:
    """The curve of a code of length n. It depends on the code alone, and never on the clock.

    `effort` scales the number of words.
    """
    rng = np.random.default_rng(_SEED)
    most = min(max(int(effort * _SYMBOLS) // n, _FEWEST_WORDS), int(effort * _MOST_WORDS))
    left = 2 * most

    def noise_at(gap_db: float) -> float:
        return float(units.noise_std_at(cell_side, gap_db))

    # Failures are an iterative decoder's slowest words, so few are spent on finding the waterfall.
    stride_db, gap_db = min(max(6 / math.sqrt(n), 0.1), 1.0), 0.0
    while gap_db > _FIRST_DB and count_errors(noise_at(gap_db), 8, rng) < 7:
        gap_db -= 1
    while gap_db < _LAST_DB and count_errors(noise_at(gap_db + 0.5), 8, rng) == 8:
        gap_db += 0.5
    steps: list[_Step] = []
    while not steps or (left > 0 and gap_db <= _LAST_DB and steps[-1].errors > _RARE):
        step = _run(count_errors, noise_at(gap_db), most, _BATCH_SYMBOLS // n, rng)
        left -= step.words
        if steps and 2 * step.errors <= step.words:
            # Aim at a quarter of the rate, or with the last words at the least that they can show.
            rate = max(step.errors, 1) / step.words
            fall = max(steps[-1].errors / steps[-1].words / rate, 1.01)
            wanted = max(rate * most, 4) if left < most else 4
            stride_db *= min(max(math.log(wanted) / math.log(fall), 0.7), 1.5 + (left < most))
        elif len(steps) >= 6:
            stride_db *= 1.5
        steps.append(step)
        gap_db += stride_db
    rates = np.minimum.accumulate([step.bound(_CONFIDENCE) for step in steps])
    return ErrorCurve(np.array([step.noise_std for step in steps]), rates, _tails(steps, n))


def _run(
    count_errors: Counter, noise_std: float, most: int, batch: int, rng: np.random.Generator
) -> _Step:
    errors = words = 0
    while words < most and errors < _ERRORS and (2 * errors <= words or errors <= _RARE):
        more = min(max(words // 2, 8), max(batch, 1), most - words)
        errors += count_errors(noise_std, more, rng)
        words += more
    return _Step(noise_std, errors, words)


def _continued(rate: float, ratio: float, tails: float) -> float:
    """What a rate made of equal two-sided tails becomes when the noise is `ratio` times smaller."""
    from scipy.special import ndtr, ndtri

    return float(2 * tails * ndtr(ratio * ndtri(rate / (2 * tails))))


def _tails(steps: list[_Step], n: int) -> float:
    """The square root of the most tails, up to n, that the end of the curve is steep enough for.

    One tail is the slowest that a nearest-point decoder can fall (the S-inequality of Latala and
    Oleszkiewicz). A decoder that is plainly slower has a floor that less noise does not lower.
    """
    last = steps[-1]
    earlier = [step for step in steps[:-1] if 2 * step.errors <= step.words]
    if 2 * last.errors > last.words:
        return 0.0
    for step in earlier:
        slowest = _continued(step.bound(0.999), step.noise_std / last.noise_std, 1)
        if last.errors and _Step(0, last.errors - 1, last.words).bound(0.001) > slowest:
            return 0.0
    most = 1
    for start, end in combinations(steps[-3:], 2):
        rate, ratio = start.errors / start.words, start.noise_std / end.noise_std
        while 2 * most <= n and _continued(rate, ratio, 2 * most) >= end.bound(_CONFIDENCE):
            most *= 2
    return math.sqrt(most)
