"""Flat stand-ins for a channel (blocks, APs, antennas, UEs), for searches that know one block."""

import numpy as np

from lattice.common.arrays import Complexes, Reals
from lattice.search.batch import reduce_and_search
from phy.computation.bases import ap_batches, noise_bases, squared_lengths, upper_factor
from phy.computation.noise import geometric_mean

_MOST_BLOCKS = 256  # that steer a search; whatever it finds is measured over all
_ROUNDS = 4  # of weighting the blocks again


def some_blocks(channel: Complexes, most: int = _MOST_BLOCKS) -> Complexes:
    """All the blocks, or of very many a sample that is the same on every call."""
    if len(channel) <= most:
        return channel
    return channel[np.sort(np.random.default_rng(0).choice(len(channel), most, False))]


def typical_block(channel: Complexes) -> Complexes:
    """The mean channel (APs, antennas, UEs), with each link scaled to its mean gain.

    A phase that is common to an AP's whole block changes no rate, so it is taken out first.
    """
    if len(channel) == 1:
        return np.asarray(channel[0])
    turns = np.exp(1j * np.angle(np.sum(channel * channel[0].conj(), axis=(2, 3), keepdims=True)))
    usual = turns.mean(axis=0)  # where the phase hardly moves, its mean is kept
    mean = np.mean(channel / turns, axis=0) * np.where(np.abs(usual) > 0.5, usual, 1)
    mean = np.where(mean.any(axis=1, keepdims=True), mean, np.abs(channel).max(axis=0))
    wanted = np.sqrt(np.sum(np.abs(channel) ** 2, axis=2).mean(axis=0))
    lengths = np.linalg.norm(mean, axis=1)
    return np.asarray(mean * (wanted / np.where(lengths > 0, lengths, 1))[:, None])


def coherent_part(channel: Complexes) -> tuple[Complexes, Reals]:
    """What each AP hears alike in all blocks (APs, antennas, UEs), and the variance of the rest.

    These are the strongest eigenvectors of the mean of H^H H. Where UEs fade independently, each
    holds one UE, so a search finds nothing to mix.
    """
    _, aps, antennas, ues = channel.shape
    rows = some_blocks(channel).swapaxes(0, 1)
    root = upper_factor(rows.reshape(aps, -1, ues)) / np.sqrt(rows.shape[1])
    _, gains, right = np.linalg.svd(root, full_matrices=False)
    parts, coherent = gains[..., None] * right, np.zeros((aps, antennas, ues), complex)
    coherent[:, : parts.shape[1]] = parts[:, :antennas]
    rest = np.sum(np.abs(parts[:, antennas:]) ** 2, axis=1, keepdims=True) / antennas
    return coherent, np.repeat(rest, antennas, axis=1)


def ergodic_bases(channel: Complexes, powers: Reals) -> Complexes:
    """`noise_bases` over blocks: exact for each AP's best combination, and too high for others.

    The effective noise is a geometric mean, which is at most the mean with each block weighted by
    one over some combination's noise there, and equal to it for that combination. So searching
    and weighting in turn never gets worse. It starts from the best single UE.
    """
    if len(channel) == 1:
        return noise_bases(channel[0], powers)
    sample = some_blocks(channel)
    return np.concatenate([_reweighted(sample[:, aps], powers) for aps in ap_batches(sample)])


def _reweighted(channel: Complexes, powers: Reals) -> Complexes:
    blocks, aps, antennas, ues = channel.shape
    each = noise_bases(channel.reshape(-1, antennas, ues), powers).reshape(blocks, aps, ues, ues)
    alone = squared_lengths(each)
    noise = alone[:, np.arange(aps), geometric_mean(alone).argmin(axis=1)]
    bases, changed = np.empty((aps, ues, ues), complex), np.arange(aps)
    for _ in range(_ROUNDS):
        own, least = each[:, changed], geometric_mean(noise[:, changed])
        weighted = own * np.sqrt(least / (blocks * noise[:, changed]))[..., None, None]
        # With the UEs reversed, a QR factorisation gives upper-triangular bases.
        columns = weighted.transpose(1, 0, 3, 2).reshape(len(changed), -1, ues)
        bases[changed] = upper_factor(columns[..., ::-1]).mT[:, ::-1, ::-1]
        best = reduce_and_search(bases[changed], exact=False)[1]
        noise[:, changed] = squared_lengths(best[:, None] @ own)[..., 0]
        changed = changed[geometric_mean(noise[:, changed]) < least * (1 - 1e-6)]
        if not len(changed):
            break
    return bases
