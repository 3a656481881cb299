"""One UE's use of a `Modem`."""

import math
from dataclasses import dataclass

import numpy as np

from lattice.common.arrays import Bits, Bools, Complexes, Ints, Reals
from phy.modems.binary.checked import CheckedModem
from phy.modems.dithers import Dithers

_PROBED_SAMPLES = 4096
_POWER_TOLERANCE = 0.1  # six standard errors, for Gaussian samples


@dataclass(frozen=True)
class BinaryCode:
    """A `LoneCode` whose message is the bits themselves, as (frames, 1, bits).

    Each sample is turned by a random right angle. Otherwise another UE's word is a word of the
    same code, and can harm a decoder far more than noise of its power.
    """

    index: int
    modem: CheckedModem
    bits: int
    power: float

    detects_errors = True

    @property
    def message_shape(self) -> tuple[int, int]:
        return 1, self.bits

    def message(self, bits: Bits) -> Ints:
        return bits[:, None].astype(np.int64)

    def bits_of(self, message: Ints) -> Bits:
        return message[:, 0].astype(np.uint8)

    def encode(self, message: Ints, dithers: Dithers) -> Complexes:
        return self.modem.encode(self.bits_of(message)) * self._factors(dithers)

    def decode(self, estimate: Complexes, noise: Reals, dithers: Dithers) -> tuple[Ints, Bools]:
        unturned = estimate * (self._factors(dithers).conj() / self.power)
        bits, passed = self.modem.decode(unturned, noise, self.bits)
        return self.message(bits), passed

    def fingerprint(self) -> bytes:
        """The word of a fixed message. A modem that is too loud would flatter itself."""
        frames = math.ceil(_PROBED_SAMPLES / self.modem.modem.n)
        bits = np.random.PCG64(0).random_raw((frames, self.bits)) >> np.uint64(63)
        words = self.modem.encode(bits.astype(np.uint8))
        powers = np.mean(np.abs(words) ** 2, axis=1)
        # Short words may repeat few symbols, and then their power varies from frame to frame.
        tolerance = _POWER_TOLERANCE + 4 * powers.std() / math.sqrt(frames)
        with self.modem.naming("encode"):
            if abs((power := powers.mean()) - 1) > tolerance:
                raise ValueError(f"its samples must have a mean power of 1, got {power:.3g}")
        return bytes((np.round(words[0], 4) + 0.0).astype("<c16"))

    def _factors(self, dithers: Dithers) -> Complexes:
        """What the modem's samples (frames, n) are multiplied by on the air."""
        turns, n = math.sqrt(self.power) * np.array([1, 1j, -1, -1j]), self.modem.modem.n
        return dithers.of_ue(
            self.index, lambda frames, random: turns[random.integers(4, size=(frames, n))]
        )
