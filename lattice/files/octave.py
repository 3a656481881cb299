"""Octave's text format, which its `save` writes by default."""

import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice.files.variables import (
    MAX_DEPTH,
    MAX_VARIABLES,
    TOO_DEEP,
    TOO_MANY,
    Variable,
)

_START = re.compile(r"^[ \t]*[#%] name:(.*)\n\s*[#%] type:(.*)", re.MULTILINE)
_NUMERIC = re.compile(r"(float |u?int\d+ |sparse )?(complex |bool )?(diagonal )?(matrix|scalar)")
_ROWS = re.compile(
    r"\s*(?:[#%] nnz: *(\d{1,18})\s*)?[#%] rows: *(\d{1,18})\s*[#%] columns: *(\d{1,18})"
)
_AXES = re.compile(r"\s*[#%] ndims: *\d+\s*\n((?:[ \t]*\d{1,18}\b){1,32})")
_MEMBERS = re.compile(r"[#%] length: *(\d{1,18})")

_Entries = Iterator[tuple[str, str, str]]  # the name, type and text of each, containers first


def is_octave(text: str) -> bool:
    """Whether the text declares a variable as Octave does."""
    return " type:" in text and _START.search(text) is not None


def variables(text: str) -> list[Variable]:
    """The variables in the text, with those inside its cells and structs."""
    pieces = _START.split(text, MAX_VARIABLES + 1)[1:]
    if len(pieces) > 3 * MAX_VARIABLES:
        raise ValueError(TOO_MANY)
    entries = zip(map(str.strip, pieces[::3]), pieces[1::3], pieces[2::3], strict=True)
    return [variable for entry in entries for variable in _walk(*entry, entries, 0)]


def _walk(name: str, declared: str, body: str, rest: _Entries, depth: int) -> Iterator[Variable]:
    """The arrays in one entry. A container takes its members from `rest`."""
    if depth > MAX_DEPTH:
        raise ValueError(TOO_DEEP)
    declared = declared.strip().removeprefix("global ")
    shape, columns_first, nonzeros, values = _header(body)
    members = int(found[1]) if (found := _MEMBERS.search(body)) else 0
    if declared == "cell":
        for index, (_, kind, text) in enumerate(_take(name, rest, math.prod(shape)), start=1):
            for inner in _walk(f"{name}{{{index}}}", kind, text, rest, depth + 1):
                yield inner.inside(shape)
    elif declared == "scalar struct":
        for field, kind, text in _take(name, rest, members):
            yield from _walk(f"{name}.{field}", kind, text, rest, depth + 1)
    elif declared == "struct":
        for field, _, text in _take(name, rest, members):
            yield from _walk_field(name, field, _header(text)[0], rest, depth + 1)
    elif _NUMERIC.fullmatch(declared):
        load = partial(_load, name, declared, shape, columns_first, values)
        if sparse := nonzeros is not None:
            load = partial(_load_sparse, name, shape, nonzeros or 0, values)
        kind = "complex" if "complex" in declared else "logical" if "bool" in declared else "real"
        yield Variable(name, shape, kind, load, trims_axes=True, sparse=sparse)
    elif declared in ("real", "complex", "numeric"):  # which would pass for a `Variable`'s kinds
        raise ValueError(f"{name!r} has the type {declared!r}, which Octave does not write")
    else:
        # The variables that a function handle captured follow it, as do an object's fields.
        if declared in ("function handle", "class"):
            hidden = members + ("subtype: scopedfunction" in body)
            for entry in _take(name, rest, hidden):
                list(_walk(*entry, rest, depth + 1))
        yield Variable(name, shape, "object" if declared == "class" else declared)


def _walk_field(
    name: str, field: str, shape: tuple[int, ...], rest: _Entries, depth: int
) -> Iterator[Variable]:
    """The arrays in one field of a struct array, which is stored as a cell array."""
    count = math.prod(shape)
    for index, (_, kind, text) in enumerate(_take(name, rest, count), start=1):
        owner = f"{name}({index})" if count > 1 else name
        for inner in _walk(f"{owner}.{field}", kind, text, rest, depth):
            yield inner.inside(shape) if count > 1 else inner


def _take(name: str, rest: _Entries, count: int) -> _Entries:
    for _ in range(count):
        if not (entries := list(islice(rest, 1))):
            raise ValueError(f"{name!r} should have {count} members, but the file ends before that")
        yield entries[0]


def _header(body: str) -> tuple[tuple[int, ...], bool, int | None, str]:
    """The shape, whether columns come first, a sparse matrix's count of entries, and the rest."""
    if header := _ROWS.match(body):
        nonzeros = None if header[1] is None else int(header[1])
        return (int(header[2]), int(header[3])), False, nonzeros, body[header.end() :]
    if header := _AXES.match(body):
        return tuple(map(int, header[1].split())), True, None, body[header.end() :]
    return (1, 1), False, None, body


def _load(
    name: str, declared: str, shape: tuple[int, ...], columns_first: bool, text: str
) -> NDArray[Any]:
    if "diagonal" in declared and not columns_first:
        matrix = np.zeros(shape, np.complex128)
        np.fill_diagonal(matrix, _numbers(name, text, min(shape)))
        return matrix
    return _numbers(name, text, math.prod(shape)).reshape(
        shape, order="F" if columns_first else "C"
    )


def _load_sparse(name: str, shape: tuple[int, ...], nonzeros: int, text: str) -> NDArray[Any]:
    entries = _numbers(name, text, 3 * nonzeros).reshape(-1, 3)
    if not ((entries[:, :2].real >= 1) & (entries[:, :2].real <= shape)).all():
        raise ValueError(f"{name!r} has an entry outside its shape {shape}")
    places = entries[:, :2].real.astype(np.int64) - 1
    matrix = np.zeros(shape, np.complex128)
    matrix[places[:, 0], places[:, 1]] = entries[:, 2]
    return matrix


def _numbers(name: str, text: str, expected: int) -> NDArray[Any]:
    words = re.sub(r"[#%].*", "", text).split()
    if len(words) != expected:
        raise ValueError(f"{name!r} should have {expected} values, got {len(words)}")
    return np.array([_number(name, word) for word in words], np.complex128)


def _number(name: str, word: str) -> complex:
    parts = word[1:-1].split(",") if word[0] + word[-1] == "()" else [word, "0"]
    try:
        real, imaginary = (math.nan if part == "NA" else float(part) for part in parts)
    except ValueError:
        raise ValueError(f"{name!r} holds {word[:40]!r}, which is not a number") from None
    return complex(real, imaginary)
