"""The payload of an AP that decodes: some digits of each combination's label."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lattice.common.arrays import Bools, Ints
from phy.fronthaul.packets import check_length
from phy.modems import symbols
from phy.modems.base import Decoder


@dataclass(frozen=True, eq=False)
class LabelFormat:
    """One AP's labels. If a decoder detects errors, a frame ends in a bit that says so."""

    decoders: Mapping[int, Decoder]  # by combination
    base: int  # of the digits

    @property
    def bits(self) -> int:
        """The size of one frame's payload."""
        return symbols.packed_bits(sum(self._counts), self.base) + self._flag_bits

    def pack(self, labels: Mapping[int, Ints], failed: Bools) -> bytes:
        """Each combination's labels, and failures (frames,) -> a payload."""
        digits = [decoder.to_digits(labels[row]) for row, decoder in self.decoders.items()]
        bits = symbols.pack(np.hstack(digits), self.base)
        return np.packbits(np.column_stack([bits, failed]) if self._flag_bits else bits).tobytes()

    def unpack(self, payload: memoryview, frames: int) -> tuple[dict[int, Ints], Bools]:
        """The inverse of `pack`, with zeros for the digits that were not sent."""
        size, counts = self.bits, self._counts
        check_length(payload, frames * size)
        flat = np.unpackbits(np.frombuffer(payload, np.uint8), count=frames * size)
        bits, flags = np.hsplit(flat.reshape(frames, size), [size - self._flag_bits])
        digits = np.hsplit(symbols.unpack(bits, sum(counts), self.base), np.cumsum(counts)[:-1])
        pairs = zip(self.decoders.items(), digits, strict=True)
        labels = {row: decoder.from_digits(own) for (row, decoder), own in pairs}
        return labels, np.asarray(flags.any(axis=1))

    @property
    def _counts(self) -> list[int]:
        return [decoder.digit_count for decoder in self.decoders.values()]

    @property
    def _flag_bits(self) -> int:
        return int(any(decoder.detects_errors for decoder in self.decoders.values()))
