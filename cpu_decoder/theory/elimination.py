"""Exact elimination on the stacked real-imaginary matrix, over the rationals."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice.common.arrays import Bools, Complexes, Ints


class Echelon(NamedTuple):
    """Real rows, each less what the rows before it can cancel.

    Real row 2m is the real part of combination m, and 2m + 1 its imaginary part.
    """

    pivots: Ints  # (2 rows,) the first UE left in the row, or -1 if nothing is left
    support: Bools  # (2 rows, UEs) the UEs left in the row
    mixing: NDArray[Any]  # (2 rows, 2 rows) Python integers: reduced rows = mixing @ rows


def stack(coefficients: Complexes) -> Ints:
    """Gaussian integers A (rows, UEs) -> [[Re A, -Im A], [Im A, Re A]]."""
    real, imag = coefficients.real.astype(np.int64), coefficients.imag.astype(np.int64)
    return np.block([[real, -imag], [imag, real]])


def row_echelon(
    coefficients: Complexes, priority: Ints, *, successive: bool = True, places: Ints | None = None
) -> Echelon:
    """Cancel UEs from the rows (rows, UEs) in the order `priority`; the others are ignored.

    Nothing is cancelled unless `successive`. With `places` (rows,), a row helps only the later
    ones at its own place.
    """
    count, ues = coefficients.shape
    columns = 2 * len(priority)
    ordered = stack(coefficients[:, priority]).reshape(2, count, 2, len(priority))
    interleaved = ordered.transpose(1, 0, 3, 2).reshape(2 * count, columns)
    whole = np.hstack([interleaved, np.eye(2 * count, dtype=np.int64)])
    rows = whole.tolist()
    owners_at: dict[int, dict[int, list[int]]] = {}
    pivots = np.full(2 * count, -1)
    for index, row in enumerate(rows):
        owners = owners_at.setdefault(0 if places is None else int(places[index // 2]), {})
        for column in range(columns):
            if row[column] and column in owners:
                row = _cancel(row, owners[column], column)
        rows[index] = row
        first = next((column for column in range(columns) if row[column]), None)
        if first is not None:
            pivots[index] = priority[first // 2]
            if successive:
                owners[first] = row
    reduced = np.array(rows, dtype=object).reshape(whole.shape)
    support = np.zeros((2 * count, ues), bool)
    support[:, priority] = (reduced[:, :columns:2] != 0) | (reduced[:, 1:columns:2] != 0)
    return Echelon(pivots, support, reduced[:, columns:])


def _cancel(row: list[int], other: list[int], column: int) -> list[int]:
    """Zero one entry without dividing, so that the row stays whole."""
    keep, take = other[column], row[column]
    mixed = [keep * x - take * y for x, y in zip(row, other, strict=True)]
    common = math.gcd(*mixed)
    return mixed if common == 1 else [x // common for x in mixed]
