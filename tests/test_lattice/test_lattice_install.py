"""How the package imports, and how its kernels are cached."""

import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path
from types import CodeType, ModuleType

from numba.extending import is_jitted

import lattice


def _names(code):
    nested = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)


def _callees(function):
    """The kernels that a function names, directly or as attributes of a module."""
    names = _names(function.__code__)
    named = [function.__globals__.get(name) for name in names]
    for module in [value for value in named if isinstance(value, ModuleType)]:
        named += [vars(module).get(name) for name in names]
    return [value.py_func for value in named if is_jitted(value)]


def test_no_kernel_calls_one_in_another_file():
    """numba would keep the caller's cached code when the other file changed."""
    calls = set()
    for found in pkgutil.walk_packages(lattice.__path__, "lattice."):
        for value in filter(is_jitted, vars(importlib.import_module(found.name)).values()):
            calls |= {(value.py_func, callee) for callee in _callees(value.py_func)}
    assert len(calls) > 10
    assert [(a, b) for a, b in calls if a.__module__ != b.__module__] == []


def test_a_read_only_install_works_and_imports_lightly(tmp_path):
    source, copy = Path(lattice.__file__).parent, tmp_path / "lattice"
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop root, but a file where a folder should go stops everyone.
    for marker in list(copy.rglob("__init__.py")):
        (marker.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
    script = (
        "import sys, lattice\n"
        "print(sorted({'galois', 'matplotlib', 'phy'} & set(sys.modules)))\n"
        "print(lattice.named('D3').quantize([0.9, 0.6, 0.1]).tolist())\n"
        "print(lattice.__file__)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment | {"HOME": str(tmp_path / "home")},
        capture_output=True,
        text=True,
    )
    expected = ["[]", "[1.0, 1.0, 0.0]", str(copy / "__init__.py")]
    assert done.stdout.splitlines() == expected, done.stderr
    assert not list(tmp_path.rglob("*.nbi"))
