"""MMSE channel estimation from pilots."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Complexes, Ints, Reals, Seed
from phy.air.blocks import Blocks, Channel, checked_blocks
from phy.air.covariance import (
    adjoint,
    checked_covariance,
    diagonal_covariance,
    hermitian_part,
    times_each_link,
    variances,
)
from phy.air.fading import checked_mean, complex_normal, per_gain, scattered_power
from phy.air.pilots import checked_assignment, cyclic_pilots
from phy.air.propagation import noise_deviations

_POWER_MISMATCH = 0.25  # more than a covariance measured from a few hundred fades would show


class _EstimateFields(NamedTuple):
    channel: Complexes | Blocks
    error_variance: Reals


class Estimate(_EstimateFields):
    """What the network learns of a channel from pilots. It unpacks into its first two attributes.

    Give `make_plan` the `channel`, with `error_covariance` if the antennas are correlated and
    otherwise with `error_variance`.

    Attributes:
        channel: The estimated gains, in the shape of the true channel; `Blocks` for `Blocks`.
        error_variance: The mean squared error of each gain, in the same shape. For `Blocks` it is
            (APs, antennas, UEs), and holds for every block.
    """

    _covariance: Complexes | None = None

    def __new__(
        cls,
        channel: Complexes | Blocks,
        error_variance: Reals,
        error_covariance: Complexes | None = None,
    ) -> Self:
        estimate = super().__new__(cls, channel, error_variance)
        estimate._covariance = error_covariance
        return estimate

    @property
    def error_covariance(self) -> Complexes:
        """The covariance of each link's error, (APs, UEs, antennas, antennas)."""
        if self._covariance is not None:
            return self._covariance
        shape = checked_blocks(self.channel).shape[1:]
        return diagonal_covariance(per_gain("error_variance", self.error_variance, shape))

    def _replace(self, **changes: Any) -> Self:
        changed = super()._replace(**changes)
        if "error_variance" not in changes:
            changed._covariance = self._covariance
        return changed


def estimate_channel(
    channel: Channel,
    large_scale: ArrayLike,
    *,
    pilot_power: ArrayLike,
    noise_power: ArrayLike,
    pilots: int | None = None,
    assignment: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    mean: ArrayLike | None = None,
    seed: Seed,
) -> Estimate:
    """Estimate a channel from noisy pilots, as a real network must.

    Each UE sends a known sequence, its *pilot*, and each AP forms the MMSE estimate of its gains.
    UEs that share a pilot spoil each other's estimates (pilot contamination).

    Args:
        channel: The true gains (APs, UEs) or (APs, antennas, UEs), or `Blocks`. Each block has
            pilots of its own, and is estimated from those alone.
        large_scale: The mean of |gain|^2 (APs, UEs), which the estimator knows.
        pilot_power: A UE's power while it sends its pilot: one number, or one for each UE.
        noise_power: At each antenna, in the same unit: one number, or one for each AP.
        pilots: The number of orthogonal sequences, which is also their length. By default one for
            each UE, or as many as `assignment` needs.
        assignment: Each UE's sequence (UEs,), counted from 0; see `assign_pilots`. By default UE l
            sends sequence l mod `pilots`.
        covariance: Of each link's gains about their mean, (APs, UEs, antennas, antennas). It
            includes the large-scale gain. By default the antennas fade independently.
        mean: The known mean of Rician gains (APs, [antennas,] UEs); zero by default.
        seed: For the noise: an integer or a NumPy generator.

    >>> estimate_channel([[1j]], [[1.0]], pilot_power=3, noise_power=1, seed=0).error_variance
    array([[0.25]])
    """
    gains = checked_blocks(channel)
    shape = gains.shape[1:]
    power, known = per_gain("large_scale", large_scale, shape), checked_mean(mean, shape)
    length, sequence = _sequences(pilots, assignment, power)
    energy = length * _pilot_powers(pilot_power, shape[2])
    if not noise_deviations(noise_power, shape[0]).all():
        raise ValueError(f"noise_power must be positive, got {noise_power!r}")

    # UE k is observed as h_k + sum_j leak[j, k] h_j + noise, whose power is floor[:, 0, k].
    sharing = sequence[:, None] == sequence
    heard = sharing * np.sqrt(energy[:, None] / energy)
    leak = heard - np.eye(len(heard))
    floor = np.reshape(noise_power, (-1, 1, 1)) / energy
    noise = complex_normal(gains.shape, check.generator("seed", seed))[..., sharing.argmax(axis=0)]
    observed = (gains - known) @ heard + np.sqrt(floor) * noise

    if covariance is None:
        prior = scattered_power(power, known)
        disturbance = prior @ leak**2 + floor
        weight = prior / (prior + disturbance)
        found, variance, error = known + weight * observed, weight * disturbance, None
    else:
        priors = checked_covariance("covariance", covariance, shape)
        _warn_of_other_power(power, variances(priors) + np.abs(known) ** 2)
        weights, error = _wiener_filters(priors, leak, floor[:, 0])
        found, variance = known + times_each_link(weights, observed), variances(error)
    if isinstance(channel, Blocks):
        return Estimate(Blocks(found), variance, error)
    return Estimate(found.reshape(np.shape(channel)), variance.reshape(np.shape(channel)), error)


