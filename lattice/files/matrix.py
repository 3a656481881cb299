"""Bases, Gram matrices and parity checks, from files and from other libraries' objects."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lattice.common import validation as check
from lattice.files import alist, cells, market, octave, qc, rows
from lattice.files.entries import MAX_ENTRIES, MAX_SIDE, Entries, check_dense
from lattice.files.text import ReadingWarning, read_text
from lattice.files.variables import listing

# An array, a path, a SciPy sparse matrix or fpylll's IntegerMatrix; the last two have no types.
MatrixLike: TypeAlias = Any

MAX_TEXT_BYTES = 2**26
MAX_LINES = 2**18  # of rows of numbers, an alist or a .qc file
MAX_CODE_LENGTH = 16_384
_SLOW_TEXT = 2**22  # characters that take seconds to read

_Found: TypeAlias = tuple[NDArray[Any] | Entries, list[str]]  # a matrix, and remarks on its file


def load_matrix(
    path: str | os.PathLike[str], *, sparse: bool = False, confirm_reading: bool = False
) -> Any:
    """Read a basis, a Gram matrix, a generator or a parity-check matrix from a file.

    The content decides the format: rows of numbers separated by commas, semicolons, tabs or
    spaces; brackets, as fplll, Python, MATLAB and Mathematica write them; MacKay's alist, binary
    or not; a quasi-cyclic code's .qc; Matrix Market; Octave's text; or NumPy's .npy. Numbers may
    be fractions such as `1/2`, or complex.

    Args:
        path: The file.
        sparse: Return a SciPy sparse array, as a matrix of over 2^28 entries needs.
        confirm_reading: Give no warning about what the file holds beside the matrix.

    Returns:
        The matrix (rows, columns), of integers if every entry is whole. An alist or a .qc file
        gives (checks, code length). A single vector gives one row.

    Raises:
        ValueError: The file is damaged or ambiguous. The message names the line.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's path, got {type(path).__name__}")
    return _load(path, sparse, exact=False, quiet=confirm_reading)[0]


def quasi_cyclic(base_graph: MatrixLike, lifting: int) -> Any:
    """The parity checks of a quasi-cyclic code, as those of 5G and Wi-Fi are, for `ldpc_code`.

    Each entry of the base graph becomes a square block. A shift gives the identity with its ones
    moved that many places to the right, cyclically, and -1 gives a block of zeros.

    Args:
        base_graph: The shifts (rows, columns), as an array or the path of a table. They count
            mod `lifting`.
        lifting: The lifting size Z, which is the side of a block.

    Returns:
        A SciPy sparse array (rows * lifting, columns * lifting) of zeros and ones.

    >>> quasi_cyclic([[0, 1, -1]], 3).toarray()
    array([[1, 0, 0, 0, 1, 0, 0, 0, 0],
           [0, 1, 0, 0, 0, 1, 0, 0, 0],
           [0, 0, 1, 1, 0, 0, 0, 0, 0]])
    """
    lifting = check.integer("lifting", lifting, 1, MAX_SIDE)
    if isinstance(base_graph, str | os.PathLike):
        base_graph = _load(base_graph, sparse=None, exact=False)[0]
    if hasattr(base_graph, "toarray"):
        raise ValueError(
            "base_graph must be a full table, since 0 is a shift and only -1 is an empty block; "
            "an alist or a .qc file goes to ldpc_code as it is"
        )
    shifts = check.integers("base_graph", as_matrix("base_graph", base_graph, MAX_SIDE))
    if shifts.ndim != 2 or not shifts.size:
        raise ValueError(f"base_graph must be a matrix (rows, columns), got shape {shifts.shape}")
    return qc.lift(shifts, lifting).sparse()


def as_matrix(name: str, value: Any, limit: int, *, exact: bool = False) -> Any:
    """The argument `name` as something that NumPy can read, if it is a matrix in another form.

    A path, a sparse matrix and fpylll's IntegerMatrix are converted, unless they have more than
    `limit` rows or columns. With `exact`, fractions and long integers stay Python objects.
    """
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value
    if isinstance(value, str | os.PathLike):
        value = _load(value, sparse=None, exact=exact, most_columns=limit)[0]
    is_fpylll = hasattr(value, "to_matrix") and hasattr(value, "nrows")
    if is_fpylll or hasattr(value, "toarray"):
        shape = (value.nrows, value.ncols) if is_fpylll else value.shape
        if max(shape) > limit:
            raise ValueError(f"{name} must have at most {limit} rows and columns, got {shape}")
        value = value.to_matrix(np.zeros(shape, object)) if is_fpylll else value.toarray()
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, got ragged rows") from None
    if array.dtype != object and not (array.dtype.kind == "f" and _has_long_integers(value)):
        return value
    array = np.array(value, object)
    if array.ndim == 0:
        remedy = "pass its .basis" if hasattr(value, "basis") else "convert it with numpy.array"
        raise TypeError(f"{name} must be a matrix or a path, got {type(value).__name__}; {remedy}")
    return array if exact else _rounded(name, array)


def stated_field(value: object) -> int | None:
    """The field size q, if `value` is the path of a non-binary alist that states one."""
    if not isinstance(value, str | os.PathLike):
        return None
    return _load(value, sparse=None, exact=False, quiet=True, most_columns=MAX_CODE_LENGTH)[1]


