"""What fading blocks add to the fit: a flat noise to place a group by, and a chain made for it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import cycle

import numpy as np

from lattice.chains.base import Chain
from lattice.chains.levels import LevelTable
from lattice.common.arrays import Reals
from phy.air.blocks import block_of_uses
from phy.modems.lattice.code import shuffled
from phy.modems.lattice.placement import ABSENT, Placement, Words

_CLASSES = 24  # of blocks with about the same noise, on each of two scales
_WRAP_SHARE = 0.25  # of a word's errors that its deepest fade may cause by passing p / 2
_WRAP_EXPONENT = 14.0  # the chance that a sample does so is about exp(-this), where it matters

# Where the fades are unknown, a chain is made for these many draws of each of these diversities.
_DRAWS, _DIVERSITIES = 12, (0.5, 1.0, 2.0)
_USUAL_GAP = 0.6  # bits from the rate to the ergodic capacity of those draws


def per_use(blocks: Reals, n: int) -> Reals:
    """A value for each block (..., blocks) -> for each channel use (..., n); (..., 1) if flat."""
    count = blocks.shape[-1]
    return blocks if count == 1 else blocks[..., block_of_uses(count, n)]


def flat_equivalents(
    table: LevelTable, log_noise: Reals, shapes: Reals, error_rate: float, whole_points: bool
) -> Reals:
    """The flat log noise (scales, words) at which each word would reach about the same level.

    It serves to choose a scale. The levels are then set by the chain's predictions.

    Args:
        table: The levels.
        log_noise: Each word's mean log noise on the chain, at each scale (scales, words).
        shapes: Each use's noise over that mean (words, uses).
        error_rate: The rate of wrong words that is aimed at.
        whole_points: Whether a word is wrong if its point is, even where its label is right.
    """
    chain, period = table.chain, 2 * math.log(table.chain.p)
    classes, weights = _classes(np.log(shapes))
    # Noise past p / 2 spoils the digits of the period before. So a word enters a period only if
    # its deepest fade allows it, and there its noise counts as the chain says.
    deepest = log_noise + _deepest_fade(classes, weights)
    safe, fatal = (table.tolerances(share * error_rate, False)[0] for share in (_WRAP_SHARE, 1))
    least = 0 if whole_points else 1
    entered = np.clip(np.floor((safe - deepest) / period) + 1, least, chain.periods)
    shift = period * np.maximum(entered - 1, 0)
    stds = np.exp(((log_noise + shift)[..., None] + classes) / 2)
    equivalents = 2 * np.log(chain.equivalent_noise_std(stds, weights)) - shift
    return np.asarray(np.maximum(equivalents, fatal - period * entered + 1e-6))


def in_typical_fades(words: Words, rates: Reals) -> Words:
    """The words with the noise of Rayleigh fading in which these rates (UEs,) just get through."""
    gains = -np.log1p(-(np.arange(_CLASSES) + 0.5) / _CLASSES)
    tolerated = np.where(words.depths < ABSENT, words.powers / 2**rates, np.inf)
    noises = np.array(
        [words.powers[ue] * _relative_noise(gains, rates[ue]) for ue in tolerated.argmin(axis=1)]
    )
    means = np.exp(np.log(noises).mean(axis=1))
    return words._replace(noise=means, shapes=noises / means[:, None])


def for_unknown_fades(placement: Placement, blocks: int, shuffle: int) -> Placement:
    """The placement with a chain for senders that know only the number of blocks."""
    levels = tuple(placement.coarse.tolist()), tuple(placement.fine.tolist())
    return placement._replace(adapted=_for_unknown_fades(placement.table, blocks, shuffle, *levels))


def typical_fades(blocks: int, n: int, rates: Sequence[float]) -> Reals:
    """1 / (1 + SNR) in each use (draws, n) of seeded Rayleigh-like fades, for the rates in turn.

    Each is scaled to a little above outage, since such fades cause the avoidable errors.
    """
    random = np.random.RandomState([20_030_501, blocks])  # a stream that NumPy never changes
    gains = np.vstack([random.gamma(each, size=(_DRAWS, blocks)) for each in _DIVERSITIES])
    return np.array([_relative_noise(*each) for each in zip(per_use(gains, n), cycle(rates))])


@lru_cache(maxsize=128)  # a study of outage fits one link for each fade
def _for_unknown_fades(
    table: LevelTable, blocks: int, shuffle: int, coarse: tuple[int, ...], fine: tuple[int, ...]
) -> Chain:
    chain, n = table.chain, table.chain.n
    rates = 2 * math.log2(chain.p) * np.subtract(fine, coarse) / n
    noises = shuffled(typical_fades(blocks, n, rates.tolist()), shuffle)
    periods = (np.array(fine) - 1) // n
    powers = np.exp(table.powers[list(coarse)] + 2 * math.log(chain.p) * periods)
    return chain.for_noise(
        np.sqrt(np.resize(powers, len(noises))[:, None] * noises), np.mod(coarse, n)
    )


def _relative_noise(gains: Reals, rate: float) -> Reals:
    """1 / (1 + SNR) for power gains, scaled so that their capacity is a little above the rate."""
    capacity = (rate + _USUAL_GAP * min(rate, 1)) * math.log(2)
    log_snr = capacity - np.log(gains).mean()
    for _ in range(8):  # Newton's method, from above, where it cannot overshoot
        snrs = math.exp(log_snr) * gains
        log_snr -= (np.log1p(snrs).mean() - capacity) / np.mean(snrs / (1 + snrs))
    return 1 / (1 + math.exp(log_snr) * gains)


def _classes(log_shapes: Reals) -> tuple[Reals, Reals]:
    """Uses (words, n) -> classes (words, classes), the noisiest first and finest, and weights."""
    n = log_shapes.shape[1]
    places = np.append(np.geomspace(1, n, _CLASSES), np.linspace(0, n, _CLASSES))
    edges = np.unique(np.rint(places).astype(np.int64))
    sums = np.add.reduceat(-np.sort(-log_shapes, axis=1), edges[:-1], axis=1)
    return sums / np.diff(edges), np.diff(edges) / n


def _deepest_fade(classes: Reals, weights: Reals) -> Reals:
    """The flat log noise (words,) that would carry a sample past a distant bound as often."""
    ratios = np.exp(np.minimum(classes[:, :1] - classes, 50))
    share = np.exp(-_WRAP_EXPONENT * (ratios - 1)) @ weights
    return np.asarray(classes[:, 0] - np.log1p(-np.log(share) / _WRAP_EXPONENT))
