"""The Matrix Market format (Boisvert, Pozo and Remington, NISTIR 5935, 1996).

SciPy's `mmread` is not used: it reads `1,5` as 1, passes over surplus numbers in a line, and fills
a symmetric matrix that is cut short with zeros.
"""

import io
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice.common.arrays import Ints
from lattice.files.entries import Entries, check_sides

_BANNER = re.compile(
    r"\s*%+MatrixMarket[ \t]+matrix[ \t]+(array|coordinate)[ \t]+(real|integer|complex|pattern)"
    r"[ \t]+(general|symmetric|skew-symmetric|hermitian)[ \t]*$",
    re.IGNORECASE | re.MULTILINE,
)
_SIZES = re.compile(r"^[ \t]*([^%\s].*)", re.MULTILINE)
_NUMBERS_IN_A_VALUE = {"pattern": 0, "integer": 1, "real": 1, "complex": 2}


def is_market(text: str) -> bool:
    """Whether the text has this format's banner near its top, where `read_header` demands it."""
    return re.search(r"%\S{0,9}MatrixMarket", text[:4000], re.IGNORECASE) is not None


class Market(NamedTuple):
    """What the header declares, and the text of the entries."""

    shape: tuple[int, int]
    listed: int | None  # the number of entries with coordinates, or None if columns are in full
    field: str
    symmetry: str
    comments: list[str]
    body: str

    def entries(self) -> Entries:
        """The whole matrix, with the upper triangle of a symmetric one filled in."""
        coordinates = 0 if self.listed is None else 2
        numbers = self._numbers(coordinates + _NUMBERS_IN_A_VALUE[self.field])
        rows, columns = self._places(numbers)
        if self.field == "complex":
            values = numbers[:, -2] + 1j * numbers[:, -1]
        else:
            values = np.ones(len(rows), np.int64) if self.field == "pattern" else numbers[:, -1]
        if self.symmetry != "general":
            off = rows != columns
            mirrored = values[off].conj() if self.symmetry == "hermitian" else values[off]
            values = np.r_[values, -mirrored if self.symmetry == "skew-symmetric" else mirrored]
            rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
        if len(np.unique(rows * self.shape[1] + columns)) < len(rows):
            raise ValueError("the Matrix Market file gives an entry twice")
        kept = values != 0
        return Entries(self.shape, rows[kept], columns[kept], values[kept])

    def _count(self) -> int:
        rows, columns = self.shape
        if self.listed is not None:
            return self.listed
        if self.symmetry == "general":
            return rows * columns
        return rows * (rows - 1 if self.symmetry == "skew-symmetric" else rows + 1) // 2

    def _numbers(self, width: int) -> NDArray[Any]:
        dtype = np.int64 if self.field in ("integer", "pattern") else np.float64
        rule = f"the Matrix Market header calls for {self._count()} lines of {width} numbers"
        numbers: NDArray[Any] = np.zeros((0, width), dtype)
        if _SIZES.search(self.body):
            try:
                numbers = np.loadtxt(io.StringIO(self.body), dtype, comments="%", ndmin=2)
            except ValueError as error:
                raise ValueError(f"{rule} ({str(error).partition(';')[0]})") from None
        if numbers.shape != (self._count(), width):
            raise ValueError(f"{rule}, got {len(numbers)} of {numbers.shape[1]}")
        if not np.isfinite(numbers).all():
            raise ValueError("the matrix must be finite (no NaN or infinity)")
        return numbers

    def _places(self, numbers: NDArray[Any]) -> tuple[Ints, Ints]:
        if self.listed is not None:
            places = numbers[:, :2]
            if ((places < 1) | (places > self.shape) | (places % 1 != 0)).any():
                raise ValueError(
                    f"an entry lies outside the shape {self.shape}; Matrix Market counts from 1"
                )
            rows, columns = places.T.astype(np.int64) - 1
        elif self.symmetry == "general":
            columns, rows = np.divmod(np.arange(len(numbers)), self.shape[0])
        else:
            columns, rows = np.triu_indices(self.shape[0], int(self.symmetry == "skew-symmetric"))
        return rows, columns


def read_header(text: str) -> Market:
    """The file, with its entries not yet read."""
    if not (banner := _BANNER.match(text)):
        raise ValueError(
            "a Matrix Market file starts with a line such as '%%MatrixMarket matrix array complex "
            f"general', got {text.lstrip()[:80].splitlines()[0]!r}"
        )
    layout, field, symmetry = (word.lower() for word in banner.groups())
    line = _SIZES.search(text, banner.end())
    words = line[1].split() if line else []
    names = ["rows", "columns", "entries"][: 2 if layout == "array" else 3]
    if not line or len(words) != len(names) or not all(re.fullmatch(r"\d{1,18}", w) for w in words):
        raise ValueError(f"the Matrix Market file must give its numbers of {', '.join(names)}")
    rows, columns, *listed = map(int, words)
    check_sides((rows, columns))
    if not rows or not columns or (symmetry != "general" and rows != columns):
        raise ValueError(f"a {symmetry} matrix cannot have the shape {rows} x {columns}")
    comments = text[banner.end() : line.start()].splitlines()
    count = listed[0] if listed else None
    return Market((rows, columns), count, field, symmetry, comments, text[line.end() :])
