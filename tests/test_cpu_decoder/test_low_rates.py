"""UEs at the edge: rates of a fraction of a bit."""

import numpy as np
import pytest
from scipy import stats

import lattice
import phy
from cpu_decoder import Link, custom_plan, make_plan, simulate
from lattice.chains.levels import level_table
from tests.test_cpu_decoder.test_link import frame_errors, keeps_target, random_bits

LONG, SHORT = lattice.polar_chain(31, 1024, 32, 1), lattice.polar_chain(31, 256, 8, 1)


def lone(capacity):
    return make_plan([[1]], "small-cell", 2**capacity - 1)


@pytest.mark.parametrize(("capacity", "least"), [(0.15, 0.03), (0.5, 0.3), (1, 0.75)])
def test_a_weak_ue_is_served(capacity, least):
    assert least <= Link(lone(capacity), LONG, target_fer=0.01).rates[0] < capacity


@pytest.mark.parametrize("chain", [SHORT, lattice.polar_chain(31, 168), lattice.polar_chain(5, 32)])
@pytest.mark.parametrize("capacity", [0.7, 1.5])
def test_it_keeps_its_target_and_its_power(chain, capacity):
    link, frames = Link(lone(capacity), chain, target_fer=0.05), 160
    counts = simulate(link, frames, seed=0)
    assert link.rates[0] > 0
    assert keeps_target(counts.frame_errors, frames, 0.05)
    assert counts.combination_errors.tolist() == [counts.frame_errors]
    assert counts.measured_powers == pytest.approx(
        link.plan.powers, rel=4 / (frames * chain.n) ** 0.5
    )


@pytest.mark.parametrize("successive", [False, True])
def test_a_weak_ue_among_strong_ones(successive):
    channel = [[30, 30, 0.1], [30, -30, 0.1], [0.01, 0.01, 0.7]]
    rows = [[0, 0, 1], [1, 1, 0], [1, -1, 0]]
    link = Link(custom_plan(channel, rows, [2, 0, 1], 1, successive=successive), SHORT, 0.1)
    assert link.groups == ((0, 1), (2,))
    assert 0.25 < link.rates[2] < 0.6 < 8 < link.rates[:2].min()
    assert keeps_target(frame_errors(link, 64), 64, 0.1)


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_weak_ue_is_served_over_blocks_with_cancellation(order):
    fades = np.random.default_rng(0).exponential(size=(16, 1, 1, 2))
    powers = [1.7 if order[0] == 0 else 0.45, 3]
    plan = custom_plan(phy.Blocks(fades**0.5), np.eye(2)[order], [0, 0], powers, successive=True)
    link = Link(plan, LONG, 0.1)
    assert plan.rates[0] - 0.2 < link.rates[0] < plan.rates[0] < 0.8
    assert keeps_target(frame_errors(link, 64), 64, 0.1)


@pytest.mark.parametrize(("rate", "snr_db"), [(0.25, -5.6), (0.5, -2.6), (1, 1.1)])
def test_it_loses_fewer_frames_than_5g(rate, snr_db):
    plan = make_plan([[1]], "small-cell", 10 ** (snr_db / 10))
    ours = Link(plan, LONG, rates=rate)
    theirs = Link(plan, phy.nr_modem(1024), rates=ours.rates)
    assert 2 * frame_errors(ours, 200) < frame_errors(theirs, 200)


def test_a_word_of_amplitudes_is_cancelled():
    plan = custom_plan([[10, 7]], np.eye(2), [0, 0], 1, successive=True)
    link = Link(plan, SHORT, 0.1)
    assert link.rates[0] < 1.5 < 5 < link.rates[1]
    assert keeps_target(frame_errors(link, 64), 64, 0.1)


@pytest.mark.parametrize("fill", [0, 1])
def test_others_hear_it_as_gaussian_noise_whatever_the_message(fill):
    link = Link(lone(0.7), SHORT)
    parts = link.transmit([np.full((64, link.bits_per_frame[0]), fill)], 1).view(float).ravel()
    assert stats.kurtosis(parts) == pytest.approx(
        0, abs=4 * (24 / len(parts)) ** 0.5
    )  # -1.2 if flat


def test_a_fixed_low_rate_works_where_a_shaped_lattice_cannot():
    link = Link(lone(0.45), LONG, rates=0.25)
    assert link.rates == pytest.approx([0.25], abs=0.006)
    assert frame_errors(link, 10) == 0
    assert link.bits_per_frame[0] <= link.fronthaul_bits <= link.bits_per_frame[0] + 3
    assert link.receive(np.zeros((0, 1, 1024)), 0)[0].shape == random_bits(link, 0)[0].shape


@pytest.mark.parametrize("snr", [1e-3, 0.02, 0.1])
def test_a_faded_lattice_word_carries_no_more_than_its_capacity(snr):
    """Gaussian noise of the word's own power would pass a few symbols, but this is uniform."""
    chain = lattice.polar_chain(31, 1024)
    noise_std = np.repeat(np.sqrt(31**2 / 12 / (1 + snr * np.array([0.5, 1.5]))), 512)
    rates = level_table(chain).error_rates(chain, noise_std, 1, None, labels_only=True)
    assert 2 * (np.sum(rates < 0.1) - 1) * np.log2(31) / 1024 <= np.log2(1 + snr)
