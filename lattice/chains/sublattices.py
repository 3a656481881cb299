"""The chain from p times a lattice up to the lattice, through well-chosen sublattices."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lattice.chains import codes
from lattice.chains.searched import MAX_CALIBRATED, SearchedChain, near_neighbours
from lattice.common import validation as check
from lattice.common.arrays import Ints, Reals, Seed
from lattice.common.noise import NoiseStd
from lattice.core import Lattice, checked_lattice
from lattice.search._product import accurate_product
from lattice.search.reduction import lll

_CANDIDATES = 1024
_NEIGHBOURS = 1024
_DECAY = 5.0  # 4 dB from the limit, a vector v causes errors as exp(-_DECAY |v|^2 / cell_side^2)


class LatticeChain(SearchedChain):
    """The chain that `lattice_chain` builds.

    Attributes:
        top: The given lattice, which is level n.
        matrix: An invertible matrix (n, n) over Z_p. Level k holds the points of `top` whose
            coordinates lie, mod p, in the span of its first k rows.
    """

    def __init__(self, top: Lattice, p: int) -> None:
        super().__init__(*_descend(top, p), p, top.work_limit)
        self.top = top
        self._lattices = {0: top.scaled(p), self.n: top}

    def point(self, labels: ArrayLike) -> Reals:
        """Labels (..., n) over Z_p -> real points (..., n) of `top`."""
        points: Reals = self._encode(labels) @ self.top.basis
        return points

    def label(self, points: ArrayLike) -> Ints:
        """Points (..., n) of `top` -> their labels (..., n), from 0 to p - 1."""
        return self._read(self.top.coordinates(points))

    def dither(self, shape: int | tuple[int, ...], seed: Seed) -> Reals:
        """Vectors (*shape, n), uniform over a cell of level 0."""
        vectors: Reals = super().dither(shape, seed) @ self.top.basis
        return vectors

    def cell_side(self, level: int) -> float:
        """The n-th root of a level's volume."""
        return super().cell_side(level) * self.top.cell_side

    def _build(self, level: int) -> Lattice:
        echelon = codes.multiply(self._inverse[:level, :level], self.matrix[:level], self.p)
        return _sublattice(self.top, echelon, self.p)

    def _closest(self, targets: Reals, level: int, noise_std: NoiseStd | None) -> Reals:
        return self._likeliest(targets, level, noise_std)


def lattice_chain(lattice: Lattice, p: int) -> LatticeChain:
    """A chain of nested lattices built from a given one, so that a link can send with it.

    Level n is the lattice, and level 0 is p times it. Each level holds one in p points of the next.
    The two ends use the lattice's own quantiser, and the levels between use exact search. Up to
    32 dimensions, each level is the one of 1024 sublattices of the next that has the fewest
    short vectors. The same basis and p always give the same chain.

    Args:
        lattice: A real lattice with a square basis of n <= 128 rows. A `Link` needs n <= 32.
        p: A prime. Messages are symbols from 0 to p - 1.

    >>> from lattice import named
    >>> chain = lattice_chain(named("E8"), p=7)
    >>> [round(chain.lattice(level).minimum_distance ** 2) for level in (0, 8)]
    [98, 2]
    """
    k, d = checked_lattice("lattice", lattice).basis.shape
    if lattice.is_complex or k != d or d > codes.MAX_LENGTH:
        raise ValueError(
            f"lattice must have a real, square basis of at most {codes.MAX_LENGTH} rows, "
            f"got a {lattice.basis.dtype} basis of shape {(k, d)}"
        )
    return LatticeChain(lattice, check.prime("p", p))


def _descend(top: Lattice, p: int) -> tuple[Ints, Ints]:
    """The chain's matrix, which is unit upper triangular, and its inverse mod p.

    One level down is the kernel of a linear form on the labels, whose last coefficient is 1.
    Nothing here depends on a reduced basis, which may differ from one processor to another.
    """
    n = top.dimension
    matrix, inverse = np.eye(n, dtype=np.int64), np.eye(n, dtype=np.int64)
    for level in range(n, 1, -1):
        forms = codes.pseudo_random((_CANDIDATES, level), p)
        forms[:, -1] = 1
        form, last = forms[0], level - 1
        if n <= MAX_CALIBRATED:
            current = _sublattice(top, matrix[:level], p)
            short = near_neighbours(current, _NEIGHBOURS)
            labels = codes.multiply(top.coordinates(short) % p, inverse[:, :level], p)
            squares = np.sum((short / current.cell_side) ** 2, axis=1) / p ** (2 / n)
            kept = codes.multiply(forms, labels.T, p) == 0
            harm = kept @ np.exp(-_DECAY * (squares - squares[0]))
            form = forms[np.argmax(harm <= harm.min() * (1 + 1e-7))]  # the first of a tie
        matrix[:last] = (matrix[:last] - np.outer(form[:last], matrix[last])) % p
        inverse[:, last] = codes.multiply(inverse[:, :level], form, p)
    return matrix, inverse


def _sublattice(top: Lattice, rows: Ints, p: int) -> Lattice:
    """The points whose coordinates lie, mod p, in the span of rows of the form [I, *]."""
    lifted = np.vstack([rows, p * np.eye(top.dimension, dtype=np.int64)[len(rows) :]])
    return Lattice(accurate_product(lll(lifted).basis, top.basis), work_limit=top.work_limit)
