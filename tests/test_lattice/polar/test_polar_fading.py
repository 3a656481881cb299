"""Polar chains of any length, in a noise for each sample, and with exact likelihoods."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import lattice
from lattice.polar import entropy, inputs
from lattice.polar.chain import PolarChain
from lattice.polar.decoder import Decoder, schedule, thorough
from lattice.polar.labels import Labelling

SEEDS = st.integers(0, 2**32)
LENGTHS = st.integers(33, 130) | st.sampled_from([168, 336, 672, 1008, 1344])


def rayleigh_stds(chain, blocks, snr_db, coarse, seed=0):
    """The MMSE noise of one UE that is shaped at a level."""
    gains = np.random.default_rng(seed).exponential(size=blocks)
    snrs = 10 ** (snr_db / 10) * gains[np.arange(chain.n) * blocks // chain.n] / gains.mean()
    return chain.cell_side(coarse) / np.sqrt(2 * math.pi * math.e * (1 + snrs))


def random_labels(chain, random, words, level):
    return random.integers(0, chain.p, (words, chain.n)) * (np.arange(chain.n) < level)


def any_chain(n, coarse, adapted, random):
    chain = lattice.polar_chain(31, n, 4)
    return chain.for_noise(random.lognormal(size=(2, n)), [coarse]) if adapted else chain


@settings(max_examples=30)
@given(LENGTHS, st.booleans(), st.integers(1, 6), SEEDS)
def test_labels_are_linear_at_any_length_and_in_any_order(n, adapted, digits, seed):
    random = np.random.default_rng(seed)
    chain, modulus = any_chain(n, 0, adapted, random), 31**digits
    labels, weights = random.integers(0, modulus, (3, n)), random.integers(-1000, 1000, 3)
    points = chain.lift_point(labels, digits)
    assert np.array_equal(chain.lift_label(weights @ points, digits), weights @ labels % modulus)
    anywhere = random.integers(0, modulus, n)  # the finest lattice is all of Z^n
    assert np.array_equal(chain.lift_point(chain.lift_label(anywhere, digits), digits), anywhere)


@settings(max_examples=30)
@given(LENGTHS, st.booleans(), st.floats(0, 0.8), SEEDS)
def test_shaping_leaves_messages_and_checks_intact_at_any_length(n, adapted, share, seed):
    random, coarse = np.random.default_rng(seed), int(share * n)
    chain, start = any_chain(n, coarse, adapted, random), coarse + 2
    labels, dither = random_labels(chain, random, 4, n - 1), chain.dither(4, seed)
    labels[:, start : start + 2] = 0
    labels[:, start : start + 2] = -chain.syndromes(labels, start, 2) % 31
    heard = np.rint(chain.reduce(chain.point(labels) + dither, coarse) - dither)
    assert np.array_equal(chain.label(heard)[:, coarse:], labels[:, coarse:])
    points, passed = chain.decode_checked(heard, n - 1, 0.1, start, [0, 0])
    assert passed.all()
    assert np.array_equal(points, heard)


@settings(max_examples=30)
@given(LENGTHS, st.booleans(), st.floats(0, 1), SEEDS)
def test_even_a_hopeless_word_decodes_to_a_point_of_its_level(n, adapted, share, seed):
    random, level = np.random.default_rng(seed), int(share * n)
    chain = any_chain(n, 0, adapted, random)
    noise_std = random.choice([0, 1e-3, 0.3, 20, 1e200], n)
    points = chain.decode(random.uniform(-99, 99, (20, n)), level, noise_std)
    assert not chain.label(points)[:, level:].any()


@given(SEEDS, st.booleans())
def test_a_full_list_finds_the_likeliest_word_in_any_noise(seed, as_amplitudes):
    random, p, present = np.random.default_rng(seed), 5, inputs.usual_inputs(7)
    multipliers, places = random.integers(1, p, (3, 4)), random.permutation(present)
    multipliers[0] = multipliers[0, 0]
    order = np.array([6, 5, 3, 4, 2, 1, 0])
    steps = schedule(np.isin(np.arange(8), order[:3]), np.isin(np.arange(8), present))
    labels = np.pad(list(product(range(p), repeat=3)), ((0, 0), (0, 4)))
    code = Labelling(p, multipliers, order, places).point(labels, p)
    stds = 0.09 * 2 ** (random.integers(18, 42, 7) / 8)  # from 0.4 to past p / 2
    received, dither = random.uniform(-3, 3, (1, 7)), random.integers(0, p, (1, 7))
    decoder, no_checks = Decoder(p, multipliers, places), (np.zeros((0, 8), "u2"), labels[:1, :0])

    def log_likelihood(words):
        sent = ((words + dither) % p - 2)[None] if as_amplitudes else words % p + p * wraps
        return np.log(np.exp(-0.5 * ((received - sent) / stds) ** 2).sum(axis=0)).sum(axis=-1)

    wraps = np.arange(-5, 6)[:, None, None]
    if as_amplitudes:
        search = decoder.search_amplitudes
        found, _ = search(received, dither, steps, stds, [thorough(125)], *no_checks)
    else:
        found = decoder.decode(received, steps, stds, list_size=125)
    slack = 1e-4 if as_amplitudes else 0.15  # a lattice decoder's inputs are binned
    assert log_likelihood(found)[0] > log_likelihood(code).max() - slack


@pytest.mark.parametrize("std", [0.2, 0.7, 2.0])
def test_entropies_meet_numerical_integrals(std):
    def entropy_of(amplitudes, low, high):
        def integrand(y):
            densities = stats.norm.pdf(y, amplitudes, std).sum(axis=0) / 5
            return densities.sum() * stats.entropy(densities + 1e-300, base=5)

        return integrate.quad(integrand, low, high, limit=200)[0]

    wrapped = entropy_of(np.arange(5) + 5 * np.arange(-4, 5)[:, None], 0, 5)
    assert entropy.wrapped_curve(5).at(std) == pytest.approx(wrapped, rel=2e-3)
    plain = entropy_of(np.arange(5)[None], -7 * std, 4 + 7 * std)
    assert entropy.amplitude_curve(5).at(std) == pytest.approx(plain, rel=1e-2)


@pytest.mark.parametrize(
    ("p", "n", "blocks", "snr_db"),
    [(31, 168, 1, 13), (31, 336, 28, 15), (31, 256, 2, 8), (31, 256, 256, 18), (127, 200, 5, 25)],
)
def test_predicted_errors_meet_counted_ones(p, n, blocks, snr_db):
    usual, random, words = lattice.polar_chain(p, n), np.random.default_rng(n), 2500
    noise_std = rayleigh_stds(usual, blocks, snr_db, n // 5)
    chain = usual.for_noise(noise_std, [n // 5])
    predicted = chain.predict_error_rates(noise_std, modulo_p=True)
    level = np.searchsorted(predicted, 0.04)
    sent = chain.point(random_labels(chain, random, words, level))
    wrong = (chain.decode(random.normal(sent, noise_std), level, noise_std) % p != sent).any(axis=1)
    low, high = stats.binom.ppf([0.001, 0.999], words, predicted[level] * np.array([1 / 2, 1.4]))
    assert low <= wrong.sum() <= high


def test_a_chain_made_for_fading_decodes_it_about_as_well_as_flat_noise():
    usual, random, level = lattice.polar_chain(31, 1024, 32, 1), np.random.default_rng(0), 610
    noise_std = rayleigh_stds(usual, 64, 15, 205)
    gap_db = 20 * np.log10(usual.cell_side(level) / np.sqrt(2 * np.pi * np.e) / noise_std).mean()
    assert gap_db < 1.2

    def wrong_words(chain, words):
        labels = random_labels(chain, random, words, level)
        received = random.normal(chain.point(labels), noise_std)
        points, _ = chain.decode_checked(
            received, level, noise_std, 0, chain.syndromes(labels, 0, 3)
        )
        return np.sum((chain.label(points) != labels).any(axis=1))

    assert wrong_words(usual.for_noise(noise_std, [205]), 600) <= stats.binom.ppf(0.999, 600, 0.005)
    assert wrong_words(usual, 10) >= 8


def test_one_chain_serves_two_words_better_than_either_words_own():
    chain = lattice.polar_chain(31, 256)
    stds = np.array([rayleigh_stds(chain, 16, 15, 50, seed) for seed in (1, 2)])

    def least_level(made):
        return min(np.searchsorted(made.predict_error_rates(each, True), 0.1) for each in stds)

    assert least_level(chain.for_noise(stds)) > max(least_level(chain.for_noise(x)) for x in stds)


def test_rounding_errors_in_the_noise_do_not_change_the_chain():
    chain, labels = lattice.polar_chain(31, 336), np.arange(336) % 31
    noise_std = rayleigh_stds(chain, 28, 15, 70)
    jitter = 1 + 1e-13 * np.random.default_rng(0).standard_normal(336)
    first, second = (chain.for_noise(each, [70]) for each in (noise_std, noise_std * jitter))
    assert np.array_equal(first.point(labels), second.point(labels))
    assert not np.array_equal(first.point(labels), chain.point(labels))
    assert chain.for_noise(np.full(336, 0.5)) is chain


@pytest.mark.parametrize(("n", "shaping_list_size"), [(168, 1), (336, 4)])
def test_shortened_and_rearranged_chains_shape_with_the_stated_power(n, shaping_list_size):
    usual, levels = lattice.polar_chain(31, n, 1, shaping_list_size), [n // 9, n // 3, n // 2]
    chain = usual.for_noise(rayleigh_stds(usual, 12, 15, n // 9), levels)
    for each, level in product((usual, chain), levels):
        power = np.mean(each.reduce(each.dither(2**16 // n, level), level) ** 2)
        assert power == pytest.approx(usual.second_moments[level], rel=0.015)
    with pytest.raises(ValueError, match="add it to the shaping_levels of for_noise"):
        chain.reduce(np.zeros(n), n // 4)


def test_exact_likelihoods_carry_half_a_bit_where_a_lattice_decoder_fails():
    chain, random, level = lattice.polar_chain(31, 1000, 16, 1), np.random.default_rng(0), 52
    labels, dither = random_labels(chain, random, 60, level), random.integers(0, 31, (60, 1000))
    sent, syndromes = chain.point(labels), chain.syndromes(labels, 0, 2)
    noise_std = math.sqrt(80 / 10**-0.15)  # -1.5 dB
    received = random.normal((sent + dither) % 31 - 15, noise_std)
    points, passed = chain.decode_amplitudes(received, dither, level, noise_std, 0, syndromes)
    assert np.array_equal(passed, (points == sent).all(axis=1))
    assert passed.sum() >= 58
    wrapped = chain.decode(received[:10] + 15 - dither[:10], level, noise_std)
    assert (wrapped % 31 != sent[:10]).any(axis=1).all()


@pytest.mark.parametrize(("blocks", "snr_db"), [(1, 5), (16, 2)])
def test_predicted_errors_of_amplitudes_meet_counted_ones(blocks, snr_db):
    random, words = np.random.default_rng(0), 1000
    noise_std = np.sqrt(80 / 10 ** (snr_db / 10) / random.exponential(size=blocks)).repeat(
        512 // blocks
    )
    chain = lattice.polar_chain(31, 512).for_amplitudes(noise_std)
    predicted = chain.predict_amplitude_errors(noise_std)
    level, dither = np.searchsorted(predicted, 0.08), random.integers(0, 31, (words, 512))
    sent = chain.point(random_labels(chain, random, words, level))
    received = random.normal((sent + dither) % 31 - 15, noise_std)
    wrong = (chain.decode_amplitudes(received, dither, level, noise_std)[0] != sent).any(axis=1)
    low, high = stats.binom.ppf([0.001, 0.999], words, predicted[level] * np.array([1 / 2, 1.3]))
    assert low <= wrong.sum() <= high


def test_a_chain_for_a_settled_level_depends_on_the_pattern_of_the_noise_alone():
    chain, labels = lattice.polar_chain(31, 256), np.arange(256) % 31
    noise_std = rayleigh_stds(chain, 16, 15, 50)
    level = np.searchsorted(chain.for_noise(noise_std).predict_error_rates(noise_std, True), 0.05)
    quiet, loud = (chain.for_noise(scale * noise_std, levels=level) for scale in (1 / 8, 8))
    assert np.array_equal(quiet.point(labels), loud.point(labels))
    assert quiet.predict_error_rates(noise_std, True)[level] < 0.1


def test_a_shortened_code_decodes_through_erasures():
    code, random = lattice.polar_code(31, 100, 30, 16), np.random.default_rng(0)
    messages = random.integers(0, 31, (50, 30))
    noise_std = np.where(random.permutation(100) < 12, 100, 0.3)
    decoded = code.decode(random.normal(code.encode(messages), noise_std), noise_std)
    assert np.array_equal(code.message(decoded), messages)


def test_a_subclass_that_expects_one_deviation_still_gets_one():
    class Logging(PolarChain):
        def _closest(self, targets, level, noise_std):
            self.told = f"{noise_std:.1f}"
            return super()._closest(targets, level, noise_std)

    chain = Logging(31, 64)
    chain.decode(np.zeros(64), 32, np.tile([1.0, 7.0], 32))
    assert chain.told == "5.0"
