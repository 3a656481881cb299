"""What every chain of nested lattices offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lattice.chains import finest
from lattice.chains.cells import Profile, measure_cell
from lattice.common import validation as check
from lattice.common.arrays import Ints, Reals, Seed
from lattice.common.noise import NoiseStd, checked_noise, root_mean_square

_CALIBRATION_SEED = 20_160_902
_LONGEST_LIFT = 2048  # the default lift holds a dense matrix (n, n)
_WHOLE_REACH = 2.0**48  # the largest lifted point, with room to combine it exactly in float64
_REAL_REACH = 2.0**31  # the same in cell sides, where rounding must stay below 1e-6 of a cell
_GIVEN_NOISE = {
    "_closest",
    "decode",
    "decode_checked",
    "predict_error_rates",
    "predict_checked_error_rates",
}


class Chain(ABC):
    """Nested lattices L_0 < L_1 < ... < L_n in R^n, from which a link picks each UE's code.

    The coarsest is p times the finest: L_0 = p L_n. A point of L_n has a *label* of n symbols
    from Z_p, and the label of a sum is the sum of the labels. A point lies in L_k, the lattice
    of *level* k, when its label is zero from position k on. So each level has 1/p of the volume
    of the one before.

    A subclass gives `point`, `label` and `_closest`. The rest has defaults that suit any
    nearest-point decoder and any finest lattice, which they find by probing `_closest`. Inside a
    subclass's own `dither` or `cell_side`, `super()` gives the values for L_n = Z^n, to be scaled.

    Attributes:
        p: The prime modulus of the labels.
        n: The dimension, which is the length of a codeword.
        uses_sample_noise: Whether the decoder weighs each sample by its own noise. If a subclass
            sets it, `_closest` may get a `noise_std` of shape (n,). If not, it always gets a float.
        predicts_sample_noise: The same for `predict_error_rates`. Without it, a link over fading
            blocks measures what they cost by a short simulation.
    """

    uses_sample_noise: bool = False
    predicts_sample_noise: bool = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if vars(cls).keys() & _GIVEN_NOISE:  # a new decoder must declare these for itself
            for declared in {"uses_sample_noise", "predicts_sample_noise"} - vars(cls).keys():
                setattr(cls, declared, False)

    def __init__(self, p: int, n: int) -> None:
        self.p = check.prime("p", p)
        self.n = check.integer("n", n, low=1)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with p={self.p}, n={self.n}>"

    @abstractmethod
    def point(self, labels: ArrayLike) -> NDArray[Any]:
        """Labels (..., n) over Z_p -> one point (..., n) of L_n with each label."""

    @abstractmethod
    def label(self, points: ArrayLike) -> Ints:
        """Points (..., n) of L_n -> their labels (..., n), from 0 to p - 1."""

    @abstractmethod
    def _closest(self, targets: Reals, level: int, noise_std: Any) -> NDArray[Any]:
        """Checked targets (words, n) -> points of `level`. `noise_std` is None when shaping."""

    def decode(
        self, received: ArrayLike, level: int, noise_std: ArrayLike, known: ArrayLike | None = None
    ) -> NDArray[Any]:
        """Decode real vectors (..., n) to points (..., n) of one level, or of a coset of it.

        `noise_std` is per real dimension: one number, or one for each sample (n,). `known`
        (..., n) holds labels whose symbols from `level` on are fixed; its earlier symbols are
        ignored, and the default is zeros.
        """
        targets = self._targets("received", received)
        level = self._level(level)
        noise_std = self.decoder_noise(noise_std)
        if known is not None:
            fixed = check.integers("known", known, self.n) % self.p
            if not _broadcasts(fixed.shape, targets.shape):
                raise ValueError(
                    f"known must broadcast to the shape {targets.shape} of received, "
                    f"got shape {fixed.shape}"
                )
            fixed[..., :level] = 0
            offset = self.point(fixed)
            targets = targets - offset
        points = self._closest(targets.reshape(-1, self.n), level, noise_std)
        decoded = points.reshape(targets.shape)
        return decoded if known is None else decoded + offset

    def decoder_noise(self, noise_std: ArrayLike) -> NoiseStd:
        """One deviation, or one for each sample (n,) -> what this chain's decoder is told.

        Without `uses_sample_noise`, that is their root mean square.
        """
        checked = checked_noise(noise_std, self.n)
        return checked if self.uses_sample_noise else root_mean_square(checked)

    def for_noise(
        self, noise_stds: ArrayLike, shaping_levels: ArrayLike = (), levels: ArrayLike | None = None
    ) -> Chain:
        """A chain that suits words with a deviation for each sample, (n,) or (words, n).

        It has this chain's volumes, and shapes with the same power at the `shaping_levels`. Sender
        and receiver must both use it. `levels` (words,) says where each word is decoded, if that is
        settled. By default the result is this chain itself.
        """
        return self

    def equivalent_noise_std(self, noise_stds: Reals, shares: Reals) -> Reals:
        """The flat deviations (...) that are roughly as hard to decode in as `noise_stds` (..., k).

        `shares` (k,) says what part of a word's samples has each deviation. By default it is their
        geometric mean for a decoder that weighs them, and otherwise their root mean square.
        """
        if self.uses_sample_noise:
            return np.asarray(np.exp(np.log(noise_stds) @ shares))
        return np.asarray(np.sqrt(noise_stds**2 @ shares))

    def reduce(self, points: ArrayLike, level: int) -> Reals:
        """Real vectors (..., n) modulo one level: each less its quantised point."""
        targets = self._targets("points", points)
        nearest = self._closest(targets.reshape(-1, self.n), self._level(level), None)
        residual: Reals = targets - nearest.reshape(targets.shape)
        return residual

    def dither(self, shape: int | tuple[int, ...], seed: Seed) -> Reals:
        """Vectors (*shape, n), uniform modulo L_0 and so uniform modulo every level."""
        leading = check.shape("shape", shape)
        dithers = check.generator("seed", seed).random((*leading, self.n))
        spacing = self._finest.spacing if type(self).dither is Chain.dither else 1.0
        dithers *= self.p * (spacing or 1.0)
        # A cell of any sublattice of L_0 will do, and this one is the same on every machine.
        return dithers if spacing else dithers @ self._generators

    def cell_side(self, level: int) -> float:
        """The n-th root of a level's volume. The volume itself overflows at large n."""
        found = self._finest if type(self).cell_side is Chain.cell_side else finest.INTEGERS
        if not found.exact:
            raise ValueError(
                f"the volume of the finest lattice of {self!r} is unknown: it is found only for a "
                f"multiple of Z^n, or a well-conditioned lattice of up to {finest.MAX_DIMENSION} "
                "dimensions; override cell_side(level) to return "
                "volume ** (1 / n) * p ** (1 - level / n)"
            )
        return float(found.side * self.p ** (1 - self._level(level) / self.n))

    @cached_property
    def second_moments(self) -> Reals:
        """Per level (n + 1,), the measured mean square per dimension of what `reduce` returns."""
        if type(self).dither is not Chain.dither:
            self._check_dither()
        moments = np.array([self._second_moment(level) for level in range(self.n + 1)])
        moments.flags.writeable = False
        return moments

    def predict_error_rates(self, noise_std: float) -> Reals:
        """Per level (n + 1,), the word error rate expected in Gaussian noise of this deviation.

        This is a design aid for choosing levels, and no substitute for counting errors.
        """
        noise_std = check.positive("noise_std", noise_std, or_zero=True)
        return np.maximum.accumulate(self._cells.error_rates(self.n, noise_std))

    def predict_label_errors(self, noise_std: Any, checked: bool = False) -> Reals:
        """As `predict_error_rates`, but a point that is wrong by one of level 0 counts as right.

        With `checked`, a chain that has check symbols gives the rates of its checked decoder.
        """
        rates = self.predict_error_rates(noise_std)
        return np.where(rates < 1, rates - rates[0], 1.0)

    @property
    def decoding_levels(self) -> Ints:
        """The levels, ascending, at which a link may decode. By default, all of them."""
        return np.arange(self.n + 1)

    @property
    def shaping_levels(self) -> Ints:
        """The levels, ascending, at which a link may shape. By default, all of them."""
        return np.arange(self.n + 1)

    @property
    def periods(self) -> int:
        """The most periods that a link may use, which is the most `digits` of `lift_point`.

        A chain continues past level 0 as p times itself, and each such period adds 2 log2(p)
        bits to the rates that it spans. p^periods is below 2^31, and small enough for the
        chain's arithmetic to stay exact.
        """
        return self._liftable

    def lift_point(self, labels: ArrayLike, digits: int) -> NDArray[Any]:
        """Labels (..., n) mod p^digits -> one point (..., n) of L_n with each label.

        These longer labels tell the points apart modulo p^digits L_n. They are linear over the
        integers, and agree with `label` mod p.
        """
        digits = check.integer("digits", digits, 1, self.periods if digits != 1 else 1)
        symbols = check.integers("labels", labels, self.n) % self.p**digits
        return self.point(symbols) if digits == 1 else self._combine(symbols)

    def lift_label(self, points: ArrayLike, digits: int) -> Ints:
        """Points (..., n) of L_n -> their labels (..., n) mod p^digits. It undoes `lift_point`."""
        digits = check.integer("digits", digits, 1, self.periods if digits != 1 else 1)
        labels = digit = self.label(points)
        rest = np.asarray(points)
        for place in range(1, digits):
            rest = rest - self._combine(digit)  # now in p L_n
            whole = rest.dtype.kind == "i" and not (rest % self.p).any()
            rest = rest // self.p if whole else rest / self.p
            digit = self.label(rest)
            labels = labels + self.p**place * digit
        return labels

    def check_count(self, word_error_rate: float) -> int:
        """How many check symbols the decoder needs at this error rate; 0 if it uses none."""
        return 0

    @cached_property
    def _liftable(self) -> int:
        if self.n > _LONGEST_LIFT:
            return 1
        rows = self._generators
        reach = _WHOLE_REACH if rows.dtype.kind == "i" else _REAL_REACH * self._rough_side(self.n)
        room = reach / np.abs(rows).sum(axis=0).max()
        return max(m for m in range(1, most_periods(self.p) + 1) if m == 1 or self.p**m <= room)

    @cached_property
    def _generators(self) -> NDArray[Any]:
        """The points (n, n) with unit labels. They generate L_n modulo every power of p."""
        rows = np.asarray(self.point(np.eye(self.n, dtype=np.int64)))
        whole = np.array_equal(rows, np.rint(rows)) and np.abs(rows).max() < _WHOLE_REACH
        return rows.astype(np.int64 if whole else np.float64)

    def _combine(self, labels: Ints) -> NDArray[Any]:
        points: Reals = labels.astype(np.float64) @ self._generators
        return points.astype(self._generators.dtype, copy=False)

    @cached_property
    def _finest(self) -> finest.Finest:
        def closest(targets: Reals) -> Reals:
            return np.asarray(self._closest(targets, self.n, None), np.float64)

        sample = np.abs(self.point(np.eye(min(self.n, 8), self.n, dtype=np.int64)))
        self.__dict__["_finest"] = finest.INTEGERS  # for a `_closest` that asks for `cell_side`
        try:
            return finest.survey(closest, self.n, float(sample.max()))
        except Exception as error:
            # A chain with no quantiser at level n may still show by its points that it is Z^n.
            if (
                np.array_equal(sample, np.rint(sample))
                and np.gcd.reduce(sample.astype(int), None) == 1
            ):
                return finest.INTEGERS
            raise ValueError(
                f"the finest lattice of {self!r} is unknown, since probing it raised {error!r}; "
                "let _closest(targets, n, None) quantise, or override dither and cell_side"
            ) from error
        finally:
            del self.__dict__["_finest"]

    def _rough_side(self, level: int) -> float:
        if type(self).cell_side is not Chain.cell_side:
            return self.cell_side(level)
        return float(self._finest.side * self.p ** (1 - level / self.n))

    def _check_dither(self) -> None:
        """Refuse a subclass's dither if what is sent with it would not have the stated power."""
        rng, count = np.random.default_rng(_CALIBRATION_SEED), max(32, 2048 // self.n)
        dithers, points = (
            self.dither(count, rng),
            self.point(rng.integers(self.p, size=(count, self.n))),
        )
        stated, sent = (np.mean(self.reduce(x, 0) ** 2) for x in (dithers, dithers + points))
        if not 0.8 * stated < sent < 1.25 * stated:
            raise ValueError(
                f"the dither of {self!r} must be uniform modulo level 0, but codewords have a "
                f"power of {sent:.3g} where it promises {stated:.3g}; remove the override of "
                "dither, since the default suits any finest lattice"
            )

    def _second_moment(self, level: int) -> float:
        count = max(128, 2**16 >> self.n // 4)  # for a standard error near 0.3%
        return float(np.mean(self.reduce(self.dither(count, _CALIBRATION_SEED), level) ** 2))

    @cached_property
    def _cells(self) -> Profile:
        rng = np.random.default_rng(_CALIBRATION_SEED)
        rays = max(256, 2**13 >> self.n // 8)  # each costs more as n grows, and varies less
        profiles = []
        for level in range(self.n + 1):
            closest = partial(self._closest, level=level, noise_std=None)
            short = self._short_vectors(level)
            profiles.append(measure_cell(closest, self._rough_side(level), short, rays, rng))
        return Profile(*np.stack(profiles, axis=1))

    def _short_vectors(self, level: int) -> Reals:
        """Some of a level's shortest vectors (count, n). Knowing them sharpens low error rates."""
        return np.zeros((0, self.n))

    def _level(self, level: int) -> int:
        return check.integer("level", level, high=self.n)

    def _targets(self, name: str, value: ArrayLike) -> Reals:
        targets = check.reals(name, value, self.n)
        if max(targets.max(initial=0), -targets.min(initial=0)) > 2.0**52:
            check.everywhere(name, targets, np.abs(targets) <= 2.0**52, "at most 2^52 in size")
        return targets


def most_periods(p: int) -> int:
    """The largest m with p^m below 2^31, so that products of labels fit in int64."""
    return max(m for m in range(1, 31) if p**m < 2**31)


def _broadcasts(shape: tuple[int, ...], onto: tuple[int, ...]) -> bool:
    pairs = zip(reversed(shape), reversed(onto), strict=False)
    return len(shape) <= len(onto) and all(size in (1, wanted) for size, wanted in pairs)
