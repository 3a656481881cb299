"""What each combination's receiver hears, and the equaliser that follows."""

from collections.abc import Sequence

import numpy as np

from cpu_decoder.theory.plan import Plan
from lattice._types import Complexes, Reals
from phy.computation.noise import Equalizer, fit_equalizer


def disturbance(noise_power: float, error_variance: Reals | None, powers: Reals) -> Reals:
    """The deviation of noise and channel error together, to divide (APs, antennas, UEs) by."""
    leaked = 0.0 if error_variance is None else error_variance @ powers[:, None]
    return np.asarray(np.sqrt(noise_power + leaked))


def upper_factor(rows: Complexes) -> Complexes:
    """The R of a QR factorisation of each matrix (..., rows, UEs). It has the same Gram matrix."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def information_root(channel: Complexes) -> Complexes:
    """Triangular R with R^H R = I + H^H H, for H (APs, antennas, UEs), without squaring H."""
    ues = channel.shape[2]
    return upper_factor(np.vstack([channel.reshape(-1, ues), np.eye(ues)]))


def unit_noise(plan: Plan, powers: Reals) -> tuple[Complexes, Reals]:
    """A plan's channel (APs, antennas, UEs) at unit noise, and the divisors (APs, antennas)."""
    channel = plan.channel.reshape(len(plan.channel), -1, len(powers))
    divisors = disturbance(plan.noise_power, plan.error_variance, powers)
    return channel / divisors, np.broadcast_to(divisors, (*channel.shape[:2], 1))[..., 0]


def equalizers(
    channel: Complexes,
    coefficients: Complexes,
    aps: Sequence[Sequence[int]],
    powers: Reals,
    successive: bool,
) -> list[Equalizer]:
    """Each combination's MMSE equaliser, on a unit-noise channel (APs, antennas, UEs)."""
    return [
        fit_equalizer(
            channel[list(group)].reshape(-1, len(powers)),
            coefficients[index],
            powers,
            coefficients[: index if successive else 0],
        )
        for index, group in enumerate(aps)
    ]
