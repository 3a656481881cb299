"""A cache that is damaged or cannot be written costs a compilation, and never serves old code."""

import errno
import importlib
import os
import sys
from types import ModuleType
from unittest import mock

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from lattice.common.kernel_cache import dependency_digest

SOURCE = """
from lattice.common.jit import kernel

@kernel()
def shift(x):
    return x + {}
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import a kernel afresh, as a new process would, after an upgrade if `step` is given."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    path = tmp_path / "kernels.py"

    def import_afresh(step=None):
        if step is not None:
            path.write_text(SOURCE.format(step))
            os.utime(path, (step, step))
        module = ModuleType("cached_kernels")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(compile(path.read_text(), path, "exec"), vars(module))
        return module.shift

    return import_afresh


def is_served_from_disk(function, expected):
    return function(0) == expected and sum(function.stats.cache_hits.values()) == 1


def flip_a_byte(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:40], lambda data: bytes(len(data)), flip_a_byte],
    ids=["empty", "cut", "zeros", "flipped"],
)
def test_a_damaged_file_is_replaced(start, tmp_path, suffix, damage):
    assert start(1)(0) == 1
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert start()(0) == 1
    assert is_served_from_disk(start(), 1)


@pytest.mark.parametrize("step", ["_save_index", "_save_data"])
def test_a_full_disk_during_an_upgrade_never_brings_the_old_kernel_back(start, monkeypatch, step):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert start(1)(0) == 1
    with monkeypatch.context() as full_disk:
        full_disk.setattr(IndexDataCacheFile, step, fail)
        assert start(2)(0) == 2
    assert start()(0) == 2
    assert is_served_from_disk(start(), 2)


def test_an_index_that_points_to_another_signature_is_not_believed(start, tmp_path):
    shift = start(1)
    assert (shift(0), shift(0.5)) == (1, 1.5)
    first, second = sorted(tmp_path.rglob("*.nbc"))
    second.write_bytes(first.read_bytes())
    assert start()(0.5) == 1.5


HELPER = """
from typing import NamedTuple
import numpy as np
from numba import types
from numba.extending import intrinsic
from lattice.common.jit import kernel

STEP, TABLE, UNUSED = 1, np.array([10]), 0

class Pair(NamedTuple):
    first: int; second: int

def amount():
    return 100

@intrinsic
def hundred(typing):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, amount())

@kernel()
def thousand():
    return 1000
"""
CALLER = """
import kernel_helper
from kernel_helper import STEP, Pair, hundred, thousand
from lattice.common.jit import kernel

@kernel()
def total(pair):
    return pair.first + STEP + kernel_helper.TABLE[0] + hundred() + thousand()
"""


@pytest.fixture
def total(tmp_path, monkeypatch):
    """A kernel's result, and whether it came from the disk, after an edit to another file."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "kernel_caller.py").write_text(CALLER)

    def afresh(old="", new=""):
        (tmp_path / "kernel_helper.py").write_text(HELPER.replace(old, new))
        importlib.invalidate_caches()
        caller = importlib.import_module("kernel_caller")
        result = caller.total(caller.Pair(0, 5))
        del sys.modules["kernel_caller"], sys.modules["kernel_helper"]
        return result, bool(caller.total.stats.cache_hits)

    return afresh


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("= 1, np", "= 2, np", (1112, False)),
        ("[10]", "[20]", (1121, False)),
        ("return 100\n", "return 200\n", (1211, False)),
        ("return 1000", "return 2000", (2111, False)),
        ("first: int; second: int", "second: int; first: int", (1116, False)),
    ],
)
def test_an_edit_to_another_file_never_leaves_the_old_kernel(total, old, new, expected):
    assert total() == (1111, False)
    assert total(old, new) == expected


def test_an_edit_that_the_kernel_does_not_lead_to_costs_no_compilation():
    def digest(old="", new=""):
        helper, caller = ModuleType("kernel_helper"), {"__name__": "caller"}
        exec(HELPER.replace(old, new), vars(helper))
        with mock.patch.dict(sys.modules, kernel_helper=helper):
            exec(CALLER, caller)
        return dependency_digest(caller["total"].py_func)

    assert digest() == digest("), 0", "), 7  # a comment\n\n") != digest("[10]", "[20]")


def test_plain_caching_serves_when_numbas_private_classes_change(start, monkeypatch):
    monkeypatch.delitem(sys.modules, "lattice.common.kernel_cache")
    monkeypatch.delattr(numba.core.caching, "FunctionCache")
    assert start(1)(0) == 1
    assert is_served_from_disk(start(), 1)
