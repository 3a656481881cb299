"""Large matrices over Z_p, dense or sparse: reading a user's, and multiplying."""

from __future__ import annotations

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lattice.chains.codes import modulus_of
from lattice.common import validation as check
from lattice.common.arrays import Ints
from lattice.files.descriptions import warn_if_described
from lattice.files.matrix import MAX_CODE_LENGTH, as_matrix, load_matrix

MAX_LENGTH = MAX_CODE_LENGTH
MAX_ROWS = 2 * MAX_LENGTH
MAX_P = 65_521  # a symbol fits in 16 bits
MAX_PROBABILITIES = 2**24  # n p, for one word
_SPARSE_BELOW = 1 / 32  # the share of non-zero entries
_CHUNK = 2**22  # entries converted at a time

# Entries from 0 to p - 1: a dense array of uint16, or a SciPy CSR array of int64.
Matrix: TypeAlias = Any


def read_matrix(name: str, value: Any, p: int | None) -> tuple[Matrix, int]:
    """A user's matrix (rows, n) -> a copy mod p, and p. Its entries alone decide its form."""
    from scipy import sparse

    p = check.prime("p", modulus_of(name, value, p), MAX_P)
    given = value
    if isinstance(value, str | os.PathLike):
        value = load_matrix(value, sparse=True)
    if not sparse.issparse(value):
        value = np.asarray(as_matrix(name, value, MAX_ROWS))
    _check_shape(name, value.shape, p)
    if sparse.issparse(value):
        entries = sparse.coo_array(value)
        symbols = check.integers(name, entries.data) % p
        warn_if_described(name, given, entries.tocsr(), p)
        matrix = sparse.csr_array((symbols, entries.coords), shape=value.shape)
        matrix.data %= p  # repeated entries have been added
        matrix.eliminate_zeros()
        return compact(matrix), p
    dense = np.empty(value.shape, np.uint16)
    for rows in _chunks(dense):
        try:
            dense[rows] = check.integers(name, value[rows]) % p
        except ValueError:
            check.integers(name, value)  # names the entry by its place in the whole
            raise
    warn_if_described(name, given, value, p)
    return compact(dense), p


def compact(matrix: Matrix) -> Matrix:
    """The same matrix, sparse if most of it is zero and dense if not."""
    from scipy import sparse

    dense = isinstance(matrix, np.ndarray)
    count = np.count_nonzero(matrix) if dense else matrix.nnz
    if count <= _SPARSE_BELOW * matrix.shape[0] * matrix.shape[1]:
        return sparse.csr_array(matrix).astype(np.int64).sorted_indices()
    return matrix.astype(np.uint16, copy=False) if dense else matrix.astype(np.uint16).toarray()


def exact_float(terms: int, p: int) -> type[np.floating[Any]]:
    """The shortest float that holds a symbol plus a sum of so many products of symbols."""
    return np.float32 if terms * (p - 1) ** 2 + 2 * p < 2**24 else np.float64


def times(words: NDArray[Any], matrix: Matrix, p: int) -> Ints:
    """`words @ matrix` mod p, for symbols (words, rows)."""
    if not isinstance(matrix, np.ndarray):
        return np.asarray(words @ matrix % p, np.int64, order="C")
    if matrix.flags.f_contiguous and not matrix.flags.c_contiguous:  # convert it in storage order
        floats = words.astype(exact_float(len(matrix), p))
        total = np.empty((len(words), matrix.shape[1]), floats.dtype)
        for columns in _chunks(matrix.T):
            total[:, columns] = floats @ matrix[:, columns].astype(floats.dtype)
    else:
        total = np.zeros((len(words), matrix.shape[1]), exact_float(len(matrix), p))
        for rows in _chunks(matrix):
            total += words[:, rows].astype(total.dtype) @ matrix[rows].astype(total.dtype)
    return total.astype(np.int64) % p


def _chunks(matrix: NDArray[Any]) -> list[slice]:
    step = max(_CHUNK // max(matrix.shape[1], 1), 1)
    return [slice(start, start + step) for start in range(0, len(matrix), step)]


def _check_shape(name: str, shape: tuple[int, ...], p: int) -> None:
    if len(shape) != 2 or not 1 <= shape[1] <= MAX_LENGTH or shape[0] > MAX_ROWS:
        raise ValueError(
            f"{name} must be a matrix of 1 to {MAX_LENGTH} columns, one for each symbol of a "
            f"codeword, and at most {MAX_ROWS} rows, got shape {shape}"
        )
    if shape[1] * p > MAX_PROBABILITIES:
        raise ValueError(
            f"n p must be at most 2^24, since a decoder holds that many probabilities for each "
            f"word, got n = {shape[1]} and p = {p}; use a shorter code or a smaller prime"
        )
