"""What every chain must do. The polar decoder is not exact, so no law here needs it to be."""

import pickle
from functools import cache

import galois
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lattice import Lattice, construction_a_chain, lattice_chain, named, polar_chain, units
from tests.test_lattice.references import seeds

HAMMING = [[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]]
BUILDERS = {
    "polar 31 64": lambda: polar_chain(31, 64),
    "polar 31 64, list 4": lambda: polar_chain(31, 64, 4),
    "polar 7 16": lambda: polar_chain(7, 16),
    "Hamming": lambda: construction_a_chain(parity_check=galois.GF2(HAMMING)),
    "deficient generator": lambda: construction_a_chain([[0, 1, 2, 3], [0, 2, 4, 6]], 7),
    "length 1": lambda: construction_a_chain([[3]], 5),
    "largest p": lambda: construction_a_chain([[1, 48271, 182605794]], 2**31 - 1),
    "A2 mod 3": lambda: lattice_chain(named("A2"), 3),
    "D4 mod 2": lambda: lattice_chain(named("D4"), 2),
    "E8 mod 31": lambda: lattice_chain(named("E8"), 31),
    "Leech mod 5": lambda: lattice_chain(named("Leech"), 5),
    "tiny and skew": lambda: lattice_chain(Lattice([[1e-12, 0], [57.3e-12, 0.9e-12]]), 13),
}
_built = cache(lambda name: BUILDERS[name]())
shares = st.floats(0, 1)
some = settings(max_examples=settings().max_examples // 2)


@pytest.fixture(params=BUILDERS, scope="module")
def chain(request):
    return _built(request.param)


def _labels(chain, rng, level, shape=(4,)):
    return rng.integers(chain.p, size=(*shape, chain.n)) * (np.arange(chain.n) < level)


def _assert_same(chain, ours, expected):
    slack = 1e-6 * chain.cell_side(chain.n) + 1e-13 * chain.cell_side(0)
    np.testing.assert_allclose(ours, expected, rtol=0, atol=slack)


def _faint_noise(chain, rng, level):
    """A deviation 25 dB from the limit, and noise of that deviation."""
    deviation = units.noise_std_at(chain.cell_side(level), 25)
    return deviation, deviation * rng.normal(size=(4, chain.n))


@some
@given(seed=seeds)
def test_label_inverts_point_and_ignores_level_zero(chain, seed):
    rng = np.random.default_rng(seed)
    labels, others = _labels(chain, rng, chain.n, (2, 3, 4))
    assert np.array_equal(chain.label(chain.point(labels)), labels)
    assert np.array_equal(chain.label(chain.point(labels - chain.p)), labels)
    small = chain.reduce(chain.point(others), 0) if chain.p < 2**20 else 1
    assert np.array_equal(chain.label(chain.point(labels) + chain.p * small), labels)


@some
@given(seed=seeds, share=shares)
def test_gaussian_combinations_stay_in_the_level_with_linear_labels(chain, seed, share):
    rng, level = np.random.default_rng(seed), round(share * chain.n)
    real, imag = _labels(chain, rng, level, (2, 5))
    a, b = rng.integers(-9, 10, size=(2, 5))
    mixed = (a + 1j * b) @ (chain.point(real) + 1j * chain.point(imag))
    for part, expected in ((mixed.real, a @ real - b @ imag), (mixed.imag, b @ real + a @ imag)):
        assert np.array_equal(chain.label(part), expected % chain.p)
        _assert_same(chain, chain.reduce(part, level), 0)


@some
@given(seed=seeds, share=shares, other=shares)
def test_levels_nest_strictly(chain, seed, share, other):
    rng, (coarse, fine) = np.random.default_rng(seed), np.sort([share, other]) * chain.n
    coarse, fine = round(coarse), round(fine)
    _assert_same(chain, chain.reduce(chain.point(_labels(chain, rng, coarse)), fine), 0)
    if coarse < fine:
        outside = chain.point(np.arange(chain.n) == fine - 1)
        assert np.linalg.norm(chain.reduce(outside, coarse)) > chain.cell_side(chain.n) / 2
    ratio = chain.cell_side(coarse) / chain.cell_side(fine)
    assert ratio == pytest.approx(chain.p ** ((fine - coarse) / chain.n))


@some
@given(seed=seeds, share=shares)
def test_laws_of_reduction(chain, seed, share):
    rng, level = np.random.default_rng(seed), round(share * chain.n)
    x, y = chain.dither((2, 4), rng)
    reduced = chain.reduce(x, level)
    assert not chain.label(_snapped(chain, x - reduced))[:, level:].any()
    shifted = x + chain.point(_labels(chain, rng, level))
    for pair in ((reduced, x), (shifted, x), (reduced + y, x + y), (-3 * reduced, -3 * x)):
        difference = _snapped(chain, np.subtract(*chain.reduce(pair, level)))
        assert not chain.label(difference)[:, level:].any()
        # A list settles about one word in 300 by a near tie, which may go either way.
        assert difference.any(axis=1).sum() <= (getattr(chain, "list_size", 1) > 1)


def _snapped(chain, vectors):
    """Vectors that are points up to rounding, as exact points."""
    points = chain.decode(vectors, chain.n, noise_std=0)
    _assert_same(chain, points, vectors)
    return points


@some
@given(seed=seeds, share=shares, other=shares)
def test_encode_then_decode(chain, seed, share, other):
    rng, (coarse, fine) = np.random.default_rng(seed), np.sort([share, other]) * chain.n
    coarse, fine = round(coarse), round(fine)
    labels, dithers = _labels(chain, rng, fine), chain.dither(4, rng)
    deviation, noise = _faint_noise(chain, rng, fine)
    sent = chain.reduce(chain.point(labels) + dithers, coarse)
    decoded = chain.label(chain.decode(sent + noise - dithers, fine, deviation))
    assert np.array_equal(decoded[:, coarse:], labels[:, coarse:])


@some
@given(seed=seeds, share=shares)
def test_known_symbols_select_a_coset(chain, seed, share):
    rng, level = np.random.default_rng(seed), round(share * chain.n)
    labels = _labels(chain, rng, chain.n)
    known = labels + _labels(chain, rng, level)  # the early symbols must be ignored
    deviation, noise = _faint_noise(chain, rng, level)
    given_known = known.copy()
    decoded = chain.decode(chain.point(labels) + noise, level, deviation, known=known)
    _assert_same(chain, decoded, chain.point(labels))
    assert np.array_equal(known, given_known)


@pytest.mark.parametrize("deviation", [1e-5, 1e-15, 0])
def test_high_snr_is_free_of_errors(chain, deviation):
    rng, level = np.random.default_rng(0), chain.n // 2
    points, deviation = chain.point(_labels(chain, rng, level)), deviation * chain.cell_side(level)
    received = points + deviation * rng.normal(size=points.shape)
    _assert_same(chain, chain.decode(received, level, deviation), points)


def test_second_moments_are_the_power_of_reduced_dithers(chain):
    moments = chain.second_moments
    sides = np.array([chain.cell_side(level) for level in range(chain.n + 1)])
    assert (moments / sides**2 > 1 / (2 * np.pi * np.e)).all()
    for level in {0, 1, chain.n // 2, chain.n}:
        powers = np.mean(chain.reduce(chain.dither(1000, level), level) ** 2, axis=1)
        slack = 4 * powers.std() / np.sqrt(1000) + 0.015 * moments[level]  # and the table's own
        assert abs(powers.mean() - moments[level]) <= slack


def test_predicted_error_rates_grow_with_level_and_noise(chain):
    side = chain.cell_side(chain.n // 2)
    deviations = [0, *units.noise_std_at(side, [6, 3, 0]), 100 * chain.cell_side(0)]
    rates = np.array([chain.predict_error_rates(deviation) for deviation in deviations])
    assert rates.shape == (5, chain.n + 1)
    assert (np.diff(rates, axis=0) >= 0).all()
    assert (np.diff(rates, axis=1) >= 0).all()
    assert rates[0].max() < 1e-100
    assert 0.6 < rates[-1].min() <= rates.max() <= 1


def test_shapes_and_pickling(chain):
    x, level = chain.dither((2, 3), seed=1), chain.n // 2
    reduced = chain.reduce(x, level)
    _assert_same(chain, chain.reduce(x[1, 2].tolist(), level), reduced[1, 2])
    _assert_same(chain, pickle.loads(pickle.dumps(chain)).reduce(x, level), reduced)
    assert chain.label(chain.decode(x[:0], level, 1.0)).shape == (0, 3, chain.n)


def test_bad_arguments_are_named(chain):
    zeros = np.zeros(chain.n)
    for call, message in (
        (lambda: chain.decode(zeros, chain.n + 1, 1), f"level must be from 0 to {chain.n}, got"),
        (lambda: chain.decode(zeros, 0, -1), "noise_std must be zero or positive, got -1"),
        (lambda: chain.decode(zeros + np.nan, 0, 1), "received must be finite"),
        (lambda: chain.decode(zeros, 0, 1, known=[zeros, zeros]), "known must broadcast"),
        (lambda: chain.reduce(np.zeros(chain.n + 1), 0), "points must have a last axis"),
        (lambda: chain.reduce(zeros + 1e300, 0), "points must be at most 2\\^52"),
        (lambda: chain.point(zeros + 0.5), "labels must be whole numbers, got 0.5"),
        (lambda: chain.label(zeros + 0.37 * chain.cell_side(chain.n)), "points must"),
        (lambda: chain.dither(1, None), "seed must be"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="received must hold real numbers"):
        chain.decode(zeros + 1j, 0, 1)
