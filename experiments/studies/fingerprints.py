"""Digests of a study's inputs, by which a folder notices that one has changed.

A digest only has to notice. Whether the change matters is settled by running the stored batches
again (see `runner.resuming`), so a needless difference costs time and never a wrong result.
"""

import copyreg
import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from experiments.studies import sources
from lattice import Lattice

_SCALARS = (bool, int, float, complex, bytes, np.generic, range, slice, type(None))
# Not .txt or .log: a trial may well write to those.
_DATA_FILES = (
    ".npy",
    ".npz",
    ".mat",
    ".h5",
    ".hdf5",
    ".alist",
    ".qc",
    ".mtx",
    ".csv",
    ".pkl",
    ".so",
    ".dll",
)
# SciPy's distributions hold NumPy's global generator, which is seeded anew in every process.
_GLOBAL_STREAM = np.random.mtrand._rand


def fingerprint(value: object) -> str:
    """A digest of a value and all that it holds, which is the same in every process.

    That of an array or of plain data is also the same in every release: folders rely on it.
    """
    return Dependencies(value).values


class Dependencies:
    """What a value holds in memory, and the files outside latticecf that it may depend on.

    Attributes:
        values: A digest of what it holds. The user's functions and classes count with their code
            and the values that they name, and those of libraries by their names.
        modules: The modules that define its parts.
        imports: The modules that the user's functions import when they are called.
        has_users_code: Whether any of the user's functions or classes was met.
    """

    def __init__(self, root: object) -> None:
        self.modules: set[str] = set()
        self.imports: set[str] = set()
        self.has_users_code = False
        self._data_files: set[str] = set()
        self._folders = {Path()}
        self._seen: dict[int, tuple[int, object]] = {}  # holds them, so that no id is used again
        digest, waiting = hashlib.sha256(), [root]
        while waiting:
            value = waiting.pop()
            text, parts = self._describe(value)
            digest.update(f"{len(text)}:{text}".encode(errors="backslashreplace"))
            if _is_numeric_array(value):
                digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
            waiting += reversed(parts)
        self.values = digest.hexdigest()[:32]

    def data_digests(self) -> list[str]:
        """Of the data files that any text in it names, here or beside the user's code."""
        paths = (folder / name for name in self._data_files for folder in self._folders)
        return sorted(set(map(sources.file_digest, paths)) - {""})

    def _describe(self, value: Any) -> tuple[str, list[object]]:
        """A text for the value itself, and the values that it holds."""
        if _is_numeric_array(value):
            subclass: list[object] = [type(value).__name__, np.ma.getmask(value)]  # as a field's
            return f"{value.dtype.str}{value.shape}", [] if type(value) is np.ndarray else subclass
        if isinstance(value, str | PurePath):
            if str(value).lower().endswith(_DATA_FILES):
                self._data_files.add(str(value))
            return ascii(str(value)), []
        if isinstance(value, _SCALARS):
            return ascii(value), []
        if type(value) is not tuple:  # Python shares equal tuples as it sees fit
            if id(value) in self._seen:
                return f"again {self._seen[id(value)][0]}", []
            self._seen[id(value)] = len(self._seen), value
        if isinstance(value, FunctionType | type | ModuleType):
            name, parts = self._definition(value)
        else:
            name, parts = _contents(value)
        return f"{name}/{len(parts)}", parts

    def _definition(self, value: FunctionType | type | ModuleType) -> tuple[str, list[object]]:
        module = sources.module_of(value)
        self.modules.add(module)
        if not sources.is_users(module):
            is_ours = isinstance(value, FunctionType) and sources.is_ours(module)
            held = _held_by(value) if is_ours else []
            return f"{module}.{value.__name__}", [vars(value).get("__wrapped__"), *held]
        self.has_users_code = True
        if not isinstance(value, FunctionType):
            members = [(k, v) for k, v in sorted(vars(value).items()) if _is_users_member(k, v)]
            return "namespace", [*getattr(value, "__bases__", ()), *members]
        self.imports.update(sources.imports_inside(value))
        self._folders.add(Path(value.__globals__.get("__file__") or "").parent)
        code = value.__code__
        names = sorted(set(_names_in(code)) & value.__globals__.keys() - {"__file__", "__name__"})
        constants = tuple(None if each is value.__doc__ else each for each in code.co_consts)
        named = [value.__globals__[name] for name in names]
        return "function", [code.replace(co_consts=constants), *_held_by(value), *named]


def _contents(value: Any) -> tuple[str, list[object]]:
    """What kind of thing an object is, and what it holds."""
    cls = type(value)
    if isinstance(value, CodeType):
        arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
        body = value.co_code, value.co_exceptiontable, value.co_consts, value.co_names
        return "code", [arguments, body]
    if isinstance(value, staticmethod | classmethod):
        return cls.__name__, [value.__func__]
    if isinstance(value, property | cached_property):
        return "property", [value.fget if isinstance(value, property) else value.func]
    if isinstance(value, Lattice) and sources.is_ours(cls.__module__):
        return "lattice", [value.basis]  # the rest of it is caches
    is_known = sources.is_users(cls.__module__) or sources.is_ours(cls.__module__)
    own: list[object] = [cls, *_attributes(value)] if is_known else []
    if isinstance(value, Mapping):
        return "mapping", [*value.items(), *own]
    if isinstance(value, list | tuple | np.ndarray):
        return "sequence", [*value, *own]
    if isinstance(value, set | frozenset):
        return "set", [*sorted(value, key=_place_in_set), *own]
    if is_known:
        return "instance", own
    if wrapped := getattr(value, "__dict__", {}).get("__wrapped__"):  # by numba, or a cache
        return "wrapper", [wrapped]
    with suppress(Exception):  # whatever cannot be pickled is known by its type alone
        reducer = copyreg.dispatch_table.get(cls)
        state = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(state, tuple) and value is not _GLOBAL_STREAM:
            return "pickled", [*state[:3], *(list(items or ()) for items in state[3:5])]
    return cls.__name__, [getattr(value, "__name__", None)] if callable(value) else []


def _attributes(value: object) -> list[tuple[str, object]]:
    """An object's attributes, in slots or not, less those that fill as it is used."""
    state: Any = object.__getstate__(value)
    in_dict, in_slots = state if isinstance(state, tuple) else (state, None)
    return [
        (name, member)
        for name, member in sorted({**(in_dict or {}), **(in_slots or {})}.items())
        if not isinstance(getattr(type(value), name, None), cached_property)
    ]


def _held_by(function: Any) -> list[object]:
    """A function's defaults, and the variables of its closure."""
    held = [function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            held.append(cell.cell_contents)
    return held


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _is_users_member(name: str, member: object) -> bool:
    """Python keeps notes of its own in a class or a module, under names such as `__file__`."""
    return not name.startswith("__") or callable(member) or isinstance(member, staticmethod)


def _is_numeric_array(value: object) -> bool:
    return isinstance(value, np.ndarray) and not value.dtype.hasobject


def _place_in_set(value: object) -> str:
    """A key that, unlike a hash or an address, is the same in every process."""
    text = ascii(value)
    return getattr(value, "__qualname__", type(value).__name__) if " at 0x" in text else text
