"""The 5G chain from bits to bits, beside Sionna's where it is installed."""

import importlib.util
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import cpu_decoder
import phy
from benchmarks.harness import Row, best_times, peak_memory, require_agreement, speedup
from phy.nr.transport import TransportBlock

_USES, _ITERATIONS = 1024, 20
_FRAMES, _PEER_BATCHES = 1024, (4, 32)  # the peer is timed at whichever suits it
# Bits a use, bits a symbol, and an SNR in dB at which both lose few frames.
_CASES = ((2, 4, 6.7), (5.5, 8, 19.2))


def our_chain(block: TransportBlock, snr: float, frames: int) -> Callable[[], float]:
    """Random bits, CRC, encoding, mapping, noise, demapping and decoding; the share of errors."""
    rng, snrs = np.random.default_rng(0), np.full(_USES, snr)

    def batch() -> Any:
        bits = rng.integers(2, size=(32, block.bits), dtype=np.uint8)
        noise = rng.normal(0, (2 * snr) ** -0.5, (32, 2 * _USES)).view(complex)
        decoded, _ = block.decode(block.encode(bits) + noise, snrs, iterations=_ITERATIONS)
        return (decoded != bits).any(axis=1).mean()

    return lambda: sum(batch() for _ in range(frames // 32)) / (frames // 32)


def sionna_chain(k: int, order: int, snr: float, frames: int) -> Callable[[], float]:
    """The same with no CRC or scrambling, and Sionna's default decoder, which floods."""
    import torch
    from sionna.phy import channel, config, mapping
    from sionna.phy.fec import ldpc

    torch.set_num_threads(1)
    config.seed = 0
    source, air = mapping.BinarySource(), channel.AWGN()
    encoder = ldpc.LDPC5GEncoder(k, _USES * order, num_bits_per_symbol=order)
    decoder = ldpc.LDPC5GDecoder(encoder, num_iter=_ITERATIONS)
    mapper, demapper = mapping.Mapper("qam", order), mapping.Demapper("app", "qam", order)

    @torch.inference_mode()
    def run() -> float:
        bits = source([frames, k])
        decoded = decoder(demapper(air(mapper(encoder(bits)), 1 / snr), 1 / snr))
        return float((decoded != bits).any(dim=1).float().mean())

    return run


def through_a_link(rate: float, snr: float, frames: int) -> Callable[[], object]:
    """As users run it: with an equaliser, fronthaul packets, and up to 30 iterations."""
    plan = cpu_decoder.make_plan([[1]], "small-cell", snr)
    link = cpu_decoder.Link(plan, phy.nr_modem(_USES), rates=rate)
    return lambda: cpu_decoder.simulate(link, frames, seed=0)


def rows() -> Iterator[Row]:
    for rate, order, snr_db in _CASES:
        yield from _speeds(rate, order, 10 ** (snr_db / 10))

    few, many = (peak_memory(through_a_link(2, 5, frames)) for frames in (512, 4096))
    ratio = float(many.split()[0]) / float(few.split()[0])
    yield Row("A 5G link's memory, 4,096 frames", "512 frames", ratio, "times", many, at_most=1.1)


def _speeds(rate: float, order: int, snr: float) -> Iterator[Row]:
    k, case = round(rate * _USES), f"at {rate} bits, n = {_USES}"
    block = TransportBlock(k - (24 if k > 3840 else 16), _USES, order)  # its CRC makes up k
    ours = {
        f"The 5G chain {case}": our_chain(block, snr, _FRAMES),
        f"A 5G link {case}": through_a_link(block.bits / _USES, snr, _FRAMES),
        f"The 5G chain {case}, if every frame fails": our_chain(block, snr / 2, _FRAMES),
    }
    require_agreement(case, our_chain(block, snr, 256)() < 0.05)
    if importlib.util.find_spec("sionna") is None:
        for job, spent in zip(ours, best_times(*ours.values(), rounds=2), strict=True):
            speed = block.bits * _FRAMES / spent / 1e6
            yield Row(job, "", speed, "Mbit/s", "install sionna for a peer")
        return
    peers = [sionna_chain(k, order, snr, frames) for frames in _PEER_BATCHES]
    require_agreement(case, peers[-1]() < 0.1)
    times = best_times(*ours.values(), *peers, rounds=2)
    theirs = min(np.divide(times[len(ours) :], _PEER_BATCHES))
    for job, spent in zip(ours, times, strict=False):
        yield speedup(job, "Sionna", spent / _FRAMES, theirs, 30)
