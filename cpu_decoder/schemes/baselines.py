"""The conventional receivers: equal powers, and one UE in each combination.

See Demir, Björnson and Sanguinetti, *Foundations of User-Centric Cell-Free Massive MIMO* (2021).
"""

import warnings
from dataclasses import replace

import numpy as np

from cpu_decoder.planning.final_plan import one_ue_each
from cpu_decoder.planning.optimiser import Designer
from cpu_decoder.schemes import catalogue
from cpu_decoder.schemes.limited import conventional
from cpu_decoder.theory.lsfd import local_mmse, rayleigh_weights
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.receiver import FixedReceiver, Receiver
from cpu_decoder.theory.solution import Solution
from cpu_decoder.theory.streams import Forwarded
from lattice.common.arrays import Complexes, Reals
from phy.computation.bases import lone_noise


def small_cells(problem: Problem) -> Solution:
    """Each UE is decoded at its best AP, with the others as noise."""
    powers = _powers(problem)
    best = lone_noise(problem.whitened(powers), powers).argmin(axis=0)
    unlimited = one_ue_each(Receiver(problem, "labels"), powers, best[:, None])
    return conventional.limit_small_cells(unlimited)


def mmse(problem: Problem, *, successive: bool = False) -> Solution:
    """MMSE combining of all antennas; with cancellation, the last UE is decoded first."""
    receiver = Receiver(problem, "signals", successive)
    return conventional.limit_mmse(one_ue_each(receiver, _powers(problem)))


def maximum_ratio(problem: Problem) -> Solution:
    """Each antenna is weighted by its conjugate gain over its noise power."""
    matched = problem.channel.conj() / np.reshape(problem.noise_power, (-1, 1, 1))
    receiver = _fixed(problem, matched.transpose(0, 3, 1, 2))
    return conventional.limit_maximum_ratio(one_ue_each(receiver, _powers(problem)))


def zero_forcing(problem: Problem) -> Solution:
    """The pseudo-inverse on quantised signals. With no limit, it takes the load of `cf`."""
    if not problem.limits.bind:
        total = Designer(problem).solution(catalogue.CF).ap_loads.sum()
        problem = replace(problem, limits=problem.limits._replace(total=float(total)))
    powers, used = _powers(problem), np.flatnonzero(problem.ap_caps)
    blocks, aps, antennas, ues = problem.channel.shape
    distortion, combiners = np.zeros(aps), np.zeros((blocks, ues, aps, antennas), complex)
    if not len(used) or not powers.any():
        return one_ue_each(_fixed(problem, combiners), powers).silent()
    streams = Forwarded.of(problem, powers).at(used)
    distortion[used] = conventional.common_distortion(streams, problem.limits, used)
    deviations = np.sqrt(streams.noise * (1 + distortion[used] / streams.mean_noise)[:, None])
    rows = (streams.heard / deviations[..., None]).reshape(blocks, -1, ues)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    inverse = np.linalg.pinv(rows / np.where(lengths > 0, lengths, 1))
    combiners[:, :, used] = inverse.reshape(blocks, ues, -1, antennas) / deviations[:, None]
    return one_ue_each(replace(_fixed(problem, combiners), distortion=distortion), powers, used)


def lsfd(problem: Problem) -> Solution:
    """Local MMSE estimates, which the CPU adds up with weights from the fading's statistics."""
    powers, weights = _powers(problem), problem.lsfd_weights
    streams, (_, aps, antennas, ues) = Forwarded.of(problem, powers), problem.channel.shape
    if weights is None:
        snr = (_mean_gains(problem) / streams.noise[..., None]).mean(axis=(0, 2)) * powers
        weights = rayleigh_weights(snr, antennas).astype(complex)
    estimators = local_mmse(streams.whitened) / np.sqrt(streams.noise)[:, :, None]
    lengths = np.linalg.norm(estimators, axis=3, keepdims=True)
    # A UE that an AP does not hear at all still has a stream there, which gets no weight.
    local = np.where(lengths > 0, estimators, np.eye(1, antennas)) / (lengths + (lengths == 0))
    receiver = _fixed(problem, (weights[..., None] * lengths).swapaxes(1, 2))
    receiver = replace(receiver, local_combiners=local, local_ues=np.tile(np.arange(ues), (aps, 1)))
    return conventional.limit_lsfd(one_ue_each(receiver, powers))


def _powers(problem: Problem) -> Reals:
    """Equal shares, but none for a UE that reaches no antenna."""
    present = problem.channel.any(axis=(0, 1, 2))
    if problem.error_variance is not None:
        present |= problem.error_variance.any(axis=(0, 1))
    return np.asarray(problem.equal_shares * present)


def _mean_gains(problem: Problem) -> Reals:
    """The mean of |channel|^2 over the fading, (APs, antennas, UEs)."""
    if problem.large_scale is None:
        warnings.warn(
            "lsfd needs the statistics of the fading: pass large_scale, or lsfd_weights from a "
            "set of fades. |channel|^2 stands in for large_scale, which flatters it",
            stacklevel=4,
        )
        return np.asarray(np.mean(np.abs(problem.channel) ** 2, axis=0))
    if problem.error_variance is None:
        return problem.large_scale
    return np.maximum(problem.large_scale - problem.error_variance, 0)  # what the estimate has


def _fixed(problem: Problem, combiners: Complexes) -> FixedReceiver:
    """The receiver with these combiners (blocks, UEs, APs, streams), scaled to a peak of one."""
    peaks = np.abs(combiners).max(axis=(2, 3), keepdims=True)
    scaled = np.ascontiguousarray(combiners / np.where(peaks > 0, peaks, 1))
    return FixedReceiver(problem, "signals", combiners=scaled)
