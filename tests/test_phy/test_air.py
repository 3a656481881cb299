"""Scenarios, pilots and propagation, against their closed forms."""

import numpy as np
import pytest

import phy


def test_path_loss_of_the_presets():
    umi, cost = phy.scenario("umi"), phy.scenario("cost231")
    assert umi.path_gain_db([0, 100]) == pytest.approx(-30.5 - 36.7 * np.log10([10, 10100**0.5]))
    knee = -140.715 - 35 * np.log10(0.05)
    flat = knee + 20 * np.log10(5)
    assert cost.path_gain_db([1000, 50, 25, 10, 1]) == pytest.approx(
        [-140.715, knee, knee + 20 * np.log10(2), flat, flat]
    )
    assert cost.noise_power == pytest.approx(6.3624102945e-13, rel=1e-9, abs=0)


def shadowing(scenario, drop):
    offsets = (drop.ap_positions[:, None] - drop.ue_positions + 500) % 1000 - 500  # wrapped
    return 10 * np.log10(drop.large_scale) - scenario.path_gain_db(np.linalg.norm(offsets, axis=2))


def test_shadowing_and_fading_have_their_spread():
    scenario = phy.scenario("umi", aps=2000, ues=10, antennas=2)
    drop, error = scenario.drop(0), 4 / np.sqrt(20_000)
    assert shadowing(scenario, drop).std() == pytest.approx(4, rel=error)
    for faded in (drop, drop.refade(1)):
        fading = faded.channel / np.sqrt(drop.large_scale[:, None])
        assert np.mean(np.abs(fading) ** 2) == pytest.approx(1, abs=error)
        assert abs(np.mean(fading**2)) < error
    assert np.array_equal(drop.channel, scenario.drop(0).channel)


def test_shadowing_is_correlated_between_nearby_ues():
    scenario = phy.scenario("umi", aps=5000, ues=2, shadowing_correlation=400)
    drop = scenario.drop(3)
    apart = np.linalg.norm((np.diff(drop.ue_positions, axis=0) + 500) % 1000 - 500)
    measured = np.corrcoef(shadowing(scenario, drop).T)[0, 1]
    assert measured == pytest.approx(2 ** (-apart / 400), abs=4 / np.sqrt(5000))


@pytest.mark.parametrize(("pilots", "error"), [(2, 1 / 3), (1, 2 / 3)])
def test_estimation_error_has_the_stated_variance(pilots, error):
    means, count = np.ones((10_000, 2)), 20_000
    channel = phy.Drop(means + 0j, means, means, means).refade(0).channel
    found = phy.estimate_channel(
        channel, means, pilot_power=1, noise_power=1, pilots=pilots, seed=1
    )
    missed = channel - found.channel
    assert found.error_variance == pytest.approx(error)
    assert np.mean(np.abs(missed) ** 2) == pytest.approx(error, rel=6 / np.sqrt(count))
    assert abs(np.mean(missed * found.channel.conj())) < 4 / np.sqrt(count)


def test_noise_power_is_that_of_a_complex_sample():
    channel, signals = np.arange(12).reshape(2, 2, 3), np.ones((50, 3, 100)) * 1j
    noise = phy.propagate(channel, signals, 0.3, seed=0) - 1j * channel.sum(axis=2)[..., None]
    assert noise.shape == (50, 2, 2, 100)
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(0.3, rel=4 / np.sqrt(noise.size))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"name": "urban"}, "scenario must be one of"),
        ({"ap": 3}, "did you mean 'aps'"),
        ({"aps": 10**9}, "APs must be from 1 to 10000"),
        ({"total_power": -1}, "total_power must be positive, got -1"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        phy.scenario(**settings)
