"""The envelope around an AP's payload, by which the CPU knows a packet that is not its own.

A packet is: 2 bytes for the link and the AP, 2 for the dither seed, the number of frames, the
payload, and a CRC-32. A number takes seven bits a byte, the lowest first.
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from phy.modems.dithers import Dithers

ENVELOPE_BYTES = 9  # with fewer than 128 frames
PACKET_USES = 4096  # a limit leaves room for the headers of packets this long
Buffer = bytes | memoryview


class PacketError(ValueError):
    """A packet is missing, cut short, damaged, or made by another AP, link or batch."""


class Contents(NamedTuple):
    """What a packet holds."""

    dither_tag: int
    frames: int
    payload: memoryview


@dataclass(frozen=True)
class Envelope:
    """One AP's envelope. `link` is a checksum of all that the two ends must agree on."""

    link: int
    ap: int

    def seal(self, payload: Sequence[Buffer], dithers: Dithers) -> bytes:
        """The packet around these pieces of payload."""
        parts = [self._address, dithers.tag.to_bytes(2), number(dithers.frames), *payload]
        checksum = self.link
        for part in parts:
            checksum = zlib.crc32(part, checksum)
        return b"".join([*parts, checksum.to_bytes(4)])

    def open(self, packet: object) -> Contents:
        """What `seal` was given, or an error that says what is wrong with the packet."""
        if not isinstance(packet, bytes | bytearray | memoryview):
            raise TypeError(
                f"the packet of AP {self.ap} must be bytes, got {type(packet).__name__}"
            )
        view = memoryview(packet).cast("B")
        whole = len(view) >= ENVELOPE_BYTES
        intact = whole and zlib.crc32(view[:-4], self.link) == int.from_bytes(view[-4:])
        if intact and view[:2] == self._address:
            frames, rest = read_number(view[4:-4])
            return Contents(int.from_bytes(view[2:4]), frames, rest)
        if intact:
            cause = f"was made by AP {(int.from_bytes(view[:2]) - self.link) % 2**16}"
        elif whole and view[:2] != self._address:
            cause = (
                "is not from this link; both ends need the same plan, chain, rates, compression "
                "and release"
            )
        else:
            cause = f"is cut short or damaged: its {len(view)} bytes fail their checksum"
        raise PacketError(f"the packet of AP {self.ap} {cause}")

    @property
    def _address(self) -> bytes:
        return ((self.link + self.ap) % 2**16).to_bytes(2)


def open_batch(
    envelopes: Sequence[Envelope], packets: Mapping[int, bytes], frames: int
) -> tuple[dict[int, memoryview], int, int | None]:
    """One packet from each AP -> their payloads, and their common frames and dither tag.

    With no AP, `frames` comes back as it was given.
    """
    if not isinstance(packets, Mapping):
        raise TypeError(f"packets must map each AP to its bytes, got {type(packets).__name__}")
    aps = [envelope.ap for envelope in envelopes]
    for ap in [*(set(aps) - packets.keys()), *(packets.keys() - set(aps))]:
        fault = "is not part of this link" if ap in packets else "is missing"
        raise PacketError(
            f"the packet of AP {ap!r} {fault}; the link needs one from each of the APs {aps}"
        )
    contents = {envelope.ap: envelope.open(packets[envelope.ap]) for envelope in envelopes}
    if not contents:
        return {}, frames, None
    tag, frames, _ = contents[aps[0]]
    for ap, each in contents.items():
        if (each.dither_tag, each.frames) != (tag, frames):
            cause = f"{frames} and {each.frames} frames" if each.frames != frames else ""
            raise PacketError(
                f"the packets of AP {aps[0]} and AP {ap} are from different batches: they have "
                + (cause or "different dither seeds")
            )
    return {ap: each.payload for ap, each in contents.items()}, frames, tag


def number(value: int) -> bytes:
    """A non-negative number in as few bytes as it needs."""
    groups = [value >> shift & 0x7F for shift in range(0, max(value.bit_length(), 1), 7)]
    return bytes([*(group | 0x80 for group in groups[:-1]), groups[-1]])


def read_number(data: memoryview) -> tuple[int, memoryview]:
    """The `number` at the start, and what follows it."""
    size = next(index for index, byte in enumerate(data) if byte < 0x80) + 1
    return sum((byte & 0x7F) << 7 * i for i, byte in enumerate(data[:size])), data[size:]
