"""NumPy's .npy and .npz files, read without ever unpickling, and its types of element."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from lattice.files.text import quoted
from lattice.files.variables import MAX_VARIABLES, TOO_MANY, Variable
from phy.files.headings import parts_among


def npy_variables(path: Path) -> list[Variable]:
    """The one array of a .npy file, which has no name."""
    return [_describe(None, lambda: path.open("rb"))]


@contextmanager
def npz_variables(path: Path) -> Iterator[list[Variable]]:
    """The arrays of a .npz archive."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        members = [name for name in names if name.endswith(".npy")]
        if any(name.endswith("data.pkl") for name in names):
            raise ValueError("this is a PyTorch file, a pickle; use numpy.save on tensor.numpy()")
        if {"format.npy", "shape.npy", "data.npy"} <= set(names):
            raise ValueError("this is a SciPy sparse matrix; use numpy.save on matrix.toarray()")
        if len(members) > MAX_VARIABLES:
            raise ValueError(TOO_MANY)
        if not members:
            raise ValueError(
                "this zip archive holds no NumPy array; if it is a spreadsheet, save it as CSV"
            )
        yield [_describe(member[:-4], partial(archive.open, member)) for member in members]


def kind_of(dtype: np.dtype[Any]) -> str:
    """A variable's kind. Records of a real and an imaginary part are complex."""
    if fields := dtype.names:
        is_complex = parts_among(fields) and all(dtype[field].kind in "iuf" for field in fields)
        return "complex" if is_complex else f"records of {quoted(list(fields))}"
    words = {"c": "complex", "O": "pickled objects", "U": "text", "S": "text", "b": "logical"}
    return "real" if dtype.kind in "iuf" else words.get(dtype.kind, "records")


def as_numbers(stored: NDArray[Any]) -> NDArray[Any]:
    """The array, with records of two parts joined by their names."""
    if not (parts := parts_among(stored.dtype.names or ())):
        return stored
    values = np.array(stored[parts[0]], np.complex128)
    values.imag = stored[parts[1]]
    return values


def _describe(name: str | None, open_file: Callable[[], IO[bytes]]) -> Variable:
    def load() -> NDArray[Any]:
        with open_file() as file:
            return as_numbers(npy.read_array(file, allow_pickle=False))

    with open_file() as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    return Variable(name, shape, kind_of(dtype), load)
