"""The equalisers and effective noise of a link's combinations, behind its real compressor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpu_decoder.link.fitting.allocation import Allocation
from cpu_decoder.link.fitting.rows import Rows
from cpu_decoder.link.fitting.uncertainty import Uncertainty
from cpu_decoder.theory.plan import Plan
from cpu_decoder.theory.receiver import BlockEqualizer
from lattice.common.arrays import Complexes, Reals
from phy.fronthaul.streams import Streams
from phy.modems.base import Noise


class Heard(NamedTuple):
    """The receiver at some transmit powers."""

    powers: Reals
    streams: Streams | None  # where signals are compressed
    equalizers: list[BlockEqualizer]
    noise: list[Noise]


class Reception:
    """A plan's receiver, for the combinations and the compression that a link really uses."""

    def __init__(
        self, plan: Plan, rows: Rows, allocation: Allocation | None, uncertainty: Uncertainty | None
    ) -> None:
        self._plan, self._rows, self._allocation = plan, rows, allocation
        self._uncertainty = uncertainty
        self._seen: list[Heard] = []

    def at(self, powers: Reals) -> Heard:
        """What is heard when the UEs send at these powers (UEs,)."""
        for heard in self._seen:
            if np.allclose(powers, heard.powers, rtol=1e-12, atol=0):
                return heard
        plan, rows, streams, distortion = self._plan, self._rows, None, None
        if self._allocation:
            streams = self._allocation.streams(plan, powers)
            if self._uncertainty and self._allocation.compressor.predictive:
                headroom = self._uncertainty.headroom(self._allocation.aps, streams, powers)
                streams = self._allocation.streams(plan, powers, headroom)
            distortion = self._allocation.distortion(plan, streams)
        equalizers = plan.receiver.equalizers(rows.coefficients, rows.aps, powers, distortion)
        leaks = self._leaks(equalizers, powers)
        noise = [
            self._noise(aps, equalizer, leak, powers)
            for aps, equalizer, leak in zip(rows.aps, equalizers, leaks, strict=True)
        ]
        self._seen.append(Heard(powers, streams, equalizers, noise))
        return self._seen[-1]

    def _noise(
        self, aps: Sequence[int], equalizer: BlockEqualizer, leaks: Complexes, powers: Reals
    ) -> Noise:
        noise = Noise(equalizer.noise, _concentration(leaks / np.sqrt(equalizer.noise)[:, None]))
        if self._uncertainty is None:
            return noise
        excess = self._uncertainty.excess(aps, equalizer, leaks, powers)
        return noise._replace(excess=excess, chances=self._uncertainty.chances)

    def _leaks(self, equalizers: list[BlockEqualizer], powers: Reals) -> list[Complexes]:
        """For each combination, each UE's amplitude (blocks, UEs) in its estimate's error."""
        coefficients, aps = self._plan.receiver.on_signals(self._rows.coefficients), self._rows.aps
        channel, helpers = self._plan.receiver.streams(powers)[0], self._plan.receiver.helpers(aps)
        leaks = []
        for row, (stream_weights, known_weights, _) in enumerate(equalizers):
            gains = channel[:, list(aps[row])].reshape(len(channel), -1, len(powers))
            estimate = (stream_weights[:, None] @ gains)[:, 0]
            estimate += known_weights @ coefficients[list(helpers[row])]
            leaks.append((estimate - coefficients[row]) * np.sqrt(powers))
        return leaks


def _concentration(leaks: Complexes) -> float:
    """See `Noise`. `leaks` (blocks, UEs) are relative to the noise's deviation."""
    shares = np.hstack([leaks.real, leaks.imag]) ** 2
    # A word's energy is constant only as far as its share is the same in every block.
    means, squares = shares.mean(axis=0), np.mean(shares**2, axis=0)
    return min(float(np.sum(means**4 / np.maximum(squares, 1e-300))), 1.0)
