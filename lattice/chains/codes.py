"""Linear codes over Z_p, and the invertible matrices that extend them to chains."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from lattice.common import validation as check
from lattice.common.arrays import Ints
from lattice.common.fields import prime_field
from lattice.files.descriptions import warn_if_described
from lattice.files.matrix import MatrixLike, as_matrix, stated_field

MAX_LENGTH = 128  # well past the reach of exact search
_SEED = 19_930_101


def read_code(
    generator: MatrixLike | None, parity_check: MatrixLike | None, p: int | None
) -> tuple[Ints, int]:
    """A user's code -> independent generator rows (k, n) from 0 to p - 1, and p."""
    if (generator is None) == (parity_check is None):
        given = "neither" if generator is None else "both"
        raise TypeError(f"give either generator or parity_check, got {given}")
    name = "parity_check" if generator is None else "generator"
    value: Any = parity_check if generator is None else generator
    p = modulus_of(name, value, p)
    matrix = check.integers(name, as_matrix(name, value, 4 * MAX_LENGTH))
    if matrix.ndim != 2 or not 1 <= matrix.shape[1] <= MAX_LENGTH or len(matrix) > 4 * MAX_LENGTH:
        raise ValueError(
            f"{name} must be a matrix of 1 to {MAX_LENGTH} columns and at most "
            f"{4 * MAX_LENGTH} rows, got shape {matrix.shape}; longer codes go to ldpc_code or "
            "LinearCode"
        )
    warn_if_described(name, value, matrix, p)
    matrix = matrix % p
    rows = _null_space(matrix, p) if generator is None else _independent_rows(matrix, p)
    n = matrix.shape[1]
    if len(matrix) > n and len(rows) == (0 if generator is None else n):
        held, result = ("checks", f"{p} Z^{n}") if generator is None else ("codewords", f"Z^{n}")
        warnings.warn(
            f"{name} has shape {matrix.shape}, with more rows than columns, and gives the whole of "
            f"{result}; if its columns hold the {held}, pass its transpose",
            stacklevel=3,
        )
    return rows, p


def complete(rows: Ints, p: int) -> Ints:
    """Independent rows (k, n) -> an invertible matrix (n, n) that starts with them.

    The new rows are pseudo-random: a unit vector would leave its level no coding gain.
    """
    n = rows.shape[1]
    candidates = np.vstack([rows, pseudo_random((n, n), p), np.eye(n, dtype=np.int64)])
    return _independent_rows(candidates, p)


def pseudo_random(shape: tuple[int, int], p: int) -> Ints:
    """Fixed symbols from a bit generator's raw stream, which no NumPy release changes."""
    raw = np.random.PCG64(_SEED).random_raw(shape)
    return (raw % np.uint64(p)).astype(np.int64)


def inverse(matrix: Ints, p: int) -> Ints:
    """The inverse mod p of an invertible matrix."""
    n = len(matrix)
    return _echelon(np.hstack([matrix, np.eye(n, dtype=np.int64)]), p)[0][:, n:]


def multiply(left: Ints, right: Ints, p: int) -> Ints:
    """`left @ right` mod p for entries from 0 to p - 1, without overflow."""
    if len(right) * p**2 < 2**53:
        return (left.astype(np.float64) @ right).astype(np.int64) % p
    product: Ints = ((left >> 16) @ right % p * 2**16 + (left & 0xFFFF) @ right) % p
    return product


def lifted_basis(rows: Ints, p: int) -> Ints:
    """A basis (n, n) of the integer vectors that lie in the span of `rows` (k, n) mod p."""
    echelon, pivots = _echelon(rows, p)
    basis = p * np.eye(rows.shape[1], dtype=np.int64)
    basis[pivots] = echelon
    return basis


def modulus_of(name: str, matrix: object, p: int | None) -> int:
    """The checked prime of a user's matrix. A galois array or an alist file may bring its own."""
    is_galois = hasattr(type(matrix), "characteristic")
    order = getattr(type(matrix), "order", None) if is_galois else stated_field(matrix)
    if order is None and p is None:
        raise TypeError(
            f"p must be an integer, got None; give p, the prime modulus of {name}, "
            f"which is 2 for a binary code"
        )
    if order is None:
        return check.prime("p", p)
    if not check.is_prime(order):
        raise ValueError(
            f"{name} must be over a prime field, got an array over GF({order}), which gives no "
            "lattice"
        )
    if p is not None and p != order:
        raise ValueError(f"p must match the field GF({order}) of {name}, got {p}")
    return check.prime("p", order)


def _echelon(matrix: Ints, p: int) -> tuple[Ints, Ints]:
    """The non-zero rows of the reduced echelon form, and their pivot columns."""
    if not matrix.any():
        return matrix[:0], np.zeros(0, np.int64)
    reduced = np.asarray(prime_field(p)(matrix).row_reduce()).astype(np.int64)
    reduced = reduced[reduced.any(axis=1)]
    return reduced, (reduced != 0).argmax(axis=1)


def _independent_rows(matrix: Ints, p: int) -> Ints:
    """The rows that do not depend on earlier ones, in order."""
    return matrix[_echelon(matrix.T, p)[1]]


def _null_space(matrix: Ints, p: int) -> Ints:
    echelon, pivots = _echelon(matrix, p)
    rows = np.eye(matrix.shape[1], dtype=np.int64)
    rows[:, pivots] = -echelon.T % p
    return np.delete(rows, pivots, axis=0)
