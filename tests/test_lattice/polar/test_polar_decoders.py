"""The polar kernels against plain references, and the chain against its targets."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lattice
from lattice.polar import store
from lattice.polar.decoder import Decoder, schedule
from lattice.polar.labels import Labelling


def plain_encode(rows, multipliers, p):
    if len(rows) == 1:
        return rows
    half = len(rows) // 2
    deeper = np.split(multipliers[1:], 2, axis=1) if half > 1 else [multipliers[1:]] * 2
    u, v = (plain_encode(*part, p) for part in zip(np.split(rows, 2), deeper, strict=True))
    return np.concatenate([(u + multipliers[0] * v) % p, v])


def plain_decode(beliefs, free, multipliers, p):
    """Successive cancellation in float64, one symbol at a time; returns the codeword."""
    if len(free) == 1:
        return np.array([beliefs[0].argmax() * free[0]])
    half, symbols = len(free) // 2, np.arange(p)
    deeper = np.split(multipliers[1:], 2, axis=1) if half > 1 else [multipliers[1:]] * 2
    sums = (symbols[:, None] + multipliers[0][:, None, None] * symbols) % p
    joint = beliefs[np.arange(half)[:, None, None], sums] * beliefs[half:, None]
    joint /= joint.sum(axis=(1, 2), keepdims=True)
    u = plain_decode(joint.sum(axis=2), free[:half], deeper[0], p)
    v = plain_decode(joint[np.arange(half), u], free[half:], deeper[1], p)
    return np.concatenate([(u + multipliers[0] * v) % p, v])


def words(chain, level, vnr_db, count, seed):
    random = np.random.default_rng(seed)
    sent = chain.point(random.integers(0, chain.p, (count, chain.n)) * (np.arange(chain.n) < level))
    deviation = lattice.units.noise_std_at(chain.cell_side(level), vnr_db)
    return sent, sent + random.normal(0, deviation, sent.shape), deviation


def word_errors(chain, level, vnr_db, count):
    sent, received, deviation = words(chain, level, vnr_db, count, seed=level)
    return (chain.decode(received, level, deviation) != sent).any(axis=1).sum()


@given(st.sampled_from([2, 7, 31, 127]), st.integers(1, 5), st.integers(0, 2**32))
def test_the_transform_is_the_butterflies(p, layers, seed):
    random, n = np.random.default_rng(seed), 2**layers
    multipliers, order = random.integers(1, p, (layers, n // 2)), random.permutation(n)
    labels, labelling = random.integers(-p, 2 * p, n), Labelling(p, multipliers, order)
    word = labelling.point(labels, p)
    assert np.array_equal(word, plain_encode(labels[np.argsort(order)] % p, multipliers, p))
    assert np.array_equal(labelling.label(word, p), labels % p)


@pytest.mark.parametrize("p", [31, 127])
def test_sc_decoding_does_as_well_as_the_plain_decoder(p):
    chain, tables, count = lattice.polar_chain(p, 64), store.tables(p, 64), 60
    sent, received, deviation = words(chain, 32, 0.3, count, seed=0)
    distances = (received[..., None] - np.arange(p) + p / 2) % p - p / 2
    beliefs = np.exp(-0.5 * (distances / deviation) ** 2) + 1e-60
    free = np.isin(np.arange(64), tables.order[:32])
    plain = np.array([plain_decode(word, free, tables.multipliers, p) for word in beliefs])
    ours = chain.decode(received, 32, deviation) % p
    plain_wrong, ours_wrong = ((x != sent).any(axis=1) for x in (plain, ours))
    assert plain_wrong.sum() > 10
    worse, better = (ours_wrong & ~plain_wrong).sum(), (plain_wrong & ~ours_wrong).sum()
    assert worse + better < 0.15 * count
    assert worse <= stats.binom.ppf(0.999, worse + better, 0.5)


@given(st.integers(0, 2**32))
def test_a_list_that_holds_every_word_finds_the_likeliest(seed):
    random, p, free = np.random.default_rng(seed), 5, np.array([0, 0, 0, 1, 0, 1, 0, 1], bool)
    multipliers = random.integers(1, p, (3, 4))
    multipliers[0] = multipliers[0, 0]
    decoder, labelling = Decoder(p, multipliers), Labelling(p, multipliers, np.arange(8))
    labels = np.zeros((p**3, 8), np.int64)
    labels[:, free] = list(product(range(p), repeat=3))
    code, received = labelling.point(labels, p), random.uniform(0, p, (1, 8))

    def log_likelihood(points):
        offsets = (received - points % p)[..., None] + p * np.arange(-3, 4)
        return np.log(np.exp(-0.5 * (offsets / 0.9) ** 2).sum(axis=-1)).sum(axis=-1)

    found = decoder.decode(received, schedule(free), 0.9, list_size=125)
    assert log_likelihood(found)[0] > log_likelihood(code).max() - 0.05  # inputs are binned


@pytest.mark.parametrize("level", [256, 384, 512, 640, 768])
def test_coding_and_shaping_gain(level):
    chain, count = lattice.polar_chain(31, 1024), 500
    assert word_errors(chain, level, 1.85, count) <= stats.binom.ppf(0.999, count, 0.01)
    power = np.mean(chain.reduce(chain.dither(64, seed=1), level) ** 2)
    assert 1.15 < lattice.units.to_db(chain.cell_side(level) ** 2 / 12 / power) < 1.53


@pytest.mark.parametrize("level", [378, 490, 624])  # each is just short of freeing a sharp row
def test_shaped_words_have_no_outliers_and_the_stored_power(level):
    chain = lattice.polar_chain(127, 1024)
    words = chain.reduce(chain.dither(300, seed=1), level)
    # So many Gaussian samples would pass 5.7 deviations once in 270 times.
    assert np.abs(words).max() < 5.7 * words.std()
    assert np.mean(words**2) == pytest.approx(chain.second_moments[level], rel=0.02)


def test_a_list_of_16_gains():
    single, listed, count = lattice.polar_chain(31, 1024), lattice.polar_chain(31, 1024, 16), 400
    assert word_errors(listed, 512, 1.0, count) <= stats.binom.ppf(0.999, count, 0.01)
    assert word_errors(single, 512, 1.0, count) > stats.binom.ppf(0.999, count, 0.01)
    dithers = single.dither(16, seed=0)
    assert np.mean(listed.reduce(dithers, 512) ** 2) < np.mean(single.reduce(dithers, 512) ** 2)


@pytest.mark.parametrize(("p", "level"), [(31, 80), (31, 200), (127, 128)])
def test_predicted_error_rates_meet_counted_ones(p, level):
    chain, count = lattice.polar_chain(p, 256), 2000
    deviation = lattice.units.noise_std_at(chain.cell_side(level), 1.6)
    predicted = chain.predict_error_rates(deviation)[level]
    low, high = stats.binom.ppf([0.001, 0.999], count, [predicted / 1.5, predicted * 1.5])
    assert 0 < low <= word_errors(chain, level, 1.6, count) <= high


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((33, 64), "p must be prime, got 33"),
        ((31, 1), "n must be from 2 to 16384, got 1"),
        ((31, 2**30), "n must be from 2 to 16384"),
        ((2**31 - 1, 64), "p must be a prime of at most 1021"),
        ((31, 64, 0), "list_size must be from 1 to 256, got 0"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        lattice.polar_chain(*arguments)
