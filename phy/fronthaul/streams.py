"""Compressed streams of signals: what they hold, and the CPU's end of them."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Complexes, Reals
from phy.air.blocks import weighted_sum
from phy.fronthaul.samples import SampleFormat
from phy.modems.dithers import Dithers


class Streams(NamedTuple):
    """What compression does to each stream (blocks, APs in use, streams)."""

    powers: Reals  # of what the CPU cannot predict
    distortion: Reals
    channel: Complexes  # (..., UEs)
    # As `channel`: how a stream's surprise changes the UEs' estimates. None with no prediction.
    corrections: Complexes | None


def follow_streams(
    channel: Complexes,
    noise: Reals,
    powers: Reals,
    predictive: bool,
    distortion_at: Callable[[tuple[int | slice, ...], Reals], Reals],
) -> Streams:
    """Each stream's power, or for a predictive compressor what the earlier streams leave of it.

    Args:
        channel: The streams' gains (blocks, APs in use, streams, UEs).
        noise: Their noise powers (blocks, APs in use, streams).
        powers: The UEs' (UEs,).
        predictive: As in `Compressor`.
        distortion_at: From an index into `noise`, and the powers there, to their distortions.
    """
    unknown = np.abs(channel) ** 2 @ powers + noise
    if not predictive:
        return Streams(unknown, distortion_at((), unknown), channel, None)
    # Potter's square-root Kalman filter of the UEs' signals, which stays accurate at any SNR.
    roots = np.tile(np.diag(np.sqrt(powers)).astype(complex), (len(channel), 1, 1))
    distortion, corrections = np.empty(noise.shape), np.zeros_like(channel)
    for stream in np.ndindex(noise.shape[1:]):
        at = slice(None), *stream
        seen = channel[at][:, None] @ roots
        unknown[at] = np.sum(np.abs(seen) ** 2, axis=(1, 2)) + noise[at]
        distortion[at] = distortion_at(at, unknown[at])
        surprise = (unknown[at] + distortion[at])[:, None, None]
        gain = roots @ seen.conj().swapaxes(1, 2) / surprise
        corrections[at] = gain[..., 0]
        roots -= gain * seen / (1 + np.sqrt((noise[at] + distortion[at])[:, None, None] / surprise))
    return Streams(unknown, distortion, channel, corrections)


def rebuild_signals(
    formats: Mapping[int, SampleFormat],
    streams: Streams | None,
    payloads: Mapping[int, memoryview],
    dithers: Dithers,
) -> dict[int, Complexes]:
    """Each AP's payload -> its streams (frames, streams, n). No `streams` means exact samples."""
    frames = dithers.frames
    if streams is None:
        return {ap: each.exact(payloads[ap], frames) for ap, each in formats.items()}
    n, rebuilt = next(iter(formats.values())).n, {}
    unpredicted = np.zeros((frames, n), complex)
    # What the streams so far tell of the UEs' signals.
    estimates = np.zeros((frames, streams.channel.shape[3], n), complex)
    for place, (ap, sample_format) in enumerate(formats.items()):
        own = []
        for index, part in enumerate(
            sample_format.split(payloads.get(ap, memoryview(b"")), frames)
        ):
            if streams.corrections is None:
                own.append(sample_format.expand(index, part, unpredicted.copy(), dithers))
                continue
            prediction = weighted_sum(streams.channel[:, place, index, None], estimates)
            own.append(sample_format.expand(index, part, prediction[:, 0], dithers))
            surprise = own[-1][:, None] - prediction
            estimates += weighted_sum(streams.corrections[:, place, index, :, None], surprise)
        rebuilt[ap] = np.stack(own, axis=1)
    return rebuilt
