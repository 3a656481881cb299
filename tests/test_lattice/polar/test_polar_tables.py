"""A chain's order and multipliers are part of the code, so they may never change."""

import hashlib

import numpy as np
import pytest

from lattice.polar import ship, store

DIGESTS = {
    (31, 64): "ce1f67b94ef3",
    (31, 256): "d557ea35e713",
    (31, 1024): "f35076937c8f",
    (31, 4096): "e54572202fd4",
    (127, 64): "76f0ebaaf571",
    (127, 256): "8ee935fb06da",
    (127, 1024): "1b6cc0be083f",
    (127, 4096): "5473616d0ca4",
    (5, 8): "5cf58d663d6f",
}


def digest(tables):
    defining = np.concatenate([tables.order, tables.multipliers.ravel()]).astype("<u2")
    return hashlib.sha256(defining.tobytes()).hexdigest()[:12]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LATTICECF_CACHE", str(tmp_path / "cache"))
    store.tables.cache_clear()
    yield tmp_path / "cache"
    store.tables.cache_clear()


@pytest.mark.parametrize(("p", "n"), ship.WORDS)
def test_shipped_tables_are_the_released_ones(p, n, cache):
    assert digest(store.tables(p, n)) == DIGESTS[p, n]
    assert not cache.exists()


def test_other_tables_are_built_once_and_built_again_if_damaged(cache, capsys):
    def fetch():
        store.tables.cache_clear()
        return digest(store.tables(5, 8)), "100%" in capsys.readouterr().err

    assert fetch() == (DIGESTS[5, 8], True)
    assert fetch() == (DIGESTS[5, 8], False)
    (cache / "polar-5-8.npz").write_bytes(b"PK")
    assert fetch() == (DIGESTS[5, 8], True)


def test_a_cache_that_cannot_be_written_only_costs_time(cache):
    cache.write_text("a file in the folder's place")
    assert digest(store.tables(5, 8)) == DIGESTS[5, 8]
