"""Construction A, and the chains between a lattice and its multiple."""

import itertools

import galois
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from lattice import construction_a, construction_a_chain, lattice_chain, merit, named, units
from tests.test_lattice.references import binomial_slack, seeds, squares

EXTENDED_HAMMING = np.hstack([np.eye(4, dtype=int), 1 - np.eye(4, dtype=int)])


def _all_words(p, n):
    return np.array(list(itertools.product(range(p), repeat=n)))


@pytest.fixture(scope="module")
def e8_chain():
    return lattice_chain(named("E8"), 31)


@given(seeds, st.sampled_from([2, 3, 5]), st.integers(1, 4))
def test_construction_a_holds_exactly_the_codewords(seed, p, k):
    matrix, words = np.random.default_rng(seed).integers(-p, p, (k, 4)), _all_words(p, 4)
    code = {tuple(word) for word in _all_words(p, k) @ matrix % p}
    assert {tuple(word) for word in words[construction_a(matrix, p).contains(words)]} == code
    checked = construction_a(parity_check=matrix, p=p)
    assert np.array_equal(checked.contains(words), ~(words @ matrix.T % p).any(axis=1))


@given(seeds, st.integers(0, 3))
def test_decoding_is_the_nearest_of_all_codewords(seed, level):
    rng = np.random.default_rng(seed)
    chain, targets = construction_a_chain(rng.integers(5, size=(2, 3)), 5), rng.normal(0, 9, (8, 3))
    words = (_all_words(5, 3) * (np.arange(3) < level)) @ chain.matrix
    least = squares((targets[:, None] - words + 2.5) % 5 - 2.5).min(axis=1)
    assert squares(targets - chain.decode(targets, level, 1.0)) == pytest.approx(least)


def test_the_extended_hamming_code_gives_e8():
    for lattice in (
        construction_a(galois.GF2(EXTENDED_HAMMING)),
        construction_a(parity_check=EXTENDED_HAMMING, p=2),
        construction_a_chain(EXTENDED_HAMMING, 2).lattice(4),
    ):
        assert merit.shells(lattice, 2).counts.tolist() == [240, 2160]
        assert lattice.volume == pytest.approx(16)


def test_levels_follow_the_rows_of_the_generator():
    rows = [[1, 2, 3, 4], [0, 5, 1, 1]]
    assert construction_a_chain(rows, 7).point(np.eye(4)[:2]).tolist() == rows


def test_a_lattice_chain_runs_from_the_multiple_to_the_lattice(e8_chain):
    e8 = named("E8")
    assert e8.contains(e8_chain.point(np.eye(8))).all()
    assert e8_chain.cell_side(8) == pytest.approx(1)
    for level in range(9):
        assert e8_chain.lattice(level).volume == pytest.approx(31 ** (8 - level))
    expected = 929 / 12960 * np.array([31**2, 1])
    assert e8_chain.second_moments[[0, 8]] == pytest.approx(expected, rel=0.01)  # 5 errors


def test_chosen_sublattices_beat_the_cubic_lattice(e8_chain):
    assert min(merit.coding_gain_db(e8_chain.lattice(level)) for level in range(9)) > 0
    assert e8_chain.lattice(7).minimum_distance == pytest.approx(2)  # it avoids all 240 roots


def test_chains_are_the_same_in_every_release():
    """Stored results and a link's two ends depend on these rows."""
    assert construction_a_chain([[1, 2, 3]], 7).matrix.tolist() == [[1, 2, 3], [4, 2, 4], [0, 3, 6]]
    rows = [[1, 3, 6, 3], [0, 1, 5, 0], [0, 0, 1, 4], [0, 0, 0, 1]]
    assert lattice_chain(named("D4"), 7).matrix.tolist() == rows


def test_predicted_error_rates_of_cubes_meet_the_closed_form():
    chain = construction_a_chain(EXTENDED_HAMMING, 2)
    for deviation in (0.1, 0.15, 0.25):  # error rates from 5e-6 to 0.3
        exact = 1 - (1 - 2 * norm.sf(0.5 / deviation)) ** 8
        assert chain.predict_error_rates(deviation)[8] == pytest.approx(exact, rel=0.15)
        assert chain.predict_error_rates(2 * deviation)[0] == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize("level", [0, 1, 4, 7, 8])
def test_predicted_error_rates_meet_counted_ones(e8_chain, level):
    deviation, trials = units.noise_std_at(e8_chain.cell_side(level), 3.5), 100_000
    noise = np.random.default_rng(level).normal(scale=deviation, size=(trials, 8))
    counted = np.mean(squares(e8_chain.decode(noise, level, deviation)) > 1e-9)
    predicted = e8_chain.predict_error_rates(deviation)[level]
    assert abs(counted - predicted) < binomial_slack(predicted, trials) + 0.05 * predicted


def test_a_long_chain_decodes_but_refuses_to_calibrate():
    chain = lattice_chain(named("D40"), 3)
    labels = np.arange(40) % 3
    assert np.array_equal(chain.label(chain.decode(chain.point(labels) + 0.05, 40, 0.1)), labels)
    for figure in (lambda: chain.second_moments, lambda: chain.predict_error_rates(1)):
        with pytest.raises(ValueError, match=r"n must be at most 32 .* got 40"):
            figure()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: construction_a([[1, 2]], 6), "p must be prime, got 6"),
        (lambda: construction_a([[1, 2]]), "p must be an integer, got None"),
        (lambda: construction_a(p=3), "either generator or parity_check, got neither"),
        (lambda: construction_a([[1]], 3, parity_check=[[1]]), "got both"),
        (lambda: construction_a([[1, 0.5]], 3), "generator must be whole numbers"),
        (lambda: construction_a(np.ones((1, 129)), 3), "1 to 128 columns"),
        (lambda: construction_a(galois.GF2([[1, 1]]), 3), r"p must match the field GF\(2\)"),
        (lambda: lattice_chain(named("D4", gaussian=True), 3), "real, square basis"),
        (lambda: lattice_chain(named("D4"), 4), "p must be prime, got 4"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
