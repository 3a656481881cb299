"""How a chain lies on the graph: the inputs of its coordinates, and the rows of its labels."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Ints, Reals
from lattice.polar.entropy import EntropyCurve, amplitude_curve, wrapped_curve
from lattice.polar.errors import row_errors
from lattice.polar.inputs import balanced_inputs, usual_inputs
from lattice.polar.shortened import usual_order

_USELESS = 0.05  # no word is decoded at a level that frees a row with this chance of error
_ENTROPY_STEPS = 4096
_GAP = 0.09  # nats a sample from capacity, where a list decodes a word of 1,024 samples


class Arrangement(NamedTuple):
    """Coordinate t enters the graph at `inputs[t]`, and label position j is row `order[j]`."""

    inputs: Ints  # (n,)
    order: Ints  # (n,)


def usual_arrangement(p: int, n: int) -> Arrangement:
    """That of `polar_chain`, which is made for flat noise."""
    return Arrangement(usual_inputs(n), usual_order(p, n))


def arrangement_for_noise(
    p: int, noise_stds: Reals, shaping_levels: Sequence[int], levels: Ints | None, amplitudes: bool
) -> Arrangement:
    """One arrangement for words with these deviations (words, n).

    Each of the `shaping_levels` keeps the rows that it usually has, and so shapes as usual. With
    the words' `levels` (words,), the noise is first scaled to where one of them begins to fail.
    """
    n, curve = noise_stds.shape[1], (amplitude_curve if amplitudes else wrapped_curve)(p)
    if levels is not None:
        noise_stds = _near_failure(p, curve, noise_stds, levels / n)
    entropies = np.rint(_ENTROPY_STEPS * curve.at(noise_stds.T)).astype(np.int64)
    inputs, usual = balanced_inputs(entropies), usual_order(p, n)
    errors = np.array([row_errors(p, inputs, stds, amplitudes)[usual] for stds in noise_stds])
    # A row matters only to the words whose noise lets their level reach it.
    reaches = np.sum(errors < _USELESS, axis=1)
    positions = np.arange(n)
    for first, last in pairwise(sorted({0, *shaping_levels, n})):
        for start in sorted({first, *reaches[(first < reaches) & (reaches < last)].tolist()}):
            concerned = reaches >= min(start + 1, reaches.max())
            left = np.sort(positions[start:last])
            # Rounded, so that rows which tie keep their usual order on every machine.
            costs = np.log(errors[concerned][:, left].sum(axis=0)).round(4)
            positions[start:last] = left[np.argsort(costs, kind="stable")]
    return Arrangement(inputs, usual[positions])


def _near_failure(p: int, curve: EntropyCurve, noise_stds: Reals, rates: Reals) -> Reals:
    """The deviations times the largest factor at which words of these rates (words,) decode."""
    ends = np.sqrt(np.minimum(5 * np.minimum(rates, 1 - rates), 1))  # the gap shrinks there
    gaps = ends * _GAP / math.log(p) * (1024 / noise_stds.shape[1]) ** 0.25
    most, stds = np.maximum(1 - rates - gaps, 1e-4), noise_stds / max(noise_stds.max(), 1e-100)
    low, high = -5.0, 27.0  # of the log factor
    for _ in range(12):
        middle = (low + high) / 2
        if np.all(curve.at(stds * math.exp(middle)).mean(axis=1) <= most):
            low = middle
        else:
            high = middle
    return stds * math.exp(low)
