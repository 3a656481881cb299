"""How the noise of each combination responds to the quantisers and to the powers.

An AP's *quality* is one over its distortion, so that an AP that sends nothing has quality zero.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from cpu_decoder.planning.draft import Combinations, groups_of
from cpu_decoder.theory.equalizing import fit_groups
from cpu_decoder.theory.problem import Problem, membership
from cpu_decoder.theory.streams import Forwarded
from lattice.common.arrays import Complexes, Ints, Reals
from phy.computation.noise import geometric_mean


class Response(NamedTuple):
    """Effective noises, and the derivatives of their logarithms."""

    noise: Reals  # (combinations,)
    by_quality: Reals  # (combinations, APs)
    by_power: Reals  # (combinations, UEs), with respect to the logarithm of each power


Respond: TypeAlias = Callable[[Reals, Reals], Response]  # to qualities (APs,) and powers (UEs,)


def mmse_response(
    problem: Problem, coefficients: Complexes, groups: Ints | None, successive: bool
) -> Respond:
    """MMSE equalisers over each combination's group of APs, or over all APs.

    An equaliser is a minimiser, so the derivatives are those with its weights held fixed. Of an
    error's covariance, this search sees only the diagonal.
    """
    (blocks, aps, antennas, ues), count = problem.channel.shape, len(coefficients)
    fixed = None if groups is None else groups_of(problem, Combinations(coefficients, groups))
    members = problem.may_decode(coefficients) if fixed is None else membership(fixed, aps)

    def respond(quality: Reals, powers: Reals) -> Response:
        streams = Forwarded.of(problem, powers)
        kept = 1 / (1 + streams.noise * quality[:, None])
        precision = quality[:, None] * kept
        whitened = streams.heard * np.sqrt(precision)[..., None]
        every = [tuple(np.flatnonzero(quality).tolist())] * count
        used = problem.serving_groups(coefficients, every) if fixed is None else fixed
        fits = fit_groups(whitened, used, coefficients * np.sqrt(powers), successive)
        # How much of each combination's error every antenna hears.
        useful = np.abs(fits.errors.conj() @ streams.heard.reshape(blocks, -1, ues).mT) ** 2
        useful = useful.reshape(blocks, count, aps, antennas) * members[..., None]
        by_power = np.abs(fits.errors) ** 2
        if problem.error_variance is not None:
            leaks = problem.error_variance.reshape(-1, ues) * powers
            by_power += (useful * precision[:, None] ** 2).reshape(blocks, count, -1) @ leaks
        return _over_blocks(fits.noise, -np.sum(useful * kept[:, None] ** 2, axis=3), by_power)

    return respond


def fixed_response(streams: Forwarded, ues: Ints, combiners: Complexes, floor: Reals) -> Respond:
    """Fixed combiners that trust an AP less as its distortion grows; see `trust`.

    `combiners` (blocks, combinations, APs, antennas) estimate the UEs `ues`. `floor` (blocks,
    combinations, APs) is the noise that distortion adds to. Powers stay as they are.
    """
    rows, blocks = np.arange(len(ues)), len(combiners)
    heard = streams.heard.reshape(blocks, -1, streams.heard.shape[3])
    thermal = streams.antenna_noise.behind(combiners.swapaxes(1, 2)).swapaxes(1, 2)
    exposure = np.sum(np.abs(combiners) ** 2, axis=3) * floor
    own = np.einsum("bmas,basm->bma", combiners, streams.heard[..., ues])

    def respond(quality: Reals, powers: Reals) -> Response:
        weight = trust(floor, quality)
        gains = (combiners * weight[..., None]).reshape(blocks, len(ues), -1) @ heard
        wanted = gains[:, rows, ues]
        gains[:, rows, ues] = 0
        rest = np.sum(np.abs(gains) ** 2, axis=2) + 1e-300
        rest += np.sum(weight * (weight * thermal + exposure * (1 - weight)), axis=2)
        crossed = np.sum(combiners * (gains.conj() @ heard.mT).reshape(combiners.shape), axis=3)
        more_rest = 2 * (crossed.real + weight * thermal) + exposure * (1 - 2 * weight)
        more_wanted = 2 * (wanted.conj()[..., None] * own).real
        total = (np.abs(wanted) ** 2 + rest)[..., None]
        share = rest[..., None] / total
        slopes = ((1 - share) * more_rest - share * more_wanted) / total
        by_quality = powers[ues, None] * slopes * floor * (1 - weight) ** 2
        return _over_blocks(powers[ues] * share[..., 0], by_quality, np.zeros(gains.shape))

    return respond


def _over_blocks(noise: Reals, by_quality: Reals, by_power: Reals) -> Response:
    """From each block's noises and their own derivatives."""
    weights = 1 / (len(noise) * noise[..., None])
    return Response(
        geometric_mean(noise), (by_quality * weights).sum(0), (by_power * weights).sum(0)
    )


def trust(floor: Reals, quality: Reals) -> Reals:
    """The factor on an AP's weights that keeps each in inverse proportion to its noise."""
    return np.asarray(floor * quality / (1 + floor * quality))
