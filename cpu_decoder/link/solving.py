"""The stacked real-imaginary system, solved mod p or a power of p."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from cpu_decoder.theory.elimination import stack
from lattice.common import validation as check
from lattice.common.arrays import Ints
from phy.modems.lattice.elimination import left_inverse, product


def solve(coefficients: ArrayLike, combinations: ArrayLike, p: int, *, digits: int = 1) -> Ints:
    """Find every UE's symbols from combinations of them, as the CPU does.

    Args:
        coefficients: Gaussian integers (rows, UEs). Of more rows than needed, the first
            independent ones are used.
        combinations: (..., 2 rows, symbols): the real parts of all rows, then the imaginary parts.
        p: A prime.
        digits: Solve mod p^digits, which must be below 2^31.

    Returns:
        The UEs' symbols (..., 2 UEs, symbols), the real parts first.

    Raises:
        numpy.linalg.LinAlgError: If the system is singular mod p. This is a `ValueError`.

    >>> solve([[1, 1], [1j, 2]], [[3], [4], [0], [1]], p=7).ravel()
    array([1, 2, 0, 0])
    """
    p = check.prime("p", p)
    modulus = p ** check.integer("digits", digits, 1, int(math.log(check.MAX_PRIME + 0.5, p)))
    rows = check.gaussian_integers("coefficients", coefficients)
    if rows.ndim != 2 or not rows.size:
        raise ValueError(f"coefficients must have the shape (rows, UEs), got {rows.shape}")
    symbols = check.integers("combinations", combinations)
    if symbols.shape[-2:-1] != (2 * len(rows),):
        raise ValueError(
            f"combinations must have the shape ({2 * len(rows)}, symbols), got {symbols.shape}"
        )
    return product(left_inverse(stack(rows), p, digits), symbols % modulus, modulus)
