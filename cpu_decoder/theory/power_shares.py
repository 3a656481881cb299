"""How the effective noise of MMSE equalisers responds to the UEs' powers."""

import numpy as np

from cpu_decoder.theory.equalizing import fit_groups
from cpu_decoder.theory.problem import Groups, Problem, membership
from lattice.common.arrays import Complexes, Reals
from phy.computation.noise import geometric_mean


def noise_and_shares(
    problem: Problem, coefficients: Complexes, aps: Groups, powers: Reals, successive: bool
) -> tuple[Reals, Reals]:
    """The effective noises (combinations,), and the share of each that each UE causes.

    An equaliser is a minimiser, so the shares (combinations, UEs) are also the derivatives of the
    logarithms of the noises by those of the powers.
    """
    antenna_noise, amplitudes = problem.antenna_noise(powers), np.sqrt(powers)
    heard = antenna_noise.whiten(problem.channel * amplitudes)
    fits = fit_groups(heard, aps, coefficients * amplitudes, successive)
    errors = fits.errors / np.sqrt(fits.noise * len(heard))[..., None]
    shares = np.sum(np.abs(errors) ** 2, axis=0)
    if problem.error_variance is not None:
        # The weights follow from the error's being orthogonal to what is received.
        white = errors[:, None] @ heard.conj().mT * membership(aps, heard.shape[1]).T[..., None]
        weights = antenna_noise.for_antennas(white).transpose(1, 2, 3, 0)
        if problem.error_covariance is None:
            exposure = np.sum(np.abs(weights) ** 2, axis=3)
            leaks = np.tensordot(exposure, problem.error_variance, ([0, 2], [0, 1]))
        else:
            pairs = weights @ weights.conj().mT
            leaks = np.tensordot(pairs, problem.error_covariance, ([0, 2, 3], [0, 2, 3])).real
        shares += leaks * powers
    return geometric_mean(fits.noise), shares
