"""Polar SC decoding, beside the matrix product that would do its convolutions in full."""

import math
from collections.abc import Callable, Iterator

import numpy as np

import lattice
from benchmarks.harness import Row, best_times, peak_memory, require_agreement, seconds

_SIDE = 768  # of the square matrices, large enough for the BLAS to reach its peak


def _decoding(p: int, n: int, words: int, list_size: int = 1) -> Callable[[], object]:
    """Words of the middle level, 2.5 dB from the Poltyrev limit."""
    chain, random, level = lattice.polar_chain(p, n, list_size), np.random.default_rng(1), n // 2
    sent = chain.point(random.integers(0, p, (words, n)) * (np.arange(n) < level))
    noise_std = lattice.units.noise_std_at(chain.cell_side(level), 2.5)
    received = sent + random.normal(0, noise_std, sent.shape)
    right = (chain.decode(received, level, noise_std) == sent).all(axis=1)
    require_agreement(f"Polar decoding, p = {p}, n = {n}", right.mean() > 0.9)
    return lambda: chain.decode(received, level, noise_std)


def rows() -> Iterator[Row]:
    matrix = np.random.default_rng(0).random((_SIDE, _SIDE), np.float32)
    for p, target in ((31, 4), (127, 2.5)):
        ours, product = best_times(_decoding(p, 1024, 256), lambda: matrix @ matrix)
        ours, theirs = ours / 256, product / _SIDE**3 * p**2 * 512 * 10
        job, detail = f"Polar SC decoding, n = 1024, p = {p}", f"{seconds(ours)} against "
        detail += seconds(theirs)
        yield Row(job, "float32 matmul", ours / theirs, "times its time", detail, at_most=target)
    usual = _decoding(31, 1024, 256)
    single, listed = best_times(usual, _decoding(31, 1024, 256, list_size=16), rounds=2)
    job, detail = "Polar decoding with a list of 16, n = 1024, p = 31", seconds(listed / 256)
    yield Row(job, "SC", listed / single, "times its time", detail)
    for n in (4096, 16_384):
        words = 2**18 // n
        large = _decoding(31, n, words)
        base, grown = best_times(usual, large, rounds=3)
        detail = f"{seconds(grown / words)}; peak {peak_memory(large)} against {peak_memory(usual)}"
        ratio = grown / base / (math.log2(n) / 10)
        job = f"Polar SC decoding, n = {n}, p = 31"
        yield Row(job, "n log n from 1024", ratio, "times", detail)
