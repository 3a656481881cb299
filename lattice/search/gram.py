"""Gram matrices, reduced in exact arithmetic before any square root is taken.

The Cholesky factor of a skewed Gram matrix loses as many digits as its condition number has. That
of the reduced matrix loses almost none.
"""

from __future__ import annotations

import cmath
import math
import numbers
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice.files.matrix import as_matrix
from lattice.search._product import accurate_product

MAX_GRAM = 128
_DENOMINATOR = 10**6  # a float this close to a fraction with no larger one is that fraction
_SYMMETRY = 1e-9
_WELL_CONDITIONED = 1e3


class Rebased(NamedTuple):
    """Accurate `rows` of a lattice whose basis, `inverse @ rows`, is too skewed to be accurate.

    `transform` and `inverse` are whole, and inverse to each other.
    """

    rows: NDArray[Any]
    transform: NDArray[Any]
    inverse: NDArray[Any]

    @staticmethod
    def of(basis: NDArray[Any]) -> Rebased:
        identity = np.eye(len(basis), dtype=basis.dtype)
        return Rebased(basis, identity, identity)

    @property
    def basis(self) -> NDArray[Any]:
        return accurate_product(self.inverse, self.rows)

    def dual(self) -> Rebased:
        rows = np.ascontiguousarray(np.linalg.inv(self.rows).conj().T)
        return Rebased(rows, self.inverse.conj().T.copy(), self.transform.conj().T.copy())


def factorize(gram: NDArray[Any]) -> Rebased:
    """Rows for a matrix from `checked_gram`."""
    n, is_complex = len(gram), any(isinstance(entry, _Gaussian) for entry in gram.flat)
    dtype = np.complex128 if is_complex else np.float64
    values = np.linalg.eigvalsh(gram.astype(dtype))
    transform, inverse = np.eye(n, dtype=object), np.eye(n, dtype=object)
    if values[0] * _WELL_CONDITIONED > values[-1]:
        rows = np.linalg.cholesky(gram.astype(dtype))
    else:
        scale = math.lcm(*(part.denominator for x in gram.flat for part in (x.real, x.imag)))
        whole = [[_pair(int(x.real * scale), int(x.imag * scale)) for x in row] for row in gram]
        minors, products = _reduce(np.array(whole, object), transform, inverse)
        rows = np.zeros((n, n), dtype)
        for j in range(n):
            pivot = math.sqrt(Fraction(minors[j + 1], minors[j] * scale))
            for i in range(j, n):
                x = products[i, j] if i > j else minors[j + 1]
                ratio = complex(x.real / minors[j + 1], x.imag / minors[j + 1])
                rows[i, j] = pivot * (ratio if is_complex else ratio.real)
    entries = (*transform.flat, *inverse.flat)
    if max(max(abs(x.real), abs(x.imag)) for x in entries) > 2**53:
        raise ValueError(
            "gram must be within coefficients of 2^53 of a reduced one; reduce it first"
        )
    return Rebased(rows, transform.astype(dtype), inverse.astype(dtype))


def exact_transform(rows: NDArray[Any]) -> NDArray[Any] | None:
    """The transform that reduces whole rows; None if they are dependent, or it passes 2^53."""
    whole = np.array([[_pair(int(x.real), int(x.imag)) for x in row] for row in rows], object)
    transform = np.eye(len(rows), dtype=object)
    try:
        _reduce(whole @ whole.conj().T, transform, transform.copy())
    except ValueError:
        return None
    if max(max(abs(x.real), abs(x.imag)) for x in transform.flat) > 2**53:
        return None
    return transform.astype(rows.dtype)


def checked_gram(gram: Any) -> NDArray[Any]:
    """The argument `gram` as a symmetric or Hermitian matrix of exact numbers."""
    given = np.array(as_matrix("gram", gram, MAX_GRAM, exact=True), object)
    if given.ndim != 2 or not 1 <= len(given) == given.shape[1] <= MAX_GRAM:
        raise ValueError(
            f"gram must be a square matrix of 1 to {MAX_GRAM} rows, got shape {given.shape}; "
            "a basis goes to Lattice(basis)"
        )
    exact = np.array([[_exact(entry) for entry in row] for row in given], object)
    values = exact.astype(np.complex128)
    lengths = np.sqrt(np.abs(values.diagonal()))
    uneven = np.abs(values - values.conj().T) > _SYMMETRY * np.outer(lengths, lengths)
    if uneven.any():
        i, j = np.argwhere(uneven)[0]
        raise ValueError(
            f"gram must be symmetric, or Hermitian if complex, got {given[i, j]} at ({i}, {j}) and "
            f"{given[j, i]} at ({j}, {i}); a basis goes to Lattice(basis)"
        )
    for i in range(len(exact)):
        exact[i, i] = exact[i, i].real
        exact[:i, i] = [entry.conjugate() for entry in exact[i, :i]]
    if any(isinstance(entry, complex) for entry in given.flat):  # over Z[i], even if all are real
        exact[0, 0] = _Gaussian(exact[0, 0], Fraction(0))
    return exact


