"""A chain's order and multipliers are part of the code, so they may never change."""

import errno
import hashlib
import os

import numpy as np
import pytest

import lattice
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
    # These are what 0.2.0 builds on demand.
    (31, 128): "9aa1cf7cad27",
    (31, 512): "d34225b85170",
    (31, 2048): "e63f436d87b1",
    (127, 128): "a9bb0dcd7ad4",
    (127, 512): "7f87955ab166",
    (127, 2048): "13fdd24f8a3f",
    (5, 8): "5cf58d663d6f",
}
SHORTENED = {
    (31, 100): "2687af042b48",
    (31, 168): "92fc8266a676",
    (31, 336): "f7e3251b4de1",
    (31, 1008): "fe683930dff1",
    (31, 1344): "c9015989efcb",
    (127, 672): "4a697e6f6b85",
}


def digest(tables):
    defining = np.concatenate([tables.order, tables.multipliers.ravel()]).astype("<u2")
    return hashlib.sha256(defining.tobytes()).hexdigest()[:12]


def forget():
    for fetch in (store.tables, store.second_moments, store.error_lines):
        fetch.cache_clear()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LATTICECF_CACHE", str(tmp_path / "cache"))
    forget()
    yield tmp_path / "cache"
    forget()


@pytest.mark.parametrize(("p", "n"), [*ship.WORDS, *ship.TAIL_WORDS])
def test_shipped_tables_are_the_released_ones(p, n, cache):
    assert digest(store.tables(p, n)) == DIGESTS[p, n]
    assert not cache.exists()


@pytest.mark.parametrize(("p", "n"), SHORTENED)
def test_shortened_chains_keep_their_points_and_build_no_table(p, n, cache):
    chain = lattice.polar_chain(p, n)
    point = chain.point(np.arange(n) ** 2 % 101).astype("<u2")
    assert hashlib.sha256(point.tobytes()).hexdigest()[:12] == SHORTENED[p, n]
    assert 0 < chain.predict_error_rates(1.0)[n // 2] < 1
    assert not cache.exists()


def test_a_code_that_was_cached_before_its_length_was_shipped_stays_in_use(cache):
    own = store.tables(31, 128)
    own = own._replace(order=own.order[[1, 0, *range(2, 128)]])
    cache.mkdir()
    store.write(store.as_stored(own), cache / store.file_name(31, 128))
    forget()
    assert np.array_equal(store.tables(31, 128).order, own.order)


def test_other_tables_are_built_once_and_built_again_if_damaged(cache, capsys):
    def fetch():
        store.tables.cache_clear()
        return digest(store.tables(5, 8)), "100%" in capsys.readouterr().err

    assert fetch() == (DIGESTS[5, 8], True)
    assert fetch() == (DIGESTS[5, 8], False)
    (cache / "polar-5-8.npz").write_bytes(b"PK")
    assert fetch() == (DIGESTS[5, 8], True)


def test_a_table_cached_by_the_first_release_opens_unchanged(cache):
    cache.mkdir()
    path = cache / "polar-5-4.npz"
    np.savez_compressed(
        path,
        multipliers=np.array([[2, 2], [1, 3]], np.uint16),
        order=np.array([3, 1, 2, 0], np.uint16),
        tails=np.array([[0, 0, 0, 0], [1.2, 0.6, 0.3, 0.13]], np.float32),
        second_moments=5.0 ** (2 - np.arange(5) / 2) / 12,
    )
    stored, chain = path.read_bytes(), lattice.polar_chain(5, 4, 2)
    assert chain.point([1, 0, 0, 0]).tolist() == [1, 2, 3, 1]
    assert 0 < chain.predict_checked_error_rates(0.3)[2] < chain.second_moments[2]
    assert path.read_bytes() == stored


def test_another_shaping_list_is_measured_once(cache, capsys):
    def fetch(size):
        forget()
        moments = lattice.polar_chain(31, 64, shaping_list_size=size).second_moments
        return moments, "Measuring" in capsys.readouterr().err

    (first, measured), (again, remeasured) = fetch(3), fetch(3)
    assert (measured, remeasured, fetch(4)[1]) == (True, False, False)
    assert np.array_equal(first, again)
    assert np.mean(first / fetch(2)[0]) < 1 < np.mean(first / fetch(4)[0])


def test_a_cache_that_cannot_be_written_only_costs_time(cache):
    cache.write_text("a file in the folder's place")
    assert digest(store.tables(5, 8)) == DIGESTS[5, 8]


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_with_no_locks_a_killed_builders_marker_stops_nobody(cache, monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr("filelock.FileLock", lambda _: pytest.fail("it would wait for ever"))
    store.cache_folder().mkdir(exist_ok=True)
    (store.cache_folder() / "polar-5-8.lock").write_text("4242\nanother-node\n")
    assert digest(store.tables(5, 8)) == DIGESTS[5, 8]


@pytest.mark.parametrize("part", ["powers", "floors", "law"])
def test_shipping_to_another_folder_takes_nothing_from_the_installed_tables(tmp_path, part):
    with pytest.raises(SystemExit, match=r"polar-31-64\.npz is missing.*--only designs"):
        ship._PARTS[part](tmp_path)


def test_shipped_floors_follow_the_design_in_their_own_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(ship, "WORDS", {(31, 64): 0})
    installed = store.tables(31, 64)
    other = installed._replace(order=installed.order[::-1])
    store.write(store.as_stored(other), tmp_path / store.file_name(31, 64))
    monkeypatch.setattr(store, "floor_lines", lambda p, made, advance: made.order)
    ship._PARTS["floors"](tmp_path)
    (lines,) = store.read(tmp_path / store.file_name(31, 64, "floors"), ["lines"])
    assert lines.tolist() == other.order.tolist()
