"""A fixed number of bits for each sample."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from lattice.common import validation as check
from lattice.common.arrays import Complexes, Reals
from phy.fronthaul.compressors.base import Compressor, from_spectrum, to_spectrum
from phy.fronthaul.packets import check_length
from phy.modems import symbols

_MOST_BITS = 60
# Of the distortion. Antennas that hear one UE clip together, but links assume otherwise.
_MOST_CLIPPING = 0.02
_GAUSSIAN_EIGHTH = 105  # the eighth moment at unit variance


class UniformCompressor(Compressor):
    """A dithered uniform quantiser behind a gain control, as in a plain digital fronthaul.

    It works on each frame's DFT, which leaves the error close to Gaussian.

    Args:
        bits: Bits for each complex sample, from 2 to 60. Each of its two parts gets
            2^(bits / 2) levels, rounded down. By default the link chooses the bits: as many as
            the fronthaul's limit allows, or with no limit enough to leave the distortion 20 dB
            under the noise.
    """

    def __init__(self, bits: float | None = None) -> None:
        if bits is not None and not 2 <= check.real("bits", bits) <= _MOST_BITS:
            raise ValueError(f"bits must be from 2 to {_MOST_BITS} a complex sample, got {bits}")
        self.bits = bits

    def __repr__(self) -> str:
        return f"UniformCompressor({'' if self.bits is None else f'bits={self.bits:g}'})"

    def settings(self) -> Reals:
        wanted = (
            [*np.arange(2, 24, 0.25), *range(24, _MOST_BITS + 1)]
            if self.bits is None
            else [self.bits]
        )
        return np.unique([2 * math.log2(_levels(bits)) for bits in wanted])

    def distortion(self, bits: float) -> float:
        return _design(_levels(bits)).distortion

    def compress(self, samples: Complexes, bits: float, rng: np.random.Generator) -> bytes:
        levels, step, _, _ = _design(_levels(bits))
        parts = to_spectrum(samples)[None]
        indices = np.floor(parts / step + (levels - 1) / 2 + rng.random(parts.shape))
        return np.packbits(symbols.pack(indices.clip(0, levels - 1), levels)).tobytes()

    def expand(
        self, data: bytes, prediction: Complexes, bits: float, rng: np.random.Generator
    ) -> Complexes:
        levels, step, gain, _ = _design(_levels(bits))
        count = 2 * prediction.size
        check_length(data, symbols.packed_bits(count, levels))
        indices = symbols.unpack(np.unpackbits(np.frombuffer(data, np.uint8))[None], count, levels)
        parts = (indices - (levels - 2) / 2 - rng.random((1, count))) * (step / gain)
        return from_spectrum(parts, prediction.shape)


class _Design(NamedTuple):
    levels: int
    step: float
    gain: float  # by which clipping shrinks the samples
    distortion: float


def _levels(bits: float) -> int:
    return int(2 ** (bits / 2) + 1e-4)


@cache
def _design(levels: int) -> _Design:
    """The range with the least distortion at which the error's tails are no worse than Gaussian.

    The least mean square alone would clip too often, and rare large errors break a decoder.
    """
    x = np.linspace(0, 6.5, 131)  # in deviations of one part; one in 1e10 is larger
    density = np.exp(-(x**2) / 2) * np.where(x > 0, 2, 1)
    density /= density.sum()
    reach = x[10::2, None]
    steps, clipped = 2 * reach / (levels - 1), np.minimum(x, reach)
    gains = 1 - ((x - clipped) * x @ density)[:, None]
    # With the dither subtracted, the error is uniform over one step about this many steps.
    offsets = np.abs(clipped - gains * x) / steps

    def moment(order: int) -> Reals:
        own = ((offsets + 0.5) ** (order + 1) + (0.5 - offsets) ** (order + 1)) @ density
        return np.asarray(own / (order + 1) * (steps / gains)[:, 0] ** order)

    powers = moment(2)
    costs = np.maximum(powers, (moment(8) / _GAUSSIAN_EIGHTH) ** (1 / 4))
    clipping = 1 - (steps / gains)[:, 0] ** 2 / 12 / powers
    best = int(np.argmin(np.where(clipping <= _MOST_CLIPPING, costs, np.inf)))
    step, gain = float(steps[best, 0]) * math.sqrt(0.5), float(gains[best, 0])
    return _Design(levels, step, gain, float(powers[best]))
