"""The chain of p-ary polar lattices.

They are polar codes over Z_p (Arikan, 2009; Sasoglu, Telatar and Arikan, 2009) under Construction
A. Liu, Yan, Ling and Wu ("Construction of capacity-achieving lattice codes: polar lattices", 2019)
build theirs from several binary codes instead.
"""

from __future__ import annotations

import copy
import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lattice.chains.base import Chain, most_periods
from lattice.common import validation as check
from lattice.common.arrays import Bools, Ints, Reals
from lattice.common.noise import NoiseStd, checked_noise
from lattice.polar import store
from lattice.polar._blocks import padded
from lattice.polar.arrangement import Arrangement, arrangement_for_noise, usual_arrangement
from lattice.polar.decoder import Decoder, growing_lists
from lattice.polar.entropy import wrapped_curve
from lattice.polar.errors import ErrorModel
from lattice.polar.inputs import graph_size
from lattice.polar.labels import Labelling
from lattice.polar.levels import level_schedule, limit_std
from lattice.polar.shortened import second_moments

MAX_P = 1021
MAX_N = 16_384
MAX_LIST_SIZE = 256
_MAX_MESSAGE_BYTES = 2**30
_USUAL_SHAPING_LIST = 16
# Far below the limit, a decoder told the true noise would clip the likelihoods that it needs.
_LEAST_SHARE_OF_LIMIT = 0.4
_MOST_STD = 1e6  # as good as an erasure


