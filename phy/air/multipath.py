"""Fades that are partly alike: the subcarriers of a channel with a delay spread."""

import numpy as np

from lattice.common import validation as check
from lattice.common.arrays import Seed
from phy.air.blocks import Blocks
from phy.air.fading import Drop, checked_mean
from phy.limits import check_blocks

PATHS = 24

# Equally likely delays of an exponential profile, with a root-mean-square spread of one.
_DELAYS = -np.log1p(-(np.arange(PATHS) + 0.5) / PATHS)
_DELAYS /= _DELAYS.std()


def subcarriers(drop: Drop, blocks: int, delay_spread: float, seed: Seed) -> Blocks:
    """One fade of a placement, at frequencies that are spread evenly over a band.

    Each link is a tapped delay line with an exponential power delay profile. Any line of sight
    arrives first. Each block alone fades as the drop does, and two that lie the share x of the
    band apart have a correlation of about 1 / (1 + 2 pi i x `delay_spread`). See Goldsmith,
    *Wireless Communications* (2005), section 3.3.

    Args:
        drop: The placement, with the statistics of its fading.
        blocks: The number of frequencies.
        delay_spread: The root-mean-square delay spread times the bandwidth; 0 for a flat channel.
        seed: An integer or a NumPy generator.
    """
    spread = check.positive("delay_spread", delay_spread, or_zero=True)
    paths = drop.fades(PATHS, seed).gains
    check_blocks(blocks, *paths.shape[1:])
    mean = checked_mean(drop.mean, paths.shape[1:])
    frequencies = (np.arange(blocks) + 0.5) / blocks - 0.5
    turns = np.exp(-2j * np.pi * spread * np.outer(frequencies, _DELAYS)) / np.sqrt(PATHS)
    return Blocks(mean + np.tensordot(turns, paths - mean, 1))
