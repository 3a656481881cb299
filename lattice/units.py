"""Every conversion between decibels, powers and measures of noise.

`noise_std` is always per real dimension, so complex noise of power N0 has
`noise_std = sqrt(N0 / 2)`. Each function takes numbers or arrays, and returns the same kind.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Reals

_POLTYREV_DB = 10 * math.log10(2 * math.pi * math.e)


def from_db(decibels: ArrayLike) -> Any:
    """Decibels -> a power ratio. Minus infinity gives 0.

    >>> from_db(20)
    100.0
    """
    return _plain(10 ** (check.decibels("decibels", decibels) / 10))


def to_db(ratio: ArrayLike) -> Any:
    """A power ratio -> decibels. Zero gives minus infinity."""
    return _plain(_log("ratio", ratio))


def dbm_to_watts(dbm: ArrayLike) -> Any:
    """Decibels above one milliwatt -> watts."""
    return from_db(check.decibels("dbm", dbm) - 30)


def watts_to_dbm(watts: ArrayLike) -> Any:
    """Watts -> decibels above one milliwatt."""
    return _plain(_log("watts", watts) + 30)


def noise_std_of(noise_power: ArrayLike) -> Any:
    """The power of circular complex noise -> its deviation per real dimension."""
    return _plain(np.sqrt(check.non_negative("noise_power", noise_power) / 2))


def snr_to_ebn0_db(snr_db: ArrayLike, rate: ArrayLike) -> Any:
    """SNR -> Eb/N0, both in dB, at a rate in bits per complex channel use."""
    return _plain(check.decibels("snr_db", snr_db) - _log("rate", _positive("rate", rate)))


def ebn0_to_snr_db(ebn0_db: ArrayLike, rate: ArrayLike) -> Any:
    """Eb/N0 -> SNR, both in dB, at a rate in bits per complex channel use."""
    return _plain(check.decibels("ebn0_db", ebn0_db) + _log("rate", _positive("rate", rate)))


def vnr_db(cell_side: ArrayLike, noise_std: ArrayLike) -> Any:
    """The volume-to-noise ratio cell_side^2 / (2 pi e noise_std^2), in dB.

    0 dB is the limit of Poltyrev (1994).

    `cell_side` is the n-th root of the volume of a lattice in n real dimensions.

    >>> round(vnr_db(1, noise_std_at(1, 2.5)), 9)
    2.5
    """
    side_db = _log("cell_side", _positive("cell_side", cell_side))
    return _plain(2 * (side_db - _log("noise_std", noise_std)) - _POLTYREV_DB)


def noise_std_at(cell_side: ArrayLike, vnr_db: ArrayLike) -> Any:
    """The noise deviation per real dimension that gives a volume-to-noise ratio."""
    exponent = -(check.decibels("vnr_db", vnr_db) + _POLTYREV_DB) / 20
    return _plain(_positive("cell_side", cell_side) * 10**exponent)


def _positive(name: str, value: ArrayLike) -> Reals:
    array = check.reals(name, value)
    check.everywhere(name, array, array > 0, "positive")
    return array


def _log(name: str, value: ArrayLike) -> Reals:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(check.non_negative(name, value))


def _plain(array: Reals) -> Any:
    return array if array.ndim else float(array)
