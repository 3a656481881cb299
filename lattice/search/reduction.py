"""LLL reduction of one basis, over Z or Z[i]."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice.common import validation as check
from lattice.files.matrix import MatrixLike, as_matrix
from lattice.search import _lll
from lattice.search._product import accurate_product
from lattice.search.gram import exact_transform

MAX_DIMENSION = 2048
_SIZES = (1e-120, 1e120)  # squared lengths must stay far from underflow and overflow
_EPSILON = float(np.finfo(np.float64).eps)
_PASSES = 40
_MAX_EXACT = 64  # rows; exact arithmetic then takes seconds


class Reduction(NamedTuple):
    """What `lll` returns.

    Attributes:
        basis: The reduced rows (k, d), which generate the same lattice.
        transform: The matrix (k, k) with `transform @ given == basis`. It is unimodular: it and
            its inverse have whole entries. It is int64, or complex with whole parts.
    """

    basis: NDArray[Any]
    transform: NDArray[Any]


def lll(basis: MatrixLike, delta: float = 0.99) -> Reduction:
    """Find a basis of short, nearly orthogonal vectors for the same lattice.

    This is the algorithm of Lenstra, Lenstra and Lovász, over Z for a real basis and over the
    Gaussian integers Z[i] for a complex one.

    Args:
        basis: Independent rows (k, d), in any form that `Lattice` takes.
        delta: The Lovász constant. A larger one reduces further and takes longer. It lies above
            1/4 for Z and above 1/2 for Z[i], and is at most 0.9999.

    Returns:
        The reduced `basis`, and the whole-number `transform` that leads to it.

    >>> lll([[1, 0], [100, 1]]).transform
    array([[   1,    0],
           [-100,    1]])
    """
    rows = checked_basis(basis)
    is_complex = rows.dtype.kind == "c"
    low = 0.5 if is_complex else 0.25
    if not low < check.real("delta", delta) <= 0.9999:
        raise ValueError(f"delta must lie above {low} and be at most 0.9999, got {delta}")
    reduced, transform = reduce_rows(rows, float(delta))
    return Reduction(reduced, transform if is_complex else transform.astype(np.int64))


def checked_basis(basis: MatrixLike) -> NDArray[Any]:
    """The argument `basis` as a new float64 or complex128 matrix."""
    given = check.numeric("basis", as_matrix("basis", basis, MAX_DIMENSION))
    rows = np.array(given, np.complex128 if given.dtype.kind == "c" else np.float64, order="C")
    if rows.ndim != 2 or not 1 <= rows.shape[0] <= rows.shape[1] <= MAX_DIMENSION:
        tall = rows.ndim == 2 and rows.shape[0] > rows.shape[1]
        raise ValueError(
            f"basis must have a shape (k, d) with 1 <= k <= d <= {MAX_DIMENSION}, got {rows.shape}"
            + "; if its columns are the vectors, pass its transpose" * tall
        )
    sizes = np.abs(rows).max(axis=1)
    least, most = sizes.min(), sizes.max()
    if given.dtype.kind in "iu" and most >= 2**53:
        exact = (given <= 2**53) & (given >= -(2**53))
        check.everywhere("basis", given, exact, "at most 2^53 in size")
    if least == 0:
        raise ValueError(f"basis must have independent rows, got zeros in row {sizes.argmin()}")
    if least < _SIZES[0] or most > _SIZES[1]:
        raise ValueError(
            f"basis must have rows from 1e-120 to 1e120 in size, got {least:g} to {most:g}"
        )
    return rows


def is_clearly_independent(rows: NDArray[Any]) -> bool:
    """Whether rounding errors in the entries could not explain the rank."""
    values = np.linalg.svd(rows / np.abs(rows).max(axis=1, keepdims=True), compute_uv=False)
    return bool(values[-1] > values[0] * len(rows) * _EPSILON)


def reduce_rows(rows: NDArray[Any], delta: float = 0.99) -> Reduction:
    """`lll` for checked rows. The transform has their dtype.

    One pass loses as many digits as it cancels, so passes repeat, each from rows recomputed
    accurately, until one loses few. Where even the first loses all, as it does on the lattice of a
    knapsack with weights near 2^52, whole numbers are first reduced in exact arithmetic.
    """
    if found := _reduce_in_passes(rows, delta, None):
        return found
    if _is_whole(rows) and len(rows) <= _MAX_EXACT:
        start = exact_transform(rows)
        if start is not None and (found := _reduce_in_passes(rows, delta, start)):
            return found
    fault = (
        f"basis must have independent rows, got {len(rows)} rows that are dependent, "
        "or too nearly so for double precision"
    )
    if _is_whole(rows):
        fault += (
            f"; whole numbers are reduced exactly in at most {_MAX_EXACT} rows, with coefficients "
            "of at most 2^53"
        )
    raise ValueError(fault)


def _reduce_in_passes(
    rows: NDArray[Any], delta: float, total: NDArray[Any] | None
) -> Reduction | None:
    """Go on from the transform `total`, if there is one. None says that precision ran out."""
    current = rows if total is None else accurate_product(total, rows)
    for _ in range(_PASSES):
        factors, scales, transforms, outcomes = _lll.reduce_all(current[None], delta, 0, False)
        if outcomes[0] == _lll.DEPENDENT and _is_whole(rows):
            # Rounding may have wiped out a pivot. Truly dependent rows end in a row of zeros.
            blurred = _blurred(current)[None]
            factors, scales, transforms, outcomes = _lll.reduce_all(blurred, delta, 0, False)
        if outcomes[0] == _lll.DEPENDENT:
            break
        step = transforms[0]
        loss = _lll.cancellation(current, step, factors[0]) * scales[0]
        settled = outcomes[0] == _lll.REDUCED and loss * _EPSILON < 1e-8
        # Whole numbers are taken as exact; other entries may only seem independent.
        doubtful = not settled and total is None and not _is_whole(rows)
        if doubtful and not is_clearly_independent(rows):
            break
        if total is None:
            total = step
        elif np.abs(total := accurate_product(step, total)).max() > 2**53:
            break
        current = accurate_product(total, rows)
        if settled:
            return Reduction(current, total)
    return None


def _is_whole(rows: NDArray[Any]) -> bool:
    return bool((rows == np.rint(rows)).all())


def _blurred(rows: NDArray[Any]) -> NDArray[Any]:
    """Each row moved by a few rounding errors, in a direction that follows no pattern."""
    directions = np.sin(np.arange(rows.size) ** 2).reshape(rows.shape)
    moved: NDArray[Any] = rows + 8 * _EPSILON * np.abs(rows).max(axis=1, keepdims=True) * directions
    return moved
