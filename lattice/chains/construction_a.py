"""Construction A: lattices and chains lifted from linear codes over Z_p."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lattice import _checks as check
from lattice._types import Ints, Reals, Seed
from lattice.chains import codes
from lattice.chains.base import Chain
from lattice.core import Lattice, checked_lattice
from lattice.search.limits import DEFAULT_WORK_LIMIT, checked_limit


class ConstructionAChain(Chain):
    """Level k holds the integer vectors that lie, mod p, in the span of k rows of `matrix`.

    Decoding is an exact search. `construction_a_chain` builds one.
    """

    def __init__(self, rows: Ints, p: int, work_limit: int) -> None:
        super().__init__(p, rows.shape[1])
        self.code_level = len(rows)
        self.matrix = codes.complete(rows, p)
        self.matrix.flags.writeable = False
        self.work_limit = checked_limit(work_limit)
        self._inverse = codes.inverse(self.matrix, p)
        self._lattices: dict[int, Lattice] = {}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with p={self.p}, n={self.n}>"

    def point(self, labels: ArrayLike) -> NDArray[Any]:
        """Labels (..., n) over Z_p -> int64 points (..., n) with entries from 0 to p - 1."""
        symbols = check.integers("labels", labels, self.n) % self.p
        return codes.multiply(symbols, self.matrix, self.p)

    def label(self, points: ArrayLike) -> Ints:
        """Integer points (..., n) -> their labels (..., n), from 0 to p - 1."""
        symbols = check.integers("points", points, self.n) % self.p
        return codes.multiply(symbols, self._inverse, self.p)

    def lattice(self, level: int) -> Lattice:
        """The lattice of one level."""
        level = self._level(level)
        if level not in self._lattices:
            self._lattices[level] = self._build(level)
        return self._lattices[level]

    def _build(self, level: int) -> Lattice:
        return Lattice(codes.lifted_basis(self.matrix[:level], self.p), work_limit=self.work_limit)

    def _closest(self, targets: Reals, level: int, noise_std: float | None) -> NDArray[Any]:
        # Every level holds p Z^n, and taking that out first keeps the search near the origin.
        shift = self.p * np.rint(targets / self.p)
        return np.rint(shift + self.lattice(level).quantize(targets - shift)).astype(np.int64)


class LatticeChain(ConstructionAChain):
    """Construction A on the coordinates of a lattice `top`: from p times `top` up to `top`.

    `lattice_chain` builds one.
    """

    def __init__(self, top: Lattice, p: int) -> None:
        super().__init__(np.zeros((0, top.dimension), np.int64), p, top.work_limit)
        self.top = top
        self._lattices = {0: top.scaled(p), self.n: top}

    def point(self, labels: ArrayLike) -> NDArray[Any]:
        """Labels (..., n) over Z_p -> real points (..., n) of `top`."""
        points: Reals = super().point(labels) @ self.top.basis
        return points

    def label(self, points: ArrayLike) -> Ints:
        """Points (..., n) of `top` -> their labels (..., n), from 0 to p - 1."""
        return super().label(self.top.coordinates(points))

    def dither(self, shape: int | tuple[int, ...], seed: Seed) -> Reals:
        """Vectors (*shape, n), uniform over a cell of level 0."""
        return super().dither(shape, seed) @ self.top.basis

    def cell_side(self, level: int) -> float:
        """The n-th root of a level's volume."""
        return super().cell_side(level) * self.top.cell_side

    def _build(self, level: int) -> Lattice:
        coefficients = super()._build(level).reduced().basis
        return Lattice(coefficients @ self.top.basis, work_limit=self.work_limit)

    def _closest(self, targets: Reals, level: int, noise_std: float | None) -> NDArray[Any]:
        return self.lattice(level).quantize(targets)


def construction_a(
    generator: ArrayLike | None = None,
    p: int | None = None,
    *,
    parity_check: ArrayLike | None = None,
    work_limit: int = DEFAULT_WORK_LIMIT,
) -> Lattice:
    """The lattice of the integer vectors that are codewords mod p.

    The code is the row space of `generator` (k, n) or the null space of `parity_check` (r, n),
    of any rank. A galois array brings its own p.

    >>> round(construction_a(parity_check=[[1, 1, 1, 1]], p=2).volume)  # D4
    2
    """
    rows, p = codes.read_code(generator, parity_check, p)
    return Lattice(codes.lifted_basis(rows, p), work_limit=work_limit)


def construction_a_chain(
    generator: ArrayLike | None = None,
    p: int | None = None,
    *,
    parity_check: ArrayLike | None = None,
    work_limit: int = DEFAULT_WORK_LIMIT,
) -> ConstructionAChain:
    """The chain from p Z^n to Z^n through `construction_a` of the same arguments.

    Each row of `generator` that is independent of the earlier ones adds a level, so the code's
    own lattice is at `code_level`, its rank. Fixed pseudo-random rows add the levels above.

    >>> chain = construction_a_chain([[1, 2, 3], [2, 4, 6]], p=7)
    >>> chain.code_level, chain.decode([2.2, 3.7, -1.1], 1, noise_std=0.3)
    (1, array([ 2,  4, -1]))
    """
    return ConstructionAChain(*codes.read_code(generator, parity_check, p), work_limit)


def lattice_chain(lattice: Lattice, p: int) -> LatticeChain:
    """The chain from p times a real lattice with a square basis, at level 0, up to the lattice.

    The two ends use the lattice's own quantiser. The levels between are pseudo-random
    sublattices, decoded by exact search.
    """
    k, d = checked_lattice("lattice", lattice).basis.shape
    if lattice.is_complex or k != d or d > codes.MAX_LENGTH:
        raise ValueError(
            f"lattice must have a real, square basis of at most {codes.MAX_LENGTH} rows, "
            f"got a {lattice.basis.dtype} basis of shape {(k, d)}"
        )
    return LatticeChain(lattice.reduced(), check.prime("p", p))
