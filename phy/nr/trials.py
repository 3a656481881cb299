"""Counted errors of code blocks of every size, rate, QAM order and kind of fading."""

from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Reals
from phy.nr.code import HIGHEST_RATE
from phy.nr.threshold import find_threshold
from phy.nr.transport import TransportBlock, most_bits

# Most cases take the code rates at which a QAM order is among the best.
_USEFUL_RATES = {2: (0.02, 0.8), 4: (0.3, 0.85), 6: (0.45, 0.9), 8: (0.55, 0.93), 10: (0.65, 0.95)}
CASES, _ORDINARY = 440, 360  # the rest have blocks that are all but lost
_ERRORS = 40  # at each SNR
_MOST_FRAMES, _MOST_BITS = 16_000, 3e7  # at each SNR
_BATCH = 64


class Count(NamedTuple):
    """The errors of one case at one SNR."""

    case: int
    snr_db: float
    frames: int
    errors: int


def draw_case(case: int) -> tuple[TransportBlock, Reals]:
    """A transport block of one code block, and the gains in dB of its channel uses (n,)."""
    rng = np.random.default_rng([0, case])
    while True:
        order = int(rng.choice([2, 2, 2, 4, 4, 6, 6, 8, 10]))
        ranges = _USEFUL_RATES[order], (0.02, HIGHEST_RATE), (0.75, HIGHEST_RATE)
        low, high = ranges[rng.choice(3, p=[0.7, 0.15, 0.15])]
        rate = rng.uniform(low**0.5, high**0.5) ** 2
        n = round(2 ** rng.triangular(2, 10, 14))
        bits = round(rate * n * order) - 16
        if not 1 <= bits <= 8424:
            continue
        block = TransportBlock(bits, n, order)
        gains = _draw_gains(rng, n) if case < _ORDINARY else _draw_holes(rng, n)
        if len(block.codes) == 1 and bits <= most_bits(n, order):
            return block, gains


def _draw_gains(rng: np.random.Generator, n: int) -> Reals:
    """Flat, Rayleigh or log-normal, over 2 to 256 blocks."""
    kind, blocks = rng.random(), min(round(2 ** rng.uniform(1, 8)), n)
    if kind < 0.3:
        gains = np.zeros(blocks)
    elif kind < 0.75:
        gains = 10 * np.log10(rng.exponential(size=blocks))
    else:
        gains = rng.normal(0, rng.uniform(1, 10), blocks)
    return gains[np.arange(n) * blocks // n]


def _draw_holes(rng: np.random.Generator, n: int) -> Reals:
    """Eight blocks, of which some are 12 to 45 dB down."""
    gains = np.where(np.arange(8) < rng.integers(1, 7), -rng.uniform(12, 45), 0.0)
    return gains[np.arange(n) * 8 // n]


def count_case(case: int) -> list[Count]:
    """Raise the SNR from near the threshold, until errors are too rare to count."""
    block, gains = draw_case(case)
    threshold = find_threshold(block.codes[0], gains[block.uses])
    if not np.isfinite(threshold.margin):
        return []
    rng, counts = np.random.default_rng([1, case]), []
    most = min(_MOST_FRAMES, _MOST_BITS / block.codes[0].length)
    snr_db = threshold.deviation * rng.uniform(1, 2) - threshold.margin
    for step in range(12):
        frames, errors = count_errors(block, 10 ** ((snr_db + gains) / 10), _ERRORS, most, rng)
        counts.append(Count(case, snr_db, frames, errors))
        if errors < _ERRORS:
            break
        snr_db += threshold.deviation * (1 + step // 4)
    return counts


def count_errors(
    block: TransportBlock, snrs: Reals, enough: int, most_frames: float, rng: np.random.Generator
) -> tuple[int, int]:
    """Frames sent at these SNRs (n,), and how many were wrong or failed their CRC."""
    frames = errors = 0
    while errors < enough and frames < most_frames:
        messages = np.asarray(rng.integers(256, size=(_BATCH, block.bits), dtype=np.uint8) & 1)
        noise = rng.standard_normal((_BATCH, 2 * block.n)).view(np.complex128)
        decoded, passed = block.decode(block.encode(messages) + noise * (2 * snrs) ** -0.5, snrs)
        frames += _BATCH
        errors += int(np.count_nonzero((decoded != messages).any(axis=1) | ~passed))
    return frames, errors
