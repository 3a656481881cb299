"""Calls to a `Modem`, whose faults are reported under its name."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from lattice.common import validation as check
from lattice.common.arrays import Bits, Bools, Complexes, Ints, Reals
from phy.modems.modem import Modem


@dataclass(frozen=True)
class CheckedModem:
    """The methods of `Modem`, with what they return checked."""

    modem: Modem

    def sizes(self) -> Ints:
        """Ascending."""
        with self.naming("sizes"):
            sizes = np.unique(check.integers("its result", self.modem.sizes()))
            if not len(sizes) or sizes[0] < 1:
                raise ValueError(f"it must return positive numbers of bits, got {sizes[:4]}")
        return sizes

    def encode(self, bits: Bits) -> Complexes:
        if not len(bits):
            return np.zeros((0, self.modem.n), complex)
        with self.naming("encode"):
            words = check.complexes("its result", self.modem.encode(bits.copy()))
            _check_shape("words", words.shape, (len(bits), self.modem.n))
        return words

    def decode(self, estimate: Complexes, noise: Reals, size: int) -> tuple[Bits, Bools]:
        frames = len(estimate)
        if not frames:
            return np.zeros((0, size), np.uint8), np.ones(0, bool)
        with self.naming("decode"):
            result = self.modem.decode(estimate, noise, size)
            if not isinstance(result, tuple | list) or len(result) != 2:
                raise TypeError(f"it must return (bits, passed), got {type(result).__name__}")
            bits, passed = np.asarray(result[0]), np.asarray(result[1], bool)
            _check_shape("bits", bits.shape, (frames, size))
            check.everywhere("its bits", bits, (bits == 0) | (bits == 1), "0 or 1")
            if passed.ndim:
                _check_shape("flags", passed.shape, (frames,))
        return bits.astype(np.uint8, copy=False), np.broadcast_to(passed, frames)

    def error_rate(self, size: int, noise: Reals) -> float:
        with self.naming("error_rate"):
            rate = check.positive("its result", self.modem.error_rate(size, noise), or_zero=True)
        return min(rate, 1.0)

    def for_ue(self, ue: int, size: int, noise: Reals | None) -> "CheckedModem":
        with self.naming("for_ue"):
            own = self.modem.for_ue(ue, size, noise)
            if not isinstance(own, Modem) or own.n != self.modem.n:
                raise TypeError(f"it must return a phy.Modem with n = {self.modem.n}, got {own!r}")
        return CheckedModem(own)

    @contextmanager
    def naming(self, method: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = str(error) or type(error).__name__
            raise ValueError(f"{type(self.modem).__name__}.{method} failed: {cause}") from error


def _check_shape(what: str, shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if shape != wanted:
        raise ValueError(f"it must return {what} of the shape {wanted}, got the shape {shape}")
