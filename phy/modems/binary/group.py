"""One UE of a `Modem`, which is a group by itself."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lattice.common.arrays import Bits, Bools, Complexes, Ints, Reals
from phy.modems.base import Decoded
from phy.modems.binary.checked import CheckedModem
from phy.modems.dithers import Dithers

_PROBED_SAMPLES = 4096
_POWER_TOLERANCE = 0.1  # six standard errors, for Gaussian samples


@dataclass(frozen=True)
class BinaryTransmitter:
    """A message is the bits themselves, as (frames, 1, bits).

    Each sample is turned by a random right angle. Otherwise another UE's word is a word of the
    same code, and can harm a decoder far more than noise of its power.
    """

    index: int
    modem: CheckedModem
    bits: int
    power: float

    def message(self, bits: Bits) -> Ints:
        return bits[:, None].astype(np.int64)

    def bits_of(self, message: Ints) -> Bits:
        return message[:, 0].astype(np.uint8)

    def encode(self, message: Ints, dithers: Dithers) -> Complexes:
        return self.modem.encode(self.bits_of(message)) * self.factors(dithers)

    def factors(self, dithers: Dithers) -> Complexes:
        """What the modem's samples (frames, n) are multiplied by on the air."""
        turns, n = math.sqrt(self.power) * np.array([1, 1j, -1, -1j]), self.modem.modem.n
        return dithers.of_ue(
            self.index, lambda frames, random: turns[random.integers(4, size=(frames, n))]
        )


@dataclass(frozen=True)
class BinaryDecoder:
    """A label is the UE's message."""

    ue: BinaryTransmitter
    forwarded: bool  # or else it is decoded only to be cancelled

    detects_errors = True

    @property
    def digit_count(self) -> int:
        return self.ue.bits if self.forwarded else 0

    def decode(
        self, estimate: Complexes, noise: Reals, earlier: Mapping[int, Ints], dithers: Dithers
    ) -> Decoded:
        ue = self.ue
        shares = relative_noise(np.broadcast_to(noise, estimate.shape[1]), ue.power)
        unturned = estimate * (ue.factors(dithers).conj() / ue.power)
        bits, passed = ue.modem.decode(unturned, shares, ue.bits)
        label = ue.message(bits)
        return Decoded(label, passed, lambda: ue.encode(label, dithers))

    def to_digits(self, label: Ints) -> Ints:
        return label[:, 0, : self.digit_count]

    def from_digits(self, digits: Ints) -> Ints:
        return digits[:, None]

    def is_wrong(self, label: Ints, word: Complexes, dithers: Dithers, frames: Bools) -> Bools:
        if not label.size:
            return np.zeros(np.count_nonzero(frames), bool)
        again = self.ue.modem.encode(self.ue.bits_of(label[frames]))
        again = again * self.ue.factors(dithers)[frames]
        return np.asarray(~np.isclose(again, word[frames], atol=0).all(axis=1))


class BinaryGroup:
    """The UE, and a decoder for each place at which it is decoded."""

    def __init__(self, ue: BinaryTransmitter, forwarded: Mapping[int, bool]) -> None:
        self.transmitters = [ue]
        self.decoders = {row: BinaryDecoder(ue, sent) for row, sent in forwarded.items()}
        (self._row,) = (row for row, sent in forwarded.items() if sent)
        self._probe = _probe(ue)

    def messages(self, labels: Mapping[int, Ints]) -> list[Ints]:
        return [labels[self._row]]

    def fingerprint(self) -> bytes:
        (ue,) = self.transmitters
        word = np.round(self._probe[0], 4) + 0.0
        return repr((ue.bits, f"{ue.power:.6g}")).encode() + bytes(word.astype("<c16"))


def relative_noise(noise: Reals, power: float) -> Reals:
    """Effective noise (n,) as a `Modem` takes it: over the UE's power."""
    return np.asarray(np.clip(noise / power, 1e-100, 1))


def _probe(ue: BinaryTransmitter) -> Complexes:
    """The words of some fixed messages. A modem that is too loud would flatter itself."""
    frames = math.ceil(_PROBED_SAMPLES / ue.modem.modem.n)
    bits = np.random.PCG64(0).random_raw((frames, ue.bits)) >> np.uint64(63)
    words = ue.modem.encode(bits.astype(np.uint8))
    powers = np.mean(np.abs(words) ** 2, axis=1)
    # Short words may repeat few symbols, and then their power varies from frame to frame.
    tolerance = _POWER_TOLERANCE + 4 * powers.std() / math.sqrt(frames)
    with ue.modem.naming("encode"):
        if abs(powers.mean() - 1) > tolerance:
            raise ValueError(f"its samples must have a mean power of 1, got {powers.mean():.3g}")
    return words
