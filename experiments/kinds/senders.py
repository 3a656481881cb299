"""Random words through Gaussian noise, for each kind of lattice and nested code."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from lattice import Chain, Lattice, VoronoiCode, merit, units
from lattice.common.arrays import Bools, Reals
from phy.air.fading import complex_normal


class Sender(ABC):
    """A lattice or code, at one level of noise."""

    dimension: int  # real

    @abstractmethod
    def wrong_symbols(self, words: int, rng: np.random.Generator) -> Bools:
        """Send random words, and mark (words, symbols) what was decoded wrongly."""

    @abstractmethod
    def facts(self) -> dict[str, float]:
        """What theory says of the point."""


class _Points(Sender):
    """With no power limit. A symbol is a coordinate."""

    def __init__(self, dimension: int, cell_side: float, vnr_db: float) -> None:
        self.dimension, self._vnr_db = dimension, vnr_db
        self._noise_std = units.noise_std_at(cell_side, vnr_db)

    def facts(self) -> dict[str, float]:
        bound = merit.sphere_bound(self.dimension, self._vnr_db)
        return {"dimension": self.dimension, "sphere_bound": bound}


class LatticePoints(_Points):
    """Points of any lattice."""

    def __init__(self, lattice: Lattice, vnr_db: float) -> None:
        super().__init__(lattice.real_dimension, lattice.cell_side, vnr_db)
        self._lattice = lattice

    def wrong_symbols(self, words: int, rng: np.random.Generator) -> Bools:
        lattice, basis = self._lattice, self._lattice.basis

        def noise(deviation: float) -> Any:
            parts = words, basis.shape[1] * (2 if lattice.is_complex else 1)
            return rng.normal(0, deviation, parts).view(basis.dtype)

        sent = lattice.quantize(noise(8 * lattice.cell_side))
        error = lattice.quantize(sent + noise(self._noise_std)) - sent
        wrong: Bools = np.abs(error) > 1e-6 * lattice.cell_side
        return wrong


class ChainPoints(_Points):
    """Points of one level of a chain."""

    def __init__(self, chain: Chain, level: int, vnr_db: float) -> None:
        super().__init__(chain.n, chain.cell_side(level), vnr_db)
        self._chain, self._level = chain, level

    def wrong_symbols(self, words: int, rng: np.random.Generator) -> Bools:
        chain, level = self._chain, self._level
        sent = chain.point(_random_labels(chain, 0, level, words, rng))
        received = sent + rng.normal(0, self._noise_std, sent.shape)
        error = chain.decode(received, level, self._noise_std) - sent
        wrong: Bools = np.abs(error) > 1e-6 * chain.cell_side(level)
        return wrong


class _Words(Sender):
    """Dithered and shaped, with MMSE scaling at the receiver. A symbol is one of the message."""

    def __init__(self, dimension: int, rate: float, snr_db: float) -> None:
        self.dimension, self._rate, self._snr_db = dimension, rate, snr_db
        self._snr = units.from_db(snr_db)
        self._scaling = self._snr / (1 + self._snr)

    def facts(self) -> dict[str, float]:
        margin = self._snr_db - units.to_db(2**self._rate - 1)
        return {"dimension": self.dimension, "rate": self._rate, "theory_margin_db": margin}


class VoronoiWords(_Words):
    """Codewords of a Voronoi code."""

    def __init__(self, code: VoronoiCode, snr_db: float) -> None:
        super().__init__(code.fine.real_dimension, code.rate, snr_db)
        self._code = code

    @cached_property
    def _power(self) -> float:
        """Of a complex coordinate, measured to about 0.01 dB."""
        samples = max(2**8, 2**18 // self.dimension)
        return float(np.mean(np.abs(self._code.dither(samples, seed=0)) ** 2))

    def wrong_symbols(self, words: int, rng: np.random.Generator) -> Bools:
        code = self._code
        labels = rng.integers(code.orders, size=(words, len(code.orders)))
        dither = code.dither(words, rng)
        noise = math.sqrt(self._power / self._snr) * complex_normal(dither.shape, rng)
        received = self._scaling * (code.encode(labels, dither) + noise)
        wrong: Bools = code.decode(received, dither) != labels
        return wrong


class ChainWords(_Words):
    """Codewords between two levels of a chain."""

    def __init__(self, chain: Chain, coarse: int, fine: int, snr_db: float) -> None:
        super().__init__(chain.n, 2 * (fine - coarse) * math.log2(chain.p) / chain.n, snr_db)
        self._chain, self._coarse, self._fine = chain, coarse, fine

    def wrong_symbols(self, words: int, rng: np.random.Generator) -> Bools:
        chain, coarse, fine = self._chain, self._coarse, self._fine
        labels, dither = _random_labels(chain, coarse, fine, words, rng), chain.dither(words, rng)
        noise_std = math.sqrt(chain.second_moments[coarse] / self._snr)
        sent: Reals = chain.reduce(chain.point(labels) + dither, coarse)
        estimate = self._scaling * (sent + rng.normal(0, noise_std, sent.shape)) - dither
        decoded = chain.label(chain.decode(estimate, fine, noise_std * math.sqrt(self._scaling)))
        wrong: Bools = decoded[:, coarse:fine] != labels[:, coarse:fine]
        return wrong


def _random_labels(chain: Chain, first: int, end: int, words: int, rng: np.random.Generator) -> Any:
    labels = np.zeros((words, chain.n), np.int64)
    labels[:, first:end] = rng.integers(chain.p, size=(words, end - first))
    return labels
