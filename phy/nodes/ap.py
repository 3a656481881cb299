"""An AP: from its own antennas to one packet."""

from collections.abc import Sequence
from dataclasses import dataclass

from lattice.common.arrays import Complexes
from phy.air.blocks import weighted_sum
from phy.fronthaul.labels import LabelFormat
from phy.fronthaul.packets import Envelope
from phy.fronthaul.samples import SampleFormat
from phy.modems.dithers import Dithers
from phy.nodes.cancellation import Step, decode_in_turn


@dataclass(frozen=True, eq=False)
class DecodingAP:
    """Decodes its combinations, and forwards the digits of their labels that the CPU needs."""

    index: int
    envelope: Envelope
    steps: Sequence[Step]
    format: LabelFormat

    def forward(self, signals: Complexes, dithers: Dithers) -> bytes:
        """Signals (frames, antennas, n) -> a packet."""
        heard = [signals] * len(self.steps)
        labels, failed = decode_in_turn(self.steps, heard, signals.shape[2], dithers)
        return self.envelope.seal(self.index, [self.format.pack(labels, failed)], dithers)


@dataclass(frozen=True, eq=False)
class ForwardingAP:
    """Forwards its signals, or linear combinations of them, for the CPU to decode."""

    index: int
    envelope: Envelope
    combiners: Complexes | None  # (blocks, streams, antennas)
    format: SampleFormat

    def forward(self, signals: Complexes, dithers: Dithers) -> bytes:
        """Signals (frames, antennas, n) -> a packet."""
        streams = signals if self.combiners is None else weighted_sum(self.combiners, signals)
        return self.envelope.seal(self.index, self.format.pack(streams, dithers), dithers)
