"""The flat noise that does a chain as much harm as an uneven one, for a chain that cannot say.

The root mean square is too kind: errors come from the short vectors that lie in the noisy samples.
How many do so depends on the lattice, so the harm is measured with the chain's own decoder.
"""

import math

import numpy as np
from scipy.optimize import brentq

from lattice.chains.base import Chain
from lattice.chains.noise_shape import is_nearly_flat
from lattice.codes.error_curve import measure_curve
from lattice.common.arrays import Reals
from lattice.common.noise import root_mean_square

_EFFORT = 0.25


def equally_harmful_std(chain: Chain, noise_stds: Reals, level: int, error_rate: float) -> float:
    """The deviation that, by the chain's own prediction, stands for `noise_stds` (n,) at a level.

    The two noises are compared at the scale where words fail at `error_rate`.
    """
    mean = root_mean_square(noise_stds)
    if is_nearly_flat(noise_stds):
        return mean
    shape, side = noise_stds / mean, math.sqrt(12 * chain.second_moments[level])

    def count_errors(scale: float, words: int, random: np.random.Generator) -> int:
        labels = random.integers(chain.p, size=(words, chain.n)) * (np.arange(chain.n) < level)
        sent = chain.point(labels)
        received = sent + scale * shape * random.standard_normal(sent.shape)
        decoded = chain.decode(received, level, chain.decoder_noise(scale * shape))
        return int(np.sum(np.abs(decoded - sent).max(axis=1) > 1e-6 * side))

    curve = measure_curve(count_errors, chain.n, side, _EFFORT)
    low, high = math.log(side / 1e3), math.log(10 * side)

    def flat_excess(log_std: float) -> float:
        return float(chain.predict_error_rates(math.exp(log_std))[level]) - error_rate

    def uneven_excess(log_std: float) -> float:
        return curve.at(math.exp(log_std)) - error_rate

    # No noise does more harm than its largest deviation would in every sample (Anderson, 1955).
    most = float(noise_stds.max())
    if any(each(low) * each(high) >= 0 for each in (flat_excess, uneven_excess)):
        return most
    flat, uneven = (brentq(each, low, high, xtol=1e-3) for each in (flat_excess, uneven_excess))
    return min(mean * math.exp(flat - uneven), most)
