"""The error rate of a transport block in a given noise, and the QAM order that makes it least."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from lattice.common.arrays import Reals
from phy.nr import law
from phy.nr.information import SNRS_DB, information
from phy.nr.threshold import find_threshold
from phy.nr.transport import TransportBlock

_LEAST_GAP_DB = 0.3  # by which the codes miss the normal approximation, at the very least
_NEVER = 1e-12  # an error rate that no other order need improve on


class Choice(NamedTuple):
    """A QAM order, and the frame error rate that it should have."""

    bits_per_symbol: int
    error_rate: float


def best_order(bits: int, orders: Sequence[int], snrs_db: Reals) -> Choice | None:
    """The order with the fewest errors at these SNRs (n,); None if all would always fail."""
    best = None  # orders are tried by a cheap lower bound, which rules most of them out
    for bound, order in sorted((_error_bound(bits, order, snrs_db), order) for order in orders):
        least = best.error_rate if best else 1 - 1e-4
        if bound >= least or least <= _NEVER:
            break
        if (rate := error_rate(bits, order, snrs_db)) < least:
            best = Choice(order, rate)
    return best


def best_flat_order(bits: int, orders: Sequence[int], n: int) -> int:
    """The order that needs the least SNR for 1% of errors in flat noise."""

    def needed_db(order: int) -> float:
        return _scalings(bits, order, np.zeros(n, np.float32).tobytes())[0].needed_db(1e-2)

    return min(orders[::-1], key=needed_db)


def error_rate(bits: int, order: int, snrs_db: Reals) -> float:
    """The chance that any code block is wrong, at these SNRs (n,)."""
    # The SNRs' pattern is kept apart from their level, so that one search serves every level.
    level = float(snrs_db.max())
    shape = np.round(snrs_db - level, 2).astype(np.float32)
    rates = [scaling.error_rate(level) for scaling in _scalings(bits, order, shape.tobytes())]
    return 1.0 if max(rates) == 1 else float(-np.expm1(np.log1p(-np.array(rates)).sum()))


@lru_cache(maxsize=256)
def _scalings(bits: int, order: int, shape: bytes) -> list[law.Scaling]:
    """The law of each code block, for SNRs in dB that are given as the bytes of float32s."""
    snrs_db = np.frombuffer(shape, np.float32).astype(np.float64)
    block = TransportBlock(bits, len(snrs_db), order)
    return [
        law.scaling(code, find_threshold(code, snrs_db[block.uses[span]]))
        for code, span in zip(block.codes, block.spans, strict=True)
    ]


def _error_bound(bits: int, order: int, snrs_db: Reals) -> float:
    """The normal approximation of Polyanskiy, Poor and Verdú (2010), which takes no search."""
    table, lowered = information(order), snrs_db - _LEAST_GAP_DB
    total, variance = (np.interp(lowered, SNRS_DB, t).sum() for t in (table.total, table.variance))
    return float(ndtr((bits - total) / np.sqrt(variance + 1e-30)))
