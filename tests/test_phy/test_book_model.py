"""Correlated and Rician fading, pilots, clusters and estimates, against independent references."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from scipy.special import j0

import phy

SPREAD = np.radians(15)
FADES = 6000


def gaussian_grid(mean, spread):
    steps = np.linspace(-9, 9, 601)
    weights = np.exp(-(steps**2) / 2)
    return mean + spread * steps, weights / weights.sum()


@pytest.mark.parametrize("spreads", [(SPREAD, SPREAD), (0.03, 0.4), (0.2, 0), (0, 0.2), (0, 0)])
def test_local_scattering_is_its_integral(spreads):
    azimuth, of_azimuth = gaussian_grid(-2.1, spreads[0])
    elevation, of_elevation = gaussian_grid(0.4, spreads[1])
    found = phy.local_scattering(24, [[0.3], [-2.1]], [0, 0.4, 1], *spreads)
    assert found.shape == (2, 3, 24, 24)
    delay = np.pi * np.outer(np.sin(azimuth), np.cos(elevation))
    for row, column in [(0, 0), (0, 1), (5, 2), (0, 23), (20, 3)]:
        integral = of_azimuth @ np.exp(1j * (column - row) * delay) @ of_elevation
        assert found[1, 1, row, column] == pytest.approx(integral, abs=1e-11)


def test_scattering_from_all_around_gives_clarkes_correlation():
    found = phy.local_scattering(5, 0.7, 0.0, np.pi, 0.0)[0]
    assert found.real == pytest.approx(j0(np.pi * np.arange(5)), abs=1e-7)


def test_angles_follow_the_shortest_way_round():
    scenario = phy.scenario("book", side=100)
    azimuth, elevation = scenario.angles([[5, 5]], [[15, 5], [5, 95], [95, 15], [55, 5]])
    assert np.degrees(azimuth[0]) == pytest.approx([0, -90, 135, 0])
    assert np.sin(elevation[0]) == pytest.approx(10 / np.sqrt([200, 200, 300, 2600]))


def test_pilots_and_clusters_by_hand():
    # UE 2 hears a tie at AP 0, and takes the first pilot. UE 3 counts both users of that pilot,
    # and is served by its strongest AP alone.
    gains = [[4, 4, 9, 0.1], [2, 3, 2, 1], [1, 5, 0.5, 0.2]]
    assignment, serving = phy.assign_pilots(gains, 2)
    assert assignment.tolist() == [0, 1, 0, 1]
    assert serving.astype(int).tolist() == [[1, 1, 1, 0], [1, 1, 0, 1], [1, 1, 0, 0]]
    assignment, serving = phy.assign_pilots(gains, 7)
    assert assignment.tolist() == [0, 1, 2, 3]
    assert serving.all()


def test_the_running_example():
    book = phy.scenario("book")
    drop = book.drop(0)
    assert 10 * np.log10(book.noise_power) + 30 == pytest.approx(-93.9897, abs=1e-4)
    assert (book.total_power, book.data_share) == (4, 0.95)
    assert drop.channel.shape == (100, 4, 40)
    assert np.einsum("akmm->ak", drop.covariance) / drop.large_scale == pytest.approx(4)
    assignment, serving = phy.assign_pilots(drop.large_scale, 10)
    assert np.array_equal(drop.assignment, assignment)
    assert np.array_equal(drop.serving, serving)


def test_a_total_follows_the_ues_powers_unless_it_is_chosen():
    book = phy.scenario("book")
    assert dataclasses.replace(book, ues=8).total_power == pytest.approx(0.8)
    assert phy.scenario("umi", ue_power=0.5).total_power == 5
    chosen = phy.scenario("book", total_power=1)
    assert (chosen.total_power, chosen.ue_power) == (1, None)
    with pytest.raises(ValueError, match="contradicts ue_power"):
        dataclasses.replace(book, total_power=1)


@pytest.mark.parametrize(
    ("name", "gain"),
    [
        ("umi", (1.3305630305e-07 + 1.4095323838e-07j)),
        ("cost231", (5.7750446942e-08 + 6.1177954957e-08j)),
    ],
)
def test_released_scenarios_keep_their_drops(name, gain):
    channel = phy.scenario(name, antennas=2).drop(3).channel
    assert channel[-1, -1, -1] == pytest.approx(gain, rel=1e-9, abs=0)


def assert_moments(first, second, claimed, first_power, second_power):
    """The mean of first second^H for each link, within five standard errors at every entry."""
    measured = np.einsum("bamk,bank->akmn", first, second.conj()) / len(first)
    error = np.sqrt(np.einsum("amk,ank->akmn", first_power, second_power) / len(first))
    assert (abs(measured - claimed) < 5 * error).all()


@pytest.mark.parametrize("spread", [None, 0.0, 10.0])
@pytest.mark.parametrize("factor", [0, 3])
def test_fades_and_estimates_have_the_moments_that_they_claim(spread, factor):
    scenario = phy.scenario(
        "book", aps=3, ues=5, pilots=2, side=200, angular_spread_deg=spread, rician_factor=factor
    )
    drop = scenario.drop(1)
    fades = drop.fades(FADES, seed=2)
    mean = drop.mean if factor else np.zeros((3, 4, 5))
    power = np.repeat(drop.large_scale[:, None], 4, axis=1) / (1 + factor)
    covariance = power[:, 0, :, None, None] * np.eye(4) if spread is None else drop.covariance
    scattered = fades.gains - mean
    assert abs(mean) ** 2 / power == pytest.approx(factor)
    assert (abs(scattered.mean(axis=0)) < 5 * np.sqrt(power / FADES)).all()
    assert_moments(scattered, scattered, covariance, power, power)
    assert_moments(scattered, scattered.conj(), 0, 2 * power, power)

    estimate = scenario.estimate(drop, fades, seed=2)
    errors, variance = fades.gains - estimate.channel.gains, estimate.error_variance
    assert (abs(errors.mean(axis=0)) < 5 * np.sqrt(variance / FADES)).all()
    assert_moments(errors, errors, estimate.error_covariance, variance, variance)
    # Only the MMSE estimate is uncorrelated with its error.
    assert_moments(errors, estimate.channel.gains - mean, 0, variance, power)


def test_the_line_of_sight_comes_from_where_the_scattering_does():
    drop = phy.scenario("book", aps=2, ues=3, angular_spread_deg=0.0, rician_factor=2).drop(0)
    outer = np.einsum("amk,ank->akmn", drop.mean, drop.mean.conj())
    assert outer / drop.covariance == pytest.approx(2)


def test_error_covariance_is_the_textbooks_with_a_power_for_each_ue():
    drop = phy.scenario("book", aps=2, ues=3, side=100).drop(4)
    powers, noise, fades = np.array([0.1, 0.3, 0.02]), [1e-10, 3e-9], drop.fades(FADES, 0)
    settings = {"pilot_power": powers, "noise_power": noise, "assignment": [1, 0, 1], "seed": 0}
    found = phy.estimate_channel(fades, drop.large_scale, covariance=drop.covariance, **settings)
    r = drop.covariance[1]
    heard = 2 * (powers[0] * r[0] + powers[2] * r[2]) + noise[1] * np.eye(4)
    textbook = r[2] - 2 * powers[2] * r[2] @ np.linalg.solve(heard, r[2])
    assert found.error_covariance[1, 2] / textbook == pytest.approx(1)
    errors, variance = fades.gains - found.channel.gains, found.error_variance
    assert_moments(errors, errors, found.error_covariance, variance, variance)


def test_a_diagonal_covariance_is_independent_fading():
    drop = phy.scenario("umi", aps=3, ues=4, antennas=2, side=100).drop(0)
    settings = {"pilot_power": [1, 2, 3, 4], "noise_power": 1e-9, "pilots": 2, "seed": 5}
    diagonal = drop.large_scale[..., None, None] * np.eye(2)
    plain = phy.estimate_channel(drop.channel, drop.large_scale, **settings)
    full = phy.estimate_channel(drop.channel, drop.large_scale, covariance=diagonal, **settings)
    for name in ("channel", "error_variance", "error_covariance"):
        assert getattr(full, name) == pytest.approx(getattr(plain, name), rel=1e-9, abs=0)


def test_an_estimate_is_a_pair_that_keeps_its_covariance():
    book = phy.scenario("book", aps=2, ues=3)
    estimate = book.estimate(book.drop(0), seed=1)
    channel, variance = estimate
    assert isinstance(estimate, tuple)
    assert list(estimate._asdict()) == ["channel", "error_variance"]
    assert channel.shape == variance.shape == (2, 4, 3)
    copies = pickle.loads(pickle.dumps(estimate)), copy.copy(estimate), estimate._replace(channel=0)
    for other in copies:
        assert np.array_equal(other.error_covariance, estimate.error_covariance)


def each_link(matrix):
    return np.broadcast_to(matrix, (3, 1, 2, 2))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"covariance": each_link([[1, 0.5j], [0.5j, 1]])}, "must be Hermitian"),
        ({"covariance": each_link([[1, 2], [2, 1]])}, "semidefinite.*eigenvalue -1"),
        ({"covariance": each_link([[1e-20, 2e-20], [2e-20, 1e-20]])}, "semidefinite"),
        ({"covariance": np.ones((2, 2, 3, 1))}, r"\(3, 1, 2, 2\).*transpose\(2, 3, 0, 1\)"),
        ({"covariance": each_link([[np.nan, 0], [0, 1]])}, "finite"),
        ({"assignment": [1], "pilots": 1}, "counted from 0"),
        ({"assignment": [1]}, "count pilots from 0"),
        ({"assignment": [0, 0]}, "one pilot for each UE"),
        ({"mean": np.ones((3, 1))}, "mean must have the shape"),
        ({"mean": np.full((3, 2, 1), 2)}, "includes the line of sight"),
        ({"pilot_power": [1, 2]}, r"pilot_power must be one number or have the shape \(1,\)"),
    ],
)
def test_bad_statistics_are_named(settings, message):
    settings = {"pilot_power": 1, "noise_power": 1, "seed": 0} | settings
    with pytest.raises(ValueError, match=message):
        phy.estimate_channel(np.ones((3, 2, 1)), np.ones((3, 1)), **settings)


def test_a_correlation_passed_as_a_covariance_is_noticed():
    with pytest.warns(UserWarning, match="includes the large-scale gain"):
        phy.estimate_channel(
            [[1]], [[1e-9]], pilot_power=1, noise_power=1, covariance=[[[[1]]]], seed=0
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: phy.local_scattering(4, 0, 0, 15, 15), "in radians"),
        (lambda: phy.local_scattering(4, [0, 1], [0, 1, 2], 0.1, 0.1), "broadcast"),
        (lambda: phy.assign_pilots([[-80.0, -90.0]], 2), "not in dB"),
        (lambda: phy.scenario("book", pilots=200), "room for data"),
        (lambda: phy.scenario("book", pilots=10**400), "pilots must be from 1 to"),
        (lambda: phy.scenario("book", antennas=1000), "covariance's size"),
        (lambda: phy.scenario("book", pilot_assignment="gredy"), "did you mean 'greedy'"),
        (lambda: phy.scenario().drop(0).fades(10**9, 0), "number of blocks"),
        (lambda: phy.scenario().estimate(phy.scenario().drop(0), seed=0), "pilot_power"),
    ],
)
def test_bad_models_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
