"""HDF5 files: MATLAB's version 7.3, and those of other programs."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice.files.variables import MAX_DEPTH, MAX_VARIABLES, TOO_DEEP, TOO_MANY, Variable
from phy.files.arrays import as_numbers, kind_of
from phy.files.matlab import object_kind

NETCDF = "NetCDF is not supported; read it with xarray, and save the array with numpy.save"

_NUMERIC_CLASSES = {"", "double", "single"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_SCALING = re.compile(r"(?i)^(units?|scale|scaling|scale_factor|add_offset)$")


@contextmanager
def variables(path: Path, by_matlab: bool) -> Iterator[list[Variable]]:
    """The arrays of a file, with those inside its groups, structs and cells.

    `by_matlab` says that the file has MATLAB's header. MATLAB stores columns first, so HDF5 sees
    its axes in reverse. Other programs may do either, so their arrays need `axes`.
    """
    import h5py

    with h5py.File(path, "r") as file:
        if "_NCProperties" in file.attrs:
            raise ValueError(NETCDF)
        members = _members(file)
        if any("OCTAVE_NEW_FORMAT" in item.attrs for _, item in members):
            raise ValueError("Octave's -hdf5 format is not supported; use save -v7")
        search = _Search(by_matlab)
        yield [found for key, item in members for found in search.within(item, key, 0)]


class _Search:
    """A walk that opens each object once, however many links lead to it, and counts every link."""

    def __init__(self, by_matlab: bool) -> None:
        self.by_matlab = by_matlab
        self.count = 0
        self.seen: dict[Any, tuple[list[Variable], int]] = {}  # what each holds, and its count

    def within(self, item: Any, name: str, depth: int) -> list[Variable]:
        """The arrays in an object, with names that start with `name`."""
        if depth > MAX_DEPTH:
            raise ValueError(TOO_DEEP)
        before = self.count
        if item.id not in self.seen:
            self.seen[item.id] = list(self._contents(item, depth + 1)), 1 + self.count - before
        contents, count = self.seen[item.id]
        self.count = before + count
        if self.count > MAX_VARIABLES:
            raise ValueError(TOO_MANY)
        return [replace(found, name=f"{name}{found.name}") for found in contents]

    def _contents(self, item: Any, depth: int) -> Iterator[Variable]:
        import h5py

        declared = item.attrs.get("MATLAB_class", "")
        declared = declared.decode("latin-1") if isinstance(declared, bytes) else str(declared)
        if declared not in (*_NUMERIC_CLASSES, "struct", "cell", "canonical empty"):
            yield Variable("", (), object_kind(declared))
        elif "MATLAB_sparse" in item.attrs:
            shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
            kind = _kind(item["data"]) if "data" in item else "real"
            yield Variable("", shape, kind, partial(_load_sparse, item, shape), True, sparse=True)
        elif isinstance(item, h5py.Group):
            for key, member in _members(item):
                if _holds_references(member) and "MATLAB_class" not in member.attrs:
                    yield from self._elements(member, "(", f").{key}", depth)  # a struct array
                else:
                    yield from self.within(member, f".{key}", depth)
        elif item.attrs.get("MATLAB_empty"):
            yield Variable("", (0, 0), "empty")
        elif _holds_references(item):
            yield from self._elements(item, "{", "}", depth)
        elif isinstance(item, h5py.Dataset):
            by_matlab = self.by_matlab or bool(declared)
            sizes = (item.shape or ())[:: -1 if by_matlab else 1]
            load = partial(_load, item, by_matlab)
            array = Variable("", sizes, _kind(item), load, by_matlab, needs_axes=not by_matlab)
            yield replace(array, remarks=_unapplied(item.attrs))

    def _elements(self, dataset: Any, before: str, after: str, depth: int) -> Iterator[Variable]:
        """The arrays in the elements of a cell or struct array, numbered as in MATLAB."""
        if self.count + dataset.size > MAX_VARIABLES:
            raise ValueError(TOO_MANY)
        file, shape = dataset.file, dataset.shape[::-1]
        for index, reference in enumerate(np.ravel(dataset[()]), start=1):
            name = f"{before}{index}{after}"
            for found in self.within(file[reference], name, depth) if reference else ():
                yield found.inside(shape)


def _members(group: Any) -> list[tuple[str, Any]]:
    """A group's own members. No link is followed, since one may lead to another file."""
    import h5py

    if len(group) > MAX_VARIABLES:
        raise ValueError(TOO_MANY)
    keys = [key for key in group if not key.startswith("#")]
    return [(k, group[k]) for k in keys if isinstance(group.get(k, getlink=True), h5py.HardLink)]


def _unapplied(attributes: Any) -> tuple[str, ...]:
    """A remark on each attribute that gives the numbers a unit or a scale."""
    found = {key: str(attributes[key]) for key in attributes if _SCALING.search(key)}
    return tuple(
        f"the attribute {key[:40]!r}, {value[:40]!r}, was not applied"
        for key, value in found.items()
        if value.lower() not in ("", "1", "1.0", "linear")
    )


def _holds_references(item: Any) -> bool:
    import h5py

    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _kind(dataset: Any) -> str:
    if dataset.external or dataset.is_virtual:
        return "stored in another file"
    return kind_of(dataset.dtype)


def _load(dataset: Any, reverse: bool) -> NDArray[Any]:
    values = as_numbers(np.asarray(dataset[()]))
    return values.T if reverse else values


def _load_sparse(group: Any, shape: tuple[int, int]) -> NDArray[Any]:
    matrix = np.zeros(shape, np.complex128)
    if "data" in group:
        starts = group["jc"][()].astype(np.int64).ravel()
        rows, values = (_load(group[key], False).ravel()[: starts[-1]] for key in ("ir", "data"))
        matrix[rows, np.repeat(np.arange(shape[1]), np.diff(starts))] = values
    return matrix
