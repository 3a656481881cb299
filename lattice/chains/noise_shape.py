"""A noise for each sample as a scale times a shape, so that work on one shape serves any scale."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from lattice.common.arrays import Reals

_Made = TypeVar("_Made")

_REACH = 1e3  # of a deviation from the typical one; beyond it a sample is as good as sure, or lost
_NEARLY_FLAT = 1.12  # the largest deviation over the least, which is 1 dB
_KEPT = 256  # shapes: more than a link has combinations


def split_noise(stds: Reals, rank: int) -> tuple[float, Reals]:
    """Deviations (n,) -> the one with `rank` smaller ones, and each deviation over that one.

    The shape is rounded, so that it is the same at every scale.
    """
    positive = np.maximum(stds, stds[stds > 0].min() / _REACH)
    scale = float(np.sort(positive)[rank])
    shape = np.clip(positive, scale / _REACH, scale * _REACH) / scale
    return scale, np.exp(np.round(np.log(shape), 6))


def is_nearly_flat(stds: Reals) -> bool:
    """Whether the deviations are so close that their root mean square predicts the errors."""
    return bool(stds.max() <= _NEARLY_FLAT * stds.min())


class ShapeCache(Generic[_Made]):
    """What was made for the last few shapes."""

    def __init__(self) -> None:
        self._made: dict[bytes, _Made] = {}

    def get(self, shape: Reals, make: Callable[[Reals], _Made]) -> _Made:
        """`make(shape)`, which is called only for a new shape."""
        key = shape.tobytes()
        if key not in self._made:
            if len(self._made) >= _KEPT:
                del self._made[next(iter(self._made))]
            self._made[key] = make(shape)
        return self._made[key]