def _sequences(pilots: int | None, assignment: ArrayLike | None, power: Reals) -> tuple[int, Ints]:
    """The pilots' length, and each UE's pilot."""
    ues = power.shape[-1]
    length = None if pilots is None else check.integer("pilots", pilots, low=1)
    if assignment is None:
        return length or ues, cyclic_pilots(power, length or ues)
    sequence = checked_assignment(assignment, ues, length)
    if length is None and sequence.min() > 0:
        raise ValueError("assignment must count pilots from 0, or come with `pilots`")
    return length or int(sequence.max()) + 1, sequence


def _pilot_powers(pilot_power: ArrayLike, ues: int) -> Reals:
    if np.size(pilot_power) == 1:
        return np.full(ues, check.positive("pilot_power", np.asarray(pilot_power)))
    powers = check.reals("pilot_power", pilot_power)
    if powers.shape != (ues,):
        raise ValueError(
            f"pilot_power must be one number or have the shape ({ues},), got {powers.shape}"
        )
    check.everywhere("pilot_power", powers, powers > 0, "positive")
    return powers


def _wiener_filters(priors: Complexes, leak: Reals, floor: Reals) -> tuple[Complexes, Complexes]:
    """Each link's MMSE filter and the covariance of its error, (APs, UEs, antennas, antennas)."""
    disturbance = (leak.T**2 @ priors.reshape(*priors.shape[:2], -1)).reshape(priors.shape)
    disturbance += floor[..., None, None] * np.eye(priors.shape[-1])
    received: Complexes = priors + disturbance
    weights = adjoint(np.asarray(np.linalg.solve(received, priors), complex))
    missed = adjoint(np.asarray(np.linalg.solve(received, disturbance), complex))
    # Joseph's form: a sum of two positive terms, where R - W R would cancel at a high SNR.
    error = missed @ priors @ adjoint(missed) + weights @ disturbance @ adjoint(weights)
    return weights, hermitian_part(error)


def _warn_of_other_power(stated: Reals, implied: Reals) -> None:
    """A correlation matrix passed as a covariance, or a forgotten mean, would go unnoticed."""
    stated, implied = stated.mean(axis=1), implied.mean(axis=1)
    differs = np.abs(stated - implied) > _POWER_MISMATCH * np.maximum(stated, implied)
    if differs.any():
        ap, ue = np.argwhere(differs)[0]
        warnings.warn(
            f"large_scale is {stated[ap, ue]:.3g} for AP {ap} and UE {ue}, but covariance and mean "
            f"give a mean power of {implied[ap, ue]:.3g}, which is used. A covariance includes "
            "the large-scale gain, and a Rician channel needs its mean",
            stacklevel=3,
        )
