"""Send random bits through a link and a channel, and count what comes out wrong.

The simulator knows what was sent. It uses that to count and to measure, after the CPU is done.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cpu_decoder.link.counts import ErrorCounts
from cpu_decoder.link.cpu import Recovered, by_receiver
from cpu_decoder.link.link import Link
from lattice.common import validation as check
from lattice.common.arrays import Bools, Complexes, Ints, Reals, Seed
from phy.air.blocks import Channel, checked_blocks, receiver_shape
from phy.air.propagation import noise_deviations, superpose
from phy.counting import BATCH_SAMPLES, count_in_batches
from phy.fronthaul.packets import PACKET_USES
from phy.limits import blaming_snr
from phy.modems.dithers import Dithers

_MOST_SAMPLES = 2**23  # to which a batch grows, so that its packets span `PACKET_USES`


def simulate(
    link: Link,
    frames: int,
    seed: Seed,
    *,
    channel: Channel | None = None,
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
    plan, aps, n = link.plan, list(link.access_points), link.chain.n
    gains = plan.problem.channel if channel is None else _true_gains(channel, plan.channel)
    noise = plan.noise_power if noise_power is None else noise_power
    deviations = noise_deviations(noise, gains.shape[1])[aps]
    streams = [step.stream_weights.shape[1] for step in link.fit.steps]
    rows = max(len(aps) * gains.shape[2], gains.shape[3], *streams)
    size = max(BATCH_SAMPLES // (rows * n), math.ceil(min(PACKET_USES, _MOST_SAMPLES // rows) / n))
    run = partial(_batch, link, gains[:, aps], deviations, random)
    with blaming_snr(plan.problem.channel, plan.powers.max(), plan.noise_power):
        return count_in_batches(run, frames, size, progress)


def _true_gains(channel: Channel, planned: Channel) -> Complexes:
    gains = checked_blocks(channel)
    if np.shape(channel) != np.shape(planned):
        raise ValueError(
            f"channel must have the plan's shape {np.shape(planned)}, got {np.shape(channel)}"
        )
    return gains


def _batch(
    link: Link, gains: Complexes, deviations: Reals, random: np.random.Generator, frames: int
) -> ErrorCounts:
    seed = int(random.integers(2**63))
    bits = [random.integers(0, 2, (frames, count), np.uint8) for count in link.bits_per_frame]
    sent = link.transmit(bits, seed)
    air = superpose(gains, sent, deviations, random)
    heard = dict(zip(link.access_points, np.moveaxis(air, 1, 0), strict=True))
    shape = frames, *receiver_shape(link.plan.channel)[1:], link.chain.n

    packets = link.forward({ap: own.reshape(shape) for ap, own in heard.items()}, seed)
    found = link.recover(packets, seed) if packets else link.cpu.recover({}, seed, frames)

    wrong_bits, wrong_symbols = np.zeros((2, len(bits), frames), np.int64)
    for ue in link.fit.transmitters:
        wrong_bits[ue.index] = np.count_nonzero(found[ue.index] != bits[ue.index], axis=1)
        differences = found.messages[ue.index] != ue.message(bits[ue.index])
        wrong_symbols[ue.index] = np.count_nonzero(differences, axis=(1, 2))
    truth = link.plan.receiver.on_signals(link.coefficients) @ sent
    sizes = np.zeros(len(link.load), np.int64)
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
        symbols=np.array([message.size for message in found.messages]),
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
    if wrong_frames.any():
        for row, (step, label) in enumerate(zip(link.fit.steps, found.labels, strict=True)):
            counts[row] = step.decoder.is_wrong(label, truth[:, row], dithers, wrong_frames).sum()
    return counts


def _noise_energies(link: Link, signals: dict[int, Complexes], truth: Complexes) -> Reals:
    """Each equaliser's error (combinations,), had the earlier combinations been right."""
    energies, helpers = [], link.plan.receiver.helpers(link.aps)
    for step, own in zip(link.fit.steps, by_receiver(signals, link.aps), strict=True):
        estimate = step.estimate(own, truth[:, list(helpers[step.row])])
        energies.append(_energies(estimate - truth[:, step.row]).sum())
    return np.array(energies)


def _energies(signals: Complexes) -> Reals:
    parts = signals.view(np.float64)
    return np.asarray(np.einsum("...i,...i->...", parts, parts))
