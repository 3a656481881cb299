"""Octave's text format, which its `save` writes by default."""

import math
import re
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy.files.variables import Variable, read_channel

_START = re.compile(r"^[ \t]*[#%] name: *(.*?)\s*\n\s*[#%] type: *(.*?)[ \t]*$", re.MULTILINE)
_NUMERIC = re.compile(r"(global )?(float |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)")
_ROWS = re.compile(r"\s*[#%] rows: *(\d+)\s*[#%] columns: *(\d+)")
_AXES = re.compile(r"\s*[#%] ndims: *\d+\s*\n([ \t\d]+)")


def is_octave(text: str) -> bool:
    """Whether the text declares a variable as Octave does."""
    return _START.search(text) is not None


def read_octave(text: str, name: str | None) -> NDArray[Any]:
    """The channel among the variables in the text."""
    pieces = _START.split(text)[1:]
    triples = zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True)
    return read_channel([_describe(*triple) for triple in triples], name)


def _describe(name: str, declared: str, body: str) -> Variable:
    shape: tuple[int, ...] = (1, 1)
    columns_first = False
    if header := _ROWS.match(body):
        shape = (int(header[1]), int(header[2]))
    elif header := _AXES.match(body):
        shape, columns_first = tuple(map(int, header[1].split())), True
    values = body[header.end() :] if header else body
    kind = declared
    if _NUMERIC.fullmatch(declared):
        kind = "complex" if "complex" in declared else "real"
    return Variable(name, shape, kind, partial(_load, name, declared, shape, columns_first, values))


def _load(
    name: str, declared: str, shape: tuple[int, ...], columns_first: bool, text: str
) -> NDArray[Any]:
    words = re.sub(r"[#%].*", "", text).split()
    expected = min(shape) if "diagonal" in declared else math.prod(shape)
    if len(words) != expected:
        raise ValueError(f"{name!r} should have {expected} values, got {len(words)}")
    values = np.array([_number(name, word) for word in words])
    if "diagonal" in declared:
        matrix = np.zeros(shape, np.complex128)
        np.fill_diagonal(matrix, values)
        return matrix
    return values.reshape(shape, order="F" if columns_first else "C")


def _number(name: str, word: str) -> complex:
    parts = word[1:-1].split(",") if word[0] + word[-1] == "()" else [word, "0"]
    try:
        real, imaginary = (math.nan if part == "NA" else float(part) for part in parts)
    except ValueError:
        raise ValueError(f"{name!r} holds {word[:40]!r}, which is not a number") from None
    return complex(real, imaginary)
