"""The chain of p-ary polar lattices."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from lattice.chains.base import Chain, most_periods
from lattice.common import validation as check
from lattice.common.arrays import Bools, Ints, Reals
from lattice.polar import store
from lattice.polar._blocks import padded
from lattice.polar.decoder import Decoder, ladder
from lattice.polar.errors import ErrorModel
from lattice.polar.labels import Labelling
from lattice.polar.levels import level_schedule, limit_std

MAX_P = 1021
MAX_N = 16_384
MAX_LIST_SIZE = 256
_MAX_MESSAGE_BYTES = 2**30
_USUAL_SHAPING_LIST = 16
# Far below the limit, a decoder told the true noise would clip the likelihoods that it needs.
_LEAST_SHARE_OF_LIMIT = 0.4


def check_polar(
    p: int, n: int, list_size: int, shaping_list_size: int | None = None
) -> tuple[int, int, int, int]:
    """Check the arguments of `polar_chain` at once, with no table built, and return them."""
    p, n = check.prime("p", p, MAX_P), check.integer("n", n, low=-(2**63))
    if not 2 <= n <= MAX_N or n & (n - 1):
        raise ValueError(f"n must be a power of two from 2 to {MAX_N}, got {n}")
    longest = min(MAX_LIST_SIZE, _MAX_MESSAGE_BYTES // (4 * n * padded(p)))

    def size(name: str, value: object) -> int:
        number = check.integer(name, value, 1, MAX_LIST_SIZE)
        if number > longest:
            raise ValueError(
                f"{name} must be from 1 to {longest} at p = {p} and n = {n}, got {number}: a "
                f"longer list would take over 1 GB; shorten it, or lower p or n"
            )
        return number

    list_size = size("list_size", list_size)
    if shaping_list_size is None:
        return p, n, list_size, min(list_size, _USUAL_SHAPING_LIST)
    return p, n, list_size, size("shaping_list_size", shaping_list_size)


class PolarChain(Chain):
    """Nested polar lattices. One decoder serves as channel decoder and as shaping quantiser.

    The decoder is successive cancellation (SC), with or without a list. It finds a point of the
    level that is near the target, and not always the nearest. Build one with `polar_chain`.

    Attributes:
        list_size: The list of `decode`, and the longest list of `decode_checked`.
        shaping_list_size: The list of `reduce`.
    """

    def __init__(
        self, p: int = 31, n: int = 1024, list_size: int = 1, shaping_list_size: int | None = None
    ) -> None:
        p, n, self.list_size, self.shaping_list_size = check_polar(
            p, n, list_size, shaping_list_size
        )
        super().__init__(p, n)
        self._tables = store.tables(p, n)
        self._decoder = Decoder(p, self._tables.multipliers)
        self._labels = Labelling(p, self._tables.multipliers, self._tables.order)

    def __repr__(self) -> str:
        usual = self.shaping_list_size == min(self.list_size, _USUAL_SHAPING_LIST)
        shaping = "" if usual else f", shaping_list_size={self.shaping_list_size}"
        return f"polar_chain(p={self.p}, n={self.n}, list_size={self.list_size}{shaping})"

    def point(self, labels: ArrayLike) -> Ints:
        """Labels (..., n) over Z_p -> integer points (..., n) with entries from 0 to p - 1."""
        return self.lift_point(labels, 1)

    def label(self, points: ArrayLike) -> Ints:
        """Integer points (..., n) -> their labels (..., n), from 0 to p - 1."""
        return self.lift_label(points, 1)

    @cached_property
    def periods(self) -> int:
        """The most `digits` of `lift_point`: p^periods is below 2^31."""
        return most_periods(self.p)

    def lift_point(self, labels: ArrayLike, digits: int) -> Ints:
        """As `point`, modulo p^digits: the map is linear over the integers."""
        return self._labels.point(check.integers("labels", labels, self.n), self._modulus(digits))

    def lift_label(self, points: ArrayLike, digits: int) -> Ints:
        """As `label`, modulo p^digits. It undoes `lift_point`."""
        return self._labels.label(check.integers("points", points, self.n), self._modulus(digits))

    def check_count(self, word_error_rate: float) -> int:
        """How many check symbols `decode_checked` needs at this error rate; 0 without a list."""
        return self._errors.check_count(check.probability("word_error_rate", word_error_rate))

    def syndromes(self, labels: ArrayLike, start: int, count: int) -> Ints:
        """Labels (..., n) -> `count` fixed linear forms (..., count) of positions `start` on.

        Form i has weight 1 at position `start + i` and 0 at the other check positions. So to make
        a label pass, zero those positions and then write minus its syndromes there.
        """
        start, count = self._window(start, count)
        window = check.integers("labels", labels, self.n)[..., start:]
        return self._labels.syndromes(window, count)

    def decode_checked(
        self,
        received: ArrayLike,
        level: int,
        noise_std: ArrayLike,
        start: int,
        syndromes: ArrayLike,
        known: ArrayLike | None = None,
    ) -> tuple[Ints, Bools]:
        """As `decode`, but find a point whose label has the given `syndromes` (..., count).

        SC comes first. A word whose result fails the checks gets longer and longer lists, up to
        `list_size`, and the likeliest path that passes is taken. With no checks, it is SC alone.
        The syndromes are those of the whole label, its `known` part included.

        Returns:
            The points (..., n), and whether each passed (...). One that did not is a detected
            error, and its point is the likeliest one found.
        """
        targets, level = self._targets("received", received), self._level(level)
        noise_std = float(self.decoder_noise(noise_std))
        wanted = np.atleast_1d(check.integers("syndromes", syndromes)) % self.p
        start, count = self._window(start, wanted.shape[-1])
        shape = targets.shape[:-1]
        wanted = _spread("syndromes", wanted, (*shape, count))
        if known is not None:
            fixed = _spread("known", check.integers("known", known, self.n), targets.shape) % self.p
            fixed[..., :level] = 0
            offset = self.point(fixed)
            targets = targets - offset
            wanted = (wanted - self._labels.syndromes(fixed[..., start:], count)) % self.p
        words = targets.reshape(-1, self.n)
        wanted = np.array(wanted).reshape(len(words), count)
        forms = self._labels.point_forms(start, count)
        steps, assumed = _steps(self.p, self.n, level), self._assumed(level, noise_std)
        attempts = ladder(self.list_size if count else 1)
        points, needed = self._decoder.search(words, steps, assumed, attempts, forms, wanted)
        points = points.reshape(targets.shape)
        return points if known is None else points + offset, (needed > 0).reshape(shape)

    @cached_property
    def second_moments(self) -> Reals:
        """Per level (n + 1,), the measured mean square per dimension of what `reduce` returns."""
        return store.second_moments(self.p, self.n, self.shaping_list_size).copy()

    def predict_error_rates(self, noise_std: float) -> Reals:
        """Per level (n + 1,), the word error rate expected in Gaussian noise of this deviation.

        It is that of SC, so `decode` with a list does better.
        """
        return self._errors.single(check.positive("noise_std", noise_std, or_zero=True))

    def predict_checked_error_rates(self, noise_std: float) -> Reals:
        """Per level (n + 1,), the word error rate expected of `decode_checked`.

        It assumes `check_count` checks over at least the last tenth of n positions of the level.
        """
        return self._errors.checked(check.positive("noise_std", noise_std, or_zero=True))

    @cached_property
    def _errors(self) -> ErrorModel:
        return ErrorModel(self.p, self.n, self.list_size)

    def _closest(self, targets: Reals, level: int, noise_std: float | None) -> Ints:
        if level in (0, self.n):
            side = 1 if level else self.p
            return side * np.rint(targets / side).astype(np.int64)
        steps = _steps(self.p, self.n, level)
        if noise_std is None:
            limit = limit_std(self.p, self.n, level)
            return self._decoder.shape(targets, steps, limit, self.shaping_list_size)
        return self._decoder.decode(targets, steps, self._assumed(level, noise_std), self.list_size)

    def _assumed(self, level: int, noise_std: float) -> float:
        limit = limit_std(self.p, self.n, level)
        return min(max(noise_std, _LEAST_SHARE_OF_LIMIT * limit), limit)

    def _modulus(self, digits: int) -> int:
        return int(self.p ** check.integer("digits", digits, 1, self.periods))

    def _window(self, start: int, count: int) -> tuple[int, int]:
        start = check.integer("start", start, high=self.n)
        return start, check.integer("the number of checks", count, high=self.n - start)


def polar_chain(
    p: int = 31, n: int = 1024, list_size: int = 1, shaping_list_size: int | None = None
) -> PolarChain:
    """The chain of polar lattices over Z_p, which offers every rate at any length.

    Tables are shipped for p = 31 and 127 with n = 64, 256, 1024 and 4096. Others are built on
    first use, in seconds to minutes, and cached.

    Args:
        p: A prime up to 1021.
        n: The dimension, a power of two up to 16,384.
        list_size: How many candidates the decoder keeps, up to 256. With 1 it is plain successive
            cancellation. With more, a link adds check symbols and uses the list only on words
            that fail them.
        shaping_list_size: The same for shaping, where every word pays for the whole list. By
            default it is `list_size`, but at most 16.

    >>> chain = polar_chain(31, 64)
    >>> labels = np.where(np.arange(64) < 32, 5, 0)
    >>> decoded = chain.decode(chain.point(labels) + 0.3, level=32, noise_std=0.3)
    >>> bool((chain.label(decoded) == labels).all())
    True
    """
    return PolarChain(p, n, list_size, shaping_list_size)


@lru_cache(maxsize=1024)
def _steps(p: int, n: int, level: int) -> Ints:
    return level_schedule(store.tables(p, n).order, level)


def _spread(name: str, array: Ints, shape: tuple[int, ...]) -> Ints:
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"{name} must broadcast to the shape {shape}, to match received, got {array.shape}"
        ) from None