def check_polar(
    p: int, n: int, list_size: int, shaping_list_size: int | None = None
) -> tuple[int, int, int, int]:
    """Check the arguments of `polar_chain` at once, with no table built, and return them."""
    p, n = check.prime("p", p, MAX_P), check.integer("n", n, 2, MAX_N)
    longest = min(MAX_LIST_SIZE, _MAX_MESSAGE_BYTES // (4 * graph_size(n) * padded(p)))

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

    uses_sample_noise = predicts_sample_noise = True

    def __init__(
        self, p: int = 31, n: int = 1024, list_size: int = 1, shaping_list_size: int | None = None
    ) -> None:
        p, n, self.list_size, self.shaping_list_size = check_polar(
            p, n, list_size, shaping_list_size
        )
        super().__init__(p, n)
        self._shaping_levels: tuple[int, ...] | None = None  # all, unless made by `for_noise`
        self._arrange(usual_arrangement(p, n))

    def __repr__(self) -> str:
        usual = self.shaping_list_size == min(self.list_size, _USUAL_SHAPING_LIST)
        shaping = "" if usual else f", shaping_list_size={self.shaping_list_size}"
        call = f"polar_chain(p={self.p}, n={self.n}, list_size={self.list_size}{shaping})"
        return call if self._shaping_levels is None else f"{call}.for_noise(...)"

    def for_noise(
        self, noise_stds: ArrayLike, shaping_levels: ArrayLike = (), levels: ArrayLike | None = None
    ) -> PolarChain:
        """The chain rearranged for words with a deviation for each sample, as over fading blocks.

        The usual chain is made for flat noise, and loses several dB where the noise is far from
        flat. This one pairs noisy samples with clean ones, and orders its rows for what is left.
        It has other points and labels, so sender and receiver must both use it. The same arguments
        give the same chain.

        Args:
            noise_stds: Deviations (n,), or (words, n) for several words that share the chain.
            shaping_levels: The levels at which `reduce` is needed. They keep their power.
            levels: The level at which each word is decoded, if that is settled. Only the noise's
                pattern then counts: the chain is made for the scale at which errors set in.

        >>> chain, noise_std = polar_chain(31, 256), np.geomspace(0.2, 2, 256)
        >>> made = chain.for_noise(noise_std, shaping_levels=[64])
        >>> [bool(each.predict_error_rates(noise_std)[160] < 0.1) for each in (chain, made)]
        [False, True]
        """
        return self._rearranged(noise_stds, shaping_levels, levels, amplitudes=False)

    def for_amplitudes(self, noise_stds: ArrayLike, levels: ArrayLike | None = None) -> PolarChain:
        """As `for_noise`, for `decode_amplitudes`. It gains in flat noise too."""
        return self._rearranged(noise_stds, (), levels, amplitudes=True)

    @property
    def shaping_levels(self) -> Ints:
        """The levels, ascending, at which `reduce` works: all, or those given to `for_noise`."""
        return np.array(self._shaping_levels or range(self.n + 1))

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
        noise_std = self.decoder_noise(noise_std)
        start, wanted = self._wanted(start, syndromes, targets.shape[:-1])
        count = wanted.shape[-1]
        if known is not None:
            fixed = _spread("known", check.integers("known", known, self.n), targets.shape) % self.p
            fixed[..., :level] = 0
            offset = self.point(fixed)
            targets = targets - offset
            wanted = (wanted - self._labels.syndromes(fixed[..., start:], count)) % self.p
        words = targets.reshape(-1, self.n)
        wanted = np.array(wanted).reshape(len(words), count)
        forms = self._labels.point_forms(start, count)
        steps, assumed = self._steps(level), self._assumed(level, noise_std)
        attempts = growing_lists(self.list_size if count else 1)
        points, needed = self._decoder.search(words, steps, assumed, attempts, forms, wanted)
        points = points.reshape(targets.shape)
        passed = (needed > 0).reshape(targets.shape[:-1])
        return points if known is None else points + offset, passed

    def decode_amplitudes(
        self,
        received: ArrayLike,
        dither: ArrayLike,
        level: int,
        noise_std: ArrayLike,
        start: int = 0,
        syndromes: ArrayLike = (),
    ) -> tuple[Ints, Bools]:
        """As `decode_checked`, for codewords that were sent as p-PAM, with no shaping.

        What was sent is `(point + dither) % p - (p - 1) / 2`, for a `dither` (..., n) of whole
        numbers, and `received` (..., n) is that plus Gaussian noise. The decoder has the exact
        likelihoods of the p amplitudes, so at low rates it loses far less than a lattice decoder.

        Returns:
            The points (..., n), with entries from 0 to p - 1, and whether each passed (...).
        """
        targets, level = self._targets("received", received), self._level(level)
        shifts = _spread("dither", check.integers("dither", dither, self.n) % self.p, targets.shape)
        stds = self._not_too_sure(level, np.full(self.n, checked_noise(noise_std, self.n)))
        start, wanted = self._wanted(start, syndromes, targets.shape[:-1])
        words, count = targets.reshape(-1, self.n), wanted.shape[-1]
        points, needed = self._decoder.search_amplitudes(
            words,
            shifts.reshape(words.shape),
            self._steps(level),
            stds,
            growing_lists(self.list_size if count else 1),
            self._labels.point_forms(start, count),
            np.array(wanted).reshape(len(words), count),
        )
        return points.reshape(targets.shape), (needed > 0).reshape(targets.shape[:-1])

    @cached_property
    def amplitude_chain(self) -> PolarChain | None:
        """The chain whose codewords a lone UE sends as amplitudes at low rates.

        It is twice as long if its tables are shipped, so that one codeword fills a complex frame.
        """
        if not self.uses_sample_noise:
            return None
        if store.is_shipped(self.p, graph_size(2 * self.n)):
            return PolarChain(self.p, 2 * self.n, self.list_size, 1)
        return self

    @cached_property
    def second_moments(self) -> Reals:
        """Per level (n + 1,), the measured mean square per dimension of what `reduce` returns."""
        return second_moments(self.p, self.n, self.shaping_list_size).copy()

    def predict_error_rates(self, noise_std: ArrayLike, modulo_p: bool = False) -> Reals:
        """Per level (n + 1,), the word error rate expected in Gaussian noise.

        It is that of SC, so `decode` with a list does better. `noise_std` is one deviation, or one
        for each sample (n,). With `modulo_p`, a point counts as right if its label is.
        """
        return self._errors.single(checked_noise(noise_std, self.n), modulo_p)

    def predict_checked_error_rates(self, noise_std: ArrayLike, modulo_p: bool = False) -> Reals:
        """As `predict_error_rates`, for `decode_checked`.

        It assumes `check_count` checks over at least the last tenth of n positions of the level.
        """
        return self._errors.checked(checked_noise(noise_std, self.n), modulo_p)

    def predict_label_errors(self, noise_std: ArrayLike, checked: bool = False) -> Reals:
        """The two predictions above, with `modulo_p`."""
        predict = self._errors.checked if checked else self._errors.single
        return predict(checked_noise(noise_std, self.n), modulo_p=True)

    def predict_amplitude_errors(self, noise_std: ArrayLike) -> Reals:
        """As `predict_checked_error_rates`, for `decode_amplitudes`."""
        return self._errors.of_amplitudes(checked_noise(noise_std, self.n))

    def equivalent_noise_std(self, noise_stds: Reals, shares: Reals) -> Reals:
        """The flat deviations that hide as much of a symbol as `noise_stds` do in the mean."""
        if not self.uses_sample_noise:
            return super().equivalent_noise_std(noise_stds, shares)
        curve = wrapped_curve(self.p)
        return curve.std_at(curve.at(noise_stds) @ shares)

    def _rearranged(
        self,
        noise_stds: ArrayLike,
        shaping_levels: ArrayLike,
        levels: ArrayLike | None,
        amplitudes: bool,
    ) -> PolarChain:
        stds = check.non_negative("noise_stds", noise_stds, self.n).reshape(-1, self.n)
        kept = {0, self.n, *self._levels("shaping_levels", shaping_levels).tolist()}
        decoded = None if levels is None else self._levels("levels", levels)
        if decoded is not None and len(decoded) not in (1, len(stds)):
            raise ValueError(
                f"levels must be one level, or one for each of {len(stds)} words, "
                f"got {len(decoded)}"
            )
        flat = np.all(stds == stds[:, :1])
        if not self.uses_sample_noise or not len(stds) or (flat and not amplitudes):
            return self
        made = copy.copy(self)
        made._shaping_levels = tuple(sorted(kept))
        stds = np.minimum(stds, _MOST_STD)
        made._arrange(arrangement_for_noise(self.p, stds, sorted(kept), decoded, amplitudes))
        return made

    def _levels(self, name: str, value: ArrayLike) -> Ints:
        levels = check.integers(name, value).ravel()
        check.everywhere(name, levels, (levels >= 0) & (levels <= self.n), f"from 0 to {self.n}")
        return levels

    def _arrange(self, arrangement: Arrangement) -> None:
        multipliers = store.tables(self.p, graph_size(self.n)).multipliers
        self._arrangement = arrangement
        self._decoder = Decoder(self.p, multipliers, arrangement.inputs)
        self._labels = Labelling(self.p, multipliers, arrangement.order, arrangement.inputs)
        self._schedules: dict[int, Ints] = {}
        self.__dict__.pop("_errors", None)

    @cached_property
    def _errors(self) -> ErrorModel:
        return ErrorModel(self.p, *self._arrangement, self.list_size)

    def _steps(self, level: int) -> Ints:
        if level not in self._schedules:
            self._schedules[level] = level_schedule(self._arrangement.order, level)
        return self._schedules[level]

    def _closest(self, targets: Reals, level: int, noise_std: NoiseStd | None) -> Ints:
        if level in (0, self.n):
            side = 1 if level else self.p
            return side * np.rint(targets / side).astype(np.int64)
        if noise_std is not None:
            assumed = self._assumed(level, noise_std)
            return self._decoder.decode(targets, self._steps(level), assumed, self.list_size)
        if self._shaping_levels is not None and level not in self._shaping_levels:
            raise ValueError(
                f"{self!r} shapes only at the levels {list(self._shaping_levels)}, got level "
                f"{level}; add it to the shaping_levels of for_noise"
            )
        limit = limit_std(self.p, self.n, level)
        return self._decoder.shape(targets, self._steps(level), limit, self.shaping_list_size)

    def _assumed(self, level: int, noise_std: NoiseStd) -> NoiseStd:
        """The noise that the decoder is told of."""
        if isinstance(noise_std, np.ndarray):
            return self._not_too_sure(level, noise_std)
        limit = limit_std(self.p, self.n, level)
        return min(max(noise_std, _LEAST_SHARE_OF_LIMIT * limit), limit)

    def _not_too_sure(self, level: int, noise_stds: Reals) -> Reals:
        """Deviations (n,), scaled up together if their geometric mean is far below the limit."""
        stds = noise_stds.clip(_LEAST_SHARE_OF_LIMIT * limit_std(self.p, self.n, self.n), _MOST_STD)
        least = _LEAST_SHARE_OF_LIMIT * limit_std(self.p, self.n, level)
        return np.asarray(stds * max(least / math.exp(np.log(stds).mean()), 1.0))

    def _wanted(self, start: int, syndromes: ArrayLike, shape: tuple[int, ...]) -> tuple[int, Ints]:
        """The checked start of the checks, and their syndromes (*shape, count)."""
        wanted = np.atleast_1d(check.integers("syndromes", syndromes)) % self.p
        start, count = self._window(start, wanted.shape[-1])
        return start, _spread("syndromes", wanted, (*shape, count))

    def _modulus(self, digits: int) -> int:
        return int(self.p ** check.integer("digits", digits, 1, self.periods))

    def _window(self, start: int, count: int) -> tuple[int, int]:
        start = check.integer("start", start, high=self.n)
        return start, check.integer("the number of checks", count, high=self.n - start)


def polar_chain(
    p: int = 31, n: int = 1024, list_size: int = 1, shaping_list_size: int | None = None
) -> PolarChain:
    """The chain of polar lattices over Z_p, which offers every rate at any length.

    Tables are shipped for p = 31 and 127 with n from 33 to 4096. Others are built on
    first use, in seconds to minutes, and cached.

    Args:
        p: A prime up to 1021.
        n: The dimension, from 2 to 16,384. If it is no power of two, the next one is shortened.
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


def _spread(name: str, array: Ints, shape: tuple[int, ...]) -> Ints:
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"{name} must broadcast to the shape {shape}, to match received, got {array.shape}"
        ) from None
