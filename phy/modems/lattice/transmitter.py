"""A UE: bits, then Z_p symbols, then a dithered lattice codeword."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lattice.common.arrays import Bits, Bools, Complexes, Ints
from phy.modems import symbols
from phy.modems.dithers import Dithers
from phy.modems.lattice.code import GroupCode


@dataclass(frozen=True)
class LatticeTransmitter:
    """A nested lattice code (Erez and Zamir, 2004): a fine level modulo a coarse one.

    The coarse level sets its power, and the fine level the noise that it tolerates. A complex
    codeword is two real ones, the real part first.
    """

    index: int
    code: GroupCode
    coarse: int
    fine: int

    @cached_property
    def positions(self) -> Bools:
        """Which digits (length,) of a label hold the message."""
        positions = np.zeros(self.code.lattice.length, bool)
        for span in self._spans:
            positions[span] = True
        return positions

    @property
    def symbols(self) -> int:
        """Message symbols in each of the two real words of a frame."""
        return sum(span.stop - span.start for span in self._spans)

    @property
    def bits(self) -> int:
        """Message bits in one frame."""
        return symbols.bits_in(2 * self.symbols, self.code.lattice.chain.p)

    @property
    def power(self) -> float:
        """The mean power of a complex sample."""
        return 2 * self.code.scale**2 * self.code.lattice.second_moment(self.coarse)

    def message(self, bits: Bits) -> Ints:
        """Bits (frames, bits) -> a message (frames, 2, symbols) over Z_p."""
        digits = symbols.to_symbols(bits, 2 * self.symbols, self.code.lattice.chain.p)
        return digits.reshape(len(bits), 2, self.symbols)

    def bits_of(self, message: Ints) -> Bits:
        """The inverse of `message`."""
        flat = message.reshape(len(message), 2 * self.symbols)
        return symbols.to_bits(flat, self.code.lattice.chain.p)

    def encode(self, message: Ints, dithers: Dithers) -> Complexes:
        """A message (frames, 2, symbols) -> codewords (frames, n)."""
        lattice, checks = self.code.lattice, self.code.checks
        digits, done = np.zeros((len(message), 2, lattice.length), np.int64), 0
        for span in self._spans:
            digits[..., span] = message[..., done : done + span.stop - span.start]
            done += span.stop - span.start
        if checks:
            parity = -lattice.syndromes(digits, checks) % lattice.chain.p
            digits[..., checks.start : checks.start + checks.size] = parity
        dithered = lattice.point(digits) + self.code.dither(self.index, dithers)
        return self.code.to_air(lattice.reduce(dithered, self.coarse))

    def read(self, labels: Ints) -> Ints:
        """Labels (frames, 2, n) -> the message in them. Shaping changes only other digits."""
        digits = self.code.lattice.digits(labels)
        return np.concatenate([digits[..., span] for span in self._spans], axis=-1)

    @cached_property
    def _spans(self) -> tuple[slice, ...]:
        """The message lies between the two levels, on both sides of any check symbols."""
        start, count = self.code.checks or (self.fine, 0)
        below = slice(self.coarse, max(min(start, self.fine), self.coarse))
        return (below, slice(start + count, self.fine)) if self.fine > start + count else (below,)
