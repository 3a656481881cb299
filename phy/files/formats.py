"""Telling a file's format from its content."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lattice.files import market, octave
from lattice.files.text import read_text
from lattice.files.variables import Variable
from phy.files import arrays, hdf5, matlab
from phy.files.tables import accounting
from phy.files.tables.table import read_table

MAX_TEXT_BYTES = 2**26

_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNSUPPORTED = {
    b"Octave-1-": "Octave's own binary format is not supported; use save -v7",
    b"\x1f\x8b": "the file is compressed with gzip; unpack it first",
    b"\xd0\xcf\x11\xe0": "Excel workbooks are not supported; save the sheet as CSV",
    b"PAR1": "Parquet is not supported; read it with pandas, and save the array with numpy.save",
    **{b"CDF" + bytes([version]): hdf5.NETCDF for version in (1, 2, 5)},
    **{
        bytes([0x80, protocol]): "this is a Python pickle, which is never opened; use numpy.save"
        for protocol in range(2, 6)
    },
}


@contextmanager
def open_variables(
    path: Path, head: bytes, check_shape: Callable[[Variable], object]
) -> Iterator[list[Variable]]:
    """The variables of a file that starts with `head`. They can be loaded while it is open.

    A table has no header that gives its size, so `check_shape` is asked before a long one is read.
    """
    if not head:
        raise ValueError("the file is empty")
    for start, reason in _UNSUPPORTED.items():
        if head.startswith(start):
            raise ValueError(reason)
    by_matlab = head.startswith(b"MATLAB 7.3")
    if head.startswith(b"\x93NUMPY"):
        yield arrays.npy_variables(path)
    elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with arrays.npz_variables(path) as variables:
            yield variables
    elif by_matlab or _HDF5 in (head[:8], head[512:]):
        with hdf5.variables(path, by_matlab) as variables:
            yield variables
    elif head[124:128] in (b"\0\x01IM", b"\x01\0MI") or b" MAT-file" in head[:20]:
        yield matlab.variables(path)
    elif path.suffix.lower() == ".mat" and b"\0\0" in head[:4]:  # version 4 has no signature
        yield matlab.version_4_variables(path)
    else:
        yield _text_variables(read_text(path, MAX_TEXT_BYTES, words_matter=False), check_shape)


def _text_variables(text: str, check_shape: Callable[[Variable], object]) -> list[Variable]:
    if octave.is_octave(text):
        return octave.variables(text)
    if not market.is_market(text):
        return [read_table(text, check_shape)]
    matrix = market.read_header(text)
    odd = [
        c for c in matrix.comments if not accounting.states_layout(c, "aps", "ues", matrix.shape)
    ]
    remarks = tuple(accounting.remark("comment", odd))
    return [
        Variable(None, matrix.shape, "complex", lambda: matrix.entries().dense(), remarks=remarks)
    ]
