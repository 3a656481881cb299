"""A polar chain's tables, and how they follow from simulation.

The order and the multipliers are part of the code. They must be the same on every machine and in
every release, so no constant or step that leads to them may change.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Ints, Reals
from lattice.polar.decoder import Decoder
from lattice.polar.genie import Survey, survey
from lattice.polar.graph import Graph
from lattice.polar.moments import measure_moments
from lattice.polar.multipliers import choose_multipliers

ORDER_THRESHOLD = 0.02  # lower decodes a little better, and higher shapes a little better
_TAIL_START = 0.05
_TAIL_POINTS = 24


class Design(NamedTuple):
    """All that defines one chain, and what was measured of it."""

    multipliers: Ints  # (layers, n / 2)
    order: Ints  # (n,) the row of each label position, most reliable first
    tails: Reals  # (2, n) position j fails with chance exp(tails[0, j] - tails[1, j] / sigma^2)
    second_moments: Reals  # (n + 1,) with the SC decoder as quantiser


def design(
    p: int, n: int, words: int, coordinates: int, advance: Callable[[float], None]
) -> Design:
    """Design a chain from `words` at each noise deviation, and `coordinates` shaped at each level.

    `advance` gets the share done.
    """
    multipliers = choose_multipliers(p, n)
    graph = Graph(p, multipliers)
    measured = survey(graph, words, lambda share: advance(0.8 * share))
    # A soft count of the deviations that a row survives is steadier than one crossing point.
    survived = (ORDER_THRESHOLD / (ORDER_THRESHOLD + measured.errors)).sum(axis=0)
    order = np.argsort(-survived.round(9), kind="stable")
    moments = measure_moments(
        Decoder(p, multipliers), order, coordinates, lambda share: advance(1 - 0.2 * (1 - share))
    )
    return Design(multipliers, order, _fit_tails(measured)[:, order], moments)


def with_better_tails(p: int, made: Design, words: int) -> Design:
    """The same code, with its rows' errors measured on more `words` at each noise deviation."""
    measured = survey(Graph(p, made.multipliers), words, lambda share: None)
    return made._replace(tails=_fit_tails(measured)[:, made.order])


def _fit_tails(measured: Survey) -> Reals:
    """Fit each row's errors to exp(a - b / sigma^2) by Poisson regression, which admits zeros."""
    last = np.maximum((measured.errors < _TAIL_START).sum(axis=0) - 1, 1)
    points = last - np.arange(_TAIL_POINTS)[:, None]
    used, points = points >= 0, np.maximum(points, 0)
    errors = np.take_along_axis(measured.errors, points, axis=0)
    anchor = measured.noise_stds[last] ** 2
    x = anchor / measured.noise_stds[points] ** 2 - 1
    slope, offset = np.full(len(last), 3.0), np.full(len(last), 2.0)
    for _ in range(60):
        fitted = np.exp(-slope * x - offset)
        excess, weight = used * (fitted - errors), used * np.maximum(fitted, errors)
        xx, xy, yy = ((weight * x**power).sum(axis=0) for power in (2, 1, 0))
        along, level = (excess * x).sum(axis=0), excess.sum(axis=0)
        determinant = (xx + 1e-12) * (yy + 1e-12) - xy**2
        slope = np.clip(slope + (yy * along - xy * level) / determinant, 0.5, 200)
        offset += np.clip((xx * level - xy * along) / determinant, -1, 1)
    return np.array([slope - offset, slope * anchor])
