"""From the arguments of `make_plan` to a checked `Problem`."""

import numpy as np
from numpy.typing import ArrayLike

from cpu_decoder.theory.problem import OBJECTIVES, Limits, Problem
from lattice.common import validation as check
from lattice.common.arrays import Reals
from phy.air.estimation import per_gain
from phy.computation.noise import checked_powers
from phy.limits import check_snr, checked_channel


def checked_problem(
    channel: ArrayLike,
    total_power: float,
    noise_power: ArrayLike,
    objective: str = "sum-rate",
    max_power: ArrayLike | None = None,
    large_scale: ArrayLike | None = None,
    error_variance: ArrayLike | None = None,
    fronthaul_limit: float | None = None,
    ap_limit: ArrayLike | None = None,
    binning: bool = False,
    lsfd_weights: ArrayLike | None = None,
) -> Problem:
    """The arguments of `make_plan`, checked and copied."""
    gains = checked_channel(channel).copy()
    total = check.positive("total_power", total_power)
    noise = _checked_noise(noise_power, len(gains))
    least = float(np.min(noise))
    check_snr(gains * np.sqrt(least / np.reshape(noise, (-1, 1, 1))), total, least)
    caps = checked_powers(total if max_power is None else max_power, gains.shape[2], "max_power")
    if error_variance is not None:
        error_variance = per_gain("error_variance", error_variance, gains.shape)
    if lsfd_weights is not None:
        lsfd_weights, shape = check.complexes("lsfd_weights", lsfd_weights), gains.shape[::2]
        if lsfd_weights.shape != shape:
            raise ValueError(f"lsfd_weights must have the shape {shape}, got {lsfd_weights.shape}")
    return Problem(
        channel=gains[None],
        noise_power=noise,
        error_variance=error_variance,
        total_power=total,
        max_power=np.minimum(caps, total),
        objective=check.choice("objective", objective, OBJECTIVES),
        limits=checked_limits(len(gains), fronthaul_limit, ap_limit, binning),
        large_scale=None
        if large_scale is None
        else per_gain("large_scale", large_scale, gains.shape),
        lsfd_weights=lsfd_weights,
    )


def checked_limits(
    aps: int, fronthaul_limit: float | None, ap_limit: ArrayLike | None, binning: bool
) -> Limits:
    """The fronthaul arguments of `make_plan`, checked and copied."""
    if fronthaul_limit is not None:
        fronthaul_limit = check.positive("fronthaul_limit", fronthaul_limit, or_zero=True)
    if not isinstance(binning, bool | np.bool_):
        raise TypeError(f"binning must be True or False, got {binning!r}")
    each = None if ap_limit is None else _per_ap("ap_limit", ap_limit, aps)
    return Limits(fronthaul_limit, each, bool(binning))


def _checked_noise(noise_power: ArrayLike, aps: int) -> float | Reals:
    if np.isscalar(noise_power) or noise_power is None:
        return check.positive("noise_power", noise_power)
    if check.reals("noise_power", noise_power).size == 1:
        return check.positive("noise_power", np.asarray(noise_power))
    noise = _per_ap("noise_power", noise_power, aps)
    check.everywhere("noise_power", noise, noise > 0, "positive")
    return noise


def _per_ap(name: str, value: ArrayLike, aps: int) -> Reals:
    if isinstance(value, bool):
        raise TypeError(f"{name} must be a number, got {value}")
    array = check.non_negative(name, value)
    if array.shape not in ((), (aps,), (aps, 1)):
        raise ValueError(
            f"{name} must be one number, or one for each AP with the shape ({aps},), "
            f"got {array.shape}"
        )
    return np.broadcast_to(array.ravel(), aps).copy()
