"""Digests of arrays and functions, by which a folder notices that an input has changed."""

import ast
import dis
import hashlib
import inspect
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

from lattice import Chain, Lattice

_SCALARS = (bool, int, float, complex, str, bytes, PurePath, np.generic, range, type(None))


def fingerprint(value: object) -> str:
    """A digest that is the same in every process.

    For a function it covers the source less its comments, and the constants and functions of its
    own file that it names. It cannot cover other files.
    """
    digest = hashlib.sha256()
    for part in _parts(value, ()):
        digest.update(part if isinstance(part, bytes) else f"{len(part)}:{part}".encode())
    return digest.hexdigest()[:32]


def _parts(value: object, within: tuple[object, ...]) -> Iterator[str | bytes]:
    if isinstance(value, _SCALARS):
        yield ascii(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype.str}{value.shape}"
        yield value.tobytes()
    elif not any(value is outer for outer in within):  # a function may call itself
        name, members = _anatomy(value)
        yield f"{name}/{len(members)}"
        for member in members:
            yield from _parts(member, (*within, value))


def _anatomy(value: object) -> tuple[str, list[object]]:
    if isinstance(value, FunctionType):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        defaults = [value.__defaults__, value.__kwdefaults__]
        return "function", [_source(value), *defaults, *closure, *_named_globals(value)]
    if isinstance(value, CodeType):
        return "code", [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, MethodType):
        return "method", [value.__func__, value.__self__]
    if isinstance(value, partial):
        return "partial", [value.func, value.args, value.keywords]
    if isinstance(value, Mapping):
        return "mapping", list(value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return "sequence", list(value)
    if isinstance(value, set | frozenset):
        return "set", [*sorted(map(fingerprint, value))]
    if wrapped := getattr(value, "__wrapped__", None):  # as by numba or a cache
        return "wrapper", [wrapped]
    if isinstance(value, ModuleType | type) or not hasattr(value, "__dict__"):
        return getattr(value, "__name__", type(value).__name__), []
    if isinstance(value, Lattice):
        return "lattice", [value.basis]
    state: list[object] = [
        item
        for item in vars(value).items()
        if not item[0].startswith("_")
        and not isinstance(getattr(type(value), item[0], None), cached_property)
    ]
    if isinstance(value, Chain):  # a few points stand for its generator matrix
        labels = np.random.PCG64(0).random_raw((4, value.n)) % value.p
        state.append(np.round(value.point(labels), 9))
    return type(value).__name__, [*state, inspect.getattr_static(value, "__call__", None)]


def _source(function: FunctionType) -> str | CodeType:
    if function.__name__ != "<lambda>":  # the source of a lambda is its whole line
        with suppress(OSError, SyntaxError):
            return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function))))
    return function.__code__


def _named_globals(function: FunctionType) -> Iterator[object]:
    for name in sorted(_names(function.__code__) & function.__globals__.keys()):
        value = function.__globals__[name]
        inner = getattr(value, "__wrapped__", value)
        if isinstance(value, (*_SCALARS, tuple, list, dict, np.ndarray)):
            yield value
        elif isinstance(inner, FunctionType) and inner.__globals__ is function.__globals__:
            yield inner


def _names(code: CodeType) -> set[str]:
    """The global names that code reads. `co_names` would also hold attributes' names."""
    names = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    return names.union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))
