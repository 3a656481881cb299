"""Objects that a study names as "file.py:name" or "module:name". Loading one runs that code."""

import importlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from experiments import packages
from lattice.common import validation as check

# What running users' files has added: folders on the path, and the modules found there.
_folders: list[str] = []
_neighbours: dict[str, ModuleType] = {}


def import_object(key: str, reference: str, types: tuple[type, ...] = ()) -> Any:
    """The function with that name, or an instance of `types` that it is or returns."""
    source, _, name = reference.rpartition(":")
    thing = "name" if types else "function"
    if not source or not name.isidentifier():
        raise ValueError(f'{key} must look like "file.py:{thing}", got {reference!r}')
    try:
        members = _run_file(Path(source)) if source.endswith(".py") else _import(source)
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot load {source}: {type(error).__name__}: {error}") from error
    names = [name for name, value in members.items() if callable(value) or isinstance(value, types)]
    found = members[check.choice(f"the {thing} in {source}", name, names)]
    if not types or isinstance(found, types):
        return found
    try:
        made = found()
    except Exception as error:
        raise ValueError(f"cannot call {reference}(): {type(error).__name__}: {error}") from error
    if not isinstance(made, types):
        wanted = " or a ".join(each.__name__ for each in types)
        raise TypeError(f"{reference} must give a {wanted}, got {type(made).__name__}")
    return made


def _import(module: str) -> dict[str, Any]:
    return vars(importlib.import_module(module))


def _run_file(path: Path) -> dict[str, Any]:
    path = path.expanduser().resolve()
    _forget_neighbours()
    if (folder := str(path.parent)) not in sys.path or folder in _folders:
        # Ahead of earlier files' folders, for its neighbours, which local workers then find too.
        _folders[:] = [folder, *(other for other in _folders if other != folder)]
        sys.path[:] = [*(entry for entry in sys.path if entry not in _folders), *_folders]
    name, before = f"_trial_{path.stem}", set(sys.modules)
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    try:
        exec(compile(path.read_bytes(), module.__file__, "exec"), vars(module))
    finally:
        del sys.modules[name]  # what no module holds is sent to workers by value
        fresh = sys.modules.keys() - before
        _neighbours.update((new, sys.modules[new]) for new in fresh if _is_in(path.parent, new))
    return vars(module)


def _is_in(folder: Path, name: str) -> bool:
    top, file = name.partition(".")[0], Path(getattr(sys.modules[name], "__file__", None) or "")
    inside = file == folder / f"{top}.py" or file.is_relative_to(folder / top)
    return inside and file.suffix == ".py" and top not in packages.NAMES


def _forget_neighbours() -> None:
    """Let the next file import its own helpers, as they are now, whatever their names."""
    while _neighbours:
        name, module = _neighbours.popitem()
        if sys.modules.get(name) is module:
            del sys.modules[name]
            module.__name__ = f"_earlier_{name}"  # so a study that holds it sends it by value
    importlib.invalidate_caches()
