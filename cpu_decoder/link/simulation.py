"""Send random bits through a link and a channel, and count what comes out wrong.

The simulator knows what was sent. It uses that to count and to measure, after the CPU is done.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from cpu_decoder.link.counts import ErrorCounts
from cpu_decoder.link.cpu import Recovered, by_receiver
from cpu_decoder.link.fitting.compression import PACKET_USES
from cpu_decoder.link.link import Link
from lattice.common import validation as check
from lattice.common.arrays import Bools, Complexes, Ints, Reals, Seed
from phy.air.propagation import noise_deviations, superpose
from phy.limits import checked_channel
from phy.nodes.decoder import CombinationDecoder
from phy.nodes.group import Dithers

# Samples of all UEs or antennas in one batch, as usual and at most. So memory does not grow.
_BATCH_SAMPLES, _MOST_SAMPLES = 2**18, 2**23


def simulate(
    link: Link,
    frames: int,
    seed: Seed,
    *,
    channel: ArrayLike | None = None,
    noise_power: ArrayLike | None = None,
    progress: Callable[[int], object] | None = None,
) -> ErrorCounts:
    """Send random bits through a link, and count the errors and the fronthaul's bytes.

    Args:
        link: The link. Its receivers always keep to its plan.
        frames: How many frames to send.
        seed: For the bits, the dithers and the noise.
        channel: The true channel, if it is not the plan's: as when the plan used an estimate.
        noise_power: The true noise power, if it is not the plan's: one number or (APs,).
        progress: Called after each batch, with the number of frames in it.
    """
    if not isinstance(link, Link):
        raise TypeError(f"link must be a Link, got {type(link).__name__}")
    frames, random = check.integer("frames", frames, low=1), check.generator("seed", seed)
    gains = checked_channel(link.plan.channel if channel is None else channel)
    if channel is not None and np.shape(channel) != link.plan.channel.shape:
        raise ValueError(
            f"channel must have the plan's shape {link.plan.channel.shape}, got {np.shape(channel)}"
        )
    aps, n = list(link.access_points), link.chain.n
    noise = link.plan.noise_power if noise_power is None else noise_power
    deviations = noise_deviations(noise, len(gains))[aps]
    rows = max(len(aps) * gains.shape[1], gains.shape[2], *map(_streams, link.fit.decoders))
    step = max(_BATCH_SAMPLES // (rows * n), -(-min(PACKET_USES, _MOST_SAMPLES // rows) // n))
    total = None
    for done in range(0, frames, step):
        counts = _batch(link, min(step, frames - done), gains[aps], deviations, random)
        total = counts if total is None else total + counts
        if progress:
            progress(counts.frames)
    assert total is not None
    return total


def _streams(decoder: CombinationDecoder) -> int:
    return len(decoder.equalizer.antenna_weights)


def _batch(
    link: Link, frames: int, gains: Complexes, deviations: Reals, random: np.random.Generator
) -> ErrorCounts:
    ues, seed = link.fit.ues, int(random.integers(2**63))
    bits = [random.integers(0, 2, (frames, count), np.uint8) for count in link.bits_per_frame]
    sent = link.transmit(bits, seed)
    air = superpose(gains[None], sent, deviations, random)
    heard = dict(zip(link.access_points, np.moveaxis(air, 1, 0), strict=True))
    shape = frames, *link.plan.channel.shape[1:-1], link.chain.n

    packets = link.forward({ap: own.reshape(shape) for ap, own in heard.items()}, seed)
    found = link.recover(packets, seed) if packets else link.cpu.recover({}, seed, frames)

    wrong_bits, wrong_symbols = np.empty((2, len(bits), frames), np.int64)
    for ue in ues:
        wrong_bits[ue.index] = np.count_nonzero(found[ue.index] != bits[ue.index], axis=1)
        differences = found.messages[ue.index] != ue.message(bits[ue.index])
        wrong_symbols[ue.index] = np.count_nonzero(differences, axis=(1, 2))
    truth, sizes = link.coefficients @ sent, np.zeros(len(link.plan.channel), np.int64)
    sizes[list(packets)] = [len(packet) for packet in packets.values()]
    return ErrorCounts(
        frames=frames,
        frame_errors=int(wrong_bits.any(axis=0).sum()),
        detected_errors=int(np.sum(wrong_bits.any(axis=0) & found.failed)),
        message_errors=np.count_nonzero(wrong_bits, axis=1),
        bits=frames * link.bits_per_frame,
        bit_errors=wrong_bits.sum(axis=1),
        bit_errors_squared=np.sum(wrong_bits**2, axis=1),
        total_bit_errors_squared=int(np.sum(wrong_bits.sum(axis=0) ** 2)),
        symbols=frames * np.array([2 * ue.symbols for ue in ues]),
        symbol_errors=wrong_symbols.sum(axis=1),
        symbol_errors_squared=np.sum(wrong_symbols**2, axis=1),
        total_symbol_errors_squared=int(np.sum(wrong_symbols.sum(axis=0) ** 2)),
        combination_errors=_wrong_combinations(
            link, found, truth, seed, wrong_symbols.sum(axis=0) > 0
        ),
        power_sums=_energies(sent).sum(axis=0) / link.chain.n,
        noise_sums=_noise_energies(link, found.signals or heard, truth) / link.chain.n,
        channel_uses=frames * link.chain.n,
        fronthaul_bytes=sizes,
    )


def _wrong_combinations(
    link: Link, found: Recovered, truth: Complexes, seed: int, wrong_frames: Bools
) -> Ints:
    counts, dithers = np.zeros(len(link.noise), np.int64), Dithers(seed, len(truth))
    for system in link.fit.systems if wrong_frames.any() else ():
        code, lattice = system.code, system.code.lattice
        for row, needed in zip(system.rows, system.needed, strict=True):
            dither = link.fit.decoders[row].dither(dithers)[wrong_frames]
            right = lattice.label_near(code.from_air(truth[wrong_frames, row]) - dither)
            differs = lattice.digits(right) != lattice.digits(found.labels[row][wrong_frames])
            counts[row] = np.any(differs & (needed | bool(found.signals)), axis=(1, 2)).sum()
    return counts


def _noise_energies(link: Link, signals: dict[int, Complexes], truth: Complexes) -> Reals:
    """Each equaliser's error (combinations,), had the earlier combinations been right."""
    receivers = zip(link.fit.decoders, by_receiver(signals, link.aps), strict=True)
    return np.array(
        [
            _energies(decoder.estimate(own, truth[:, :row]) - truth[:, row]).sum()
            for row, (decoder, own) in enumerate(receivers)
        ]
    )


def _energies(signals: Complexes) -> Reals:
    parts = signals.view(np.float64)
    return np.asarray(np.einsum("...i,...i->...", parts, parts))
