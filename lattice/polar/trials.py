"""Trials that show how long a list each word needs. The error model is fitted to them."""

import numpy as np
from scipy.optimize import brentq

from lattice.polar.decoder import Decoder, thorough
from lattice.polar.design import Design
from lattice.polar.graph import frozen_random
from lattice.polar.labels import Labelling
from lattice.polar.law import LISTS, Stage
from lattice.polar.levels import level_schedule, limit_std

# For each chain, the most words at one deviation, and the failures that end that stage early.
EFFORT = {
    (31, 64): (40_000, 30),
    (31, 256): (20_000, 20),
    (31, 1024): (12_000, 15),
    (31, 4096): (1_500, 6),
    (127, 64): (10_000, 15),
    (127, 256): (5_000, 10),
    (127, 1024): (2_000, 6),
    (127, 4096): (250, 3),
}
_SHARES = (0.02, 0.06, 0.12, 0.2, 0.3, 0.45, 0.6, 0.75, 0.85, 0.92, 0.97, 0.99)
# More words for the long chain that links use, at the levels where they use it.
FURTHER = {(31, 4096, round(share * 4096)): 14_000 for share in (0.3, 0.41, 0.58, 0.69, 0.8)}
_CHECKS = 6  # so many that no wrong word passes


def levels(p: int, n: int) -> list[int]:
    """The levels of a chain that are tried."""
    stride = 1 if p == 31 and n <= 1024 else 2 if p == 31 or n <= 1024 else 4
    shares = _SHARES[stride // 2 :: stride]
    return sorted({round(share * n) for share in shares} - {1, 2, 3})


def run(tables: Design, p: int, n: int, level: int) -> list[Stage]:
    """Lower the noise in stages, from where the longest list fails to where SC seldom does."""
    most, enough = EFFORT[p, n]
    most = FURTHER.get((p, n, level), most)
    decoder = Decoder(p, tables.multipliers)
    labelling = Labelling(p, tables.multipliers, tables.order)
    steps, forms = level_schedule(tables.order, level), labelling.point_forms(0, _CHECKS)
    random = np.random.default_rng(frozen_random(p, n, 5, level).randint(2**31))
    labels = random.integers(p, size=(2**17 // n, n)) * (np.arange(n) < level)
    sent, wanted = labelling.point(labels, p), labelling.syndromes(labels, _CHECKS)
    attempts, limit = [thorough(size) for size in LISTS], limit_std(p, n, level)
    offsets, slopes = tables.tails[:, :level]

    def stage(row_errors: float) -> Stage:
        def excess(std: float) -> float:
            return float(np.exp(np.minimum(offsets - slopes / std**2, 0)).sum() - row_errors)

        std = 1.1 * limit if excess(1.1 * limit) < 0 else brentq(excess, 0.01, 1.1 * limit)
        energies, needed = np.zeros(0), np.zeros(0, np.int64)
        while len(needed) < most and np.sum(needed == 0) < enough:
            count = min(len(needed) // 2 + enough, len(sent))
            noise = random.normal(0, std, (count, n))
            found = decoder.search(
                sent[:count] + noise, steps, min(std, limit), attempts, forms, wanted[:count]
            )[1]
            energies = np.append(energies, np.einsum("ij,ij->i", noise, noise))
            needed = np.append(needed, found)
        return Stage(std, energies, needed)

    row_errors = 0.6
    stages = [stage(row_errors)]
    while len(stages[-1].needed) < most:
        row_errors *= 0.6
        stages.append(stage(row_errors))
    return stages + [stage(row_errors * share) for share in (0.55, 0.2, 0.05)]
