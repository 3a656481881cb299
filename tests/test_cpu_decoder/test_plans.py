"""What holds for every scheme's plan, and what our planners promise besides."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phy
from cpu_decoder import BASELINES, SCHEME_NAMES, SCHEMES, achievable_rates, custom_plan, make_plan
from tests.test_cpu_decoder import references as plain

OURS = ("cf", "parallel", "successive", "joint")


@st.composite
def networks(draw):
    seed, antennas = draw(st.integers(0, 2**32)), draw(st.sampled_from([1, 1, 2]))
    aps, ues, random = draw(st.integers(1, 6)), draw(st.integers(1, 4)), np.random.default_rng(seed)
    means = 10 ** random.uniform(-1, draw(st.sampled_from([0, 2, 4])), (aps, ues))
    means *= random.random((aps, ues)) > draw(st.sampled_from([0, 0, 0.4]))
    channel = plain.rayleigh(seed, aps, antennas, ues) * np.sqrt(means[:, None])
    return {
        "channel": channel if antennas > 1 else channel[:, 0],
        "large_scale": means,
        "total_power": 4.0,
        "max_power": draw(st.sampled_from([None, 1.5, random.uniform(0.2, 3, ues)])),
        "error_variance": draw(st.sampled_from([None, None, 0.02 * means])),
    }


def assert_sound(plan, total_power, max_power=None):
    noise = plain.plan_noise(plan)
    assert plan.noise == pytest.approx(noise, rel=1e-6)
    assert plain.decodable(plan.coefficients, noise, plan.powers, plan.rates, plan.successive)
    assert plan.powers.sum() <= total_power * (1 + 1e-12)
    assert np.all(plan.powers <= (total_power if max_power is None else max_power))
    heard = plan.channel[list(plan.selected_aps)]
    assert plan.sum_rate <= plain.capacity(heard, plan.powers, plan.noise_power) + 1e-9


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(max_examples=12)
@given(network=networks(), objective=st.sampled_from(["sum-rate", "max-min"]))
def test_every_plan_is_decodable_within_budget_and_below_capacity(scheme, network, objective):
    plan = make_plan(scheme=scheme, objective=objective, **network)
    assert_sound(plan, network["total_power"], network["max_power"])
    assert (plan.scheme, plan.successive) == (scheme, SCHEMES[scheme].successive)


def test_a_row_that_only_repeats_the_served_ues_may_be_noisy():
    plan = custom_plan([[2, 2], [0.1, 0]], [[1, 1], [1, -1]], [0, 1], [1, 1], successive=True)
    assert len(plan.unserved) == 1
    assert_sound(plan, 2)


@given(network=networks())
def test_each_of_our_schemes_is_at_least_the_one_before(network):
    sums = [make_plan(scheme=scheme, **network).sum_rate for scheme in OURS]
    assert all(later >= earlier - 1e-9 for earlier, later in pairwise(sums))


@pytest.mark.parametrize("scheme", OURS[1:])
@settings(max_examples=12)
@given(network=networks())
def test_max_min_has_the_highest_least_rate(scheme, network):
    least = make_plan(scheme=scheme, objective="max-min", **network).rates.min()
    equal = replace(SCHEMES[scheme], power_control=None)
    for rival, objective in product([scheme, equal, "cf"], ["sum-rate", "max-min"]):
        assert least >= make_plan(scheme=rival, objective=objective, **network).rates.min() - 1e-9


def test_our_planners_gain_on_umi_drops():
    scenario = phy.scenario("umi")
    channels = [scenario.drop(seed).channel / np.sqrt(1e-13) for seed in range(20)]
    cf, parallel, successive, sic = (
        np.array([make_plan(channel, scheme, 0.2).sum_rate for channel in channels])
        for scheme in ("cf", "parallel", "successive", "sic")
    )
    assert sic == pytest.approx([plain.ordinary_cancellation(c, 0.02) for c in channels])
    for better, worse in ((parallel, cf), (successive, sic)):
        excess = better - 1.07 * worse
        assert excess.mean() > -2 * excess.std(ddof=1) / np.sqrt(len(excess))


@given(seed=st.integers(0, 2**32))
def test_joint_reaches_the_capacity_of_greedily_chosen_aps(seed):
    channel, powers, chosen = 5 * plain.rayleigh(seed, 7, 3), np.ones(3), []
    for _ in range(3):
        others = set(range(7)) - set(chosen)
        chosen.append(max(others, key=lambda ap: plain.capacity(channel[[*chosen, ap]], powers)))
    plan = make_plan(channel, "joint", 3)
    assert plan.sum_rate >= plain.capacity(channel[chosen], powers) - 1e-9
    assert len(plan.selected_aps) <= 3


@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize("seed", range(4))
def test_power_control_matches_a_grid_search(objective, seed):
    channel, merit = 4 * plain.rayleigh(seed, 3, 2), {"sum-rate": np.sum, "max-min": np.min}
    plan = make_plan(channel, "parallel", 2, objective=objective)
    grid = [
        custom_plan(channel, plan.coefficients, plan.aps, [x, 2 - x]).rates
        for x in np.linspace(0.02, 1.98, 50)
    ]
    assert merit[objective](plan.rates) >= merit[objective](grid, axis=1).max() - 2e-3


def test_power_control_on_separate_links_is_water_filling():
    plan = make_plan(np.diag(np.sqrt([1, 1 / 2, 1 / 9])), "parallel", total_power=3)
    assert plan.powers == pytest.approx([2, 1, 0], abs=0.02)
    capped = make_plan(np.diag(np.sqrt([1, 1 / 2])), "parallel", total_power=3, max_power=1.6)
    assert capped.powers == pytest.approx([1.6, 1.4], abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_one_ap_with_many_antennas_is_integer_forcing(seed):
    rows, powers = 3 * plain.rayleigh(seed, 2, 2), np.ones(2)
    small = [a + 1j * b for a, b in product(range(-4, 5), repeat=2)]
    vectors = np.array([v for v in product(small, repeat=2) if any(v)])
    covariance = np.linalg.inv(np.eye(2) + rows.conj().T @ rows)
    noise = np.einsum("ij,jk,ik->i", vectors, covariance, vectors.conj()).real
    first = vectors[noise.argmin()]
    second = noise[vectors[:, 0] * first[1] != vectors[:, 1] * first[0]].min()
    assert make_plan(rows[None], "cf", 2).noise == pytest.approx([noise.min(), second])
    equal = replace(SCHEMES["successive"], power_control=None)
    assert make_plan(rows[None], equal, 2).sum_rate == pytest.approx(plain.capacity(rows, powers))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_those_who_can_be_served_are(scheme):
    channel = 10 * plain.rayleigh(3, 2, 4) * [1, 1, 0, 1]
    plan = make_plan(channel, scheme, large_scale=np.abs(channel) ** 2)
    assert_sound(plan, 10)
    assert plan.sum_rate > 0 or scheme not in OURS
    assert 2 in plan.unserved
    assert plan.powers[2] == 0
    assert make_plan(0 * channel, scheme, large_scale=0).unserved == (0, 1, 2, 3)


@pytest.mark.parametrize("scheme", [*OURS, "aps-para", "aps-pa-hungarian-succ", *BASELINES])
def test_rates_do_not_depend_on_units(scheme):
    channel, means = 6 * plain.rayleigh(5, 5, 3), np.ones((5, 3))
    rates = achievable_rates(channel, scheme, 3, 1, means)
    scaled = achievable_rates(channel * 2.0**-40, scheme, 3 * 2.0**-10, 2.0**-90, means * 2.0**-80)
    assert scaled == pytest.approx(rates, rel=1e-6)


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
@pytest.mark.parametrize("snr_db", [-60, 100, 300])
def test_extreme_snr_stays_finite_and_below_capacity(scheme, snr_db):
    channel, power = plain.rayleigh(1, 4, 3), 10 ** (snr_db / 10)
    rates = achievable_rates(channel, scheme, 3 * power, 1, np.ones((4, 3)))
    assert np.all(rates >= 0)
    assert rates.sum() <= plain.capacity(channel, np.full(3, 3 * power)) * (1 + 1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"channel": [[1, np.nan]]}, r"channel must be finite .* got nan at \(0, 1\)"),
        ({"channel": [1, 2]}, r"channel must have the shape \(APs, UEs\)"),
        ({"channel": np.ones((2, 129))}, "UEs must be from 1 to 128, got 129"),
        ({"total_power": -1}, "total_power must be positive, got -1"),
        ({"noise_power": 0}, "noise_power must be positive, got 0"),
        ({"max_power": [1, -2]}, "max_power must be non-negative, got -2"),
        ({"large_scale": np.ones((3, 3))}, "large_scale must have the channel's shape"),
        ({"objective": "maxmin"}, "did you mean 'max-min'"),
        ({"scheme": "paralel"}, "did you mean 'parallel'"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        make_plan(**{"channel": np.eye(2), **change})


def test_a_plan_keeps_its_own_channel_and_refuses_undecodable_rates():
    channel = np.eye(2, dtype=complex)
    plan = make_plan(channel)
    channel[:] = 0
    assert plan.channel[0, 0] == 1
    with pytest.raises(ValueError, match="rates must be decodable"):
        replace(plan, rates=plan.rates + 0.01)