def _has_long_integers(value: Any) -> bool:
    """Whether NumPy turned integers from 2^63 to 2^64 in a list into floats."""
    return isinstance(value, list) and any(
        isinstance(entry, int) and entry >= 2**63 for entry in np.array(value, object).flat
    )


def _load(
    path: str | os.PathLike[str],
    sparse: bool | None,
    exact: bool,
    quiet: bool = False,
    most_columns: int = MAX_SIDE,
) -> tuple[Any, int | None]:
    """The matrix and its stated field size. With `sparse` None, the format decides."""
    from scipy.sparse import csr_array

    try:
        found, remarks = _read(Path(path).expanduser(), most_columns)
        if isinstance(found, Entries):
            matrix, order = found.dense() if sparse is False else found.sparse(), found.order
        else:
            found = _rounded("a matrix", found) if found.dtype == object and not exact else found
            matrix, order = csr_array(found) if sparse else found, None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if remarks and not quiet:
        warnings.warn(
            f"{path}: {'; '.join(remarks)}. It was read as one matrix of the shape {matrix.shape}; "
            "if that is right, lattice.load_matrix(path, confirm_reading=True) ends this warning",
            ReadingWarning,
            stacklevel=3,
        )
    return matrix, order


def _read(file: Path, most_columns: int) -> _Found:
    with file.open("rb") as stream:
        head = stream.read(20)
    if head.startswith(b"\x93NUMPY"):
        return _read_npy(file), []
    if head.startswith((b"MATLAB", b"PK\x03\x04")):
        raise ValueError(
            "this format may hold several arrays; pass the one from scipy.io.loadmat or "
            "numpy.load, or save it as CSV"
        )
    text = read_text(file, MAX_TEXT_BYTES, words_matter=False)
    if market.is_market(text):
        entries = market.read_header(text).entries()
        return entries._replace(values=_whole_if_possible(entries.values)), []
    if octave.is_octave(text):
        return _read_octave(text), []
    cells.check_size(text, MAX_LINES)
    if len(text) > _SLOW_TEXT and (width := rows.middle_width(text)) > most_columns + 1:
        raise ValueError(f"this matrix may have at most {most_columns:,} columns, got {width:,}")
    suffix = file.suffix.lower()
    lines = _whole_numbers(text, required=suffix in (".alist", ".qc"))
    if suffix != ".alist" and (suffix == ".qc" or qc.looks_like_qc(lines)):
        return qc.read_qc(lines)
    if suffix == ".alist" or alist.looks_like_alist(lines):
        return alist.read_alist(lines), []
    return rows.read_rows(text)


def _whole_numbers(text: str, required: bool) -> list[list[int]]:
    """The numbers of each line, or no lines if the text holds anything else."""
    lines = []
    for index, line in cells.content_lines(text):
        try:
            numbers = [*map(int, line.replace(",", " ").replace(";", " ").split())]
        except ValueError:
            numbers = None
        if numbers is None or "_" in line or max(map(abs, numbers), default=0) >= 2**63:
            if required:
                raise ValueError(f"line {index} must hold only whole numbers, got {line[:60]!r}")
            return []
        if numbers:
            lines.append(numbers)
    return lines


def _read_npy(file: Path) -> NDArray[Any]:
    try:
        mapped = np.load(file, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy reports damage in several ways
        raise ValueError(f"the file is damaged, cut short or not numeric ({error})") from None
    if mapped.ndim not in (1, 2) or mapped.dtype.kind not in "biufc" or mapped.size > MAX_ENTRIES:
        raise ValueError(
            f"a matrix of at most {MAX_ENTRIES:,} numbers was expected, got shape {mapped.shape} "
            f"and dtype {mapped.dtype}"
        )
    return np.array(mapped, ndmin=2)


def _read_octave(text: str) -> NDArray[Any]:
    variables = octave.variables(text)
    numeric = [v for v in variables if v.is_numeric or v.kind == "logical"]
    found = [variable for variable in numeric if variable.size > 1] or numeric
    if len(found) != 1 or len(found[0].shape) != 2 or not found[0].size:
        raise ValueError(
            f"one matrix was expected, got {listing(variables)}; save the matrix alone, as in "
            "M = full(M); save matrix.txt M"
        )
    check_dense(found[0].shape)
    values = found[0].load()
    if not np.isfinite(values).all():
        raise ValueError(f"{found[0]} must be finite (no NaN or infinity)")
    return values if found[0].kind == "complex" else _whole_if_possible(values.real.copy())


def _whole_if_possible(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "f" and ((values == np.rint(values)) & (abs(values) < 2**63)).all():
        return values.astype(np.int64)
    return values


def _rounded(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """Python numbers as int64 if all are whole, and else as float64 or complex128."""
    entries = set(array.flat)
    if long := [x for x in entries if isinstance(x, int) and abs(x) >= 2**63]:
        raise ValueError(
            f"{name} must have integers below 2^63 in size, got one of {long[0].bit_length()} "
            "bits; reduce the basis first, as with fplll"
        )
    try:
        values = array.astype(np.complex128)
    except OverflowError:
        raise ValueError(f"{name} has a fraction too large for double precision") from None
    except (TypeError, ValueError):
        kinds = sorted({type(entry).__name__ for entry in entries})
        raise TypeError(f"{name} must hold numbers, got {', '.join(kinds)}") from None
    if values.imag.any() or any(isinstance(entry, complex) for entry in array.flat):
        return values
    whole = all(abs(x) < 2**63 and x == int(x) for x in entries)
    return array.astype(np.int64) if whole else values.real.copy()
