"""The power of shaped words at every level, by measurement."""

import math
from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lattice.common.arrays import Ints, Reals
from lattice.polar._blocks import LANES, padded
from lattice.polar.decoder import Decoder
from lattice.polar.graph import frozen_random
from lattice.polar.levels import level_schedule, limit_std

_MOST_LEVELS = 1024  # in a longer code, neighbouring levels shape alike
_LIST_LEVELS = 64
_QUICK_COORDINATES = 2**23  # over all levels at p = 31: about half a second


def measure_moments(
    decoder: Decoder, order: Ints, coordinates: int, advance: Callable[[float], None]
) -> Reals:
    """Per level (n + 1,), the mean square per dimension of SC shaping.

    Levels are measured one by one, since freeing a single sharp row can save 2% of the power.
    With 2^17 `coordinates` at a level, the standard error is about 0.13%.
    """
    n = decoder.n
    shared = max(n // _MOST_LEVELS, 1)
    levels = np.arange(1, n)
    losses = _losses(decoder, order, levels, 1, coordinates // shared, advance)
    if shared > 1:
        losses = gaussian_filter1d(losses, 0.3 * shared, mode="nearest")
    return _cubes(decoder) * np.exp(np.pad(losses, 1))


def measure_list_moments(
    decoder: Decoder,
    order: Ints,
    single: Reals,
    list_size: int,
    coordinates: int,
    advance: Callable[[float], None],
    each_level: bool,
) -> Reals:
    """The same with a list, at `each_level` or at a few.

    A few will do, since the list's gain over the `single` path of SC is nearly smooth in the level.
    """
    n = decoder.n
    if each_level or n <= 2 * _LIST_LEVELS:
        losses = _losses(decoder, order, np.arange(1, n), list_size, coordinates, advance)
        return _cubes(decoder) * np.exp(np.pad(losses, 1))
    every, base = np.arange(n + 1), np.log(single / _cubes(decoder))
    # A list evens out part of SC's jumps from level to level. The steep ends are no such jumps.
    trend = gaussian_filter1d(base, 8, mode="nearest")
    trend += gaussian_filter1d(base - trend, 8, mode="nearest")
    inside = np.clip(np.minimum(every, n - every) / 24 - 0.5, 0, 1)
    base -= (1 - list_size**-0.3) * inside * (base - trend)
    levels = _some_levels(n, _LIST_LEVELS)
    gains = _losses(decoder, order, levels, list_size, coordinates, advance) - base[levels]
    gains = gaussian_filter1d(gains, 1.5, mode="nearest")
    base += np.interp(every, [0, *levels, n], [0, *gains, 0])
    return np.asarray(_cubes(decoder) * np.exp(base))


def measure_quickly(decoder: Decoder, order: Ints, list_size: int) -> Reals:
    """Per level (n + 1,), the power of shaped words to within about 1%, in a second or so."""
    n, budget = decoder.n, _QUICK_COORDINATES // math.isqrt(padded(decoder.p) // LANES)
    if n <= _MOST_LEVELS // 4:  # a short code's levels differ too much to stand for each other
        coordinates = min(budget // n // math.isqrt(list_size), 2**16)
        losses = _losses(decoder, order, np.arange(1, n), list_size, coordinates, _unwatched)
        return _cubes(decoder) * np.exp(np.pad(losses, 1))
    levels = _some_levels(n, max(_MOST_LEVELS**2 // n, 2 * _LIST_LEVELS))
    losses = _losses(decoder, order, levels, 1, budget // len(levels), _unwatched)
    smooth = gaussian_filter1d(losses, min(n / _MOST_LEVELS, 1), mode="nearest")
    losses = np.where((levels > 24) & (levels < n - 3), smooth, losses)  # but not the steep ends
    single = _cubes(decoder) * np.exp(np.interp(np.arange(n + 1), [0, *levels, n], [0, *losses, 0]))
    if list_size == 1:
        return np.asarray(single)
    coordinates = budget // (2 * _LIST_LEVELS * math.isqrt(list_size))
    return measure_list_moments(decoder, order, single, list_size, coordinates, _unwatched, False)


def _unwatched(share: float) -> None:
    """In place of a progress bar."""


def _some_levels(n: int, count: int) -> Ints:
    """At most `count` levels between 0 and n, denser at the ends."""
    spread = np.sin(np.linspace(0, np.pi / 2, count + 2)[1:-1]) ** 2
    return np.unique(np.rint(n * spread).clip(1, n - 1)).astype(np.int64)


def _losses(
    decoder: Decoder,
    order: Ints,
    levels: Ints,
    list_size: int,
    coordinates: int,
    advance: Callable[[float], None],
) -> Reals:
    """The logarithm of each level's second moment over that of a cube of its volume."""
    p, n = decoder.p, decoder.n
    random, moments = frozen_random(p, n, 3, list_size), np.zeros(len(levels))
    for index, level in enumerate(levels.tolist()):
        targets = random.uniform(0, p, (max(coordinates // n, 1), n))
        steps, limit = level_schedule(order, level), limit_std(p, n, level)
        moments[index] = np.mean((targets - decoder.shape(targets, steps, limit, list_size)) ** 2)
        advance((index + 1) / len(levels))
    losses: Reals = np.log(moments / _cubes(decoder)[levels])
    return losses


def _cubes(decoder: Decoder) -> Reals:
    return float(decoder.p) ** (2 - 2 * np.arange(decoder.n + 1) / decoder.n) / 12
