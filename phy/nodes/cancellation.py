"""Decode combinations in turn, each with the help of the earlier ones. An AP or the CPU runs it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lattice.common.arrays import Bools, Complexes, Ints, Reals
from phy.air.blocks import block_of_uses, weighted_sum
from phy.modems.base import Decoder
from phy.modems.dithers import Dithers


@dataclass(frozen=True, eq=False)
class Step:
    """One combination's MMSE equaliser and decoder."""

    row: int
    stream_weights: Complexes  # (blocks, streams)
    known_weights: Complexes  # (blocks, k), on the first k words that are decoded at this place
    noise: Reals  # (blocks,) of the estimate
    decoder: Decoder
    excess: float = 0.0  # see `Decoder.decode`

    def estimate(self, signals: Complexes, earlier: Complexes) -> Complexes:
        """Signals (frames, streams, n) and earlier words (frames, k or more, n) -> (frames, n)."""
        estimate = weighted_sum(self.stream_weights[:, None], signals)[:, 0]
        if known := self.known_weights.shape[1]:
            estimate += weighted_sum(self.known_weights[:, None], earlier[:, :known])[:, 0]
        return estimate

    def noise_of_uses(self, n: int) -> Reals:
        """The noise (n,) at each channel use, or (1,) if there is one block."""
        blocks = len(self.noise)
        return self.noise if blocks == 1 else self.noise[block_of_uses(blocks, n)]


def decode_in_turn(
    steps: Sequence[Step], signals: Iterable[Complexes], n: int, dithers: Dithers
) -> tuple[dict[int, Ints], Bools]:
    """Each step's signals (frames, streams, n) -> labels by combination, and detected failures."""
    labels, failed = dict[int, Ints](), np.zeros(dithers.frames, bool)
    helpers = max((step.known_weights.shape[1] for step in steps), default=0)
    words = np.empty((dithers.frames, helpers, n), complex)
    for place, (step, heard) in enumerate(zip(steps, signals, strict=True)):
        estimate = step.estimate(heard, words)
        decoded = step.decoder.decode(estimate, step.noise_of_uses(n), labels, dithers, step.excess)
        labels[step.row] = decoded.label
        failed |= ~decoded.passed
        if place < helpers:
            words[:, place] = decoded.word()
    return labels, failed
