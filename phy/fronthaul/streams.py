"""Compressed streams of signals: what they hold, and the CPU's end of them."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Complexes, Reals
from phy.air.blocks import weighted_sum
from phy.fronthaul.packets import Batch, reading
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
    batch: Batch,
    dithers: Dithers,
) -> dict[int, Complexes]:
    """Each AP's payload -> its streams (frames, streams, n). No `streams` means exact samples."""
    (payloads, frames, same_dithers), rebuilt, parts = batch, {}, {}
    for ap, sample_format in formats.items():
        with reading(ap):
            if streams is None:
                rebuilt[ap] = sample_format.exact(payloads[ap], frames)
            elif ap in payloads:
                parts[ap] = sample_format.split(payloads[ap], frames)
    if streams is None:
        return rebuilt
    # What the streams so far tell of the UEs' signals.
    n = next(iter(formats.values())).n
    estimates = np.zeros((frames, streams.channel.shape[3], n), complex)
    for place, (ap, sample_format) in enumerate(formats.items()):
        own = np.zeros((frames, len(sample_format.streams), n), complex)
        for index in range(own.shape[1]):
            if streams.corrections is not None:
                gains = streams.channel[:, place, index, None]
                own[:, index] = weighted_sum(gains, estimates)[:, 0]
            if not sample_format.streams[index].bits or not frames or not same_dithers:
                continue  # the prediction is all that is known
            with reading(ap):
                samples = sample_format.expand(index, parts[ap][index], own[:, index], dithers)
            if streams.corrections is not None:
                surprise = (samples - own[:, index])[:, None]
                estimates += weighted_sum(streams.corrections[:, place, index, :, None], surprise)
            own[:, index] = samples
        rebuilt[ap] = own
    return rebuilt
