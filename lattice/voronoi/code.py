"""A lattice over Z[i] modulo a multiple of itself (Feng, Silva and Kschischang, 2013)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Complexes, Ints, Seed
from lattice.core import Lattice, checked_lattice
from lattice.voronoi.residues import Residues


class VoronoiCode:
    """A nested lattice code: the points of a fine lattice within one cell of a coarse one.

    The coarse lattice is `modulus` times the fine one. A message is called a label: it holds a
    point's coefficients in the fine basis, modulo `modulus`, as integers. Labels add as points do,
    so a receiver can decode a sum of codewords, which is what compute-and-forward needs.

    - A split prime such as 2 + i, or 1 + i, of norm p gives k symbols over Z_p.
    - An inert prime q such as 3 gives 2 k symbols over Z_q, real parts first.
    - Any other Gaussian integer works too, though its labels form no field.

    Args:
        lattice: The fine lattice, with a complex basis (k, d).
        modulus: A Gaussian integer other than 0, 1, -1, i and -i.

    Attributes:
        fine: The lattice whose points are codewords. It sets the noise that can be tolerated.
        coarse: The lattice whose Voronoi cell holds the codewords. It sets the power.
        modulus: As given.
        orders: The alphabet sizes (symbols,): symbol j of a label runs from 0 to `orders[j] - 1`.

    >>> from lattice import named
    >>> code = VoronoiCode(named("D4", gaussian=True), 2 + 1j)
    >>> code.orders, code.size
    (array([5, 5]), 25)
    >>> code.decode(code.encode([1, 4]) + code.encode([2, 3]) + 0.1)
    array([3, 2])
    """

    def __init__(self, lattice: Lattice, modulus: complex) -> None:
        if not checked_lattice("lattice", lattice).is_complex:
            raise ValueError(
                "lattice must have a complex basis, as named('E8', gaussian=True) has, "
                f"got {lattice}"
            )
        self._residues = Residues(modulus)
        self.modulus = self._residues.modulus
        self.fine, self.coarse = lattice, lattice.scaled(self.modulus)
        self.orders: Ints = np.repeat(self._residues.orders, lattice.dimension)
        self.orders.flags.writeable = False

    def __repr__(self) -> str:
        return f"<VoronoiCode of {self.fine} modulo {self.modulus:.10g}>"

    @property
    def size(self) -> int:
        """The number of codewords, exactly."""
        return int(self._residues.norm**self.fine.dimension)

    @property
    def rate(self) -> float:
        """The bits that a codeword carries for each complex coordinate."""
        return math.log2(self.size) / self._width

    def dither(self, shape: int | tuple[int, ...], seed: Seed) -> Complexes:
        """Random offsets (*shape, d), uniform over the Voronoi cell of `coarse`.

        Sender and receiver draw them from the same seed. They make a codeword independent of its
        label.
        """
        return self.coarse.dither(shape, seed)

    def encode(self, labels: ArrayLike, dither: ArrayLike | None = None) -> Complexes:
        """Each label (..., symbols) as a codeword (..., d): point + dither, modulo `coarse`."""
        points = self._residues.lift(self._labels(labels)) @ self.fine.basis
        return self.coarse.reduce(points + self._dither("dither", dither, points.shape))

    def label(self, points: ArrayLike) -> Ints:
        """The label (..., symbols) of each point (..., d) of `fine`."""
        return self._residues.label(self.fine.coordinates(points))

    def decode(self, received: ArrayLike, dither: ArrayLike | None = None) -> Ints:
        """The likeliest label of each noisy codeword (..., d), given the sender's dither."""
        vectors = check.complexes("received", received, self._width)
        offset = self._dither("dither", dither, vectors.shape)
        return self.label(self.fine.quantize(vectors - offset))

    def combine(self, coefficients: ArrayLike, labels: ArrayLike) -> Ints:
        """The label of a weighted sum of L codewords, which a relay should decode.

        Args:
            coefficients: Gaussian integers (L,), one for each sender.
            labels: The senders' labels (..., L, symbols).
        """
        symbols, weights = self._labels(labels), _weights(coefficients)
        _require_one_each("labels", symbols.shape, len(weights))
        total: Ints = self._residues.multiply(weights[:, None], symbols).sum(axis=-2)
        return total % self.orders

    def decode_combination(
        self, received: ArrayLike, coefficients: ArrayLike, dithers: ArrayLike | None = None
    ) -> Ints:
        """Decode the label that `combine` gives from a noisy weighted sum of L codewords.

        Args:
            received: The sums (..., d).
            coefficients: The weights (L,), which are Gaussian integers.
            dithers: Those that the codewords were encoded with (..., L, d).
        """
        weights = _weights(coefficients)
        if dithers is None:
            return self.decode(received)
        each = check.complexes("dithers", dithers, self._width)
        _require_one_each("dithers", each.shape, len(weights))
        return self.decode(received, self._dither("dithers", weights @ each, np.shape(received)))

    @property
    def _width(self) -> int:
        return int(self.fine.basis.shape[1])

    def _labels(self, labels: ArrayLike) -> Ints:
        return check.integers("labels", labels, len(self.orders))

    def _dither(self, name: str, dither: ArrayLike | None, shape: tuple[int, ...]) -> Complexes:
        if dither is None:
            return np.zeros(self._width, np.complex128)
        vectors = check.complexes(name, dither, self._width)
        try:
            np.broadcast_shapes(vectors.shape, shape)
        except ValueError:
            raise ValueError(
                f"{name} must match the batch shape {shape[:-1]}, got {vectors.shape[:-1]}"
            ) from None
        return vectors


def _weights(coefficients: ArrayLike) -> Complexes:
    weights = check.gaussian_integers("coefficients", coefficients)
    if weights.ndim != 1:
        raise ValueError(f"coefficients must be one vector, got shape {weights.shape}")
    return weights


def _require_one_each(name: str, shape: tuple[int, ...], count: int) -> None:
    if shape[-2:-1] != (count,):
        raise ValueError(
            f"{name} must have a row for each of the {count} coefficients, got shape {shape}"
        )
