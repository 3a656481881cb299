"""The problem that a plan solves, and its receiver. Every array has a leading axis of blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cpu_decoder.theory.receivers import forwarded_channel, plan_equalizers, unit_noise
from lattice.common.arrays import Complexes, Reals


class BlockEqualizer(NamedTuple):
    """The best linear estimate of one combination in each block."""

    antenna_weights: Complexes  # (blocks, the streams of its APs side by side)
    known_weights: Complexes  # (blocks, its helpers)
    noise: Reals  # (blocks,)


@dataclass(frozen=True, eq=False)
class Problem:
    """What is known of the channel."""

    _plan: Any

    @property
    def channel(self) -> Complexes:
        """The gains (blocks, APs, antennas, UEs)."""
        plan = self._plan
        return np.reshape(plan.channel, (1, len(plan.channel), -1, len(plan.powers)))

    def whitened(self, powers: Reals) -> Complexes:
        """`channel` where noise and channel error together are white, with unit power."""
        return unit_noise(self._plan, powers)[0][None]


@dataclass(frozen=True, eq=False)
class Receiver:
    """What the APs forward, and how each combination is estimated from it."""

    _plan: Any

    @property
    def forwards(self) -> str:
        """`labels` or `signals`."""
        return str(self._plan.forwards)

    @property
    def local_combiners(self) -> Complexes | None:
        """(blocks, APs, streams, antennas), or None if each antenna is a stream."""
        local = self._plan.local_combiners
        return None if local is None else local[None]

    def helpers(self, aps: Sequence[Sequence[int]]) -> tuple[tuple[int, ...], ...]:
        """For each combination, the earlier ones whose values its decoder knows."""
        return tuple(tuple(range(row)) if self._plan.successive else () for row in range(len(aps)))

    def equalizers(
        self,
        coefficients: Complexes,
        aps: Sequence[Sequence[int]],
        powers: Reals,
        distortion: Reals | None = None,
    ) -> list[BlockEqualizer]:
        """Each combination's equaliser. `distortion` is (APs,) or (blocks, APs, streams)."""
        if distortion is not None and distortion.ndim == 3:
            distortion = distortion[0]
        fitted = plan_equalizers(self._plan, coefficients, aps, powers, distortion)
        return [
            BlockEqualizer(b[None], c[None], np.array([noise], float)) for b, c, noise in fitted
        ]

    def streams(self, powers: Reals) -> tuple[Complexes, Reals]:
        """Their gains (blocks, APs, streams, UEs) and noise powers (blocks, APs, streams)."""
        gains, noise = forwarded_channel(self._plan, powers)
        return gains[None], noise[None]
