"""The envelope around an AP's payload, by which the CPU knows a packet that is not its own.

A packet is: 4 bytes that identify the link and the dithers, the number of frames, the payload, and
a CRC-32 that starts from the link and the AP. A number takes seven bits a byte, the lowest first.
"""

import hashlib
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from phy.modems.dithers import Dithers

ENVELOPE_BYTES = 9  # with fewer than 128 frames
PACKET_USES = 4096  # a limit leaves room for the headers of packets this long
_LONGEST_NUMBER = 9  # bytes
Buffer = bytes | memoryview


class PacketError(ValueError):
    """A packet is missing, cut short, damaged, or made by another AP, link or batch."""


class Contents(NamedTuple):
    """What a packet holds."""

    tag: bytes
    frames: int
    payload: memoryview


class Batch(NamedTuple):
    """One packet from each AP, opened."""

    payloads: dict[int, memoryview]
    frames: int
    same_dithers: bool  # whether they were made with the CPU's


@dataclass(frozen=True)
class Envelope:
    """The envelope of one link. `link` is a checksum of all that its two ends must agree on."""

    link: int
    aps: Sequence[int]  # that send packets

    def seal(self, ap: int, payload: Sequence[Buffer], dithers: Dithers) -> bytes:
        """The packet around these pieces of payload."""
        parts = [self._tag(dithers), number(dithers.frames), *payload]
        return b"".join([*parts, self._checksum(ap, parts)])

    def open(self, packets: Mapping[int, bytes], dithers: Dithers) -> Batch:
        """What `seal` was given, or an error that says what is wrong with a packet.

        The frames of `dithers` count only if there is no AP to say them.
        """
        if not isinstance(packets, Mapping):
            raise TypeError(f"packets must map each AP to its bytes, got {type(packets).__name__}")
        for ap in [*(set(self.aps) - packets.keys()), *(packets.keys() - set(self.aps))]:
            fault = "is not part of this link" if ap in packets else "is missing"
            raise PacketError(
                f"the packet of AP {ap!r} {fault}; the link needs one from each of the APs "
                f"{list(self.aps)}"
            )
        if not self.aps:
            return Batch({}, dithers.frames, same_dithers=True)
        tag = self._tag(dithers)
        contents = {ap: self._open_one(ap, packets[ap], tag) for ap in self.aps}
        first = contents[self.aps[0]]
        for ap, each in contents.items():
            if (each.tag, each.frames) != (first.tag, first.frames):
                cause = f"{first.frames} and {each.frames} frames"
                raise PacketError(
                    f"the packets of AP {self.aps[0]} and AP {ap} are from different batches: they "
                    f"have {'different dither seeds' if each.frames == first.frames else cause}"
                )
        payloads = {ap: each.payload for ap, each in contents.items()}
        return Batch(payloads, first.frames, first.tag == tag)

    def _open_one(self, ap: int, packet: object, tag: bytes) -> Contents:
        if not isinstance(packet, bytes | bytearray | memoryview):
            raise TypeError(f"the packet of AP {ap} must be bytes, got {type(packet).__name__}")
        view = memoryview(packet).cast("B")
        body, checksum, whole = view[:-4], view[-4:], len(view) >= ENVELOPE_BYTES
        if whole and checksum == self._checksum(ap, [body]):
            with reading(ap):
                return Contents(bytes(body[:4]), *read_number(body[4:]))
        cause = f"is cut short or damaged: its {len(view)} bytes fail their checksum"
        if makers := [other for other in self.aps if checksum == self._checksum(other, [body])]:
            cause = f"was made by AP {makers[0]}"
        elif whole and body[:4] != tag:
            cause = (
                "is not from this link; both ends need the same plan, chain, rates, compression "
                "and release"
            )
        raise PacketError(f"the packet of AP {ap} {cause}")

    def _tag(self, dithers: Dithers) -> bytes:
        return hashlib.blake2b(self.link.to_bytes(4) + dithers.sample, digest_size=4).digest()

    def _checksum(self, ap: int, parts: Sequence[Buffer]) -> bytes:
        checksum = zlib.crc32(ap.to_bytes(4), self.link)
        for part in parts:
            checksum = zlib.crc32(part, checksum)
        return checksum.to_bytes(4)


def check_length(data: Buffer, bits: int) -> None:
    """Refuse data that is not just long enough for this many bits."""
    if len(data) != (needed := -(-bits // 8)):
        raise PacketError(f"it has {len(data)} bytes where its frames take {needed}")


@contextmanager
def reading(ap: int) -> Iterator[None]:
    """Name the AP in an error about its packet's contents."""
    try:
        yield
    except PacketError as error:
        raise PacketError(f"the packet of AP {ap} is malformed: {error}") from None


def number(value: int) -> bytes:
    """A non-negative number in as few bytes as it needs."""
    groups = [value >> shift & 0x7F for shift in range(0, max(value.bit_length(), 1), 7)]
    return bytes([*(group | 0x80 for group in groups[:-1]), groups[-1]])


def read_number(data: memoryview) -> tuple[int, memoryview]:
    """The `number` at the start, and what follows it."""
    size = next((i + 1 for i, byte in enumerate(data[:_LONGEST_NUMBER]) if byte < 0x80), 0)
    if not size:
        raise PacketError("a number in it does not end")
    return sum((byte & 0x7F) << 7 * i for i, byte in enumerate(data[:size])), data[size:]
