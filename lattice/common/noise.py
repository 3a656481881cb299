"""The noise that a decoder is told of: one deviation for a whole word, or one for each sample."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Reals

NoiseStd: TypeAlias = float | Reals  # an array has the shape (n,), and is not all one value


def checked_noise(noise_std: ArrayLike, n: int) -> NoiseStd:
    """One deviation, or one for each sample (n,). Deviations that are all equal become one."""
    if not isinstance(noise_std, np.ndarray | list | tuple):
        return check.positive("noise_std", noise_std, or_zero=True)
    stds = check.non_negative("noise_std", noise_std)
    if stds.size != 1 and stds.shape != (n,):
        raise ValueError(
            f"noise_std must be one number, or one for each of the {n} samples of a word, "
            f"got shape {stds.shape}"
        )
    return float(stds.max()) if stds.min() == stds.max() else stds


def root_mean_square(noise_std: NoiseStd) -> float:
    """The one deviation that gives a word the same noise energy."""
    if isinstance(noise_std, np.ndarray):
        return math.hypot(*noise_std.tolist()) / math.sqrt(len(noise_std))
    return noise_std
