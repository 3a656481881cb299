"""Tables that describe a code's matrix, and must not be taken for it."""

import os
import warnings
from typing import Any

import numpy as np

from lattice.files.text import ReadingWarning

_SHIFTS = (
    "a base graph of circulant shifts; pass lattice.quasi_cyclic(base_graph, lifting), or save it "
    "as a .qc file, under a first line with its columns, its rows and the lifting size"
)
_PLACES = "the places of the ones in each row or column; write the matrix in full, or as an alist"
_COORDINATES = "the coordinates of entries; write the matrix in full, or as a Matrix Market file"
_DIGITS = "rows with no spaces between their symbols; put spaces between them"
_ANY = (
    "a description of the matrix, such as circulant shifts (see lattice.quasi_cyclic) or the "
    "places of its ones; write the matrix in full, or as an alist or .qc file"
)
_LARGEST_LIST = 2**22  # entries


def warn_if_described(name: str, given: object, matrix: Any, p: int) -> None:
    """Warn if the whole numbers `matrix`, read from the argument `given`, seem no symbols mod p."""
    if doubt := description(name, matrix, p, in_file=isinstance(given, str | os.PathLike)):
        warnings.warn(f"{doubt}. It was taken mod {p}", ReadingWarning, stacklevel=4)


def description(name: str, matrix: Any, p: int, *, in_file: bool) -> str | None:
    """What a dense or sparse table of whole numbers seems to be, if not a matrix mod p.

    A program may well leave an array unreduced, so only a known form is doubted there.
    """
    if 0 in matrix.shape:
        return None
    low, high = int(matrix.min()), int(matrix.max())
    has_strays = high >= p or low <= -p or (p == 2 and low < 0)
    # Symbols run from 0, or lie around it. Few people write -1 beside p - 2.
    mixes_ranges = low == -1 and high > (2 if in_file else max(p // 2, 2))
    mixes_ranges = mixes_ranges and (matrix == -1).sum() > 2
    if not has_strays and not mixes_ranges:
        is_list = in_file and high > 3 and min(matrix.shape) > 2 and _lists_places(matrix)
        return f"each row of {name} rises. It looks like {_PLACES}" if is_list else None
    if low == -1 and (high > 1 or in_file):
        form = _SHIFTS
    elif in_file and matrix.shape[1] == 1:
        form = _DIGITS
    elif low >= 0 and (in_file or p == 2) and _lists_places(matrix):
        form = _PLACES
    elif in_file:
        form = _COORDINATES if matrix.shape[1] <= 3 < matrix.shape[0] else _ANY
    else:
        return None
    return (
        f"{name} has entries from {low} to {high}, where a matrix mod {p} has 0 to {p - 1} (reduce "
        f"it first if it is one). It looks like {form}"
    )


def _lists_places(matrix: Any) -> bool:
    """Whether each row rises, until the zeros that pad it."""
    if matrix.shape[1] < 2 or matrix.shape[0] * matrix.shape[1] > _LARGEST_LIST:
        return False
    rows = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    rises, is_padding = rows[:, 1:] > rows[:, :-1], rows[:, 1:] == 0
    return bool((rises | is_padding).all() and not (is_padding[:, :-1] & rises[:, 1:]).any())
