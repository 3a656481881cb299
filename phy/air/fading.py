"""A placement of APs and UEs, and the fading between them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Bools, Complexes, Ints, Reals, Seed
from phy.air.blocks import Blocks
from phy.air.covariance import checked_covariance, square_root, times_each_link
from phy.limits import check_blocks

_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Drop:
    """One random placement of APs and UEs, with the channel between them. See `Scenario.drop`.

    Attributes:
        channel: The complex gains (APs, UEs), or (APs, antennas, UEs) with several antennas. A UE
            that sends with power P arrives with power P |gain|^2.
        large_scale: (APs, UEs), the mean of |gain|^2 over fading: path loss and shadowing.
        ap_positions: (APs, 2), in metres.
        ue_positions: (UEs, 2), in metres.
        side: Of the square, in metres, if distances wrap around its edges.
        covariance: (APs, UEs, antennas, antennas), of each link's gains about their mean; None if
            the antennas fade independently.
        mean: The line of sight, in the shape of `channel`; None for Rayleigh fading.
        assignment: Each UE's pilot (UEs,), counted from 0.
        serving: Whether each AP serves each UE (APs, UEs); None if all serve all.
    """

    channel: Complexes
    large_scale: Reals
    ap_positions: Reals
    ue_positions: Reals
    side: float | None = None
    covariance: Complexes | None = None
    mean: Complexes | None = None
    assignment: Ints | None = None
    serving: Bools | None = None

    def refade(self, seed: Seed) -> Drop:
        """Draw new fading for the same positions and shadowing."""
        return replace(self, channel=self._faded(1, seed).reshape(self.channel.shape))

    def fades(self, blocks: int, seed: Seed) -> Blocks:
        """Draw independent fades of this placement, as the blocks of one codeword."""
        # A stream of their own: with the same seed, the pilots' noise would repeat the fades.
        own_seed = check.generator("seed", seed).integers(2**63, size=2).tolist()
        return Blocks(self._faded(blocks, own_seed))

    def _faded(self, blocks: int, seed: Seed) -> Complexes:
        aps, ues = self.channel.shape[0], self.channel.shape[-1]
        shape = aps, self.channel.size // (aps * ues), ues
        check_blocks(blocks, *shape)
        mean = checked_mean(self.mean, shape)
        white = complex_normal((blocks, *shape), check.generator("seed", seed))
        if self.covariance is None:
            power = per_gain("large_scale", self.large_scale, shape)
            return mean + np.sqrt(scattered_power(power, mean)) * white
        roots = square_root(checked_covariance("covariance", self.covariance, shape))
        return mean + times_each_link(roots, white)


def complex_normal(shape: tuple[int, ...], random: np.random.Generator) -> Complexes:
    """Circular Gaussian numbers of unit power."""
    parts = random.standard_normal((*shape, 2))
    parts *= math.sqrt(0.5)
    return parts.view(np.complex128)[..., 0]


def per_gain(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Reals:
    """A non-negative number, (APs, UEs) or (APs, antennas, UEs) -> (APs, antennas, UEs)."""
    array = check.non_negative(name, value)
    if array.shape not in ((), shape, (shape[0], shape[2]), (shape[0], 1, shape[2])):
        raise ValueError(
            f"{name} must have the channel's shape or (APs, UEs) = {shape[0], shape[2]}, "
            f"got {array.shape}"
        )
    return np.broadcast_to(array[:, None] if array.ndim == 2 else array, shape).copy()


def checked_mean(mean: ArrayLike | None, shape: tuple[int, ...]) -> Complexes:
    """The mean gains (APs, antennas, UEs); zeros for None."""
    if mean is None:
        return np.zeros(shape, complex)
    gains = check.complexes("mean", mean)
    if (gains[:, None] if gains.ndim == 2 else gains).shape != shape:
        raise ValueError(
            f"mean must have the shape (APs, antennas, UEs) = {shape}, got {gains.shape}"
        )
    return gains.reshape(shape)


def scattered_power(large_scale: Reals, mean: Complexes) -> Reals:
    """The variance of gains (APs, antennas, UEs) with this mean power and this mean."""
    variance = large_scale - np.abs(mean) ** 2
    rule = "at least |mean|^2, since it includes the line of sight"
    check.everywhere("large_scale", large_scale, variance >= -_ROUNDING * large_scale, rule)
    return np.asarray(np.maximum(variance, 0))
