"""The one effective noise behind parallel, successive and integer-forcing receivers.

For channel rows H, powers P, unit noise and known real combinations K:

    noise(a | K) = min over b, c of  |b|^2 + sum_l P_l |(b H + c K - a)_l|^2

See Nazer, Cadambe, Ntranos and Caire, "Expanding the compute-and-forward framework" (2016).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Complexes, Reals
from phy.limits import check_snr

_ROUNDING = 1e-14


class Equalizer(NamedTuple):
    """The best linear estimate of a combination, as `equalize` finds it.

    The estimate is `antenna_weights @ received + known_weights @ known_combinations`.

    Attributes:
        antenna_weights: (antennas,), called b in the manual.
        known_weights: One for each combination that is already decoded, called c.
        noise: The estimate's mean squared error, which is the effective noise.
    """

    antenna_weights: Complexes
    known_weights: Complexes
    noise: float


def equalize(
    channel: ArrayLike, coefficients: ArrayLike, powers: ArrayLike, known: ArrayLike | None = None
) -> Equalizer:
    """Find the weights that turn a receiver's signals into its MMSE estimate of one combination.

    The arguments are those of `effective_noise`, which returns only the `noise` of the result.
    """
    rows = np.atleast_2d(check.complexes("channel", channel))
    if rows.ndim != 2 or not rows.size:
        raise ValueError(f"channel must have the shape (UEs,) or (antennas, UEs), got {rows.shape}")
    ues = rows.shape[1]
    wanted = check.complexes("coefficients", coefficients, ues)
    if wanted.ndim != 1:
        raise ValueError(f"coefficients must have the shape ({ues},), got {wanted.shape}")
    checked = checked_powers(powers, ues)
    check_snr(rows, checked.max())
    earlier = check.complexes("known", [] if known is None else known)
    if earlier.size and (earlier.ndim > 2 or earlier.shape[-1:] != (ues,)):
        raise ValueError(f"known must have the shape (combinations, {ues}), got {earlier.shape}")
    return fit_equalizer(rows, wanted, checked, earlier.reshape(-1, ues))


def effective_noise(
    channel: ArrayLike, coefficients: ArrayLike, powers: ArrayLike, known: ArrayLike | None = None
) -> float:
    """How much noise is left when a receiver estimates one combination of the UEs' codewords.

    It counts the receiver's own noise, and the mismatch between the channel and the coefficients.
    A UE in the combination with power P can send at up to log2(P / noise) bits per channel use.

    Args:
        channel: The receiver's gains (UEs,) or (antennas, UEs), divided by the square root of its
            noise power.
        coefficients: (UEs,), how many times the combination holds each UE.
        powers: One for all UEs, or (UEs,). A power may be zero.
        known: The coefficients (combinations, UEs) of combinations that are already decoded, whose
            values help the estimate.

    Returns:
        The mean squared error of the best linear estimate, in the unit of `powers`.

    >>> round(19 * effective_noise([3, 3], [1, 1], [1, 1]), 9)
    2.0
    """
    return equalize(channel, coefficients, powers, known).noise


def geometric_mean(noise: Reals) -> Reals:
    """Noises (blocks, ...) -> the one effective noise (...) that gives their ergodic rate."""
    if len(noise) == 1:
        return np.asarray(noise[0])
    return np.asarray(np.exp(np.log(np.maximum(noise, 1e-300)).mean(axis=0)))


def checked_powers(powers: ArrayLike, ues: int, name: str = "powers") -> Reals:
    """One non-negative number for all UEs, or one for each -> (UEs,)."""
    array = check.non_negative(name, powers)
    if array.shape not in ((), (ues,)):
        raise ValueError(f"{name} must be one number or have the shape ({ues},), got {array.shape}")
    return np.broadcast_to(array, ues).copy()


def fit_equalizer(rows: Complexes, wanted: Complexes, powers: Reals, known: Complexes) -> Equalizer:
    """`equalize` for checked arrays. It never subtracts two noises, so high SNR costs nothing."""
    amplitudes = np.sqrt(powers)
    heard, target, side = rows * amplitudes, wanted * amplitudes, known * amplitudes
    unknown, undo = _complement(side)
    left, gains, right = np.linalg.svd(heard @ unknown, full_matrices=False)
    gains[gains < _ROUNDING * np.abs(heard).max()] = 0
    weights = (target @ unknown @ right.conj().T * (gains / (1 + gains**2))) @ left.conj().T
    error = target - weights @ heard
    noise = np.vdot(weights, weights).real + np.sum(np.abs(error @ unknown) ** 2)
    return Equalizer(weights, error @ undo, float(noise))


def _complement(side: Complexes) -> tuple[Complexes, Complexes]:
    """Orthonormal columns that the rows of `side` do not see, and the pseudo-inverse of `side`."""
    if not len(side):
        return np.eye(side.shape[1], dtype=complex), side.T
    lengths = np.linalg.norm(side, axis=1)
    lengths[lengths == 0] = 1
    left, values, right = np.linalg.svd(side / lengths[:, None])
    rank = int(np.sum(values > _ROUNDING * values[0]))
    columns = right.conj().T
    return columns[:, rank:], columns[:, :rank] / values[:rank] @ left[:, :rank].conj().T / lengths
