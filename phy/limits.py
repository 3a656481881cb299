"""The largest networks that are accepted, and the check of a channel against them."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Complexes

MAX_APS = 10_000
MAX_UES = 128
MAX_ANTENNAS = 1024  # of one AP
MAX_GAINS = 2**22  # APs times antennas times UEs
MAX_BLOCKS = 16_384  # of one codeword
MAX_BLOCK_GAINS = 2**24  # of all its blocks together
MAX_COVARIANCE_ENTRIES = 2**24  # APs times UEs times antennas squared
MAX_SET_GAINS = 2**27  # of all the drops of a set: 2 GiB, or 134,000 channels of 100 x 10
MAX_SNR_DB = 600.0  # beyond it, products of powers overflow
_SURE_SNR_DB = 280.0  # towards 2^104, the best coefficients outgrow the digits of a double

__all__ = [
    "MAX_ANTENNAS",
    "MAX_APS",
    "MAX_BLOCKS",
    "MAX_BLOCK_GAINS",
    "MAX_COVARIANCE_ENTRIES",
    "MAX_GAINS",
    "MAX_SET_GAINS",
    "MAX_SNR_DB",
    "MAX_UES",
]


def check_size(aps: int, antennas: int, ues: int) -> None:
    """Refuse a network that is empty or past a limit."""
    check.integer("the number of APs", aps, 1, MAX_APS)
    check.integer("the number of antennas", antennas, 1, MAX_ANTENNAS)
    check.integer("the number of UEs", ues, 1, MAX_UES)
    check.integer("APs times antennas times UEs", aps * antennas * ues, 1, MAX_GAINS)


def check_blocks(blocks: int, aps: int, antennas: int, ues: int) -> None:
    """Refuse a channel in blocks that is empty or past a limit."""
    check_size(aps, antennas, ues)
    check.integer("the number of blocks", blocks, 1, MAX_BLOCKS)
    gains = blocks * aps * antennas * ues
    check.integer("blocks times APs times antennas times UEs", gains, 1, MAX_BLOCK_GAINS)


def checked_channel(channel: ArrayLike) -> Complexes:
    """A channel (APs, UEs) or (APs, antennas, UEs), as (APs, antennas, UEs). May share memory."""
    if isinstance(channel, str | os.PathLike) or hasattr(channel, "channel"):
        remedy = "pass its .channel" if hasattr(channel, "channel") else "use phy.load_channel"
        raise TypeError(f"channel must be an array, got {type(channel).__name__}; {remedy}")
    shape = np.shape(channel) if isinstance(channel, np.ndarray) else None
    shape = shape or check.complexes("channel", channel).shape
    if len(shape) not in (2, 3) or 0 in shape:
        fault = f"channel must have the shape (APs, UEs) or (APs, antennas, UEs), got {shape}"
        if len(shape) == 4:
            fault += (
                "; of a set of channels, pick one, as in channels[0]; if the first axis holds the "
                "fades or subcarriers of one codeword, pass phy.Blocks(channel)"
            )
        raise ValueError(fault)
    check_size(shape[0], shape[1] if len(shape) == 3 else 1, shape[-1])
    return np.ascontiguousarray(check.complexes("channel", channel)).reshape(
        shape[0], -1, shape[-1]
    )


def check_snr(channel: Complexes, power: float, noise_power: float = 1.0) -> None:
    """Refuse a signal-to-noise ratio that double precision cannot carry."""
    with np.errstate(divide="ignore"):
        gain, power_db = np.log10([np.abs(channel).max(), power])
    snr_db = 20 * gain + 10 * power_db - 10 * np.log10(noise_power)
    if snr_db > MAX_SNR_DB:
        raise ValueError(
            f"channel, power and noise must give an SNR of at most {MAX_SNR_DB:g} dB, "
            f"got {snr_db:.0f} dB"
        )


@contextmanager
def blaming_snr(channel: Complexes, power: float, noise_power: ArrayLike = 1.0) -> Iterator[None]:
    """Name the SNR as the cause, if a search fails at one that may be too much for it."""
    try:
        yield
    except ValueError as error:
        snr = np.abs(channel).max() ** 2 * power / np.min(check.reals("noise", noise_power))
        if snr < 10 ** (_SURE_SNR_DB / 10):
            raise
        raise ValueError(
            f"an SNR of {10 * np.log10(snr):.0f} dB is too high for this search: double precision "
            f"is sure to hold its coefficients only up to {_SURE_SNR_DB:g} dB. Check the units of "
            "the channel, the power and the noise"
        ) from error
