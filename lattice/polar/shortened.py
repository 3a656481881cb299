"""The tables of a chain of any length. They follow in a moment from the next power of two's.

A shortened chain's order is part of its code, so no constant or step that leads to it may change.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Ints, Reals
from lattice.polar import store
from lattice.polar.decoder import Decoder
from lattice.polar.design import ORDER_THRESHOLD
from lattice.polar.evolution import evolution_of
from lattice.polar.genie import noise_grid
from lattice.polar.inputs import graph_size, usual_inputs
from lattice.polar.moments import measure_quickly


class _Shortening(NamedTuple):
    """For flat noise in the shortened word, the flat noise in the full one that suits each row."""

    own: Reals  # (grid,) log deviations
    full: Reals  # (grid, graph size)


def equivalent_stds(p: int, n: int, noise_std: float) -> Reals:
    """As `Evolution.equivalent_stds`, for a word of length n in flat noise."""
    own, full = _shortening(p, n)
    value = math.log(max(noise_std, 1e-100))
    place = float(np.interp(value, own, np.arange(len(own))))
    below = min(int(place), len(own) - 2)
    logs = full[below] + (place - below) * (full[below + 1] - full[below])
    return np.asarray(np.exp(logs + min(value - own[0], 0)))


@lru_cache(maxsize=32)
def usual_order(p: int, n: int) -> Ints:
    """The rows (n,) of a chain of any length, most reliable first."""
    tables = store.tables(p, graph_size(n))
    if n == graph_size(n):
        return tables.order
    own, full = _shortening(p, n)
    offsets, slopes = tables.tails
    limits = 0.5 * np.log(slopes / np.maximum(offsets - math.log(ORDER_THRESHOLD), 0.1))
    present = np.isin(tables.order, usual_inputs(n))
    rows = tables.order[present]
    stands = [np.interp(x, full[:, row], own) for row, x in zip(rows, limits[present], strict=True)]
    return np.asarray(rows[np.argsort(-np.round(stands, 5), kind="stable")])


@lru_cache(maxsize=32)
def second_moments(p: int, n: int, list_size: int) -> Reals:
    """Per level (n + 1,), the power of shaped words, for a chain of any length."""
    size = graph_size(n)
    if n == size:
        return store.second_moments(p, n, list_size)
    decoder = Decoder(p, store.tables(p, size).multipliers, usual_inputs(n))
    return measure_quickly(decoder, usual_order(p, n), list_size)


@lru_cache(maxsize=8)
def _shortening(p: int, n: int) -> _Shortening:
    size = graph_size(n)
    grid, present = noise_grid(p, size), np.isin(np.arange(size), usual_inputs(n))
    full = [evolution_of(p, size).equivalent_stds(std * present) for std in grid]
    return _Shortening(np.log(grid), np.maximum.accumulate(np.log(full)))
