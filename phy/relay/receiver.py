"""The theory of a relay: its combination, its equalisers and its computation rate."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Complexes, Reals
from phy.air.blocks import Blocks, Channel
from phy.computation.noise import fit_equalizer, geometric_mean
from phy.computation.search import find_coefficients
from phy.limits import check_snr, checked_channel


class RelayReceiver(NamedTuple):
    """A UE sends a codeword of the power `code_power`, over its scale."""

    coefficients: Complexes  # (UEs,)
    scales: Complexes  # (UEs,)
    code_power: float
    weights: Complexes  # (blocks, antennas)
    noise: Reals  # (blocks,)

    @property
    def computation_rate(self) -> float:
        return max(math.log2(self.code_power / geometric_mean(self.noise)), 0.0)


def computation_rate(
    channel: Channel,
    coefficients: ArrayLike | None,
    power: float,
    noise_power: float = 1.0,
    *,
    scales: ArrayLike | None = None,
) -> float:
    """The highest rate at which one receiver can decode a combination, by Nazer and Gastpar.

    The arguments are those of `Relay`. The rate is in bits per complex channel use.

    Examples:
        >>> round(computation_rate([-1.1744 + 2.1496j, 1.2512 - 1.6335j], None, 10**0.5), 3)
        3.544
    """
    return relay_receiver(channel, coefficients, power, noise_power, scales).computation_rate


def relay_gains(channel: Channel) -> Complexes:
    """A relay's channel as (blocks, antennas, UEs). May share memory."""
    if isinstance(channel, Blocks):
        if channel.shape[1] != 1:
            raise ValueError(f"a relay is one receiver, so it has one AP, got {channel!r}")
        return channel.gains[:, 0]
    rows = check.complexes("channel", channel)
    if rows.ndim not in (1, 2) or not rows.size:
        raise ValueError(f"channel must have the shape (UEs,) or (antennas, UEs), got {rows.shape}")
    return checked_channel(np.atleast_2d(rows)[None])


def relay_receiver(
    channel: Channel,
    coefficients: ArrayLike | None,
    power: float,
    noise_power: float,
    scales: ArrayLike | None,
) -> RelayReceiver:
    """The checked or best coefficients, and their equalisers for the signals as they are heard."""
    gains = relay_gains(channel)
    ues, deviation = gains.shape[2], check.positive("noise_power", noise_power) ** 0.5
    factors = np.ones(ues, complex) if scales is None else _per_ue("scales", scales, channel)
    check.everywhere("scales", factors, factors != 0, "non-zero")
    # All UEs have one rate, so more power than the weakest codeword's would only add noise.
    code_power = check.positive("power", power) * float(np.abs(factors).min()) ** 2
    heard = gains / factors / deviation
    check_snr(heard, code_power)
    if coefficients is None:
        coefficients = find_coefficients(Blocks(heard[:, None]), code_power)[0]
    wanted = check.gaussian_integers("coefficients", _per_ue("coefficients", coefficients, channel))
    if not wanted.any():
        raise ValueError("coefficients must not all be zero")
    powers, nothing = np.full(ues, code_power), np.zeros((0, ues), complex)
    fitted = [fit_equalizer(block, wanted, powers, nothing) for block in heard]
    weights = np.array([each.antenna_weights for each in fitted]) / deviation
    noise = np.array([each.noise for each in fitted])
    return RelayReceiver(wanted, factors, code_power, weights, noise)


def _per_ue(name: str, values: ArrayLike, channel: Channel) -> Complexes:
    array, shape = check.complexes(name, values), np.shape(channel)
    if array.shape != shape[-1:]:
        raise ValueError(
            f"{name} must be one for each UE, got the shape {array.shape}; a channel of the "
            f"shape {shape} has {shape[-1]} UEs, along its last axis"
        )
    return array.copy()
