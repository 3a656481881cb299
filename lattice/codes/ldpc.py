"""LDPC codes over Z_p, decoded by sum-product (Davey and MacKay, 1998)."""

from __future__ import annotations

from typing import Any

import numpy as np

from lattice.codes._sum_product import sum_product
from lattice.codes.linear import LinearCode
from lattice.codes.matrices import Matrix, read_matrix
from lattice.common import validation as check
from lattice.common.arrays import Ints, Reals
from lattice.common.jit import for_kernel

MAX_P = 1021  # a check costs p^2 for each of its symbols
_MAX_MESSAGES = 2**25  # non-zero entries times p; the decoder holds 32 bytes for each


class SumProduct:
    """The sum-product decoder of a parity-check matrix: probabilities (words, n, p) -> words."""

    def __init__(self, checks: Matrix, p: int, iterations: int) -> None:
        from scipy import sparse

        count = np.count_nonzero(checks) if isinstance(checks, np.ndarray) else checks.nnz
        if count * p > _MAX_MESSAGES:
            raise ValueError(
                f"parity_check must have at most 2^25 / p = {_MAX_MESSAGES // p} non-zero entries "
                f"for sum-product decoding, got {count}; give a dense code a decoder of its own "
                "with LinearCode"
            )
        self.iterations = check.integer("iterations", iterations, low=1, high=10**6)
        self._shape = checks.shape[1], p
        rows = sparse.csr_array(checks).sorted_indices()
        slots = np.argsort(np.argsort(rows.indices, kind="stable"))
        symbol_starts = np.cumsum([0, *np.bincount(rows.indices, minlength=checks.shape[1])])
        parts = rows.indptr, rows.indices, rows.data, symbol_starts, slots
        self._graph: Any = tuple(part.astype(np.int64) for part in parts)

    def __call__(self, probabilities: Reals) -> Ints:
        """The first decisions (words, n) that fit every check, or else the last ones."""
        chances = check.non_negative("probabilities", probabilities)
        if chances.shape[1:] != self._shape:
            n, p = self._shape
            raise ValueError(f"probabilities must be (words, {n}, {p}), got shape {chances.shape}")
        return sum_product(self._graph, for_kernel(chances), self.iterations)


class LdpcCode(LinearCode):
    """A `LinearCode` whose decoder is sum-product. `ldpc_code` and `lda_code` build one.

    Attributes:
        parity_check: The checks (rows, n) mod p, as a SciPy sparse array.
    """

    def __init__(self, parity_check: Any, p: int | None, iterations: int) -> None:
        from scipy import sparse

        checks, p = read_matrix("parity_check", parity_check, p)
        decoder = SumProduct(checks, check.prime("p", p, MAX_P), iterations)
        super().__init__(parity_check=checks, p=p, decoder=decoder)
        self.parity_check = sparse.csr_array(checks, dtype=np.int64)


def ldpc_code(parity_check: Any, p: int | None = None, *, iterations: int = 100) -> LdpcCode:
    """The code with these parity checks, and a sum-product (belief propagation) decoder.

    Args:
        parity_check: A matrix (checks, n) of any rank, with n up to 16,384: an array, a galois
            array, a SciPy sparse matrix, or the path of a file that `load_matrix` reads, such as
            an alist file.
        p: A prime up to 1021, which is 2 for a binary code. A galois array brings its own.
        iterations: The most passes over the checks. The decoder stops once all of them hold.

    >>> hamming = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]
    >>> code = ldpc_code(hamming, 2)
    >>> code.encode([1, 0, 0, 0])
    array([1, 0, 0, 0, 1, 1, 0])
    >>> code.decode([0.4, 0.1, 0.0, -0.1, 0.9, 1.2, 2.1], noise_std=0.2)
    array([1, 0, 0, 0, 1, 1, 2])
    """
    return LdpcCode(parity_check, p, iterations)
