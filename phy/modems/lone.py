"""A UE that shares no combination. Its label is its message, and its word is encoded again."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import brentq

from lattice.common.arrays import Bools, Complexes, Ints, Reals
from phy.modems.base import Decoded, Noise, Transmitter
from phy.modems.dithers import Dithers


class LoneCode(Transmitter, Protocol):
    """A transmitter that can also decode its own words."""

    @property
    def message_shape(self) -> tuple[int, int]:
        """Of one frame."""

    @property
    def detects_errors(self) -> bool: ...

    def decode(self, estimate: Complexes, noise: Reals, dithers: Dithers) -> tuple[Ints, Bools]:
        """An MMSE estimate (frames, n) and its `relative_noise` (n,) -> message, passed."""

    def fingerprint(self) -> bytes:
        """As in `Group`."""


@dataclass(frozen=True)
class LoneDecoder:
    """The `Decoder` of such a UE at one place."""

    code: LoneCode
    forwarded: bool  # or else it is decoded only to be cancelled

    @property
    def detects_errors(self) -> bool:
        return self.code.detects_errors

    @property
    def digit_count(self) -> int:
        return math.prod(self.code.message_shape) if self.forwarded else 0

    def decode(
        self,
        estimate: Complexes,
        noise: Reals,
        earlier: Mapping[int, Ints],
        dithers: Dithers,
        excess: float = 0.0,
    ) -> Decoded:
        shares = relative_noise(np.broadcast_to(noise, estimate.shape[1]), self.code.power)
        if excess and (feared := _with_excess(shares, excess)) is not None:
            # An MMSE estimate's gain is 1 - noise, so the estimate shrinks as its noise grows.
            estimate, shares = estimate * (1 - feared) / np.maximum(1 - shares, 1e-100), feared
        message, passed = self.code.decode(estimate, shares, dithers)
        return Decoded(message, passed, lambda: self.code.encode(message, dithers))

    def to_digits(self, label: Ints) -> Ints:
        return label.reshape(len(label), math.prod(label.shape[1:]))[:, : self.digit_count]

    def from_digits(self, digits: Ints) -> Ints:
        parts = self.code.message_shape[0]
        return digits.reshape(len(digits), parts, self.digit_count // parts)

    def is_wrong(self, label: Ints, word: Complexes, dithers: Dithers, frames: Bools) -> Bools:
        if not label.size:
            return np.zeros(np.count_nonzero(frames), bool)
        errors = np.abs(self.code.encode(label, dithers)[frames] - word[frames])
        return np.asarray(errors.max(axis=1) > 1e-9 * math.sqrt(self.code.power))


class LoneGroup:
    """The `Group` of such a UE. `forwarded` is by combination, and true for one of them."""

    def __init__(self, code: LoneCode, forwarded: Mapping[int, bool]) -> None:
        self.transmitters = [code]
        self.decoders = {row: LoneDecoder(code, sent) for row, sent in forwarded.items()}
        (self._row,) = (row for row, sent in forwarded.items() if sent)

    def messages(self, labels: Mapping[int, Ints]) -> list[Ints]:
        return [labels[self._row]]

    def fingerprint(self) -> bytes:
        (code,) = self.transmitters
        return repr((code.bits, f"{code.power:.6g}")).encode() + code.fingerprint()


def relative_noise(noise: Reals, power: float) -> Reals:
    """Effective noise over the UE's power. That is 1 / (1 + SINR)."""
    return np.asarray(np.clip(noise / power, 1e-100, 1))


def noise_cases(noise: Noise, power: float) -> list[tuple[float, Reals | None]]:
    """The chances and `relative_noise` (blocks,) that a word may meet, the worst first."""
    planned = relative_noise(noise.blocks, power)
    pairs = zip(noise.chances[::-1].tolist(), noise.excess[::-1].tolist(), strict=True)
    return [(chance, _with_excess(planned, excess)) for chance, excess in pairs]


def _with_excess(noise: Reals, excess: float) -> Reals | None:
    """The noise (blocks,) with every SINR scaled alike, to raise its mean logarithm by `excess`.

    None if no signal is left.
    """
    if not excess:
        return noise
    sinrs, nats = 1 / noise - 1, -np.log(noise).mean() - excess

    def surplus(log_factor: float) -> float:
        return float(np.log1p(math.exp(log_factor) * sinrs).mean() - nats)

    if surplus(-300) >= 0:
        return None
    if surplus(30) <= 0:
        return noise
    return np.asarray(1 / (1 + math.exp(brentq(surplus, -300, 30, xtol=1e-4)) * sinrs))
