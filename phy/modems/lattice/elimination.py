"""Gauss-Jordan elimination mod p^m, on the real words of Gaussian-integer combinations.

Word 2r is the real part of combination r, and word 2r + 1 its imaginary part. The UEs' words are
numbered in the same way.
"""

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from lattice.chains.codes import multiply
from lattice.common.arrays import Complexes, Ints
from lattice.search.embedding import real_matrix


class Echelon:
    """Rows mod p^m in reduced echelon form. Only an entry that p does not divide can be a pivot.

    Pivots lie in the first `columns` entries. Any further ones record how a row was made.
    """

    def __init__(self, p: int, m: int, columns: int, width: int) -> None:
        self._p, self._modulus, self._columns = p, p**m, columns
        self._rows, self._pivots = np.zeros((0, width), np.int64), list[int]()

    @property
    def rank(self) -> int:
        return len(self._pivots)

    def reduce(self, rows: Ints) -> Ints:
        """Rows (..., width), less the combination of the kept rows that clears their pivots."""
        factors = rows[..., self._pivots]
        if not factors.any():
            return rows
        return np.asarray((rows - multiply(factors, self._rows, self._modulus)) % self._modulus)

    def add(self, row: Ints) -> Ints:
        """Reduce a row (width,), keep it if it has a pivot, and return it as reduced."""
        row = self.reduce(row)
        units = np.flatnonzero(row[: self._columns] % self._p)
        if len(units):
            pivot = int(units[0])
            kept = row * pow(int(row[pivot]), -1, self._modulus) % self._modulus
            cleared = (self._rows - self._rows[:, pivot, None] * kept) % self._modulus
            self._rows, self._pivots = np.vstack([cleared, kept]), [*self._pivots, pivot]
        return row


class Cancellation(NamedTuple):
    """Real words, each less what the words before it can cancel."""

    powers_of_p: Ints  # (words, UEs) the power that divides what is left of a UE; m if nothing is
    known: Ints  # (words, words) beyond its level, a word is this combination of those before it


def real_words(coefficients: Complexes) -> Ints:
    """Gaussian integers (rows, UEs) -> the matrix (2 rows, 2 UEs) that acts on real words."""
    rows, ues = coefficients.shape
    return real_matrix(coefficients.conj()).astype(np.int64).reshape(2 * rows, 2 * ues)


def cancel(
    coefficients: Complexes, priority: Ints, successions: Sequence[Sequence[int]], p: int, m: int
) -> Cancellation:
    """Cancel UEs in the order `priority`, within each succession of the rows (rows, UEs).

    This is algebraic successive cancellation (Ordentlich, Erez and Nazer, 2014).
    """
    modulus, columns = p**m, 2 * len(priority)
    words = real_words(coefficients[:, priority]) % modulus
    identity = np.eye(len(words), dtype=np.int64)
    rows = np.hstack([words, identity])
    for succession in successions:
        echelon = Echelon(p, m, columns, rows.shape[1])
        for word in [2 * row + part for row in succession for part in range(2)]:
            rows[word] = echelon.add(rows[word])
    left = rows[:, :columns].reshape(len(rows), -1, 2)
    divides = (left[..., None] % p ** np.arange(1, m + 1) == 0).all(axis=2)
    powers_of_p = np.empty((len(rows), len(priority)), np.int64)
    powers_of_p[:, priority] = divides.sum(axis=2)
    return Cancellation(powers_of_p, (identity - rows[:, columns:]) % modulus)


def independent_rows(coefficients: Complexes, p: int) -> list[int]:
    """The rows (rows, UEs) whose two words both raise the rank mod p, taken in order."""
    words, kept = real_words(coefficients) % p, list[int]()
    echelon = Echelon(p, 1, words.shape[1], words.shape[1])
    for row in range(len(coefficients)):
        if len(kept) == coefficients.shape[1]:
            break
        trial = copy(echelon)
        trial.add(words[2 * row])
        trial.add(words[2 * row + 1])
        if trial.rank == echelon.rank + 2:
            echelon = trial
            kept.append(row)
    return kept


def left_inverse(matrix: Ints, p: int, m: int) -> Ints:
    """(columns, rows), whose product with `matrix` is the identity mod p^m.

    It uses the first rows that are independent.
    """
    rows, columns = matrix.shape
    echelon = Echelon(p, m, columns, columns + rows)
    for row in np.hstack([matrix % p**m, np.eye(rows, dtype=np.int64)]):
        echelon.add(row)
    if echelon.rank < columns:
        raise np.linalg.LinAlgError(
            f"coefficients are singular mod {p}: the stacked matrix must have rank {columns}, "
            f"got {echelon.rank}"
        )
    unit_rows = np.eye(columns, columns + rows, dtype=np.int64)
    return np.asarray(-echelon.reduce(unit_rows)[:, columns:] % p**m)


def product(matrix: Ints, symbols: Ints, modulus: int) -> Ints:
    """A matrix (k, rows) times a whole batch of symbols (..., rows, n), all below the modulus."""
    *batch, rows, n = symbols.shape
    side_by_side = np.moveaxis(symbols, -2, 0).reshape(rows, math.prod(batch) * n)
    flat = multiply(matrix, side_by_side, modulus)
    return np.moveaxis(flat.reshape(len(matrix), *batch, n), 0, -2)


def groups_of(coefficients: Complexes) -> list[list[int]]:
    """The sets of UEs that share combinations, directly or through others."""
    names = np.arange(coefficients.shape[1])
    for row in coefficients != 0:
        if np.count_nonzero(row) > 1:
            names[np.isin(names, names[row])] = names[row].min()
    used = np.unique(names[coefficients.any(axis=0)])
    return [np.flatnonzero(names == name).tolist() for name in used]
