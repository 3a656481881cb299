"""Genie-aided simulation: each row's chance of error, over a grid of noise deviations."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Reals
from lattice.polar._blocks import padded
from lattice.polar.graph import Graph, frozen_random

_LEAST_STD = 0.09  # rounding to Z then fails once in 4e7
_OPERATIONS = 6e10  # about ten seconds on one core
_CHUNK = 2**18  # coordinates drawn at a time


class Survey(NamedTuple):
    """`errors` (deviations, n): each row's chance of error when all earlier rows are right."""

    noise_stds: Reals
    errors: Reals


def affordable_words(p: int, n: int) -> int:
    """Words for each deviation of a table built on demand. It counts operations, never time."""
    word_cost = n * (n.bit_length() - 1) * padded(p) * (padded(p) + 128) // 32
    fewest = int(240 * _step_db(n))
    return min(16_000, max(fewest, int(_OPERATIONS / word_cost / len(noise_grid(p, n)))))


def _step_db(n: int) -> float:
    return min(0.5, 8 / math.sqrt(n))  # a longer code's rows fail more abruptly


def noise_grid(p: int, n: int) -> Reals:
    """Deviations from almost no noise to almost no signal."""
    decibels = np.arange(0, 20 * math.log10(0.7 * p / _LEAST_STD), _step_db(n))
    noise_stds: Reals = (_LEAST_STD * 10 ** (decibels / 20)).round(5)
    return noise_stds


def survey(graph: Graph, words: int, advance: Callable[[float], None]) -> Survey:
    """Simulate from almost no noise to almost no signal; `advance` gets the share done."""
    p, n = graph.p, graph.n
    noise_stds = noise_grid(p, n)

    def simulate(step: int) -> Reals:
        random, noise_std, sums = frozen_random(p, n, 2, step), noise_stds[step], np.zeros(n)
        for start in range(0, words, _CHUNK // n):
            noise = random.normal(0, noise_std, (min(_CHUNK // n, words - start), n))
            sums += len(noise) * graph.genie_errors(noise, noise_std)
        return np.maximum(sums / words, 0)

    errors = []
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 16))
    try:
        for row in pool.map(simulate, range(len(noise_stds))):
            errors.append(row)
            advance(len(errors) / len(noise_stds))
    finally:
        pool.shutdown(cancel_futures=True)
    return Survey(noise_stds, np.array(errors))
