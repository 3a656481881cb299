"""Effective noise and the coefficient searches."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phy
from lattice import WorkLimitError
from tests.test_cpu_decoder import references as plain

seeds = st.integers(0, 2**32)


def rate(channel, coefficients, snr, known=None):
    return np.log2(snr / phy.effective_noise(channel, coefficients, snr, known))


@given(seeds, st.integers(1, 4), st.integers(0, 3), st.booleans())
def test_noise_is_the_least_squares_definition(seed, antennas, known, silent):
    random = np.random.default_rng(seed)
    rows, powers = 5 * plain.rayleigh(seed, antennas, 4), random.uniform(0.1, 3, 4)
    powers[0] *= not silent
    wanted, *earlier = np.round(2 * plain.rayleigh(seed + 1, known + 1, 4))
    expected = plain.noise(rows, wanted, powers, earlier)
    assert phy.effective_noise(rows, wanted, powers, earlier) == pytest.approx(expected, abs=1e-12)


def test_nazers_example():
    channel, snr = np.array([-1.1744 + 2.1496j, 1.2512 - 1.6335j]), 10**0.5
    best = phy.find_coefficients([channel], [snr, snr])[0]
    assert best.tolist() == [1, -1]
    assert rate(channel, best, snr) == pytest.approx(3.5436, abs=1e-4)


@pytest.mark.parametrize("snr_db", [0, 40, 100, 200])
def test_a_channel_of_gaussian_integers_loses_nothing(snr_db):
    channel, snr = np.array([1 + 1j, 2, -3j]), 10 ** (snr_db / 10)
    assert rate(channel, channel, snr) == pytest.approx(np.log2(1 / 15 + snr), rel=1e-9)


def test_a_real_channel_with_a_known_combination():
    channel, snr = [np.sqrt(5), 1], 10**1.5
    assert rate(channel, [2, 1], snr) / 2 == pytest.approx(2.408965)
    assert rate(channel, [3, 1], snr) / 2 == pytest.approx(1.372419)
    assert rate(channel, [3, 1], snr, known=[[2, 1]]) / 2 == pytest.approx(1.378755)
    assert rate(channel, [4, 2], snr) > rate(channel, [3, 1], snr)


@given(seeds, st.integers(1, 4))
def test_a_unimodular_matrix_reaches_the_sum_capacity(seed, antennas):
    rows, powers = 4 * plain.rayleigh(seed, antennas, 3), np.array([0.5, 1, 3])
    steps = np.round(2 * plain.rayleigh(seed, 3, 3))
    unimodular = (np.tril(steps, -1) + np.eye(3)) @ (np.triu(steps, 1) + np.eye(3))
    noise = [phy.effective_noise(rows, unimodular[m], powers, unimodular[:m]) for m in range(3)]
    assert np.log2(powers / noise).sum() == pytest.approx(plain.capacity(rows, powers))


@given(seeds, st.integers(1, 2))
def test_exact_search_matches_brute_force(seed, antennas):
    rows = plain.rayleigh(seed, antennas, 2)
    powers = np.random.default_rng(seed).uniform(2, 8, 2)
    reach = int(np.sqrt(4 * (1 + 8 * np.sum(np.abs(rows) ** 2))))  # beyond it, a unit vector wins
    small = [a + 1j * b for a, b in product(range(-reach, reach + 1), repeat=2)]
    vectors = np.stack(np.meshgrid(small, small), axis=-1).reshape(-1, 2)
    covariance = np.linalg.inv(np.diag(1 / powers) + rows.conj().T @ rows)
    noise = np.sum(vectors @ covariance * vectors.conj(), axis=1).real
    found = phy.find_coefficients(rows[None], powers)[0]
    assert phy.effective_noise(rows, found, powers) == pytest.approx(noise[noise > 0].min())


@given(seeds, st.integers(1, 8), st.sampled_from([0, 20, 40]))
def test_exact_search_is_never_worse(seed, ues, snr_db):
    channel = plain.rayleigh(seed, 4, ues)
    powers = 10 ** (snr_db / 10) * np.random.default_rng(seed).uniform(0.1, 1, ues)
    noise = {}
    for method in ("exact", "lll", "qp"):
        found = phy.find_coefficients(channel, powers, method)
        assert np.array_equal(found, np.round(found))
        assert found.any(axis=1).all()
        pairs = zip(channel, found, strict=True)
        noise[method] = np.array([phy.effective_noise(row, a, powers) for row, a in pairs])
    assert np.all(noise["exact"] <= np.minimum(noise["lll"], noise["qp"]) * (1 + 1e-9))


def plain_qp(gains, powers):
    """Relax with the largest entry fixed, then round from the largest down, by trying both."""
    order = np.argsort(np.abs(gains))
    size, weights = np.abs(gains)[order], powers[order]
    gram = np.linalg.inv(np.diag(1 / weights) + np.outer(size, size))
    relaxed = np.append(-np.linalg.solve(gram[:-1, :-1], gram[:-1, -1]), 1)
    trials = [np.eye(len(size))[-1]]
    for k in range(1, int(np.sqrt(1 + weights @ size**2)) + 1):
        trial = k * relaxed
        for j in reversed(range(len(size) - 1)):
            ends = [
                np.where(np.arange(len(size)) == j, f(trial), trial) for f in (np.floor, np.ceil)
            ]
            trial = min(ends, key=lambda a: a @ gram @ a)
        trials.append(trial)
    return min(trials, key=lambda a: a @ gram @ a)[np.argsort(order)] * np.sign(gains)


@given(seeds)
def test_qp_search_matches_its_plain_version(seed):
    row, powers = plain.rayleigh(seed, 4), np.random.default_rng(seed).uniform(20, 200, 4)
    expected = plain_qp(row.real, powers) + 1j * plain_qp(row.imag, powers)
    found = phy.find_coefficients([row], powers, "qp")[0]
    assert any(np.array_equal(found, unit * expected) for unit in (1, -1, 1j, -1j))


def test_a_silent_ue_gets_no_coefficient_and_scale_does_not_matter():
    channel, powers = plain.rayleigh(0, 6, 3), np.array([300, 0, 200])
    found = phy.find_coefficients(channel, powers)
    assert not found[:, 1].any()
    assert np.array_equal(phy.find_coefficients(channel * 1e-12, powers * 1e24), found)


def test_a_search_says_when_it_gives_up():
    with pytest.raises(WorkLimitError):
        phy.find_coefficients(plain.rayleigh(0, 1, 16), 1e8, work_limit=10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: phy.effective_noise([1, 2], [1, 1], [1, -1]), "powers must be non-negative"),
        (lambda: phy.effective_noise([1, np.nan], [1, 1], 1), "channel must be finite"),
        (lambda: phy.effective_noise([1, 2], [1], 1), "coefficients must have a last axis"),
        (lambda: phy.find_coefficients([[1, 2]], 0), "powers must have a positive entry"),
        (lambda: phy.find_coefficients([[1, 2]], 1, "LLL"), "method must be one of"),
        (lambda: phy.find_coefficients([[1e200, 2]], 1), "SNR of at most 600 dB"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
