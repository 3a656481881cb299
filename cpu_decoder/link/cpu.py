"""The CPU: packets in, bits out. It is built from the fit alone, and never sees what was sent."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from cpu_decoder.link.fitting.fit import Fit
from lattice.common.arrays import Bits, Bools, Complexes, Ints, Seed
from phy.fronthaul.labels import LabelFormat
from phy.fronthaul.packets import Batch, Envelope, reading
from phy.fronthaul.samples import SampleFormat
from phy.fronthaul.streams import rebuild_signals
from phy.modems.dithers import Dithers, settled
from phy.nodes.cancellation import decode_in_turn


class Recovered(list[Bits]):
    """For each UE, its bits (frames, bits): a list, which also holds what the CPU saw on the way.

    Attributes:
        failed: (frames,) whether some word failed its check symbols, so that the CPU knows the
            frame to be wrong. In a link without checks it is false, unless the dither seed
            was wrong.
        messages: For each UE, its symbols (frames, 2, symbols) over Z_p. With a `phy.Modem` they
            are its bits (frames, 1, bits), and so is a label.
        labels: For each combination, its label (frames, 2, n), as far as the CPU has it.
        signals: For each AP that forwards signals, what the CPU rebuilt (frames, streams, n).
    """

    failed: Bools
    messages: list[Ints]
    labels: list[Ints]
    signals: dict[int, Complexes]


class CPU(ABC):
    """Opens the packets, gets each combination's label, and solves for the messages."""

    def __init__(self, fit: Fit, envelope: Envelope) -> None:
        self._fit, self._envelope = fit, envelope

    def recover(
        self, packets: Mapping[int, bytes], dither_seed: Seed, frames: int = 0
    ) -> Recovered:
        """`frames` matters only to a link with no AP to say it."""
        seed, ues = settled(dither_seed), len(self._fit.capped)
        batch = self._envelope.open(packets, Dithers(seed, frames))
        frames = batch.frames
        labels, failed, signals = self._combinations(batch, Dithers(seed, frames))
        if not batch.same_dithers:
            failed[:] = True
            warnings.warn(
                "these packets were made with another dither_seed, or by a NumPy that draws other "
                "dithers from it, so their bits are lost",
                stacklevel=3,
            )
        found = Recovered([np.zeros((frames, 0), np.uint8)] * ues)
        found.failed, found.signals = failed, signals
        found.labels = [labels[row] for row in sorted(labels)]
        found.messages = [np.zeros((frames, 2, 0), np.int64)] * ues
        for group in self._fit.groups:
            for ue, message in zip(group.transmitters, group.messages(labels), strict=True):
                found.messages[ue.index], found[ue.index] = message, ue.bits_of(message)
        return found

    @abstractmethod
    def _combinations(
        self, batch: Batch, dithers: Dithers
    ) -> tuple[dict[int, Ints], Bools, dict[int, Complexes]]:
        """Each combination's label, and the `failed` and `signals` of `Recovered`."""


class LabelCPU(CPU):
    """The CPU of a link whose APs decode."""

    def __init__(self, fit: Fit, envelope: Envelope, formats: Mapping[int, LabelFormat]) -> None:
        super().__init__(fit, envelope)
        self._formats = formats

    def _combinations(
        self, batch: Batch, dithers: Dithers
    ) -> tuple[dict[int, Ints], Bools, dict[int, Complexes]]:
        labels, flags = dict[int, Ints](), []
        for ap, label_format in self._formats.items():
            with reading(ap):
                own, failed = label_format.unpack(batch.payloads[ap], batch.frames)
            labels |= own
            flags.append(failed)
        return labels, np.any(flags, axis=0) if flags else np.zeros(dithers.frames, bool), {}


class SignalCPU(CPU):
    """The CPU of a link whose APs forward signals. It decodes every combination itself."""

    def __init__(self, fit: Fit, envelope: Envelope, formats: Mapping[int, SampleFormat]) -> None:
        super().__init__(fit, envelope)
        self._formats = formats

    def _combinations(
        self, batch: Batch, dithers: Dithers
    ) -> tuple[dict[int, Ints], Bools, dict[int, Complexes]]:
        fit = self._fit
        signals = rebuild_signals(self._formats, fit.streams, batch, dithers)
        heard = by_receiver(signals, fit.rows.aps)
        labels, failed = decode_in_turn(fit.steps, heard, fit.modem.n, dithers)
        return labels, failed, signals


def by_receiver(
    signals: Mapping[int, Complexes], groups: Sequence[tuple[int, ...]]
) -> Iterator[Complexes]:
    """Each AP's streams (frames, streams, n) -> for each group of APs, theirs side by side."""
    for group, repeats in groupby(groups):
        joined = np.hstack([signals[ap] for ap in group]) if len(group) > 1 else signals[group[0]]
        yield from (joined for _ in repeats)
