"""The code that a group of UEs shares, and its way onto the air."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lattice.chains.base import Chain
from lattice.chains.periods import Checks, PeriodicChain
from lattice.common.arrays import Complexes, Ints, Reals
from lattice.common.jit import for_kernel, kernel
from lattice.common.noise import NoiseStd
from phy.modems.dithers import Dithers


@dataclass(frozen=True)
class GroupCode:
    """A periodic chain at one scale. UEs that share a combination must share it.

    Each group also has its own shuffle of coordinates and signs. Without one, words shaped at
    some levels are far worse noise for a decoder of the same chain than their power says.
    """

    lattice: PeriodicChain
    scale: float  # of the air, for one unit of the chain
    checks: Checks | None
    shuffle: int

    def to_air(self, parts: Reals) -> Complexes:
        """Real and imaginary parts (frames, 2, n) on the chain's scale -> samples (frames, n)."""
        places, signs = _shuffle(parts.shape[2], self.shuffle)
        samples = np.empty((len(parts), len(places)), complex)
        _scatter(for_kernel(parts), places, signs * self.scale, samples)
        return samples

    def from_air(self, samples: Complexes) -> Reals:
        """The inverse of `to_air`."""
        places, signs = _shuffle(samples.shape[1], self.shuffle)
        parts = np.empty((len(samples), 2, len(places)))
        # A wrong earlier combination can throw an estimate anywhere. That frame is lost anyway, so
        # it is enough to keep the values within what the last period's decoder takes.
        largest = 2.0**50 * self.lattice.chain.p / self.lattice.modulus
        _gather(for_kernel(samples), places, signs / self.scale, largest, parts)
        return parts

    def noise_std(self, noise: Reals) -> NoiseStd:
        """Noise powers (n,) or (1,) on the air -> the deviation of each part on the chain."""
        deviations = np.sqrt(noise / 2) / self.scale
        if len(noise) == 1:
            return float(deviations[0])
        return shuffled(deviations, self.shuffle)

    def dither(self, ue: int, dithers: Dithers) -> Reals:
        """One UE's dithers (frames, 2, n), which are uniform modulo every level."""
        chain = self.lattice.chain
        return dithers.of_ue(ue, lambda frames, random: chain.dither((frames, 2), random))


def fingerprint_of(chain: Chain) -> bytes:
    """Points by which two ends can tell that they have the same chain.

    Their labels are the digits of each position's number, so no exchange of rows goes unnoticed.
    """
    powers = chain.p ** np.arange(int(math.log(chain.n, chain.p)) + 1)
    labels = np.arange(1, chain.n + 1) // powers[:, None] % chain.p
    return bytes((np.round(chain.point(labels), 4) + 0.0).astype("<f8"))


def shuffled(of_uses: Reals, key: int) -> Reals:
    """A value for each channel use (..., n) -> for each coordinate of a group with this shuffle."""
    return of_uses[..., _shuffle(of_uses.shape[-1], key)[0]]


@lru_cache(maxsize=512)
def _shuffle(n: int, key: int) -> tuple[Ints, Reals]:
    random = np.random.RandomState([20_110_901, n, key])  # a stream that NumPy never changes
    return random.permutation(n).astype(np.int64), np.where(random.randint(2, size=n), -1.0, 1.0)


@kernel()
def _scatter(parts: Reals, places: Ints, factors: Reals, samples: Complexes) -> None:
    for frame in range(len(parts)):
        for i in range(len(places)):
            real, imag = parts[frame, 0, i] * factors[i], parts[frame, 1, i] * factors[i]
            samples[frame, np.uint64(places[i])] = complex(real, imag)


@kernel()
def _gather(samples: Complexes, places: Ints, factors: Reals, largest: float, parts: Reals) -> None:
    for frame in range(len(parts)):
        for i in range(len(places)):
            sample = samples[frame, np.uint64(places[i])]
            parts[frame, 0, i] = max(-largest, min(largest, sample.real * factors[i]))
            parts[frame, 1, i] = max(-largest, min(largest, sample.imag * factors[i]))
