"""Spatial correlation between an AP's antennas: the local scattering model, and checks."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import jv

from lattice.common import validation as check
from lattice.common.arrays import Complexes, Ints, Reals
from phy.limits import MAX_ANTENNAS, MAX_COVARIANCE_ENTRIES

_ROUNDING = 1e-6  # of a matrix's largest entry: enough for one saved in single precision
_NEGLIGIBLE_DEVIATIONS = 8.6  # a Gaussian's density falls below 1e-16 of its peak here


def local_scattering(
    antennas: int,
    azimuth: ArrayLike,
    elevation: ArrayLike,
    azimuth_spread: float,
    elevation_spread: float,
) -> Complexes:
    """The correlation between the antennas of a line, half a wavelength apart.

    Entry (m, l) is the mean of exp(i pi (l - m) sin(azimuth) cos(elevation)), over independent
    Gaussian angles. This is the local scattering model, (2.18) in Demir, Björnson and Sanguinetti,
    "Foundations of User-Centric Cell-Free Massive MIMO", 2021. Multiply it by a link's mean gain
    to get the link's covariance.

    Args:
        antennas: Their number.
        azimuth: The mean angles (...) from the line's broadside, in radians.
        elevation: The mean angles (...) from the horizontal, in radians.
        azimuth_spread: The standard deviation of the azimuth, in radians. It may be zero.
        elevation_spread: That of the elevation.

    Returns:
        Hermitian Toeplitz matrices (..., antennas, antennas) with a unit diagonal.

    >>> spread = np.radians(15)
    >>> local_scattering(3, 0.0, 0.0, spread, spread)[0].real.round(3)
    array([1.   , 0.741, 0.289])
    """
    antennas = check.integer("antennas", antennas, 1, MAX_ANTENNAS)
    spreads = (
        _spread("azimuth_spread", azimuth_spread),
        _spread("elevation_spread", elevation_spread),
    )
    angles = check.reals("azimuth", azimuth), check.reals("elevation", elevation)
    try:
        azimuths, elevations = np.broadcast_arrays(*angles)
    except ValueError:
        raise ValueError(
            "azimuth and elevation must have shapes that broadcast together, "
            f"got {angles[0].shape} and {angles[1].shape}"
        ) from None
    check_covariance_size(azimuths.size, antennas)
    first_row = np.ones((*azimuths.shape, antennas), complex)
    for lag in range(1, antennas):
        first_row[..., lag] = _mean_phasor(math.pi * lag, azimuths, elevations, *spreads)
    lags = np.arange(antennas) - np.arange(antennas)[:, None]
    entries = first_row[..., np.abs(lags)]
    return np.where(lags < 0, entries.conj(), entries)


def array_response(antennas: int, azimuth: Reals, elevation: Reals) -> Complexes:
    """The gains (..., antennas) of one plane wave at the line of `local_scattering`."""
    delay = np.sin(azimuth) * np.cos(elevation)
    return np.asarray(np.exp(-1j * np.pi * delay[..., None] * np.arange(antennas)))


def checked_covariance(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Complexes:
    """A covariance (APs, UEs, antennas, antennas) for a channel (..., APs, antennas, UEs).

    Returns:
        A new array whose matrices are exactly Hermitian, and positive semidefinite.
    """
    aps, antennas, ues = shape[-3:]
    check_covariance_size(aps * ues, antennas)
    given = check.complexes(name, value)
    if given.shape != (aps, ues, antennas, antennas):
        fault = (
            f"{name} must have the shape (APs, UEs, antennas, antennas) = "
            f"{aps, ues, antennas, antennas}, got {given.shape}"
        )
        if given.shape == (antennas, antennas, aps, ues):
            fault += "; for (antennas, antennas, APs, UEs), pass its .transpose(2, 3, 0, 1)"
        raise ValueError(fault)
    tolerance = _ROUNDING * np.abs(given).max(axis=(2, 3))
    asymmetric = np.abs(given - adjoint(given)).max(axis=(2, 3)) > tolerance
    if asymmetric.any():
        ap, ue = np.argwhere(asymmetric)[0]
        raise ValueError(
            f"{name} must be Hermitian, but the matrix of AP {ap} and UE {ue} differs from its "
            "conjugate transpose"
        )
    matrices = hermitian_part(given)
    least = np.linalg.eigvalsh(matrices)[..., 0]
    if (negative := least < -antennas * tolerance).any():
        ap, ue = np.argwhere(negative)[0]
        raise ValueError(
            f"{name} must be positive semidefinite, but the matrix of AP {ap} and UE {ue} has the "
            f"eigenvalue {least[ap, ue]:.3g}"
        )
    # What rounding left below zero could outweigh the noise at a high SNR.
    return np.asarray(matrices + np.maximum(-least, 0)[..., None, None] * np.eye(antennas))


def check_covariance_size(links: int, antennas: int) -> None:
    """Refuse matrices for so many pairs of an AP and a UE that they would fill the memory."""
    name = "a covariance's size, APs times UEs times antennas squared,"
    check.integer(name, links * antennas**2, 0, MAX_COVARIANCE_ENTRIES)


def diagonal_covariance(variance: Reals) -> Complexes:
    """Variances (APs, antennas, UEs) -> the matrices (APs, UEs, antennas, antennas)."""
    aps, antennas, ues = variance.shape
    check_covariance_size(aps * ues, antennas)
    return np.asarray(variance.swapaxes(1, 2)[..., None] * np.eye(antennas, dtype=complex))


def variances(covariance: Complexes) -> Reals:
    """The diagonals (APs, antennas, UEs) of matrices (APs, UEs, antennas, antennas)."""
    return np.ascontiguousarray(np.einsum("akmm->amk", covariance).real)


def square_root(covariance: Complexes) -> Complexes:
    """The Hermitian roots of matrices (..., m, m), which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0))[..., None, :] @ adjoint(vectors))


