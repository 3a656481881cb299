"""The 5G chain from bits to bits, beside Sionna's where it is installed."""

import importlib.util
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import phy
from benchmarks.harness import Row, best_times, peak_memory, require_agreement, seconds, speedup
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


def rows() -> Iterator[Row]:
    for rate, order, snr_db in _CASES:
        k, snr = round(rate * _USES), 10 ** (snr_db / 10)
        block = TransportBlock(k - (24 if k > 3840 else 16), _USES, order)
        job, ours = f"The 5G chain at {rate} bits, n = {_USES}", our_chain(block, snr, _FRAMES)
        require_agreement(job, ours() < 0.05)
        if importlib.util.find_spec("sionna") is None:
            spent = best_times(ours)[0] / _FRAMES
            yield Row(job, "", block.bits / spent / 1e6, "Mbit/s", "install sionna for a peer")
            continue
        peers = [sionna_chain(k, order, snr, frames) for frames in _PEER_BATCHES]
        require_agreement(job, peers[-1]() < 0.1)
        spent, *theirs = best_times(ours, *peers, rounds=3)
        yield speedup(job, "Sionna", spent / _FRAMES, min(np.divide(theirs, _PEER_BATCHES)), 30)

    few, many = (peak_memory(our_chain(block, snr, frames)) for frames in (256, 4096))
    ratio = float(many.split()[0]) / float(few.split()[0])
    yield Row("Its peak memory, 4,096 frames", "256 frames", ratio, "times", many, at_most=1.1)

    modem, rng = phy.nr_modem(_USES), np.random.default_rng(0)
    spent = best_times(lambda: modem.error_rate(4000, 1 / (1 + 45 * rng.exponential(size=_USES))))
    detail = seconds(spent[0])
    frame = best_times(ours)[0] / _FRAMES
    yield Row("Predicting its errors in new fades", "one frame", spent[0] / frame, "times", detail)
