"""Construction A: lattices and chains lifted from codes over Z_p (Conway and Sloane, 1999)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lattice.chains import codes
from lattice.chains.searched import SearchedChain
from lattice.common import validation as check
from lattice.common.arrays import Ints, Reals
from lattice.common.noise import NoiseStd
from lattice.core import Lattice
from lattice.files.matrix import MatrixLike
from lattice.search.limits import DEFAULT_WORK_LIMIT


class ConstructionAChain(SearchedChain):
    """The chain that `construction_a_chain` builds. It decodes by exact search.

    Attributes:
        matrix: An invertible matrix (n, n) over Z_p. Level k holds the integer vectors that lie,
            mod p, in the span of its first k rows.
        code_level: The level that is the given code's own lattice: the code's dimension.
    """

    def __init__(self, rows: Ints, p: int, work_limit: int) -> None:
        matrix = codes.complete(rows, p)
        super().__init__(matrix, codes.inverse(matrix, p), p, work_limit)
        self.code_level = len(rows)

    def point(self, labels: ArrayLike) -> Ints:
        """Labels (..., n) over Z_p -> integer points (..., n) with entries from 0 to p - 1."""
        return self._encode(labels)

    def label(self, points: ArrayLike) -> Ints:
        """Integer points (..., n) -> their labels (..., n), from 0 to p - 1."""
        return self._read(check.integers("points", points, self.n))

    def _build(self, level: int) -> Lattice:
        return Lattice(codes.lifted_basis(self.matrix[:level], self.p), work_limit=self.work_limit)

    def _closest(self, targets: Reals, level: int, noise_std: NoiseStd | None) -> Ints:
        # Every level holds p Z^n, and taking that out first keeps the search near the origin.
        shift = self.p * np.rint(targets / self.p)
        points: Reals = np.rint(shift + self._likeliest(targets - shift, level, noise_std))
        return points.astype(np.int64)

    def _second_moment(self, level: int) -> float:
        if level in (0, self.n):  # cubes
            return self.cell_side(level) ** 2 / 12
        return super()._second_moment(level)


def construction_a(
    generator: MatrixLike | None = None,
    p: int | None = None,
    *,
    parity_check: MatrixLike | None = None,
    work_limit: int = DEFAULT_WORK_LIMIT,
) -> Lattice:
    """Lift a linear code over Z_p to a lattice: all integer vectors that are codewords mod p.

    The lattice is decoded by exact search, so the code's length n is at most 128. For long codes
    see `ldpc_code` and `LinearCode`.

    Args:
        generator: A matrix (rows, n) of any rank whose rows span the code: an array, a galois
            array, a SciPy sparse matrix, fpylll's `IntegerMatrix`, or a path for `load_matrix`.
        p: A prime. A galois array or a non-binary alist file brings its own.
        parity_check: In place of `generator`, a matrix (checks, n) whose null space is the code.
        work_limit: As for `Lattice`.

    >>> round(construction_a(parity_check=[[1, 1, 1, 1]], p=2).volume)  # D4
    2
    """
    rows, p = codes.read_code(generator, parity_check, p)
    return Lattice(codes.lifted_basis(rows, p), work_limit=work_limit)


def construction_a_chain(
    generator: MatrixLike | None = None,
    p: int | None = None,
    *,
    parity_check: MatrixLike | None = None,
    work_limit: int = DEFAULT_WORK_LIMIT,
) -> ConstructionAChain:
    """A chain of nested lattices from p Z^n to Z^n that passes through one's own short code.

    The arguments are those of `construction_a`. A `Link` can use the chain for n up to 32.

    Each row of `generator` that is independent of the earlier ones adds a level, so the code's
    own lattice is at `code_level`, its rank. Fixed pseudo-random rows add the levels above.

    >>> chain = construction_a_chain([[1, 2, 3], [2, 4, 6]], p=7)
    >>> chain.code_level, chain.decode([2.2, 3.7, -1.1], 1, noise_std=0.3)
    (1, array([ 2,  4, -1]))
    """
    return ConstructionAChain(*codes.read_code(generator, parity_check, p), work_limit)
