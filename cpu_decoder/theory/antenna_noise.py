"""What disturbs each AP's antennas: their own noise, and the error of an estimated channel.

The error counts as noise, as in Theorem 5.1 of Demir, Björnson and Sanguinetti, *Foundations of
User-Centric Cell-Free Massive MIMO* (2021).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lattice.common.arrays import Complexes, Ints, Reals

_LOADING = 1e-14  # of a covariance's diagonal, so that rounding cannot make it singular
_LARGEST = 1e200  # of a distortion, which may be infinite


@dataclass(frozen=True, eq=False)
class AntennaNoise:
    """Noise that is independent between antennas."""

    powers: Reals  # (blocks, APs, antennas)

    def at(self, aps: Ints | Sequence[int]) -> AntennaNoise:
        """The noise of these APs alone."""
        return AntennaNoise(self.powers.take(aps, axis=1))

    def plus(self, distortion: Reals) -> AntennaNoise:
        """With more noise at each antenna, in a shape that broadcasts to that of `powers`."""
        return AntennaNoise(self.powers + distortion)

    @property
    def eigenvalues(self) -> Reals:
        """Those (blocks, APs, antennas) of the covariances."""
        return self.powers

    @property
    def root(self) -> Complexes:
        """Roots (blocks, APs, antennas, antennas) of the covariances."""
        return np.asarray(np.sqrt(self.powers)[..., None] * np.eye(self.powers.shape[2]), complex)

    def whiten(self, channel: Complexes) -> Complexes:
        """A channel (blocks, APs, antennas, UEs), where this noise is white with unit power."""
        return np.asarray(channel / np.sqrt(self.powers)[..., None])

    def for_antennas(self, combiners: Complexes) -> Complexes:
        """Combiners (blocks, APs, count, antennas) of whitened signals -> those of the raw ones."""
        return np.asarray(combiners / np.sqrt(self.powers)[:, :, None])

    def behind(self, combiners: Complexes) -> Reals:
        """Its power (blocks, APs, count) behind combiners (blocks, APs, count, antennas)."""
        return np.asarray((np.abs(combiners) ** 2 @ self.powers[..., None])[..., 0])


@dataclass(frozen=True, eq=False)
class CorrelatedNoise(AntennaNoise):
    """Noise that is correlated between the antennas of one AP."""

    cross_terms: Complexes  # (APs, antennas, antennas): the covariances, less their diagonals

    def at(self, aps: Ints | Sequence[int]) -> CorrelatedNoise:
        return CorrelatedNoise(self.powers.take(aps, axis=1), self.cross_terms.take(aps, axis=0))

    def plus(self, distortion: Reals) -> CorrelatedNoise:
        return CorrelatedNoise(self.powers + np.minimum(distortion, _LARGEST), self.cross_terms)

    @cached_property
    def eigenvalues(self) -> Reals:
        return np.asarray(np.linalg.svdvals(self.root) ** 2)

    @cached_property
    def root(self) -> Complexes:
        diagonal = (1 + _LOADING) * self.powers[..., None] * np.eye(self.powers.shape[2])
        return np.asarray(np.linalg.cholesky(diagonal + self.cross_terms), complex)

    @cached_property
    def _whitener(self) -> Complexes:
        deviations = np.sqrt(self.powers)  # scaled first, since some may be huge
        return np.asarray(np.linalg.inv(self.root / deviations[..., None]) / deviations[:, :, None])

    def whiten(self, channel: Complexes) -> Complexes:
        return self._whitener @ channel

    def for_antennas(self, combiners: Complexes) -> Complexes:
        return combiners @ self._whitener

    def behind(self, combiners: Complexes) -> Reals:
        return np.asarray(np.sum(np.abs(combiners @ self.root) ** 2, axis=3))
