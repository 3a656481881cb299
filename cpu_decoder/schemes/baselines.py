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
from cpu_decoder.theory.lsfd import from_fades, local_mmse, rayleigh_weights
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.receiver import FixedReceiver, Receiver
from cpu_decoder.theory.solution import Solution
from cpu_decoder.theory.streams import Forwarded
from lattice.common.arrays import Bools, Complexes, Reals
from phy.computation.bases import lone_noise


def small_cells(problem: Problem) -> Solution:
    """Each UE is decoded at its best AP, with the others as noise."""
    powers = _powers(problem)
    noise = lone_noise(problem.whitened(powers), powers)
    best = np.where(problem.serves, noise, np.inf).argmin(axis=0)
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
    damping = 1 / np.sqrt(1 + distortion[used] / streams.mean_noise)[:, None, None]
    inverses = _pseudo_inverses(streams.whitened * damping, problem.serves[used])
    combiners[:, :, used] = streams.antenna_noise.for_antennas(inverses * damping).swapaxes(1, 2)
    return one_ue_each(replace(_fixed(problem, combiners), distortion=distortion), powers, used)


def lsfd(problem: Problem) -> Solution:
    """Local MMSE estimates, which the CPU adds up with weights from the fading's statistics."""
    powers, antennas = _powers(problem), problem.channel.shape[2]
    streams = Forwarded.of(problem, powers)
    weights = _lsfd_weights(problem, streams, powers) * problem.serves
    estimators = streams.antenna_noise.for_antennas(local_mmse(streams.whitened))
    lengths = np.linalg.norm(estimators, axis=3, keepdims=True)
    # A UE that an AP does not hear at all still has a stream there, which gets no weight.
    local = np.where(lengths > 0, estimators, np.eye(1, antennas)) / (lengths + (lengths == 0))
    receiver = _fixed(problem, (weights[..., None] * lengths).swapaxes(1, 2))
    served_first = np.argsort(~problem.serves, axis=1, kind="stable")
    ues = served_first[:, : max(problem.serves.sum(axis=1).max(), 1)]
    local = np.take_along_axis(local, ues[None, ..., None], axis=2)
    receiver = replace(receiver, local_combiners=local, local_ues=ues)
    return conventional.limit_lsfd(one_ue_each(receiver, powers))


def _powers(problem: Problem) -> Reals:
    """Equal shares, but none for a UE that reaches no antenna, or that no AP serves."""
    present = problem.channel.any(axis=(0, 1, 2))
    if problem.error_variance is not None:
        present |= problem.error_variance.any(axis=(0, 1))
    return np.asarray(problem.equal_shares * present * problem.serves.any(axis=0))


def _pseudo_inverses(heard: Complexes, serves: Bools) -> Complexes:
    """(blocks, APs, UEs, antennas): each UE's row of the pseudo-inverse over its own APs."""
    blocks, aps, antennas, ues = heard.shape
    inverses = np.zeros((blocks, ues, aps, antennas), complex)
    clusters, cluster_of = np.unique(serves.T, axis=0, return_inverse=True)
    for index, cluster in enumerate(clusters):
        rows = heard[:, cluster].reshape(blocks, cluster.sum() * antennas, ues)
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        inverse = np.linalg.pinv(rows / np.where(lengths > 0, lengths, 1))
        for ue in np.flatnonzero(cluster_of == index):
            inverses[:, ue, cluster] = inverse[:, ue].reshape(blocks, cluster.sum(), antennas)
    return inverses.swapaxes(1, 2)


def _lsfd_weights(problem: Problem, streams: Forwarded, powers: Reals) -> Complexes:
    """(APs, UEs): as given; for Rayleigh fading about `large_scale`; or learned from the blocks."""
    if problem.lsfd_weights is not None:
        return problem.lsfd_weights
    means = problem.large_scale
    if means is None and len(problem.channel) > 1:
        return from_fades([streams.whitened], problem.serves)[0]
    if means is None:
        warnings.warn(
            "lsfd needs the statistics of the fading: pass large_scale, or lsfd_weights from a "
            "set of fades. |channel|^2 stands in for large_scale, which flatters it",
            stacklevel=4,
        )
        means = np.abs(problem.channel[0]) ** 2
    elif problem.error_variance is not None:  # an estimate has the rest of the power
        means = np.maximum(means - problem.error_variance, 0)
    snr = (means / streams.noise[0, ..., None]).mean(axis=1) * powers
    return rayleigh_weights(snr, means.shape[1]).astype(complex)


def _fixed(problem: Problem, combiners: Complexes) -> FixedReceiver:
    """The receiver with these combiners (blocks, UEs, APs, streams), scaled to a peak of one."""
    peaks = np.abs(combiners).max(axis=(2, 3), keepdims=True)
    scaled = np.ascontiguousarray(combiners / np.where(peaks > 0, peaks, 1))
    return FixedReceiver(problem, "signals", combiners=scaled)
