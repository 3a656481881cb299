"""Who shares a pilot, and how their errors go together, as far as an estimate alone tells it.

An AP that hears y on a pilot estimates each UE on it as R_k Psi^-1 y, where R_k is the covariance
of the UE's gains and Psi that of y. What it wrongly credits to one UE is missing from the others,
so their errors have the cross-covariance -R_j Psi^-1 R_k.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Complexes, Ints, Reals
from phy.air.covariance import adjoint, diagonal_covariance, times_each_link, variances

_ALIKE = 0.8  # the correlation, over APs, between two UEs' error variances that marks them as twins
_FEWEST_APS = 8  # for which strangers seldom reach it
_PEAKED = 0.5  # the deviation of those variances, over their root mean square
_LOADING = 1e-3  # of a covariance's trace, so that a singular one has an inverse
_TINY = 1e-300
_BISECTIONS = 40
_BATCH_PRODUCTS = 2**20


class _Evidence(NamedTuple):
    """The alignment at which two UEs count as sharing a pilot: the lesser of these two."""

    deviations: float
    share_of_highest: float  # for so few APs that they cannot give that many deviations


_FOR_INDEPENDENT_ANTENNAS = _Evidence(4.0, 0.9999)  # estimates on one pilot are exact multiples
_FOR_CORRELATED_ANTENNAS = _Evidence(3.0, 0.45)  # they are not, so it is safer to suspect more


class PilotGroup(NamedTuple):
    """UEs that seem to share a pilot."""

    ues: Ints
    # (APs, these UEs). At an AP, two UEs' errors have the correlation -couplings_j * couplings_k.
    couplings: Reals


def pilot_groups(
    estimate: Complexes,
    noise_power: float | Reals,
    error_variance: Reals,
    error_covariance: Complexes | None = None,
) -> list[PilotGroup]:
    """Split the UEs by pilot. The errors of different groups are independent.

    Args:
        estimate: The estimated gains (blocks, APs, antennas, UEs).
        noise_power: One number, or one for each AP.
        error_variance: (APs, antennas, UEs).
        error_covariance: (APs, UEs, antennas, antennas), if the antennas' errors are correlated.
    """
    scattered = _without_mean(estimate)
    if error_covariance is None or _is_diagonal(error_covariance):
        aligned = _alignment(scattered, scattered, _FOR_INDEPENDENT_ANTENNAS)
    else:
        weighted = times_each_link(_inverse_shapes(error_covariance), scattered)
        aligned = _alignment(scattered, weighted, _FOR_CORRELATED_ANTENNAS)
    missed = error_variance.sum(axis=1)
    if len(estimate) == 1 and len(missed) >= _FEWEST_APS:
        aligned = _with_twins(aligned, missed / np.reshape(noise_power, (-1, 1)))
    labels = _cluster(aligned)

    heard = np.sum(np.abs(scattered) ** 2, axis=(0, 2))
    strengths = np.divide(heard, missed, out=np.zeros_like(heard), where=missed > 0)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return [PilotGroup(ues, _strongest_couplings(strengths[:, ues])) for ues in groups]


def _without_mean(estimate: Complexes) -> Complexes:
    """Less its mean over the blocks, the line of sight, unless that leaves only rounding."""
    varying = estimate - estimate.mean(axis=0)
    return varying if np.abs(varying).max() > 1e-9 * np.abs(estimate).max() else estimate


def _is_diagonal(covariance: Complexes) -> bool:
    return np.array_equal(covariance, diagonal_covariance(variances(covariance)))


def _inverse_shapes(covariance: Complexes) -> Complexes:
    traces = np.maximum(variances(covariance).sum(axis=1), _TINY)[..., None, None]
    loaded = covariance / traces + _LOADING * np.eye(covariance.shape[-1])
    return np.asarray(np.linalg.inv(loaded), complex)


def _alignment(estimate: Complexes, weighted: Complexes, needed: _Evidence) -> Reals:
    """A score (UEs, UEs) that is about 0 for UEs on different pilots, and above 1 on the same.

    At each AP, the inner product of two such UEs' estimates has a random phase. On one pilot it is
    real and positive; with correlated antennas nearly so, once one of the two is `weighted` by the
    inverse of its error's covariance. This is the V-test of circular statistics.
    """
    _, aps, _, ues = estimate.shape
    first, second = (
        _unit_columns(x.swapaxes(0, 1).reshape(aps, -1, ues)) for x in (estimate, weighted)
    )
    total, energy, count = np.zeros((3, ues, ues))
    for part in np.array_split(np.arange(aps), math.ceil(aps * ues**2 / _BATCH_PRODUCTS)):
        products = adjoint(first[part]) @ second[part]
        products += adjoint(products)
        total += products.real.sum(axis=0)
        energy += np.sum(np.abs(products) ** 2, axis=0)
        count += np.count_nonzero(products, axis=0)
    deviations = np.minimum(needed.deviations, needed.share_of_highest * np.sqrt(2 * count))
    return np.asarray(total / np.maximum(deviations * np.sqrt(energy / 2), _TINY))


def _with_twins(scores: Reals, variances: Reals) -> Reals:
    """Raise the scores of UEs whose error variances (APs, UEs) peak together, as on one pilot.

    In a single block, a line of sight hides the alignment. This finds the worst pairs even then.
    """
    varying = variances - variances.mean(axis=0)
    lengths = np.linalg.norm(varying, axis=0)
    alone = np.sum(scores > 1, axis=0) <= 1
    # With a pilot of its own, a UE's error levels off at the pilot's noise, and has no peaks.
    peaked = lengths > _PEAKED * np.linalg.norm(variances, axis=0)
    profiles = varying / np.maximum(lengths, _TINY) * (alone & peaked)
    return np.asarray(np.maximum(scores, profiles.T @ profiles / _ALIKE))


def _unit_columns(matrices: Complexes) -> Complexes:
    return np.asarray(matrices / np.maximum(np.linalg.norm(matrices, axis=1, keepdims=True), _TINY))


def _cluster(scores: Reals) -> Ints:
    """Labels (UEs,). Groups join by their mean score, so that one chance pair cannot join two."""
    from scipy.cluster.hierarchy import fcluster, linkage

    if len(scores) == 1:
        return np.zeros(1, np.int64)
    top = max(scores.max(), 1)
    tree = linkage(top - scores[np.triu_indices(len(scores), 1)], "average")
    return np.asarray(fcluster(tree, top - 1, "distance"), np.int64)


def _strongest_couplings(strengths: Reals) -> Reals:
    """The couplings on one pilot, from each estimate's power over its error's (APs, UEs).

    They are sqrt(x), where x is `strengths` times a factor that depends on the pilot's noise.
    That is not known, so take none: the sum of x / (1 + x) is then 1, and the errors are as
    strongly correlated as they can be.
    """
    aps, ues = strengths.shape
    if ues == 1:
        return np.zeros((aps, 1))
    shares = strengths / np.maximum(strengths.max(axis=1, keepdims=True), _TINY)
    low, high = np.full((aps, 1), -math.log(ues)), np.full((aps, 1), 30.0)  # the factor's logarithm
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        x = np.exp(middle) * shares
        too_high = np.sum(x / (1 + x), axis=1, keepdims=True) > 1
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    return np.asarray(np.sqrt(np.exp(low) * shares))
