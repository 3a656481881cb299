"""Confidence intervals, with frames or drops as the sampling unit."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lattice.common import validation as check

CONFIDENCE = 0.95


class Interval(NamedTuple):
    """An estimate with its 95% confidence interval. All are NaN where nothing was sampled.

    Attributes:
        value: The estimate.
        low: The lower limit, which the truth lies below in at most 2.5% of experiments.
        high: The upper limit, likewise.
    """

    value: float
    low: float
    high: float


MISSING = Interval(math.nan, math.nan, math.nan)
_TAIL = (1 - CONFIDENCE) / 2


class Unseen(Enum):
    """How bad a failure the upper limit of an error rate allows for, beyond those seen.

    A frame or drop that fails whole may be too rare to have occurred, and yet outweigh all the
    small bursts that did.

    Attributes:
        WHOLE: A unit with every item wrong.
        IF_BURSTY: As `WHOLE`, unless the errors are spread like independent ones, as in uncoded
            transmission. There it would widen the interval many times over for no reason.
        TYPICAL: A burst like those seen. Folders of format 1 keep this rule.
    """

    WHOLE = auto()
    IF_BURSTY = auto()
    TYPICAL = auto()


class ErrorSums(NamedTuple):
    """Sums over independent units, of which one holds m items with e errors among them."""

    units: int
    items: float  # the sum of m
    errors: float  # of e
    errors_squared: float  # of e^2
    products: float  # of e m
    items_squared: float  # of m^2

    @classmethod
    def of_equal_units(cls, errors: float, squared: float, units: int, size: float) -> ErrorSums:
        """The sums for units of `size` items each."""
        return cls(units, units * size, errors, squared, errors * size, units * size**2)

    def plus(self, other: ErrorSums) -> ErrorSums:
        """The sums over both sets of units."""
        return ErrorSums._make(ours + theirs for ours, theirs in zip(self, other, strict=True))


def proportion(errors: int, trials: int) -> Interval:
    """An error rate of independent trials, with the exact interval of Clopper and Pearson (1934).

    Frames on a fixed channel are such trials. Bits are not: see `clustered_proportion`.

    >>> round(proportion(0, 100).high, 4)
    0.0362
    """
    return clustered_proportion(errors, errors, trials, 1)


def clustered_proportion(errors: int, errors_squared: int, units: int, size: int) -> Interval:
    """The interval for errors that come in bursts, such as bit errors within frames.

    Each of `units` independent units holds `size` items. `errors` and `errors_squared` sum each
    unit's number of errors and its square. The upper limit allows for rare units that fail whole,
    so it is never below about 3 / `units`.
    """
    units, size = check.integer("units", units), check.integer("size", size)
    errors = check.integer("errors", errors, high=units * size)
    squared = check.integer("errors_squared", errors_squared, errors, errors * size)
    return error_rate(ErrorSums.of_equal_units(errors, squared, units, size), Unseen.WHOLE)


def error_rate(sums: ErrorSums, unseen: Unseen = Unseen.IF_BURSTY) -> Interval:
    """Errors per item, with Clopper-Pearson limits at the effective number of trials.

    That number comes from the spread between units, after Korn and Graubard (1998). With one item
    a unit the limits are exactly Clopper-Pearson's.
    """
    if not sums.items:
        return MISSING
    wrong, right = _effective_counts(sums)
    low = special.betaincinv(wrong, right + 1, _TAIL) if sums.errors else 0.0
    # The upper limit allows for one more failed unit. A typical burst is a whole unit when none
    # has been seen, and approaches those seen as they accumulate.
    burst = size = sums.items / sums.units
    if unseen is Unseen.TYPICAL or (unseen is Unseen.IF_BURSTY and not _is_bursty(sums)):
        typical = min(sums.errors_squared / sums.errors, size) if sums.errors else size
        burst = typical + (size - typical) / (1 + sums.errors / typical)
    wrong, right = _effective_counts(sums.plus(ErrorSums.of_equal_units(burst, burst**2, 1, size)))
    high = special.betaincinv(wrong, right, 1 - _TAIL) if sums.errors < sums.items else 1.0
    rate = sums.errors / sums.items
    return Interval(rate, min(float(low), rate), max(float(high), rate))


def mean(samples: ArrayLike) -> Interval:
    """Student's interval for the mean of independent samples (count,), such as drops."""
    values = check.reals("samples", samples).ravel()
    if not values.size:
        return MISSING
    spread = float(np.sum((values - values.mean()) ** 2))
    return mean_of_moments(values.size, float(values.mean()), spread)


def mean_of_moments(count: int, average: float, spread: float) -> Interval:
    """As `mean`, from the samples' number, mean and summed squared deviations from it."""
    if count < 2:
        return Interval(average, math.nan, math.nan) if count else MISSING
    half = float(special.stdtrit(count - 1, 1 - _TAIL)) * math.sqrt(spread / (count - 1) / count)
    return Interval(average, average - half, average + half)


def quantile(samples: ArrayLike, level: float) -> Interval:
    """A quantile of samples (units, items), with limits at the effective number of samples.

    A limit that so few units cannot give is NaN.
    """
    values = check.reals("samples", samples)
    if not values.size:
        return MISSING
    units, size = values.shape
    estimate = float(np.quantile(values, check.probability("level", level)))
    ranks = values.argsort(axis=None, kind="stable").argsort().reshape(units, size)
    below = np.sum(ranks < round(level * values.size), axis=1)  # ranks, since rates tie at zero
    sums = ErrorSums.of_equal_units(int(below.sum()), int(below @ below), units, size)
    trials = max(1, round(sum(_effective_counts(sums))))
    # The order statistics of so many independent samples that enclose the quantile.
    at_most = special.bdtr(np.arange(trials + 1), trials, level)
    first, last = np.searchsorted(at_most, _TAIL), np.searchsorted(at_most, 1 - _TAIL) + 1
    ordered = np.sort(values, axis=None)
    low, high = (
        float(ordered[-(-rank * values.size // trials) - 1]) if 1 <= rank <= trials else math.nan
        for rank in (first, last)
    )
    return Interval(estimate, low, high)


def _spread(sums: ErrorSums) -> float:
    """The summed squares of each unit's errors less its share of them all."""
    rate = sums.errors / sums.items
    return sums.errors_squared - 2 * rate * sums.products + rate**2 * sums.items_squared


def _is_bursty(sums: ErrorSums) -> bool:
    """Whether units differ clearly more than independent errors would make them."""
    independent = sums.errors * (1 - sums.errors / sums.items)
    return _spread(sums) > (1.5 + 3 * math.sqrt(2 / sums.units)) * independent


def _effective_counts(sums: ErrorSums) -> tuple[float, float]:
    """The numbers of wrong and right independent trials that would vary as these units do."""
    rate, spread = sums.errors / sums.items, _spread(sums)
    trials = fewest = sums.items**2 / sums.items_squared  # the number of units, if they are equal
    if sums.units > 1 and spread > 1e-12 * sums.errors_squared:
        caution = (special.ndtri(_TAIL) / special.stdtrit(sums.units - 1, _TAIL)) ** 2
        trials = min(max(caution * rate * (1 - rate) * sums.items**2 / spread, fewest), sums.items)
    return rate * trials, (1 - rate) * trials
