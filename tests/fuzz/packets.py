"""Fuzz the CPU's reading of packets: `python -m tests.fuzz.packets`.

A case holds packets without their checksums. Most get a right one, to reach what lies behind it.
"""

import zlib

import numpy as np

import cpu_decoder
import lattice
import phy
from tests.fuzz.loop import fuzz, mutate

CHANNEL = np.array([[2.9 + 1.1j, 2.6 + 1.4j], [1.2 - 2j, -1.9 - 1.3j], [-0.6 + 0.4j, 0.9 + 2.2j]])
SEED, FRAMES = 7, 2
LINKS, STARTS = {}, {}  # by a case's folder, and by its file


def links():
    """With one AP, a changed count of frames has no other packet to contradict it."""
    chain = lattice.polar_chain(31, 64)
    for channel in (CHANNEL, CHANNEL[None]):
        for scheme in ("parallel", "small-cell", "successive"):
            yield cpu_decoder.Link(cpu_decoder.make_plan(channel, scheme, 200, 1), chain)
        for compression in ("uniform", "entropy", "lattice"):
            plan = cpu_decoder.make_plan(channel, "mmse", 200, 1, fronthaul_limit=20)
            yield cpu_decoder.Link(plan, chain, compression=compression)


def packets_of(link):
    rng = np.random.default_rng(0)
    bits = [rng.integers(0, 2, (FRAMES, count)) for count in link.bits_per_frame]
    received = phy.propagate(link.plan.channel, link.transmit(bits, SEED), 1, seed=rng)
    return link.forward(received, SEED)


def start_of(packet):
    """The value from which a packet's closing CRC-32 started, by running the CRC backwards."""
    state = int.from_bytes(packet[-4:]) ^ 0xFFFFFFFF
    for byte in reversed(packet[:-4]):
        for _ in range(8):
            state = (state ^ 0xEDB88320) << 1 | 1 if state >> 31 else state << 1
        state ^= byte
    return state ^ 0xFFFFFFFF


def change(data, rng, others):
    if rng.random() < 0.5:
        return mutate(data, rng, others)
    at = rng.randrange(rng.choice([12, len(data) + 1]))  # often in the header
    new = rng.choice([rng.randbytes(1), b"\0", b"\x7f", b"\xff" * rng.randint(1, 9) + b"\1"])
    return data[:at] + new + data[at + 1 :]


def read(folder, rng):
    (case,) = folder.iterdir()
    packets = {}
    for path in case.iterdir():
        body, start = path.read_bytes(), STARTS[case.name, path.name]
        checksum = zlib.crc32(body, 0 if rng.random() < 0.05 else start)
        packets[int(path.name)] = body + checksum.to_bytes(4)
    decoded = LINKS[case.name].recover(packets, SEED)
    size = sum(map(len, packets.values()))
    is_held = all(len(bits) <= 8 * size for bits in decoded)
    assert is_held or np.all(decoded.failed), "frames that no packet held passed as good"


if __name__ == "__main__":
    seeds = []
    for number, link in enumerate(links()):
        LINKS[str(number)], packets = link, packets_of(link)
        STARTS |= {(str(number), str(ap)): start_of(packet) for ap, packet in packets.items()}
        seeds.append({f"{number}/{ap}": packet[:-4] for ap, packet in packets.items()})
    fuzz(seeds, read, errors=(phy.PacketError,), change=change)
