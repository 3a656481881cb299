"""The randomness that all parties derive from one seed."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice.common import validation as check
from lattice.common.arrays import Seed

Draw = Callable[[int, np.random.Generator], NDArray[Any]]


class Dithers:
    """The shared randomness of one batch of frames. Each party draws only what it needs."""

    def __init__(self, seed: Seed, frames: int) -> None:
        self.frames = frames
        self._key = check.generator("dither_seed", settled(seed)).integers(2**32, size=4).tolist()
        self._drawn: dict[int, NDArray[Any]] = {}

    @cached_property
    def sample(self) -> bytes:
        """Some draws that tell this seed from others, and one NumPy's streams from another's."""
        random = np.random.default_rng([*self._key, 2])
        draws = random.random(2), random.integers(2**20, size=2), random.standard_normal(2)
        return bytes(np.concatenate(draws).astype("<f4"))

    def of_ue(self, ue: int, draw: Draw) -> NDArray[Any]:
        """One UE's dithers (frames, ...), from its code's way to draw them for some frames."""
        if ue not in self._drawn:
            self._drawn[ue] = draw(self.frames, np.random.default_rng([*self._key, 0, ue]))
        return self._drawn[ue]

    def of_stream(self, ap: int, stream: int) -> np.random.Generator:
        """A generator that an AP's compressor and the CPU both start afresh."""
        return np.random.default_rng([*self._key, 1, ap, stream])


def settled(seed: Seed) -> Seed:
    """A seed that can be used twice. A generator is drawn from once."""
    if isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.RandomState):
        return int(check.generator("dither_seed", seed).integers(2**63))
    return seed
