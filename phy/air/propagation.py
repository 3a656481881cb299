"""Signals through a channel."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Complexes, Reals, Seed
from phy.air.blocks import Channel, checked_blocks, receiver_shape, weighted_sum
from phy.air.fading import complex_normal


def propagate(
    channel: Channel, signals: ArrayLike, noise_power: ArrayLike, seed: Seed
) -> Complexes:
    """Send the UEs' signals over the air: each antenna hears their weighted sum, plus noise.

    Args:
        channel: The gains (APs, UEs) or (APs, antennas, UEs), or `Blocks`. Every frame meets the
            same channel.
        signals: What the UEs send, (frames, UEs, n) complex samples.
        noise_power: Of one complex Gaussian noise sample at one antenna: one number, or one for
            each AP. It may be zero.
        seed: For the noise: an integer or a NumPy generator.

    Returns:
        The received signals (frames, APs, n), or (frames, APs, antennas, n) for a channel with
        an axis of antennas, as `Blocks` always has.
    """
    gains = checked_blocks(channel)
    sent = check.complexes("signals", signals)
    if sent.ndim != 3 or sent.shape[1] != gains.shape[3]:
        raise ValueError(
            f"signals must have the shape (frames, {gains.shape[3]}, n), got {sent.shape}"
        )
    deviations = noise_deviations(noise_power, gains.shape[1])
    received = superpose(gains, sent, deviations, check.generator("seed", seed))
    return received.reshape(len(sent), *receiver_shape(channel), sent.shape[2])


def noise_deviations(noise_power: ArrayLike, aps: int) -> Reals:
    """One noise power for all APs, or one for each -> their square roots (APs,)."""
    if np.size(noise_power) == 1:
        power = check.positive("noise_power", np.asarray(noise_power), or_zero=True)
        return np.full(aps, np.sqrt(power))
    powers = check.non_negative("noise_power", noise_power)
    if powers.shape != (aps,):
        raise ValueError(
            f"noise_power must be one number or have the shape ({aps},), got {powers.shape}"
        )
    return np.sqrt(powers)


def superpose(
    gains: Complexes, sent: Complexes, deviations: float | Reals, random: np.random.Generator
) -> Complexes:
    """`propagate` unchecked: gains (blocks, APs, antennas, UEs) -> (frames, APs, antennas, n)."""
    blocks, aps, antennas, ues = gains.shape
    received = weighted_sum(gains.reshape(blocks, aps * antennas, ues), sent)
    received = received.reshape(len(sent), aps, antennas, sent.shape[2])
    received += np.reshape(deviations, (-1, 1, 1)) * complex_normal(received.shape, random)
    return received