def times_each_link(matrices: Complexes, gains: Complexes) -> Complexes:
    """Matrices (APs, UEs, antennas, antennas) times gains (blocks, APs, antennas, UEs)."""
    return np.ascontiguousarray((matrices @ gains.transpose(1, 3, 2, 0)).transpose(3, 0, 2, 1))


def adjoint(matrices: Complexes) -> Complexes:
    """The conjugate transposes of matrices (..., m, m)."""
    return matrices.conj().swapaxes(-1, -2)


def hermitian_part(matrices: Complexes) -> Complexes:
    """The nearest Hermitian matrices (..., m, m)."""
    return (matrices + adjoint(matrices)) / 2


def _spread(name: str, value: float) -> float:
    if (spread := check.positive(name, value, or_zero=True)) > math.pi:
        raise ValueError(f"{name} is in radians and must be at most pi, got {spread}")
    return spread


def _mean_phasor(
    z: float, azimuth: Reals, elevation: Reals, azimuth_spread: float, elevation_spread: float
) -> Complexes:
    """The mean of exp(i z sin(a) cos(e)) over Gaussian angles, with no numerical integration.

    As 2 sin(a) cos(e) = sin(a + e) + sin(a - e), the Jacobi-Anger expansion makes it the sum of
    J_m(z / 2) J_n(z / 2) exp(i u a + i v e), with u = m + n and v = m - n. The mean of a harmonic
    exp(i u a) is the Gaussian's characteristic function.
    """
    if azimuth_spread == elevation_spread == 0:
        return np.asarray(np.exp(1j * z * np.sin(azimuth) * np.cos(elevation)))
    highest = math.ceil(z + 20 * z ** (1 / 3) + 10)  # past it, one Bessel factor is below 1e-16
    u, of_azimuth = _mean_harmonics(azimuth, azimuth_spread, highest)
    v, of_elevation = _mean_harmonics(elevation, elevation_spread, highest)
    order = (u[-1] + v[-1]) // 2 + 1
    bessel = jv(np.arange(-order, order + 1), z / 2)
    twice_m, twice_n = u[:, None] + v, u[:, None] - v
    weights = bessel[order + twice_m // 2] * bessel[order + twice_n // 2] * (twice_m % 2 == 0)
    return np.asarray(np.sum(of_azimuth @ weights * of_elevation, axis=-1))


def _mean_harmonics(angle: Reals, spread: float, highest: int) -> tuple[Ints, Complexes]:
    """The orders u that matter, and the mean of exp(i u angle) for each, (..., orders)."""
    if spread * highest > _NEGLIGIBLE_DEVIATIONS:
        highest = math.ceil(_NEGLIGIBLE_DEVIATIONS / spread)
    orders = np.arange(-highest, highest + 1)
    return orders, np.exp(1j * angle[..., None] * orders - (orders * spread) ** 2 / 2)
