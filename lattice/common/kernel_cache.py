"""A cache of compiled kernels that never serves old code. It builds on numba's private classes."""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import caching

_LIBRARIES = {"numba", "numpy", "llvmlite", "scipy", *sys.stdlib_module_names}


class SealedCache(caching.FunctionCache):  # type: ignore[misc]
    """A cache whose failures cost a compilation and nothing more.

    numba stamps a kernel with its own file alone. This stamp adds all that the kernel names.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function)
        self._function, self._options = function, options
        self._file_stamp = self._impl.locator.get_source_stamp()

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # damaged pickles raise anything
            self._stamp()
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._stamp()
            super().save_overload(signature, compiled)

    def _stamp(self) -> None:
        # Not before the first call, since a kernel may name what is defined below it.
        stamp = self._file_stamp, dependency_digest(self._function), self._options
        self._cache_file = _SealedFiles(self.cache_path, f"{self._impl.filename_base}.s", stamp)


class _SealedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Cache files in which each entry says what it was compiled from, and has a checksum.

    numba writes the index first and reuses the names of old entries. After a failed write, or a
    race between workers, the index therefore points to another release's or signature's code.
    """

    def save(self, key: Any, data: Any) -> None:
        payload = self._dump((self._version, self._source_stamp, key, data))
        super().save(key, (hashlib.sha256(payload).digest(), payload))

    def load(self, key: Any) -> Any:
        digest, payload = super().load(key) or (None, b"")
        if hashlib.sha256(payload).digest() != digest:
            return None
        *origin, data = pickle.loads(payload)
        return data if origin == [self._version, self._source_stamp, key] else None

    def _load_index(self) -> Any:
        with suppress(Exception):  # the next save replaces a damaged index
            return dict(super()._load_index())
        return {}


def dependency_digest(function: Callable[..., Any]) -> str:
    """A digest of the functions, intrinsics and constants that a kernel leads to, in any file.

    They are taken from memory, as the compiler takes them, so a file that is edited while a
    program runs cannot mislead it.
    """
    digest, seen, waiting = hashlib.sha256(), set(), [function]
    while waiting:
        value = waiting.pop()
        if isinstance(value, FunctionType | type):
            if value in seen:
                digest.update(value.__qualname__.encode())
                continue
            seen.add(value)
        text, parts = _describe(value)
        digest.update(f"{len(text)} {len(parts)} {text}".encode())
        waiting += parts
    return digest.hexdigest()


def _describe(value: Any) -> tuple[str, list[Any]]:
    """A text for the value itself, and the values that it leads to."""
    if isinstance(value, CodeType):
        shape = value.co_code, value.co_names, value.co_varnames
        return repr(shape), list(value.co_consts)
    if isinstance(value, tuple | list):
        return "sequence", list(value)
    if isinstance(value, dict):
        return "dict", list(value.items())
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}", []
    if isinstance(value, ModuleType):
        return value.__name__, []
    if isinstance(value, FunctionType | type):
        if _is_library(value.__module__):
            return value.__qualname__, []
        if isinstance(value, FunctionType):
            return "function", list(_used_by(value))
        methods = [each for each in vars(value).values() if isinstance(each, FunctionType)]
        return value.__qualname__, [getattr(value, "_fields", None) or methods]
    if wrapped := getattr(value, "__dict__", {}).get("__wrapped__"):  # a kernel or an intrinsic
        return "wrapper", [wrapped, vars(value).get("targetoptions")]
    text = str(sorted(map(repr, value)) if isinstance(value, set | frozenset) else value)
    return f"{type(value).__name__} {text.partition(' at 0x')[0]}", []  # with no address


def _used_by(function: FunctionType) -> Iterator[Any]:
    yield from (function.__code__, function.__defaults__)
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    names, scopes = set(_names_in(function.__code__)), [function.__globals__]
    for scope in scopes:  # which grows, for module.name
        for name in sorted(names & scope.keys()):
            yield (value := scope[name])
            is_ours = isinstance(value, ModuleType) and not _is_library(value.__name__)
            if is_ours and not any(vars(value) is each for each in scopes):
                scopes.append(vars(value))
    # A named tuple may arrive as an argument, with no mention in the code.
    classes = (value for value in function.__globals__.values() if isinstance(value, type))
    yield [each._fields for each in classes if hasattr(each, "_fields")]


def _is_library(module: str) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)
