"""The powers and error rates that a link plans with, against counts and closed forms."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

import lattice
from lattice.polar import floors, law, ship, store
from lattice.polar.labels import Labelling


def noise_std_for(predict, level, rate):
    low, high = 0.01, 100.0
    for _ in range(30):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if predict(middle)[level] < rate else (low, middle)
    return low


@pytest.mark.parametrize(
    ("p", "n", "list_size", "level"),
    [(31, 64, 16, 30), (31, 64, 2, 64), (31, 256, 4, 20), (31, 256, 32, 150), (127, 64, 8, 40)],
)
def test_predicted_checked_errors_meet_counted_ones(p, n, list_size, level):
    chain, random, rate, words = (
        lattice.polar_chain(p, n, list_size),
        np.random.default_rng(n),
        5e-3,
        6000,
    )
    noise_std = noise_std_for(chain.predict_checked_error_rates, level, rate)
    labels = random.integers(0, p, (words, n)) * (np.arange(n) < level)
    sent, syndromes = chain.point(labels), chain.syndromes(labels, 0, chain.check_count(rate))
    points, _ = chain.decode_checked(random.normal(sent, noise_std), level, noise_std, 0, syndromes)
    low, high = stats.binom.ppf([0.001, 0.999], words, [rate / 2, 2 * rate])
    assert low <= (points != sent).any(axis=1).sum() <= high


@pytest.mark.parametrize("list_size", [1, 3, 256])
def test_predictions_are_ordered_and_exact_at_the_ends(list_size):
    chain = lattice.polar_chain(31, 256, list_size)
    for noise_std in (0.0, 0.1, 1.0, 4.0, 1e9):
        single = chain.predict_error_rates(noise_std)
        checked = chain.predict_checked_error_rates(noise_std)
        assert (np.diff(checked) >= 0).all()
        assert ((checked >= 0) & (checked <= single) & (single <= 1)).all()
    cube = 256 * special.erfc(0.5 / np.sqrt(2) / 0.09)  # 7e-6
    assert chain.predict_error_rates(0.09)[-1] == pytest.approx(cube, rel=0.5)
    assert chain.predict_checked_error_rates(0.09 * 31)[0] == pytest.approx(cube, rel=1e-3)
    counts = [chain.check_count(rate) for rate in (0.1, 1e-3, 1e-6)]
    assert counts == sorted(counts)
    assert (counts[0] > 0) == (list_size > 1)


def test_a_chain_that_was_never_tried_is_trusted_least():
    fitted = store.law()
    unknown = fitted.at(37, 512, 16)[0][256]
    assert all(unknown > 1.5 * fitted.at(31, n, 16)[0][n // 2] for n in (64, 256, 1024, 4096))


def test_the_union_bound_sums_over_every_point():
    p, random = 5, np.random.default_rng(0)
    multipliers, labels = random.integers(1, p, (2, 2)), np.array(list(product(range(p), repeat=4)))
    words = Labelling(p, multipliers, np.arange(4)).point(labels, p)
    terms = np.exp(-6 / 8 * (words[..., None] + p * np.arange(-3, 3)) ** 2).sum(-1).prod(-1)
    first = np.where(labels.any(axis=1), (labels != 0).argmax(axis=1), 4)
    # Each row's sum is relative to that of the points which start later.
    expected = [terms[first == row].sum() / terms[first > row].sum() for row in range(4)]
    assert floors._bhattacharyya(p, multipliers, 6.0) == pytest.approx(expected)


def test_importance_sampling_recovers_a_known_rate():
    n, random, stages = 64, np.random.default_rng(0), []
    for noise_std in (1.1, 1.0):  # every list fails on noise beyond one length
        energies = noise_std**2 * random.chisquare(n, 20_000)
        stages.append(law.Stage(noise_std, energies, np.where(energies > 100, 0, 1)))
    lines = np.zeros((2, 2, n))
    lines[1] = 6.0  # so that S = n exp(-6 / sigma^2)
    measured = list(law._measured(lines, n, stages))
    assert min(rate for _, _, rate, _ in measured) < 1e-4
    for _, total, rate, events in measured:
        exact = stats.chi2.sf(100 * np.log(n / total) / 6, n)
        assert rate == pytest.approx(exact, rel=4 / np.sqrt(events))


@pytest.mark.parametrize(("n", "size", "level"), [(64, 16, 5), (256, 4, 131), (1024, 4, 333)])
def test_shaped_words_have_the_shipped_power(n, size, level):
    chain = lattice.polar_chain(31, n, shaping_list_size=size)
    power = np.mean(chain.reduce(chain.dither(2**17 // n, seed=0), level) ** 2)
    assert power == pytest.approx(chain.second_moments[level], rel=0.006)  # four standard errors


@pytest.mark.parametrize(("p", "n"), [*ship.WORDS, *ship.TAIL_WORDS])
def test_the_usual_chains_need_no_measuring(p, n):
    for part in ("floors", *(f"shaping-{size}" for size in ship.SHAPING_LISTS)):
        assert (store.SHIPPED / store.file_name(p, n, part)).exists()
