"""Build the APs and the CPU from a fit. After this, only bytes pass between them."""

import zlib

import numpy as np

from cpu_decoder.link.cpu import CPU, LabelCPU, SignalCPU
from cpu_decoder.link.fitting.fit import Fit
from cpu_decoder.theory.plan import Plan
from phy.fronthaul.packets import Envelope
from phy.fronthaul.samples import SampleFormat, Stream
from phy.nodes.ap import DecodingAP, ForwardingAP

_PACKET_FORMAT = 2


def build(plan: Plan, fit: Fit) -> tuple[dict[int, DecodingAP | ForwardingAP], CPU]:
    """The APs that send packets, and the CPU."""
    aps: dict[int, DecodingAP | ForwardingAP] = {}
    if plan.forwards == "labels":
        labels = {ap: fit.label_format(ap) for ap in fit.rows.used}
        envelope = Envelope(_checksum(plan, fit), list(labels))
        for ap, each in labels.items():
            steps = [fit.steps[row] for row in fit.rows.at(ap)]
            aps[ap] = DecodingAP(ap, envelope, steps, each)
        return aps, LabelCPU(fit, envelope, labels)
    samples, local = _sample_formats(plan, fit), plan.receiver.local_combiners
    # An AP that gets no bits sends nothing, but one must tell the number of frames.
    sending = [ap for ap, each in samples.items() if any(stream.bits for stream in each.streams)]
    envelope = Envelope(_checksum(plan, fit), sending or list(samples)[:1])
    for ap in envelope.aps:
        combiners = None if local is None else local[:, ap]
        aps[ap] = ForwardingAP(ap, envelope, combiners, samples[ap])
    return aps, SignalCPU(fit, envelope, samples)


def stream_count(plan: Plan) -> int:
    """How many streams an AP that forwards signals has."""
    local = plan.receiver.local_combiners
    return int((plan.problem.channel if local is None else local).shape[2])


def _sample_formats(plan: Plan, fit: Fit) -> dict[int, SampleFormat]:
    n, allocation = fit.modem.n, fit.allocation
    if allocation is None or fit.streams is None:
        return {ap: SampleFormat.exactly(ap, n, stream_count(plan)) for ap in fit.rows.used}
    bits, deviations = allocation.bits.tolist(), np.sqrt(fit.streams.powers).transpose(1, 2, 0)
    return {
        ap: SampleFormat(ap, n, allocation.compressor, list(map(Stream, *own)))
        for ap, *own in zip(allocation.aps, bits, deviations, strict=True)
    }


def _checksum(plan: Plan, fit: Fit) -> int:
    """Of what both ends must share. Computed reals are left out or rounded: machines may differ."""
    channel, used = plan.problem.channel, fit.rows.used
    facts: list[object] = [_PACKET_FORMAT, plan.forwards, plan.successive, fit.rows.aps]
    if fit.allocation and fit.streams:
        # A lattice fronthaul's own scales show in its distortions.
        distortions = [f"{each:.4g}" for each in fit.streams.distortion[0].ravel()]
        bits = fit.allocation.bits.round(6).tolist()
        facts += [type(fit.allocation.compressor).__name__, bits, distortions]
    checksum = zlib.crc32(repr(facts).encode())
    for group in fit.groups:
        checksum = zlib.crc32(group.fingerprint(), checksum)
    noise = np.broadcast_to(plan.noise_power, channel.shape[1])[used]
    for array in (channel[:, used], plan.powers, noise, fit.rows.coefficients, fit.scales):
        checksum = zlib.crc32(np.asarray(array + 0.0, "<c16").tobytes(), checksum)
    return checksum
