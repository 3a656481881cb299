"""What a simulation counted."""

from dataclasses import dataclass, field

import numpy as np

from lattice.common.arrays import Ints, Reals
from lattice.common.display import Block, Table
from phy.counting import FrameCounts


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ErrorCounts(FrameCounts):
    """The errors and the fronthaul bytes of some frames. Add two with `+`.

    Attributes:
        frames: How many frames were sent.
        frame_errors: Frames in which any UE's message has a wrong bit.
        detected_errors: Those of them in which a word failed its check symbols, so that the CPU
            knew.
        message_errors: (UEs,) frames in which this UE's message is wrong.
        bits: (UEs,) message bits sent.
        bit_errors: (UEs,) wrong bits.
        bit_errors_squared: (UEs,) the sum of each frame's count, squared. Errors come in bursts,
            so an honest interval needs their spread from frame to frame.
        total_bit_errors_squared: The same for each frame's count over all UEs.
        symbols: (UEs,) message symbols sent, over Z_p.
        symbol_errors: (UEs,) wrong symbols.
        symbol_errors_squared: (UEs,) as for bits.
        total_symbol_errors_squared: As for bits.
        combination_errors: (combinations,) frames with a wrong symbol in which this combination's
            label was wrong.
        power_sums: (UEs,) the sum of each frame's mean transmit power.
        noise_sums: (combinations,) the sum of each frame's mean effective noise.
        channel_uses: Complex channel uses in all frames.
        fronthaul_bytes: (APs,) the length of each AP's packets, headers included.
    """

    message_errors: Ints
    bits: Ints
    bit_errors: Ints
    bit_errors_squared: Ints
    total_bit_errors_squared: int
    symbols: Ints
    symbol_errors: Ints
    symbol_errors_squared: Ints
    total_symbol_errors_squared: int
    combination_errors: Ints
    power_sums: Reals
    noise_sums: Reals
    detected_errors: int = 0
    channel_uses: int = 0
    fronthaul_bytes: Ints = field(default_factory=lambda: np.zeros(1, np.int64))

    @property
    def bit_error_rates(self) -> Reals:
        """(UEs,), NaN for a UE that sent nothing."""
        return np.asarray(self.bit_errors / np.where(self.bits, self.bits, np.nan))

    @property
    def delivered_rates(self) -> Reals:
        """(UEs,) the bits per channel use of the messages that arrived whole."""
        return np.asarray(self._per_use(self.bits) * (1 - self.message_errors / self.frames))

    @property
    def fronthaul_load(self) -> float:
        """The bits per channel use in all APs' packets."""
        return float(self._per_use(8 * self.fronthaul_bytes).sum())

    @property
    def measured_powers(self) -> Reals:
        """(UEs,) mean transmit powers, to set beside `Link.powers`."""
        return self.power_sums / self.frames

    @property
    def measured_noise(self) -> Reals:
        """(combinations,) effective noise given right earlier ones, to set beside `Link.noise`."""
        return self.noise_sums / self.frames

    def _per_use(self, bits: Ints) -> Reals:
        return np.asarray(bits / (self.channel_uses or np.nan))

    def _blocks(self) -> list[Block]:
        names = [*map(str, range(len(self.bits))), "all"]
        sent, delivered, messages, wrong, bits = (
            np.append(each, each.sum())
            for each in (
                self._per_use(self.bits),
                self.delivered_rates,
                self.message_errors,
                self.bit_errors,
                self.bits,
            )
        )
        rows = [
            [
                name,
                f"{sent[i]:.2f}",
                f"{delivered[i]:.2f}",
                str(messages[i]),
                f"{wrong[i]} of {bits[i]}",
            ]
            for i, name in enumerate(names)
        ]
        return [
            self._summary() if self.bits.any() else f"Nothing was sent in {self.frames} frames.",
            Table(["UE", "sent rate", "delivered rate", "wrong messages", "wrong bits"], rows),
            f"Fronthaul: {self.fronthaul_bytes.sum()} bytes counted, which is "
            f"{self.fronthaul_load:.1f} bits per channel use.",
        ]
