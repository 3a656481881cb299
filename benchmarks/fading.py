"""Fading blocks: a frame beside a flat one, and a group's fit beside its words' decoding."""

from collections.abc import Callable, Iterator

import numpy as np

import cpu_decoder
import lattice
import phy
from benchmarks.harness import Row, best_times, require_agreement, seconds

_FRAMES, _BLOCKS = 100, 64


def _plan(gains: np.ndarray, rate: float) -> cpu_decoder.Plan:
    """One UE over blocks with these power gains, at about this ergodic rate."""
    snrs = np.geomspace(1, 1e4, 2000)
    snr = snrs[np.searchsorted(np.log2(1 + np.outer(snrs, gains)).mean(axis=1), rate)]
    return cpu_decoder.make_plan(phy.Blocks(np.sqrt(gains).reshape(-1, 1, 1, 1)), "mmse", snr)


def _ends(link: cpu_decoder.Link, gains: np.ndarray) -> list[Callable[[], object]]:
    """`transmit` and `receive`, without the air between them."""
    random = np.random.default_rng(0)
    bits = [random.integers(0, 2, (_FRAMES, link.bits_per_frame[0]), np.uint8)]
    channel = phy.Blocks(np.sqrt(gains).reshape(-1, 1, 1, 1))
    received = phy.propagate(channel, link.transmit(bits, 1), 1.0, random)
    wrong = (link.receive(received, 1)[0] != bits[0]).any(axis=1)
    require_agreement("Frames over blocks", wrong.mean() < 0.1)
    return [lambda: link.transmit(bits, 1), lambda: link.receive(received, 1)]


def rows() -> Iterator[Row]:
    flat, faded = np.ones(1), -np.log1p(-(np.arange(_BLOCKS) + 0.5) / _BLOCKS)
    flat_plan, faded_plan = _plan(flat, 4.5), _plan(faded, 4.5)
    chains = {"SC": lattice.polar_chain(), "list of 256": lattice.polar_chain(31, 1024, 256, 4)}
    for name, chain in chains.items():
        flat_link, link = (cpu_decoder.Link(plan, chain, 1e-3) for plan in (flat_plan, faded_plan))
        *times, fitting = best_times(
            *_ends(flat_link, flat),
            *_ends(link, faded),
            lambda chain=chain: cpu_decoder.Link(faded_plan, chain, 1e-3),  # type: ignore[misc]
            rounds=3,
        )
        ours, theirs = sum(times[2:]) / _FRAMES, sum(times[:2]) / _FRAMES
        job = f"A frame over {_BLOCKS} blocks, n = 1024, p = 31, {name}"
        detail = f"{seconds(ours)} against {seconds(theirs)}"
        yield Row(job, "a flat frame", ours / theirs, "times its time", detail, at_most=1.5)
        word = times[3] / (2 * _FRAMES)
        job = f"Fitting one UE to {_BLOCKS} blocks, n = 1024, p = 31, {name}"
        yield Row(job, "decoding a word", fitting / word, "words", seconds(fitting), at_most=1500)
