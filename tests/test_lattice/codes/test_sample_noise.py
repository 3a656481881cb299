"""Codes and short chains under a noise for each sample, against brute force and counted errors."""

import itertools

import numpy as np
import pytest
from scipy.stats import norm

import lattice
from lattice.codes.linear import symbol_probabilities

ROWS = np.array([[1, 1, 1, 1, 1, 1], [0, 1, 2, 3, 4, 5], [0, 1, 4, 2, 2, 4]])
FADES = np.array([1, 3, 0.5, 1.2, 8, 0.7])


def test_probabilities_are_each_samples_wrapped_gaussian():
    values, stds = np.random.default_rng(0).uniform(-9, 9, (4, 6)), 0.4 * FADES
    integers = np.arange(-70, 70).reshape(-1, 7)
    densities = norm.pdf(values[..., None, None], integers, stds[:, None, None]).sum(axis=2)
    expected = densities / densities.sum(axis=2, keepdims=True)
    assert symbol_probabilities(values, 7, stds) == pytest.approx(expected, rel=1e-9, abs=1e-99)


def wrong_words(code, stds, told, words):
    rng = np.random.default_rng(1)
    sent = code.encode(rng.integers(code.p, size=(words, code.k)))
    return np.any(code.decode(rng.normal(sent, stds), told) % code.p != sent, axis=1).sum()


def test_an_lda_code_fills_in_faded_samples_only_if_it_is_told_of_them():
    code, stds = lattice.lda_code(11, 100), np.where(np.arange(100) < 16, 20, 0.2)
    assert wrong_words(code, stds, stds, 100) == 0
    assert wrong_words(code, stds, 0.2, 100) > 50


@pytest.mark.parametrize("name", ["lda", "binary"])
def test_a_codes_prediction_is_cautious_but_close(name):
    checks = np.block([[np.roll(np.eye(17), i * j, axis=1) for j in range(8)] for i in range(4)])
    code = lattice.lda_code(5, 60) if name == "lda" else lattice.ldpc_code(checks, 2)
    shape = np.repeat([0.6, 1.6, 0.8, 1.0], code.n // 4)
    scales = np.geomspace(0.1, 0.6, 200)
    predicted = np.array([code.predict_error_rate(scale * shape) for scale in scales])
    stds = scales[np.searchsorted(predicted, 0.03)] * shape
    counted = wrong_words(code, stds, stds, 4000) / 4000
    assert 0.3 < counted / code.predict_error_rate(stds) < 1.3  # three standard errors above 1
    wraps = 1 - np.prod(1 - 2 * norm.sf(code.p / 2 / stds))
    assert code.chain.predict_error_rates(stds)[0] == pytest.approx(wraps, abs=1e-12)


def test_a_decoder_gets_one_float_unless_its_class_asks_for_more():
    told = []

    class Older(lattice.LinearCode):
        def _decode(self, targets, noise_std):
            told.append(noise_std)
            return super()._decode(targets, noise_std)

    class Newer(Older):
        uses_sample_noise = True

    for kind in (Older, Newer):
        kind([[1, 1]], 5, lambda chances: chances.argmax(axis=2)).decode([0, 0], [1, 7])
    assert type(told[0]) is float
    assert told[0] == pytest.approx(5)
    assert told[1].tolist() == [1, 7]


@pytest.mark.parametrize("stds", [FADES, [0, 1, 1, 2, 1e30, 1], [1e-9, 1e-9, 1e-9, 1, 1, 1]])
def test_construction_a_finds_the_likeliest_point(stds):
    chain = lattice.construction_a_chain(ROWS, 7)
    received = np.random.default_rng(2).uniform(-1e6, 1e6, (200, 6))
    book = np.array(list(itertools.product(range(7), repeat=3))) @ ROWS % 7
    nearest = book + 7 * np.rint((received[:, None] - book) / 7)
    weights = 1 / np.maximum(stds, 1e-5 * np.median(stds)) ** 2  # what float64 can still add
    best = (((nearest - received[:, None]) ** 2) @ weights).argmin(axis=1)
    assert np.array_equal(chain.decode(received, 3, stds), nearest[np.arange(200), best])


def test_a_named_lattices_chain_predicts_its_errors_in_fading():
    chain, rng = lattice.lattice_chain(lattice.named("D4"), 3), np.random.default_rng(3)
    stds = 0.19 * FADES[:4]
    noise = rng.normal(0, stds, (40_000, 4))
    for level in (3, 4):
        counted = np.any(abs(chain.decode(noise, level, stds)) > 1e-9, axis=1).sum()
        predicted = len(noise) * chain.predict_error_rates(stds)[level]
        assert abs(counted - predicted) < 4 * np.sqrt(predicted) + 0.05 * predicted
        assert np.any(abs(chain.decode(noise, level, 1)) > 1e-9, axis=1).sum() > 1.5 * counted
