"""MATLAB's .mat files of versions 4 to 7, whose values SciPy reads.

SciPy's `whosmat` fails on objects such as strings, and does not look inside cells and structs. So
the headers of versions 5 to 7 are read here, which also finds every size before any is allocated.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from lattice.files.variables import MAX_DEPTH, MAX_VARIABLES, TOO_DEEP, TOO_MANY, Variable

_MATRIX, _COMPRESSED = 14, 15  # types of element
_CELL, _STRUCT, _SPARSE, _OPAQUE = 1, 2, 5, 17  # classes of array
_NUMERIC = range(5, 16)
_OTHERS = {1: "cell", 2: "struct", 4: "text", 16: "function"}
_COMPLEX, _LOGICAL = 0x800, 0x200  # flags
_CHUNK = 2**16
_MAX_CONTAINER = 2**31  # bytes; MATLAB itself writes no larger variable before version 7.3


def version_4_variables(path: Path) -> list[Variable]:
    """The variables of a file of version 4, which has only matrices and text."""
    from scipy.io import loadmat, whosmat

    def load(name: str) -> NDArray[Any]:
        return _dense(loadmat(str(path), appendmat=False, variable_names=[name])[name])

    return [
        Variable(
            name,
            tuple(map(int, shape)),
            "text" if kind == "char" else "numeric",
            partial(load, name),
            trims_axes=True,
            sparse=kind == "sparse",
        )
        for name, shape, kind in whosmat(str(path), appendmat=False)
    ]


def variables(path: Path) -> list[Variable]:
    """The variables of a file of version 5, 6 or 7, with those inside its cells and structs."""
    found: list[Variable] = []
    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        while tag := file.read(8):
            kind, length = struct.unpack(f"{order}2I", tag)
            start = file.tell() - 8
            if kind == _MATRIX:
                file.seek(start)
            stream = _Stream(file, order, compressed=kind == _COMPRESSED)
            value = cache(partial(_load, path, start, length + 8))
            for variable in _walk(stream, None, value, 0):
                found.append(variable)
                if len(found) > MAX_VARIABLES:
                    raise ValueError(TOO_MANY)
            file.seek(start + 8 + length)
    return found


class _Stream:
    """The bytes of one top-level variable, inflated a little at a time."""

    def __init__(self, file: IO[bytes], order: str, compressed: bool) -> None:
        self.file, self.order, self.position = file, order, 0
        self.inflater = zlib.decompressobj() if compressed else None

    def read(self, count: int) -> bytes:
        data = b"" if self.inflater else self.file.read(count)
        while self.inflater and len(data) < count and not self.inflater.eof:
            packed = self.inflater.unconsumed_tail or self.file.read(_CHUNK // 16)
            more = self.inflater.decompress(packed, count - len(data))
            if not packed and not more:
                break
            data += more
        if len(data) < count:
            raise EOFError("a variable ends early")
        self.position += count
        return data

    def skip_to(self, position: int) -> None:
        if not self.inflater:
            self.file.seek(position - self.position, io.SEEK_CUR)
            self.position = position
        while self.position < position:
            self.read(min(position - self.position, _CHUNK))

    def element(self) -> bytes:
        """The next short element: flags, a shape or names."""
        tag = self.read(8)
        kind, length = struct.unpack(f"{self.order}2I", tag)
        if kind >> 16:  # up to four bytes fit in the tag itself
            return tag[4 : 4 + (kind >> 16)]
        if length > 2**24:
            raise OSError("a header is too long")
        return self.read(length + -length % 8)[:length]

    def integers(self) -> tuple[int, ...]:
        data = self.element()
        return struct.unpack(f"{self.order}{len(data) // 4}i", data)


def _walk(
    stream: _Stream, name: str | None, value: Callable[[], Any], depth: int
) -> Iterator[Variable]:
    """The arrays in the stream's next element, which `value` loads. Only inner ones get a name."""
    kind, length = struct.unpack(f"{stream.order}2I", stream.read(8))
    end = stream.position + length
    if depth > MAX_DEPTH:
        raise ValueError(TOO_DEEP)
    if kind != _MATRIX:
        raise OSError("an array was expected")
    if not length:
        yield Variable(name, (0, 0), "empty")
        return
    flags = stream.integers()[0]
    category = flags & 0xFF
    shape = () if category == _OPAQUE else stream.integers()
    own_name = stream.element().decode("latin-1")
    if not (name := name or own_name):
        return  # the workspace behind MATLAB's objects
    count = math.prod(shape)
    if category in (_CELL, _STRUCT) and length > _MAX_CONTAINER:
        fault = (
            f"the {_OTHERS[category]} {name!r} holds {length / 1e9:.1f} GB, but a struct or a cell "
            "is read whole and may hold at most 2 GiB; save the channel as a variable of its own, "
            "or with '-v7.3'"
        )
        yield Variable(name, shape, _OTHERS[category], fault=fault)
    elif category == _CELL and count:
        for index in range(count):
            inner = partial(_item, value, index, None)
            for found in _walk(stream, f"{name}{{{index + 1}}}", inner, depth + 1):
                yield found.inside(shape)
    elif category == _STRUCT and count:
        (width,), names = stream.integers(), stream.element()
        fields = [names[at : at + width].split(b"\0")[0] for at in range(0, len(names), width or 1)]
        for index in range(count if fields else 0):
            owner = f"{name}({index + 1})" if count > 1 else name
            for place, field in enumerate(fields):
                inner = partial(_item, value, index, place)
                for found in _walk(stream, f"{owner}.{field.decode('latin-1')}", inner, depth + 1):
                    yield found.inside(shape) if count > 1 else found
    elif category == _OPAQUE:
        stream.element()
        yield Variable(name, (), object_kind(stream.element().decode("latin-1")))
    elif category in _NUMERIC and not flags & _LOGICAL:
        yield Variable(
            name,
            shape,
            "complex" if flags & _COMPLEX else "real",
            lambda: _dense(value()),
            trims_axes=True,
            sparse=category == _SPARSE,
        )
    else:
        yield Variable(
            name, shape, "logical" if flags & _LOGICAL else _OTHERS.get(category, "object")
        )
    if depth:
        stream.skip_to(end)


def object_kind(matlab_class: str) -> str:
    """The kind of an object. One that could hold numbers is a "table" or an "object"."""
    harmless = ("string", "datetime", "duration", "categorical", "function_handle", "logical")
    if matlab_class in (*harmless, "char"):
        return "text" if matlab_class == "char" else matlab_class
    return "table" if matlab_class.endswith("table") else "object"


def _load(path: Path, start: int, length: int) -> Any:
    """One top-level variable, given to SciPy alone so that no other can trip it."""
    from scipy.io import loadmat

    with path.open("rb") as file:
        header = file.read(128)
        file.seek(start)
        content = loadmat(io.BytesIO(header + file.read(length)))
    (value,) = (value for key, value in content.items() if not key.startswith("__"))
    return value


def _item(container: Callable[[], Any], index: int, field: int | None) -> Any:
    array = container()
    item = array[np.unravel_index(index, array.shape, order="F")]
    return item if field is None else item[field]


def _dense(value: Any) -> NDArray[Any]:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value)
