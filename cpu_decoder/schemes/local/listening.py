"""What each AP cannot yet tell of its UEs' words, and the best row that it could decode next.

A row's *ratio* is its noise over the noise that its UEs tolerate.
"""

import math
from typing import NamedTuple

import numpy as np

from cpu_decoder.planning.kernels.greedy import extend_reduced, lowest, split_off
from cpu_decoder.schemes.local.algebra import amplitudes_at, noise_root, square
from cpu_decoder.schemes.local.cells import POWER, RATE, Cells
from lattice.common.arrays import Complexes, Ints, Reals
from lattice.common.jit import subroutine


class Listeners(NamedTuple):
    """The APs as they decode in turn. `most` is the most UEs that one AP may decode.

    An AP's *words* are a basis of the combinations of its UEs. They begin as the UEs' own words.
    """

    ues: Ints  # (APs, most) that each may decode, the most tolerant first
    sizes: Ints  # (APs,) how many those are
    words: Complexes  # (APs, most, most)
    errors: Complexes  # (APs, most, blocks * most) of each word's estimate, over white noises
    priors: Reals  # (APs, most) each word's power
    unknown: Ints  # (APs, most) the words that are not decoded yet, the most tolerant first
    left: Ints  # (APs,) how many those are
    tolerances: Reals  # (APs, most) of the unknown words
    offers: Complexes  # (APs, most) the best next row, as a combination of the unknown words
    ratios: Reals  # (APs,) of those offers, or of an earlier row if that was higher


class Workspace(NamedTuple):
    """The arrays of `extend_reduced` and `lowest`, for rows that mix at most `width` words."""

    bases: Complexes
    transform: Complexes
    lengths: Reals
    picked: Ints
    unexplained: Reals  # (most,) the share of each unknown word's power
    seen: Complexes  # (blocks * most,) an observation


@subroutine()
def listen(
    cells: Cells, point: Reals, order: Ints, handicaps: Reals, width: int
) -> tuple[Listeners, Workspace]:
    """The APs before they have decoded anything. See `choose` for the arguments."""
    (count, blocks, antennas, ues), most = cells.heard.shape, 1
    amplitudes, powers = amplitudes_at(point), np.zeros(ues)
    for ue in order:
        powers[ue] = math.exp(point[POWER, ue])
    own, sizes = np.empty((count, ues), np.int64), np.zeros(count, np.int64)
    for ap in range(count):
        for ue in order:
            if cells.listed[ap, ue]:
                own[ap, sizes[ap]] = ue
                sizes[ap] += 1
        most = max(most, sizes[ap])
    aps = Listeners(
        ues=own,
        sizes=sizes,
        words=np.zeros((count, most, most), np.complex128),
        errors=np.zeros((count, most, blocks * most), np.complex128),
        priors=np.empty((count, most)),
        unknown=np.empty((count, most), np.int64),
        left=np.empty(count, np.int64),
        tolerances=np.empty((count, most)),
        offers=np.zeros((count, most), np.complex128),
        ratios=np.zeros(count),
    )
    work = Workspace(
        bases=np.empty((2, width, blocks * most), np.complex128),
        transform=np.empty((width + 1, width), np.complex128),
        lengths=np.empty((2, width)),
        picked=np.empty(width + 1, np.int64),
        unexplained=np.empty(most),
        seen=np.empty(blocks * most, np.complex128),
    )
    root = np.empty((antennas, antennas), np.complex128)
    gains = np.empty((antennas, most), np.complex128)
    for ap in range(count):
        aps.left[ap], members = sizes[ap], own[ap, : sizes[ap]]
        for i, ue in enumerate(members):
            aps.unknown[ap, i], aps.words[ap, i, i] = i, 1
            aps.priors[ap, i] = square(amplitudes[ue])
            aps.tolerances[ap, i] = aps.priors[ap, i] * math.exp(-point[RATE, ue]) / handicaps[ap]
        _hear(cells, ap, members, powers, amplitudes, aps.errors[ap], root, gains, work.seen)
        _offer(aps, ap, work)
    return aps, work


