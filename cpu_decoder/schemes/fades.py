"""What `lsfd` learns from a set of fades: its weights, and the bound of the literature."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpu_decoder.planning.arguments import checked_problem
from cpu_decoder.theory import lsfd
from cpu_decoder.theory.problem import Problem
from lattice.common import validation as check
from lattice.common.arrays import Complexes, Reals
from phy.air.blocks import Blocks, Channel
from phy.limits import check_snr

_BATCH = 2**19  # numbers at a time


def lsfd_weights(
    channels: Channel,
    total_power: float | None = 10.0,
    noise_power: ArrayLike = 1.0,
    *,
    max_power: ArrayLike | None = None,
    error_variance: ArrayLike | None = None,
    error_covariance: ArrayLike | None = None,
    serving: ArrayLike | None = None,
) -> Complexes:
    """The weights with which the CPU adds up local estimates, learned from a set of fades.

    Pass the result to `make_plan(channel, "lsfd", ..., lsfd_weights=...)`, with the same powers.
    The other arguments are those of `make_plan`.

    Args:
        channels: (fades, APs, antennas, UEs), as `phy.load_channels` gives, or a `phy.Blocks`.
            They should be fades of one placement of APs and UEs.

    Returns:
        (APs, UEs): the weight of each AP's MMSE estimate of each UE.
    """
    return _learn(**locals())[0]


def lsfd_bound(
    channels: Channel,
    total_power: float | None = 10.0,
    noise_power: ArrayLike = 1.0,
    *,
    max_power: ArrayLike | None = None,
    error_variance: ArrayLike | None = None,
    error_covariance: ArrayLike | None = None,
    serving: ArrayLike | None = None,
) -> Reals:
    """The rates (UEs,) of `lsfd` by the use-and-then-forget bound over a set of fades.

    This is the figure that most papers on cell-free networks report. Its decoder knows only the
    mean gain of each UE, so it lies below the mean of `achievable_rates` over the same fades,
    whose decoder knows the present one. As in those papers, the APs must fade independently of
    each other. The arguments are those of `lsfd_weights`.
    """
    return _learn(**locals())[1]


def _learn(channels: Channel, **arguments: Any) -> tuple[Complexes, Reals]:
    fades = channels.gains if isinstance(channels, Blocks) else check.numeric("channels", channels)
    if fades.ndim != 4 or not fades.size:
        raise ValueError(
            f"channels must have the shape (fades, APs, antennas, UEs), got {fades.shape}; "
            "for single antennas, pass channels[:, :, None]"
        )
    first = checked_problem(fades[0], **arguments)
    return lsfd.from_fades(_batches(fades, first), first.serves)


def _batches(fades: Complexes, first: Problem) -> Iterator[Complexes]:
    """Some fades at a time, at unit noise and with the UEs' amplitudes."""
    powers, size = first.equal_shares * first.serves.any(axis=0), max(1, _BATCH // fades[0].size)
    noise = first.antenna_noise(powers)
    for start in range(0, len(fades), size):
        heard = noise.whiten(fades[start : start + size].astype(complex) * np.sqrt(powers))
        check_snr(heard, 1.0)
        yield heard
