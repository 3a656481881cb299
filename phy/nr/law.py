"""A code block's error rate, from its margin over the threshold.

The form is the finite-length scaling law of Amraoui, Montanari, Richardson and Urbanke (IEEE Trans.
Inf. Theory 55, 2009): a Gaussian tail in the margin, shifted and widened. For an error rate of
Q(2 + x), a block needs a margin of

    shift + width * x + bend * max(x, 0)^2

deviations. The three are linear in some features of the block and its noise, with weights that
`phy.nr.ship` fits to counted errors.
"""

import math
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from lattice.common.arrays import Reals
from phy.nr.code import NrCode
from phy.nr.threshold import Threshold

FILE_NAME = "errors.npz"
CENTRE = 2.0  # Q(2) = 2.3% lies in the middle of the counted error rates

_SHORTEST = 17  # one bit and its CRC
# Floors for blocks unlike any that were counted. Without a bend the tail would be too hopeful.
_LEAST_WIDTH, _LEAST_BEND = 0.9, 0.02


class Scaling(NamedTuple):
    """The law of one code block, in dB added to the SNRs for which its threshold was found."""

    shift: float
    width: float
    bend: float

    def error_rate(self, added_db: float) -> float:
        excess = added_db - self.shift
        if excess <= 0:
            return float(ndtr(-CENTRE - excess / self.width))
        x = 2 * excess / (self.width + math.sqrt(self.width**2 + 4 * self.bend * excess))
        return float(ndtr(-CENTRE - x))

    def needed_db(self, error_rate: float) -> float:
        x = -float(ndtri(error_rate)) - CENTRE
        return self.shift + self.width * x + self.bend * max(x, 0) ** 2


def scaling(code: NrCode, threshold: Threshold) -> Scaling:
    """The law of a code block. It errs on the safe side by one deviation of the fit's residuals."""
    weights, scatter = _shipped()
    shift, width, bend = weights @ features(code, threshold)
    shift += scatter @ scatter_features(threshold)
    return Scaling(
        threshold.deviation * float(shift) - threshold.margin,
        threshold.deviation * max(float(width), _LEAST_WIDTH),
        threshold.deviation * max(float(bend), _LEAST_BEND),
    )


def features(code: NrCode, threshold: Threshold) -> Reals:
    """The terms of the regression. Each is bounded, and of the order of one."""
    rate, is_qam = code.k / code.length, float(code.bits_per_symbol > 2)
    shortness = (_SHORTEST / code.k) ** (1 / 3)  # the scaling law's shift falls as this power
    of_code = [1, shortness, shortness**2, rate, rate**6, code.base_graph - 1]
    of_qam = [is_qam, is_qam * rate]
    deviation, uneven = min(threshold.deviation, 2), math.sqrt(threshold.unevenness)
    of_noise = [deviation**2, uneven * deviation, uneven * (1 - rate), uneven]
    # Uneven bits move the threshold itself, which is more deviations for a longer code.
    length = code.k**0.25 / 10
    moves = [10 * uneven, 10 * uneven * rate, 2 * length * threshold.variance, is_qam]
    of_length = [uneven * length * move for move in moves]
    return np.array(of_code + of_qam + of_noise + of_length, np.float64)


def scatter_features(threshold: Threshold) -> Reals:
    """What the size of the fit's residuals depends on."""
    return np.array([1, math.sqrt(threshold.unevenness)])


@cache
def _shipped() -> tuple[Reals, Reals]:
    with resources.files("phy.nr").joinpath(FILE_NAME).open("rb") as file, np.load(file) as table:
        return table["weights"], table["scatter"]