@subroutine()
def decode(aps: Listeners, ap: int, work: Workspace, row: Complexes) -> None:
    """An AP decodes the row that it offered, and offers another. `row` (UEs,) starts as zeros."""
    unknown, errors, most = aps.unknown[ap], aps.errors[ap], aps.words.shape[1]
    place = split_off(
        aps.offers[ap], unknown[: aps.left[ap]], aps.words[ap], aps.errors[ap : ap + 1]
    )
    word = unknown[place]
    for i in range(aps.sizes[ap]):
        row[aps.ues[ap, i]] = aps.words[ap, word, i]
    aps.left[ap] -= 1
    for i in range(place, aps.left[ap]):
        unknown[i], aps.tolerances[ap, i] = unknown[i + 1], aps.tolerances[ap, i + 1]
    for j in range(len(work.seen)):
        work.seen[j] = errors[word, j]
    for block in range(len(work.seen) // most):
        _observe(errors, aps.sizes[ap], work.seen, block * most, 0.0)
    _offer(aps, ap, work)


@subroutine()
def _hear(
    cells: Cells,
    ap: int,
    members: Ints,
    powers: Reals,
    amplitudes: Complexes,
    errors: Complexes,
    root: Complexes,
    gains: Complexes,
    seen: Complexes,
) -> None:
    """Write the errors that an AP's antennas leave of its UEs. The other UEs count as noise."""
    (_, blocks, antennas, ues), most = cells.heard.shape, len(errors)
    for block in range(blocks):
        heard, start = cells.heard[ap, block], block * most
        for i in range(antennas):
            for j in range(i + 1):
                root[i, j] = 0
                for ue in range(ues):
                    if not cells.listed[ap, ue]:
                        root[i, j] += powers[ue] * heard[i, ue] * heard[j, ue].conjugate()
        noise_root(cells, ap, powers, root)
        for k, ue in enumerate(members):
            errors[k, start + k] = amplitudes[ue]
            per_word = math.sqrt(powers[ue]) / amplitudes[ue]
            for i in range(antennas):  # whiten, by forward substitution
                gain = heard[i, ue] * per_word
                for j in range(i):
                    gain -= root[i, j] * gains[j, k]
                gains[i, k] = gain * (1 / root[i, i].real)
        for i in range(antennas):
            for j in range(start, start + most):
                seen[j] = 0
                for k in range(len(members)):
                    seen[j] += gains[i, k] * errors[k, j]
            _observe(errors, len(members), seen, start, 1.0)


@subroutine(fastmath={"reassoc", "contract"})
def _observe(errors: Complexes, count: int, seen: Complexes, start: int, noise: float) -> None:
    """Update one block's errors for one more observation, by Potter's square-root filter."""
    stop, power = start + len(errors), noise + 1e-300
    for j in range(start, stop):
        power += square(seen[j])
    factor = 1 / (power + math.sqrt(power * noise))
    for k in range(count):
        along = 0j
        for j in range(start, stop):
            along += errors[k, j] * seen[j].conjugate()
        along *= factor
        for j in range(start, stop):
            errors[k, j] -= along * seen[j]


@subroutine()
def _offer(aps: Listeners, ap: int, work: Workspace) -> None:
    """Find an AP's best next row: one unknown word, or by LLL a mix of those that it hears best."""
    errors, unknown, offer = aps.errors[ap], aps.unknown[ap], aps.offers[ap]
    size, most, width = aps.left[ap], len(errors), work.bases.shape[1]
    best, alone = math.inf, 0
    for i in range(size):
        noise = _noise(errors[unknown[i]], most)
        offer[i], work.unexplained[i] = 0, noise / aps.priors[ap, unknown[i]]
        if noise < best * aps.tolerances[ap, i]:
            best, alone = noise / aps.tolerances[ap, i], i
    offer[alone] = 1
    if min(size, width) > 1:
        if errors.shape[1] > most:
            _level_blocks(errors, unknown[alone])
        # Words join from the most tolerant, so the last to join sets a row's tolerance.
        for last in range(lowest(work.unexplained[:size], width, work.picked)):
            place = work.picked[last]
            extend_reduced(errors[unknown[place]], last, work.bases, work.transform, work.lengths)
            for i in range(last + 1):
                if work.transform[i, last] == 0:
                    continue
                ratio = _noise(work.bases[0, i], most) / aps.tolerances[ap, place]
                if ratio < 0.999 * best:
                    best = ratio
                    for j in range(size):
                        offer[j] = 0
                    for j in range(last + 1):
                        offer[work.picked[j]] = work.transform[i, j]
    aps.ratios[ap] = max(aps.ratios[ap], best)


@subroutine(fastmath={"reassoc", "contract"})
def _noise(error: Complexes, most: int) -> float:
    """The geometric mean over the blocks of an error's power."""
    logarithms, blocks = 0.0, len(error) // most
    for block in range(blocks):
        power = 1e-300
        for j in range(block * most, (block + 1) * most):
            power += square(error[j])
        if blocks == 1:
            return power
        logarithms += math.log(power)
    return math.exp(logarithms / blocks)


@subroutine()
def _level_blocks(errors: Complexes, word: int) -> None:
    """Scale the blocks so that one word's noise is the same in all. No geometric mean changes.

    LLL works on the sum over the blocks, which then stands in for that mean.
    """
    most = len(errors)
    mean = _noise(errors[word], most)
    for start in range(0, errors.shape[1], most):
        factor = math.sqrt(mean / _noise(errors[word, start : start + most], most))
        for k in range(most):
            for j in range(start, start + most):
                errors[k, j] *= factor
