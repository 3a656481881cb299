"""Whose code a module is, and digests of the source files that a result can depend on."""

import ast
import hashlib
import inspect
import sys
import sysconfig
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import FunctionType, ModuleType

from experiments import packages

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_PRESENTATION = ("cli", "demo", "paper", "reporting", "style.py")  # they compute no batch


def is_ours(module: str) -> bool:
    """Whether a module is part of latticecf."""
    return str(module).partition(".")[0] in packages.NAMES


def is_library_file(file: str) -> bool:
    """Whether a file belongs to Python or to an installed package."""
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return bool(installed) or file.startswith((*_LIBRARIES, "<frozen"))


def is_users(module: str) -> bool:
    """Whether a module is the user's: a script, a notebook, a trial's file or a helper."""
    loaded = sys.modules.get(module)
    if loaded is None or module == "__main__":
        return not is_ours(module)
    members = getattr(loaded, "__dict__", {})
    file = members.get("__file__") or next(iter(members.get("__path__", ())), None)
    return file is not None and not is_ours(module) and not is_library_file(file)


def module_of(value: FunctionType | type | ModuleType) -> str:
    """The module in which something was written. A wrapper's `__module__` may name another."""
    if isinstance(value, FunctionType):
        return str(value.__globals__.get("__name__"))
    return value.__name__ if isinstance(value, ModuleType) else value.__module__


def release_digest() -> str:
    """A digest of latticecf's own code and tables as they are on the disk now."""
    digest = hashlib.sha256()
    files = [
        file.relative_to(packages.ROOT).parts
        for name in packages.NAMES
        for file in (packages.ROOT / name).rglob("[!.]*")
        if file.suffix in (".py", ".npz")
    ]
    for parts in sorted(files):
        hidden = any(part.startswith(".") for part in parts)  # such as Jupyter's checkpoints
        if not hidden and not (parts[0] == "experiments" and parts[1] in _PRESENTATION):
            content = packages.ROOT.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"{'/'.join(parts)}:{len(content)}:".encode() + content)
    return digest.hexdigest()[:32]


def helper_digests(modules: Iterable[str]) -> dict[str, str]:
    """A digest of each of the user's modules among these, and of all that they import in turn.

    Nothing is imported to find them.
    """
    digests, seen, waiting = {}, set(), list(modules)
    while waiting:
        if (name := waiting.pop()) and name not in seen and not is_ours(name):
            seen.add(name)
            waiting.append(name.rpartition(".")[0])
            spec = _spec(name)
            if spec and spec.has_location and spec.origin and not is_library_file(spec.origin):
                digests[name] = source_digest(spec.origin)
                waiting += _imports(_tree(spec.origin), spec.parent)
    return dict(sorted(digests.items()))


def library_digests(modules: Iterable[str]) -> list[tuple[str, str, str]]:
    """The name, version and source digest of each of these that an installed package holds."""
    found = []
    for name in sorted(modules):
        package = name.partition(".")[0]
        if not (is_users(name) or is_ours(name) or package in sys.stdlib_module_names):
            version = getattr(sys.modules.get(package), "__version__", None)
            file = vars(sys.modules[name]).get("__file__") or ""
            found.append((name, str(version), source_digest(file) if file.endswith(".py") else ""))
    return found


def imports_inside(function: FunctionType) -> list[str]:
    """The modules that a function may import when it is called, if its source can be found."""
    with suppress(Exception):  # it was generated, or typed at a prompt
        block = "if True:\n" + textwrap.indent(inspect.getsource(function.__code__), " ")
        return list(_imports(ast.parse(block), function.__globals__.get("__package__")))
    return []


def source_digest(file: str) -> str:
    """A digest of a module's file that ignores comments and layout."""
    tree = _tree(file)
    if tree is None:
        return file_digest(file)
    return hashlib.sha256(ast.dump(tree).encode(errors="backslashreplace")).hexdigest()[:32]


def file_digest(file: str | Path) -> str:
    """A digest of a file's bytes, or "" if there is no such file."""
    with suppress(OSError, ValueError):
        if Path(file).is_file():
            with open(file, "rb") as content:
                return hashlib.file_digest(content, "sha256").hexdigest()[:32]
    return ""


def _spec(name: str) -> ModuleSpec | None:
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    if "." not in name:
        return find_spec(name)
    parent = _spec(name.rpartition(".")[0])
    folders = list(parent.submodule_search_locations or ()) if parent else []
    # By the last name alone, since a dotted one needs its parent to have been imported.
    found = PathFinder.find_spec(name.rpartition(".")[2], folders)
    if found is not None:
        found.submodule_search_locations = found.submodule_search_locations and [
            str(Path(folder, found.name)) for folder in folders
        ]
        found.name = name
    return found


def _tree(file: str) -> ast.Module | None:
    with suppress(OSError, SyntaxError, ValueError):
        return ast.parse(Path(file).read_bytes()) if file.endswith(".py") else None
    return None


def _imports(tree: ast.Module | None, package: str | None) -> Iterator[str]:
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
