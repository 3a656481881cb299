"""From the arguments of `make_plan` to a checked `Problem`."""

import numpy as np
from numpy.typing import ArrayLike

from cpu_decoder.theory.problem import OBJECTIVES, Limits, Problem
from lattice.common import validation as check
from lattice.common.arrays import Bools, Complexes, Reals
from phy.air.blocks import Blocks, Channel, checked_blocks
from phy.air.covariance import checked_covariance, variances
from phy.air.fading import per_gain
from phy.computation.noise import checked_powers
from phy.limits import check_snr


def checked_problem(
    channel: Channel,
    total_power: float | None,
    noise_power: ArrayLike,
    objective: str = "sum-rate",
    max_power: ArrayLike | None = None,
    large_scale: ArrayLike | None = None,
    error_variance: ArrayLike | None = None,
    *,
    error_covariance: ArrayLike | None = None,
    serving: ArrayLike | None = None,
    fronthaul_limit: float | None = None,
    ap_limit: ArrayLike | None = None,
    binning: bool = False,
    lsfd_weights: ArrayLike | None = None,
    phases: bool = False,
) -> Problem:
    """The arguments of `make_plan`, checked and copied."""
    gains = (
        checked_blocks(channel) if isinstance(channel, Blocks) else checked_blocks(channel).copy()
    )
    _, aps, _, ues = gains.shape
    total, caps = _checked_budget(total_power, max_power, ues)
    noise = _checked_noise(noise_power, aps)
    least = float(np.min(noise))
    check_snr(gains * np.sqrt(least / np.reshape(noise, (-1, 1, 1))), total, least)
    variance, covariance = _checked_error(error_variance, error_covariance, gains.shape)
    if lsfd_weights is not None:
        lsfd_weights = check.complexes("lsfd_weights", lsfd_weights)
        _check_links("lsfd_weights", lsfd_weights.shape, aps, ues)
    if not isinstance(phases, bool | np.bool_):
        raise TypeError(f"phases must be True or False, got {phases!r}")
    return Problem(
        channel=gains,
        noise_power=noise,
        error_variance=variance,
        error_covariance=covariance,
        serving=None if serving is None else _checked_serving(serving, aps, ues),
        total_power=total,
        max_power=caps,
        shares_power=total_power is not None,
        phases=bool(phases),
        objective=check.choice("objective", objective, OBJECTIVES),
        limits=checked_limits(aps, fronthaul_limit, ap_limit, binning),
        large_scale=_per_gain("large_scale", large_scale, gains.shape),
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


def _checked_budget(
    total_power: float | None, max_power: ArrayLike | None, ues: int
) -> tuple[float, Reals]:
    """The most that the UEs can spend together, and each one's cap (UEs,)."""
    if total_power is not None:
        total = check.positive("total_power", total_power)
        caps = checked_powers(total if max_power is None else max_power, ues, "max_power")
        return total, np.minimum(caps, total)
    if max_power is None:
        raise TypeError("total_power must be a number, unless max_power gives each UE its power")
    caps = checked_powers(max_power, ues, "max_power")
    if not caps.any():
        raise ValueError(f"with no total_power, max_power must have a positive entry, got {caps}")
    return float(caps.sum()), caps


def _checked_error(
    variance: ArrayLike | None, covariance: ArrayLike | None, shape: tuple[int, ...]
) -> tuple[Reals | None, Complexes | None]:
    given = _per_gain("error_variance", variance, shape)
    if covariance is None:
        return given, None
    matrices = checked_covariance("error_covariance", covariance, shape)
    diagonals = variances(matrices)
    if given is not None and not np.allclose(given, diagonals, 1e-4, 1e-12 * diagonals.max()):
        raise ValueError(
            "error_variance must be the diagonal of error_covariance, or be left out; "
            "they describe the same error"
        )
    return diagonals, matrices


def _per_gain(name: str, value: ArrayLike | None, shape: tuple[int, ...]) -> Reals | None:
    """A statistic (APs, antennas, UEs) of a channel, which holds for all its blocks."""
    if value is None:
        return None
    array = check.non_negative(name, value)
    if array.shape == shape:
        if not np.allclose(array, array[0], 1e-9, 0):
            raise ValueError(
                f"{name} must be the same in every block; pass its mean over the blocks, "
                f"{name}.mean(axis=0)"
            )
        array = array[0]
    return per_gain(name, array, shape[1:])


def _checked_serving(serving: ArrayLike, aps: int, ues: int) -> Bools:
    flags = np.asarray(serving)
    if flags.dtype != bool:
        flags = check.reals("serving", serving)
        check.everywhere("serving", flags, (flags == 0) | (flags == 1), "true or false")
    _check_links("serving", flags.shape, aps, ues)
    return flags.astype(bool)


def _check_links(name: str, shape: tuple[int, ...], aps: int, ues: int) -> None:
    if shape != (aps, ues):
        raise ValueError(f"{name} must have the shape {aps, ues}, which is (APs, UEs), got {shape}")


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
