"""Quantiles of the energy of a complex Gaussian vector, accurate far into the upper tail.

This is the saddlepoint approximation of Lugannani and Rice (1980), in the form r* of
Barndorff-Nielsen (1986). It draws nothing at random, and its error is a few percent of a tail's
probability, however small that is.
"""

import numpy as np

from lattice.common.arrays import Reals

# Tilts of the distribution. A nearly normal energy moves by about so many standard deviations; an
# exponential one needs the largest to reach a probability of 1e-15. At zero, r* is 0 / 0.
_TILTS = np.sinh(np.arange(-3.1, 4.4, 0.2))
_NEGLIGIBLE = 1e-9  # a deviation, beside the mean


def energy_quantiles(
    variances: Reals, energies: Reals, deviates: Reals, copies: float = 1.0
) -> Reals:
    """Quantiles of the sum of |m_i + e_i|^2, for independent circular Gaussian e_i.

    Args:
        variances: Of the e_i, (terms,).
        energies: |m_i|^2, (terms,).
        deviates: Which quantiles: those that a standard normal variable has at these values.
        copies: If the terms are not independent: how many of them are copies of each one.

    >>> median, rare = energy_quantiles(np.ones(1), np.zeros(1), np.array([0, 3.719]))
    >>> round(float(np.exp(-median)), 2), round(float(np.exp(-rare)), 5)  # an exponential's tail
    (0.5, 0.0001)
    """
    mean = variances.sum() + energies.sum()
    deviation = np.sqrt(variances @ (variances + 2 * energies) / copies)
    if deviation <= _NEGLIGIBLE * mean:
        return np.full(len(deviates), mean)
    variances, energies = variances / deviation, energies / deviation
    s = _TILTS / (1 + np.maximum(_TILTS, 0) * variances.max())  # short of the pole
    # The cumulant generating function is K(s) = sum of s |m|^2 / (1 - s v) - log(1 - s v).
    tilted = s[:, None] * variances
    gain = 1 / (1 - tilted)
    slope = gain @ variances + gain**2 @ energies  # K'(s), the energy that this tilt stands for
    curvature = gain**2 @ variances**2 + 2 * gain**3 @ (variances * energies)
    exponent = np.sum(tilted * gain + np.log1p(-tilted), axis=1)  # s K'(s) - K(s)
    exponent += s * ((tilted * gain**2) @ energies)
    # With copies it is K(copies s) / copies, which has the same slopes.
    w, u = np.sign(s) * np.sqrt(2 * exponent / copies), s * np.sqrt(curvature / copies)
    # The cube root of a gamma variable is almost linear in its deviate (Wilson and Hilferty).
    return np.asarray(deviation * np.interp(deviates, w + np.log(u / w) / w, np.cbrt(slope)) ** 3)
