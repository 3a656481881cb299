"""A chain continued over several periods, so that it spans any range of powers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from lattice.chains.base import Chain
from lattice.common.arrays import Bools, Ints, Reals
from lattice.common.noise import NoiseStd


class Checking(Protocol):
    """What a chain also offers if its `check_count` is positive. `PolarChain` explains each."""

    def syndromes(self, labels: Ints, start: int, count: int) -> Ints: ...

    def decode_checked(
        self, received: Reals, level: int, noise_std: NoiseStd, start: int, syndromes: Ints
    ) -> tuple[NDArray[Any], Bools]: ...

    def predict_checked_error_rates(self, noise_std: float) -> Reals: ...


class Checks(NamedTuple):
    """`size` check symbols from position `start`, which cover the rest of that period."""

    start: int
    size: int


class Found(NamedTuple):
    """What a decoder made of some words."""

    points: NDArray[Any]  # (words, n)
    labels: Ints  # (words, n)
    passed: Bools  # (words,) whether each passed its checks


@dataclass(frozen=True)
class PeriodicChain:
    """Levels 0 to `periods` * n. The first n are the chain's, and level k + n is level k over p.

    A label is n numbers mod p^periods, and is linear. Its *digits* are those numbers in base p,
    the most significant n first. A point lies in level k when its digits from position k on are
    zero.
    """

    chain: Chain
    periods: int

    @property
    def modulus(self) -> int:
        return int(self.chain.p**self.periods)

    @property
    def length(self) -> int:
        """The number of digits, which is also the finest level."""
        return self.periods * self.chain.n

    def digits(self, labels: Ints) -> Ints:
        """Labels (..., n) -> digits (..., length). May share memory."""
        blocks = []
        for _ in range(self.periods - 1):
            labels, lowest = np.divmod(labels, self.chain.p)
            blocks.append(lowest)
        return np.concatenate([labels, *blocks[::-1]], axis=-1) if blocks else labels

    def labels(self, digits: Ints) -> Ints:
        """The inverse of `digits`."""
        labels, *lower = np.split(digits, self.periods, axis=-1)
        for block in lower:
            labels = labels * self.chain.p + block
        return labels

    def point(self, digits: Ints) -> NDArray[Any]:
        """Digits (..., length) -> a point (..., n) that has them."""
        return self._divided(self._exact_point(digits), self.periods - 1)

    def label(self, vectors: Reals) -> Ints:
        """Points (..., n), which may carry rounding errors -> labels (..., n)."""
        enlarged = self._multiplied(vectors, self.periods - 1)
        return self._exact_label(np.rint(enlarged) if self._has_integer_points else enlarged)

    def second_moment(self, level: int) -> float:
        """The mean square per dimension of what `reduce` returns."""
        period, own = self._locate(level, level)
        return float(self.chain.second_moments[own] / self.chain.p ** (2 * period))

    def reduce(self, vectors: Reals, level: int) -> Reals:
        """Vectors (..., n) modulo one level."""
        period, own = self._locate(level, level)
        return self._divided(self.chain.reduce(self._multiplied(vectors, period), own), period)

    def syndromes(self, digits: Ints, checks: Checks) -> Ints:
        """Digits (..., length) -> (..., count), all zero for a word that passes the checks."""
        n = self.chain.n
        first = checks.start // n * n
        period = digits[..., first : first + n]
        return cast(Checking, self.chain).syndromes(period, checks.start % n, checks.size)

    def decode(
        self,
        received: Reals,
        level: int,
        noise_std: NoiseStd,
        known: Ints | None = None,
        checks: Checks | None = None,
        syndromes: Ints | None = None,
    ) -> Found:
        """Decode vectors (words, n) in noise of one deviation, or of one for each sample (n,).

        `known` (words, length) holds digits that are right from `level` on. The checks must lie
        in the level's period, and give the `syndromes` (words, count), by default zeros.
        """
        (period, own), last = self._locate(level, level - 1), self.periods - 1
        if syndromes is None:
            syndromes = np.zeros((len(received), checks.size if checks else 0), np.int64)
        if known is not None:
            known = known * (np.arange(self.length) >= level)
            offset = self._exact_point(known)
            received = received - self._divided(offset, last)
            if checks and checks.size:
                syndromes = (syndromes - self.syndromes(known, checks)) % self.chain.p
        received = self._multiplied(received, period)
        noise_std = self.chain.decoder_noise(noise_std * self.chain.p**period)
        if checks:
            chain, start = cast(Checking, self.chain), checks.start % self.chain.n
            points, passed = chain.decode_checked(received, own, noise_std, start, syndromes)
        else:
            points = self.chain.decode(received, own, noise_std)
            passed = np.ones(len(received), bool)
        exact = self._multiplied(points, last - period)
        if known is not None:
            exact = exact + offset
        return Found(self._divided(exact, last), self._exact_label(exact), passed)

    def _locate(self, level: int, position: int) -> tuple[int, int]:
        """The period of `position`, and `level` counted from that period's start."""
        period = min(max(position // self.chain.n, 0), self.periods - 1)
        return period, level - period * self.chain.n

    # Dividing by p rounds. So labels meet points at p^(periods - 1) times their size, where every
    # point is one of the chain's own.

    def _exact_point(self, digits: Ints) -> NDArray[Any]:
        if self.periods == 1:
            return self.chain.point(digits)
        return self.chain.lift_point(self.labels(digits), self.periods)

    def _exact_label(self, points: NDArray[Any]) -> Ints:
        if self.periods == 1:
            return self.chain.label(points)
        return self.chain.lift_label(points, self.periods)

    def _multiplied(self, vectors: NDArray[Any], periods: int) -> NDArray[Any]:
        return vectors * self.chain.p**periods if periods else vectors

    def _divided(self, vectors: NDArray[Any], periods: int) -> NDArray[Any]:
        return vectors / self.chain.p**periods if periods else vectors

    @cached_property
    def _has_integer_points(self) -> bool:
        return np.asarray(self.chain.point(np.ones(self.chain.n, np.int64))).dtype.kind in "iu"
