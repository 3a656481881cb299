"""The SNR at which a code block's decoder would converge, were its lifting size infinite.

This is the protograph EXIT analysis of Liva and Chiani (Globecom 2007), by Chung's reciprocal
channel approximation: each message is a BPSK channel, whose SNRs add at a bit, and whose reciprocal
SNRs add at a check. It sees the base graph, the puncturing, fillers and repetition, the unequal
bits of a QAM symbol, and which fades fall on which columns.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from lattice.common.arrays import Reals
from lattice.common.jit import kernel
from phy.nr._decoder import Places
from phy.nr.code import ITERATIONS, NrCode
from phy.nr.graphs import Graph
from phy.nr.information import SNRS_DB, SUREST, bpsk_missing, bpsk_snr, information

_LOWEST_DB, _STEP_DB = float(SNRS_DB[0]), float(SNRS_DB[1] - SNRS_DB[0])
_FARTHEST_DB = 400.0  # the margin at which the search gives up
_FIRST_STEP_DB, _PRECISION_DB = 0.9, 0.015
_CONVERGED = 2e-4  # the information that a message bit may still lack
_COARSE, _FINE = 96, 1024  # the steps of tables


class Threshold(NamedTuple):
    """How a code block stands in its noise. Margins are in dB, on all its uses alike."""

    margin: float  # above the threshold; -inf if no SNR would do
    deviation: float  # of the margin from word to word, by the dispersion of the information
    variance: float  # of the information density there, in bits squared for each coded bit
    unevenness: float  # the variance of the information among the sent bits of a column


class _Tables(NamedTuple):
    """The first two are at equal steps of the square root of an SNR, from 0 to `SUREST`."""

    missing: Reals  # (_COARSE + 1, _COARSE + 1): what a bit lacks, given the sum of two SNRs
    reciprocal: Reals  # the SNR whose capacity is what this one's lacks
    snr: Reals  # at equal steps of the capacity


def find_threshold(code: NrCode, snrs_db: Reals) -> Threshold:
    """The standing of a code block whose symbols have these SNRs (symbols,), within 300 dB of 0."""
    if len(snrs_db) * code.bits_per_symbol != code.length:
        raise ValueError(f"{code} has no {len(snrs_db)} symbols")
    margin = _margin(code, snrs_db) if code.is_decodable else -np.inf
    if margin == -np.inf:
        return Threshold(-np.inf, 1.0, 1.0, 0.0)
    table, at_threshold = information(code.bits_per_symbol), snrs_db - margin
    slope = np.interp(at_threshold, SNRS_DB, np.gradient(table.total, SNRS_DB)).sum()
    variance = np.interp(at_threshold, SNRS_DB, table.variance).sum()
    deviation = np.sqrt(variance) / max(slope, 1e-9)
    unevenness = _unevenness(_hear(code, at_threshold), code.lifting_size, _tables())
    return Threshold(margin, float(deviation), float(variance / code.length), unevenness)


def _hear(code: NrCode, snrs_db: Reals) -> Reals:
    """The SNR of each bit of the lifted codeword."""
    heard = np.zeros((code.graph.columns.max() + 1) * code.lifting_size)
    heard[code.fillers] = np.inf
    _add_snrs(heard, code.sent, snrs_db, _bit_snrs(code.bits_per_symbol))
    return heard


def _lost_share(unevenness: float, length: int) -> float:
    """The share of the bits that the analysis must do without, since they are uneven.

    It takes messages for Gaussian and a column's bits for shuffled afresh, and both flatter the
    code in deep fades. No margin in dB could make up for that where the other uses are noiseless.
    The two factors are those with which the law fits the counts in deep fades best.
    """
    return 0.2 * unevenness + 3 * math.sqrt(unevenness / length)


def _margin(code: NrCode, snrs_db: Reals) -> float:
    """By bisection, the most dB by which the SNRs could fall with the decoder still converging."""
    z, tables = code.lifting_size, _tables()

    def surplus(margin: float) -> float:
        total = information(code.bits_per_symbol).total
        return float(np.interp(snrs_db - margin, SNRS_DB, total).sum() - code.k)

    def converges(margin: float) -> bool:
        heard = _hear(code, snrs_db - margin)
        lost = _lost_share(_unevenness(heard, z, tables), code.length)
        return _converges(code.graph, z, code.k, _column_curves(heard, lost, z, tables), tables)

    # No code beats the capacity, and most come within the first step of it.
    high, step = brentq(surplus, -_FARTHEST_DB, _FARTHEST_DB, xtol=1e-3), _FIRST_STEP_DB
    while not converges(high - step):
        if step > _FARTHEST_DB:
            return -np.inf
        high, step = high - step, 2 * step
    low = high - step
    while high - low > _PRECISION_DB:
        middle = (low + high) / 2
        low, high = (middle, high) if converges(middle) else (low, middle)
    return float(low + high) / 2


@cache
def _bit_snrs(bits_per_symbol: int) -> Reals:
    """The SNR of the BPSK channel that is worth each bit of a symbol (bits, SNRs)."""
    return np.repeat(bpsk_snr(information(bits_per_symbol).missing).T, 2, axis=0).copy()


@cache
def _tables() -> _Tables:
    coarse, fine = (SUREST * np.linspace(0, 1, steps + 1) ** 2 for steps in (_COARSE, _FINE))
    return _Tables(
        bpsk_missing(coarse[:, None] + coarse),
        bpsk_snr(1 - bpsk_missing(fine)),
        bpsk_snr(np.linspace(1, 0, _FINE + 1)),
    )


@kernel(inline="always")
def _between(share: float, steps: int) -> tuple[int, float]:
    """The step of a table in which this share of its range lies, and how far into it."""
    place = min(max(share, 0.0), 1.0) * steps
    step = min(int(place), steps - 1)
    return step, place - step


@kernel(inline="always")
def _look_up(table: Reals, share: float) -> float:
    step, part = _between(share, len(table) - 1)
    return float(table[step] + part * (table[step + 1] - table[step]))


@kernel(inline="always")
def _root(snr: float) -> float:
    """The share of a table's range at which this SNR lies."""
    return float(np.sqrt(max(snr, 0.0) * (1 / SUREST)))


