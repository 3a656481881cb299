"""The payload of an AP that forwards signals: each stream exactly, or through a compressor."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Complexes, Reals
from phy.air.blocks import block_of_uses
from phy.fronthaul.compressors.base import Compressor
from phy.fronthaul.packets import Buffer, PacketError, check_length, number, read_number
from phy.modems.dithers import Dithers

EXACT_BITS = 128  # of a complex sample
STREAM_BYTES = 4  # for a stream's gain and for the end of its code, on average
LENGTH_BYTES = 3  # before each stream but the last
_GAIN_STEPS = 64  # to double the amplitude
_MOST_GAIN = 512 * _GAIN_STEPS
# No compressor fits more samples into a byte, or sends a smaller share of its planned bits. So a
# packet that claims more samples is refused before they exhaust the memory. An AP with no bits may
# still tell of a usual batch.
_MOST_SAMPLES_A_BYTE, _LEAST_SHARE, _USUAL_SAMPLES = 2**12, 1 / 32, 2**22


class Stream(NamedTuple):
    """How one stream is compressed. With no bits it is not sent."""

    bits: float  # a complex sample
    deviations: Reals  # (blocks,) of what the CPU cannot predict

    def of_uses(self, n: int) -> Reals:
        """The deviation (n,) at each channel use."""
        return self.deviations[block_of_uses(len(self.deviations), n)]


@dataclass(frozen=True, eq=False)
class SampleFormat:
    """One AP's streams. With no compressor, samples cross as they are."""

    ap: int
    n: int
    compressor: Compressor | None
    streams: Sequence[Stream]

    @classmethod
    def exactly(cls, ap: int, n: int, streams: int) -> "SampleFormat":
        """The format with no compressor."""
        return cls(ap, n, None, [Stream(EXACT_BITS, np.ones(1))] * streams)

    def pack(self, signals: Complexes, dithers: Dithers) -> list[Buffer]:
        """Signals (frames, streams, n) -> the pieces of a payload."""
        if self.compressor is None:
            return [np.ascontiguousarray(signals, "<c16").reshape(-1).view(np.uint8).data]
        pieces: list[Buffer] = []
        for index, stream in enumerate(self.streams):
            if not stream.bits or not len(signals):
                continue
            samples = signals[:, index] / stream.of_uses(self.n)
            random = dithers.of_stream(self.ap, index)
            # A signal that is stronger than planned is turned down, so that the limit still holds.
            power = 1.0 if self.compressor.predictive else np.vdot(samples, samples).real
            gain = round(_GAIN_STEPS / 2 * math.log2(max(power / samples.size, 1)))
            samples *= 2 ** (-gain / _GAIN_STEPS)
            with _named(self.compressor, "compress"):
                data = self.compressor.compress(samples, stream.bits, random)
                if not isinstance(data, bytes | bytearray):
                    raise TypeError(f"it must return bytes, got {type(data).__name__}")
            pieces.append(number(gain))
            if self._more(index):
                pieces.append(number(len(data)))
            pieces.append(data)
        return pieces

    def split(self, payload: memoryview, frames: int) -> list[tuple[int, memoryview]]:
        """Each stream's gain and data."""
        planned_bytes = sum(stream.bits for stream in self.streams) / 8  # of one channel use
        least_bytes = max(_LEAST_SHARE * planned_bytes, 1 / _MOST_SAMPLES_A_BYTE)
        if frames * self.n > len(payload) / least_bytes + _USUAL_SAMPLES:
            raise PacketError(f"its {len(payload)} bytes cannot hold {frames} frames")
        parts = []
        for index, stream in enumerate(self.streams):
            gain, size = 0, 0
            if stream.bits and frames:
                gain, payload = read_number(payload)
                size, payload = read_number(payload) if self._more(index) else (2**62, payload)
            if gain > _MOST_GAIN:
                raise PacketError(f"a stream's gain of {gain} steps is out of range")
            parts.append((gain, payload[:size]))
            payload = payload[size:]
        check_length(payload, 0)
        return parts

    def exact(self, payload: memoryview, frames: int) -> Complexes:
        """The signals (frames, streams, n) that were packed with no compressor."""
        check_length(payload, frames * len(self.streams) * self.n * EXACT_BITS)
        samples = np.frombuffer(payload, "<c16")
        if not np.isfinite(samples.view("<f8")).all():
            raise PacketError("its samples are not finite")
        return samples.reshape(frames, len(self.streams), self.n)

    def expand(
        self, index: int, part: tuple[int, memoryview], prediction: Complexes, dithers: Dithers
    ) -> Complexes:
        """One stream (frames, n), from its part of the payload and the CPU's prediction of it."""
        stream, (gain, data) = self.streams[index], part
        assert self.compressor is not None
        scale = stream.of_uses(self.n) * 2 ** (gain / _GAIN_STEPS)
        random = dithers.of_stream(self.ap, index)
        with _named(self.compressor, "expand"):
            samples = np.asarray(
                self.compressor.expand(bytes(data), prediction / scale, stream.bits, random)
            )
            if samples.shape != prediction.shape or not np.isfinite(samples).all():
                raise ValueError(
                    f"it must return finite samples of the shape {prediction.shape}, "
                    f"got the shape {samples.shape}"
                )
        return np.asarray(samples * scale, complex)

    def _more(self, index: int) -> bool:
        return any(stream.bits for stream in self.streams[index + 1 :])


@contextmanager
def _named(compressor: Compressor, method: str) -> Iterator[None]:
    try:
        yield
    except PacketError:
        raise
    except Exception as error:
        raise ValueError(f"{type(compressor).__name__}.{method} failed: {error}") from error
