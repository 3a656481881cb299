"""A channel that changes within a codeword, and which channel uses lie in which block."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Complexes, Ints
from phy.limits import check_blocks, checked_channel


class Blocks:
    """A channel that changes within a codeword: over fades, subcarriers or resource elements.

    It goes wherever a channel does. Of a frame's n channel uses, use t lies in block
    `t * blocks // n`. A plan counts every block equally, so its rates are ergodic rates.

    Args:
        gains: Complex gains (blocks, APs, antennas, UEs). They are copied.

    Attributes:
        gains: The gains, read-only.

    >>> blocks = Blocks(np.ones((12, 8, 1, 4)))
    >>> len(blocks), blocks
    (12, <Blocks of the shape (blocks, APs, antennas, UEs) = (12, 8, 1, 4)>)
    """

    def __init__(self, gains: ArrayLike | Blocks) -> None:
        given = gains.gains if isinstance(gains, Blocks) else gains
        if not isinstance(given, np.ndarray):
            given = check.complexes("gains", given)
        if given.ndim != 4:
            fault = f"gains must have the shape (blocks, APs, antennas, UEs), got {given.shape}"
            if given.ndim == 3:
                fault += "; for (blocks, APs, UEs) with one antenna an AP, pass gains[:, :, None]"
            raise ValueError(fault)
        check_blocks(*given.shape)
        self.gains: Complexes = np.array(check.complexes("gains", given), order="C")
        self.gains.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        """(blocks, APs, antennas, UEs)."""
        return self.gains.shape

    def __len__(self) -> int:
        return len(self.gains)

    def __repr__(self) -> str:
        return f"<Blocks of the shape (blocks, APs, antennas, UEs) = {self.shape}>"


Channel: TypeAlias = ArrayLike | Blocks


def checked_blocks(channel: Channel) -> Complexes:
    """Any channel as (blocks, APs, antennas, UEs); a flat one is one block. May share memory."""
    return channel.gains if isinstance(channel, Blocks) else checked_channel(channel)[None]


def receiver_shape(channel: Channel) -> tuple[int, ...]:
    """The axes of received signals between frames and uses: (APs,) or (APs, antennas)."""
    return channel.shape[1:3] if isinstance(channel, Blocks) else np.shape(channel)[:-1]


def block_of_uses(blocks: int, n: int) -> Ints:
    """The block (n,) in which each of a frame's channel uses lies."""
    return np.arange(n) * blocks // n


def weighted_sum(weights: Complexes, signals: Complexes) -> Complexes:
    """Each block's matrix (blocks, outputs, inputs) times its uses of signals (frames, inputs, n).

    Returns:
        The signals (frames, outputs, n).
    """
    (blocks, outputs, inputs), (frames, _, n) = weights.shape, signals.shape
    if inputs == 1:
        of_uses = weights[0] if blocks == 1 else weights[block_of_uses(blocks, n), :, 0].T
        return np.asarray(of_uses * signals)
    if blocks == 1:
        return np.asarray(weights[0] @ signals)
    # One product for each block, over all its uses in all frames. Short blocks are padded.
    block = block_of_uses(blocks, n)
    place = np.arange(n) - np.searchsorted(block, block)
    padded = np.zeros((blocks, place.max() + 1, frames, inputs), complex)
    padded[block, place] = signals.transpose(2, 0, 1)
    sums = padded.reshape(blocks, -1, inputs) @ weights.swapaxes(1, 2)
    by_use = sums.reshape(*padded.shape[:3], outputs)[block, place]
    return np.ascontiguousarray(by_use.transpose(1, 2, 0))
