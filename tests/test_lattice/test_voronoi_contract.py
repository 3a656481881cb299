"""What every Voronoi code must do, and what its labels are for each kind of modulus."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

from lattice import Lattice, VoronoiCode, merit, named
from tests.test_lattice.references import normal, random_points, seeds, squares, whole

FINE = {name: named(name, gaussian=True) for name in ("Z2", "D4", "E8", "BW16", "Leech")}
FINE["flat"] = Lattice(normal(np.random.default_rng(0), (2, 3), True))
PRIMES = [2 + 1j, 3 + 2j, 3, 7, 1 + 1j]
CASES = [
    *itertools.product(FINE, PRIMES),
    *itertools.product(["D4"], [2, 5, -3j, 1 - 2j, 3 + 3j, 4 + 2j, 4 + 3j, 1009]),
]
every_code = pytest.mark.parametrize(
    "code", [VoronoiCode(FINE[name], m) for name, m in CASES], ids=[f"{n}/{m}" for n, m in CASES]
)
few = settings(max_examples=settings().max_examples // 5)


def _labels(code, rng, *shape):
    return rng.integers(code.orders, size=(*shape, len(code.orders)))


def _harmless_noise(code, rng, count):
    noise = normal(rng, (count, code.fine.basis.shape[1]), True)
    return noise * 0.499 * code.fine.minimum_distance / np.sqrt(squares(noise))[:, None]


@every_code
@few
@given(seed=seeds)
def test_encode_then_decode(code, seed):
    rng = np.random.default_rng(seed)
    labels, dithers = _labels(code, rng, 6), code.dither(6, rng)
    sent = code.encode(labels, dithers)
    np.testing.assert_allclose(code.coarse.reduce(sent), sent, atol=1e-9)
    assert np.array_equal(code.decode(sent + _harmless_noise(code, rng, 6), dithers), labels)
    assert np.array_equal(code.label(code.encode(labels)), labels)


@every_code
@few
@given(seed=seeds)
def test_labels_are_linear_and_vanish_on_the_coarse_lattice(code, seed):
    rng = np.random.default_rng(seed)
    points, weights = random_points(code.fine, rng, 4), whole(rng, 4, True)
    labels = code.label(points)
    assert np.array_equal(code.label(points.sum(axis=0)), labels.sum(axis=0) % code.orders)
    assert np.array_equal(code.label(weights @ points), code.combine(weights, labels))
    assert not code.label(random_points(code.coarse, rng, 4)).any()
    assert code.coarse.contains(code.encode(labels) - points).all()


@every_code
@few
@given(seed=seeds)
def test_a_noisy_combination_decodes_to_the_combined_label(code, seed):
    rng = np.random.default_rng(seed)
    labels, dithers, weights = _labels(code, rng, 5, 3), code.dither((5, 3), rng), whole(rng, 3, 1)
    received = weights @ code.encode(labels, dithers) + _harmless_noise(code, rng, 5)
    decoded = code.decode_combination(received, weights, dithers)
    assert np.array_equal(decoded, code.combine(weights, labels))


@every_code
def test_size_is_the_ratio_of_volumes(code):
    assert code.size == np.prod(code.orders.astype(object))
    assert code.size == pytest.approx(code.coarse.volume / code.fine.volume)
    assert 2 ** (code.rate * code.fine.basis.shape[1]) == pytest.approx(code.size)


@pytest.mark.parametrize(
    ("modulus", "orders", "times_i"),
    [
        (2 + 1j, [5], [3]),  # i = -2
        (3 + 2j, [13], [5]),  # 2 i = -3
        (1 + 1j, [2], [1]),
        (3, [3, 3], [0, 1]),
        (7, [7, 7], [0, 1]),
    ],
)
def test_labels_of_the_gaussian_integers(modulus, orders, times_i):
    code = VoronoiCode(FINE["Z2"], modulus)
    assert code.orders.tolist() == orders
    assert code.label([1j]).tolist() == times_i
    everything = list(itertools.product(*map(range, orders)))
    assert len(set(code.encode(everything).ravel().tolist())) == round(abs(modulus) ** 2)


def test_a_dithered_codeword_has_the_power_of_the_coarse_cell():
    code = VoronoiCode(FINE["E8"], 2 + 1j)
    powers = squares(code.encode([1, 0, 4, 2], code.dither(20_000, seed=1))) / 8
    assert abs(powers.mean() - 5 * 929 / 12960) < 4 * powers.std() / np.sqrt(20_000)
    assert merit.coding_gain_db(code.coarse) == pytest.approx(3.0103, abs=1e-4)


CODE = VoronoiCode(FINE["D4"], 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: VoronoiCode(named("E8"), 3), "lattice must have a complex basis"),
        (lambda: VoronoiCode("E8", 3), "lattice must be a Lattice"),
        (lambda: VoronoiCode(FINE["D4"], 1j), "modulus must be neither 0 nor a unit"),
        (lambda: VoronoiCode(FINE["D4"], 2**31 + 1j), "below 2\\^31"),
        (lambda: VoronoiCode(FINE["D4"], 2.5), "modulus must be Gaussian integers"),
        (lambda: VoronoiCode(FINE["D4"], "3"), "modulus must be a real or complex number"),
        (lambda: CODE.encode([1, 2]), "labels must have a last axis of length 4"),
        (lambda: CODE.encode(np.ones((3, 4)), np.ones((2, 2))), "dither must match the batch"),
        (lambda: CODE.label([0.5, 0]), "points must lie in the lattice"),
        (lambda: CODE.combine([1, 0.5], np.ones((2, 4))), "coefficients must be Gaussian"),
        (lambda: CODE.combine([1, 1], np.ones((3, 4))), "labels must have a row for each"),
        (lambda: CODE.decode_combination([0, 0], [1, 1], np.ones((3, 2))), "dithers must have"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