def _exact(entry: Any) -> Any:
    if isinstance(entry, numbers.Rational):
        return Fraction(int(entry.numerator), int(entry.denominator))
    if not isinstance(entry, numbers.Number):
        raise TypeError(f"gram must hold numbers, got {entry!r}")
    value = complex(entry)  # type: ignore[call-overload]
    if not cmath.isfinite(value):
        raise ValueError(f"gram must be finite (no NaN or infinity), got {entry}")
    return _pair(_fraction(value.real), _fraction(value.imag))


def _fraction(value: float) -> Fraction:
    """The fraction that a float stands for: 2/3 for 0.666...6, and 1/10 for 0.1."""
    near = Fraction(value).limit_denominator(_DENOMINATOR)
    is_plain = near.denominator**2 * math.ulp(value) < 1e-4  # else some fraction is always near
    return near if is_plain and abs(near - Fraction(value)) <= math.ulp(value) else Fraction(value)


def _reduce(
    gram: NDArray[Any], transform: NDArray[Any], inverse: NDArray[Any]
) -> tuple[list[int], NDArray[Any]]:
    """De Weger's integral LLL, which updates `transform` and `inverse` in place.

    It returns the leading minors d of the reduced matrix, from d[0] = 1, and the Gram-Schmidt
    coefficients mu[i, j] times d[j + 1], which are whole.
    """
    d, products = _orthogonalize(gram)

    def shorten(k: int, j: int) -> None:
        x, unit = products[k, j], d[j + 1]
        q = _pair((2 * x.real + unit) // (2 * unit), (2 * x.imag + unit) // (2 * unit))
        if q.real or q.imag:
            transform[k] -= transform[j] * q
            inverse[:, j] += inverse[:, k] * q
            products[k, :j] -= products[j, :j] * q
            products[k, j] -= q * unit

    k = 1
    while k < len(gram):
        shorten(k, k - 1)
        x = products[k, k - 1]
        swapped = (d[k - 1] * d[k + 1] + x.real**2 + x.imag**2) // d[k]
        if 4 * swapped >= 3 * d[k]:
            for j in reversed(range(k - 1)):
                shorten(k, j)
            k += 1
            continue
        for matrix in (transform, inverse.T, products[:, : k - 1]):
            matrix[[k - 1, k]] = matrix[[k, k - 1]]
        left, right = products[k + 1 :, k - 1].copy(), products[k + 1 :, k].copy()
        products[k + 1 :, k - 1] = (right * d[k - 1] + left * x.conjugate()) // d[k]
        products[k + 1 :, k] = (left * d[k + 1] - right * x) // d[k]
        products[k, k - 1], d[k], k = x.conjugate(), swapped, max(k - 1, 1)
    return d, products


def _orthogonalize(gram: NDArray[Any]) -> tuple[list[int], NDArray[Any]]:
    """Bareiss's elimination, whose divisions are exact."""
    d, products = [1], gram.copy()
    for j in range(len(gram)):
        d.append(products[j, j].real)
        if d[-1] <= 0:
            raise ValueError(
                f"gram must be positive definite, but its first {j + 1} rows and columns have a "
                f"{'negative' if d[-1] else 'zero'} determinant"
            )
        rest = slice(j + 1, None)
        outer = np.outer(products[rest, j], products[j, rest])
        products[rest, rest] = (products[rest, rest] * d[-1] - outer) // d[-2]
    return d, products


def _pair(real: Any, imag: Any) -> Any:
    return _Gaussian(real, imag) if imag else real


@dataclass(frozen=True, slots=True)
class _Gaussian:
    """A complex number with exact parts. It mixes with int and Fraction."""

    real: Any
    imag: Any

    def __complex__(self) -> complex:
        return complex(self.real, self.imag)

    def __add__(self, other: Any) -> Any:
        return _pair(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Any) -> Any:
        return _pair(self.real - other.real, self.imag - other.imag)

    def __rsub__(self, other: Any) -> Any:
        return _pair(other - self.real, -self.imag)

    def __mul__(self, other: Any) -> Any:
        real = self.real * other.real - self.imag * other.imag
        return _pair(real, self.real * other.imag + self.imag * other.real)

    def __floordiv__(self, divisor: int) -> Any:
        return _pair(self.real // divisor, self.imag // divisor)

    def conjugate(self) -> _Gaussian:
        return _Gaussian(self.real, -self.imag)

    __radd__, __rmul__ = __add__, __mul__
