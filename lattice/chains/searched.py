"""Chains whose levels are `Lattice` objects, decoded by exact search."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lattice.chains import codes
from lattice.chains.base import Chain
from lattice.chains.noise_shape import ShapeCache, is_nearly_flat, split_noise
from lattice.common import validation as check
from lattice.common.arrays import Ints, Reals
from lattice.common.noise import NoiseStd, checked_noise, root_mean_square
from lattice.core import Lattice
from lattice.search.limits import checked_limit

MAX_CALIBRATED = 32  # the length at which sampling every level takes about a minute
_NEIGHBOURS = 512


class SearchedChain(Chain):
    """Level k holds the points whose coordinates lie, mod p, in the span of k rows of `matrix`.

    Up to 32 dimensions, it decodes a noise for each sample by the closest point in the metric that
    divides each coordinate by its deviation, which is the likeliest point.
    """

    def __init__(self, matrix: Ints, inverse: Ints, p: int, work_limit: int) -> None:
        super().__init__(p, len(matrix))
        self.matrix, self._inverse = matrix, inverse
        self.matrix.flags.writeable = False
        self.work_limit = checked_limit(work_limit)
        self._lattices: dict[int, Lattice] = {}
        # A longer lattice may owe its decoder to a structure that weights would destroy.
        self.uses_sample_noise = self.predicts_sample_noise = self.n <= MAX_CALIBRATED

    def lattice(self, level: int) -> Lattice:
        """The `Lattice` at a level, from 0 (the sparsest) to n (the densest)."""
        level = self._level(level)
        if level not in self._lattices:
            self._lattices[level] = self._build(level)
        return self._lattices[level]

    def predict_error_rates(self, noise_std: ArrayLike) -> Reals:
        """Per level (n + 1,), the word error rate expected in Gaussian noise of this deviation.

        With a deviation for each sample (n,), the cells are measured again in that metric.
        """
        noise = checked_noise(noise_std, self.n)
        if not isinstance(noise, np.ndarray) or is_nearly_flat(noise):
            return super().predict_error_rates(root_mean_square(noise))
        scale, whitened = self._whitened(noise)
        return whitened.predict_error_rates(scale)

    @abstractmethod
    def _build(self, level: int) -> Lattice: ...

    def _likeliest(self, targets: Reals, level: int, noise_std: NoiseStd | None) -> Reals:
        if not isinstance(noise_std, np.ndarray):
            return self.lattice(level).quantize(targets)
        _, whitened = self._whitened(noise_std)
        # Searching about a near point keeps the weights from magnifying rounding errors.
        near = self.lattice(level).babai(targets)
        step = whitened.lattice(level).quantize((targets - near) / whitened.shape)
        return self.lattice(level).babai(near + step * whitened.shape)

    def _whitened(self, stds: Reals) -> tuple[float, _WhitenedChain]:
        """A deviation, and the chain on which white noise of it acts as `stds` does on this one."""
        scale, shape = split_noise(stds, self.n // 2)
        return scale, self._whitened_chains.get(shape, lambda _: _WhitenedChain(self, shape))

    @cached_property
    def _whitened_chains(self) -> ShapeCache[_WhitenedChain]:
        return ShapeCache()

    def _encode(self, labels: ArrayLike) -> Ints:
        symbols = check.integers("labels", labels, self.n) % self.p
        return codes.multiply(symbols, self.matrix, self.p)

    def _read(self, coordinates: Ints) -> Ints:
        return codes.multiply(coordinates % self.p, self._inverse, self.p)

    def _second_moment(self, level: int) -> float:
        self.require_calibration()
        return super()._second_moment(level)

    def _short_vectors(self, level: int) -> Reals:
        self.require_calibration()
        return near_neighbours(self.lattice(level), _NEIGHBOURS)

    def require_calibration(self) -> None:
        """Raise ValueError if the chain is too long to measure its levels, as a link must."""
        if self.n > MAX_CALIBRATED:
            raise ValueError(
                f"n must be at most {MAX_CALIBRATED} for the second moments and error rates of a "
                f"chain with exact search, got {self.n}; use polar_chain for longer codes"
            )


class _WhitenedChain(SearchedChain):
    """A chain with each coordinate divided by its entry of `shape` (n,)."""

    def __init__(self, chain: SearchedChain, shape: Reals) -> None:
        super().__init__(chain.matrix, chain._inverse, chain.p, chain.work_limit)
        self._chain, self.shape = chain, shape

    def point(self, labels: ArrayLike) -> NDArray[Any]:
        return np.asarray(self._chain.point(labels) / self.shape)

    def label(self, points: ArrayLike) -> Ints:
        return self._chain.label(self._chain.lattice(self.n).babai(np.multiply(points, self.shape)))

    def cell_side(self, level: int) -> float:
        return self.lattice(level).cell_side

    def _build(self, level: int) -> Lattice:
        basis = self._chain.lattice(level).reduced().basis
        return Lattice(basis / self.shape, work_limit=self.work_limit)

    def _closest(self, targets: Reals, level: int, noise_std: NoiseStd | None) -> Reals:
        return self._likeliest(targets, level, noise_std)


def near_neighbours(lattice: Lattice, count: int) -> Reals:
    """The `count` shortest vectors (count, n) of a real lattice, one of each pair v, -v.

    Their order follows from the lattice alone, whatever its basis and the rounding errors.
    """
    n, radius = lattice.dimension, lattice.minimum_distance
    while len(points := lattice.points_within(radius * (1 + 1e-7))) <= 2 * count:
        radius *= 3 ** (1 / n)
    heights = points[1:] @ np.sin(np.arange(1, n + 1))  # a direction in general position
    upper, heights = points[1:][heights > 0], heights[heights > 0]
    lengths = np.linalg.norm(upper, axis=1)
    shells = np.cumsum(np.diff(lengths, prepend=0) > 1e-9 * lengths)
    ordered: Reals = upper[np.lexsort((heights, shells))[:count]]
    return ordered