@kernel()
def _column_curves(heard: Reals, lost: float, z: int, tables: _Tables) -> Reals:
    """What the bits of each column lack on average, against the SNR that their checks add."""
    curves = np.zeros((len(heard) // z, _COARSE + 1))
    for column, curve in enumerate(curves):
        shares = np.zeros(_COARSE + 1)
        fillers = 0
        for snr in heard[column * z : column * z + z]:
            if snr == np.inf:
                fillers += 1
            else:
                step, part = _between(_root(snr), _COARSE)
                shares[step] += (1 - lost) * (1 - part)
                shares[step + 1] += (1 - lost) * part
        shares[0] += lost * (z - fillers)
        for step in range(_COARSE + 1):
            if shares[step]:
                share, missing = shares[step] / z, tables.missing[step]
                for added in range(_COARSE + 1):
                    curve[added] += share * missing[added]
    return curves


@kernel()
def _add_snrs(heard: Reals, sent: Places, snrs_db: Reals, bit_snrs: Reals) -> None:
    """Add what each symbol tells of its bits to `heard`, where a repeated bit gains them all."""
    steps = bit_snrs.shape[1] - 1
    for symbol, snr_db in enumerate(snrs_db):
        step, part = _between((snr_db - _LOWEST_DB) / (_STEP_DB * steps), steps)
        for bit in range(len(bit_snrs)):
            snr = (1 - part) * bit_snrs[bit, step] + part * bit_snrs[bit, step + 1]
            heard[sent[symbol * len(bit_snrs) + bit]] += snr


@kernel()
def _unevenness(heard: Reals, z: int, tables: _Tables) -> float:
    """As in `Threshold`."""
    scatter, sent, alone = 0.0, 0, tables.missing[0]
    for column in heard.reshape(-1, z):
        count, total, squares = 0, 0.0, 0.0
        for snr in column:
            if 0 < snr < np.inf:
                missing = _look_up(alone, _root(snr))
                count, total, squares = count + 1, total + missing, squares + missing**2
        scatter += max(squares - total**2 / max(count, 1), 0.0)
        sent += count
    return scatter / sent


@kernel()
def _converges(graph: Graph, z: int, k: int, curves: Reals, tables: _Tables) -> bool:
    """Whether the decoder's schedule, run on the base graph, comes to know the message."""
    starts, columns, _ = graph
    added, messages, reciprocals = np.zeros(len(curves)), np.zeros(len(columns)), np.empty(32)
    for _ in range(ITERATIONS):
        for row in range(len(starts) - 1):
            blocks, total = range(starts[row], starts[row + 1]), 0.0
            for i, block in enumerate(blocks):
                column = columns[block]
                added[column] -= messages[block]
                reciprocals[i] = _look_up(
                    tables.snr, _look_up(curves[column], _root(added[column]))
                )
                total += reciprocals[i]
            for i, block in enumerate(blocks):
                messages[block] = _look_up(tables.reciprocal, _root(total - reciprocals[i]))
                added[columns[block]] += messages[block]
        missing = 0.0
        for column in range(-(-k // z)):
            missing += _look_up(curves[column], _root(added[column]))
        if missing * z < _CONVERGED * k:
            return True
    return False
