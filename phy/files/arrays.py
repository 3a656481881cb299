"""NumPy's .npy and .npz files, read without ever unpickling."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy
from numpy.typing import NDArray

from phy.files.variables import Variable, kind_of, read_channel


def read_npy(path: Path, name: str | None) -> NDArray[Any]:
    """The one array of a .npy file, which has no name."""
    refuse_name(name)
    return read_channel([_describe(path.stem, lambda: path.open("rb"))], None)


def read_npz(path: Path, name: str | None) -> NDArray[Any]:
    """The channel in a .npz archive."""
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        if not members:
            raise ValueError(
                "this zip archive holds no NumPy array; if it is a spreadsheet, save it as CSV"
            )
        variables = [_describe(member[:-4], partial(archive.open, member)) for member in members]
        return read_channel(variables, name)


def refuse_name(name: str | None) -> None:
    """For formats that hold one array: a name would be ignored, so it is refused."""
    if name is not None:
        raise ValueError(f"this format holds one unnamed array; leave out variable={name!r}")


def _describe(name: str, open_file: Callable[[], IO[bytes]]) -> Variable:
    def load() -> NDArray[Any]:
        with open_file() as file:
            return npy.read_array(file, allow_pickle=False)

    with open_file() as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    return Variable(name, shape, kind_of(dtype.kind), load)
