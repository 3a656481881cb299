"""The book's model in studies: its defaults, the keys that change them, and the pilots' share."""

from dataclasses import fields

import numpy as np
import pytest

import cpu_decoder
import experiments
import phy
from experiments import Study
from experiments.kinds.rates import Rates

BOOK = {"scenario": "book", "aps": 9, "ues": 4, "side": 300, "pilots": 2, "blocks": 3}
HALF = {**BOOK, "scheme": "mmse", "coherence_uses": 4, "p": 31, "n": 128}  # half are pilots


def test_every_field_of_a_scenario_is_a_key():
    assert {field.name for field in fields(phy.Scenario)} <= Rates.model_fields.keys()


def test_the_book_brings_its_powers_pilots_covariances_and_clusters():
    study = Study("rates", **BOOK, scheme="mmse", max_drops=1)
    drop, plan = study.placement(), study.plan()
    assignment, serving = phy.assign_pilots(drop.large_scale, 2)
    estimate = phy.estimate_channel(
        study.channel(),
        drop.large_scale,
        pilot_power=0.1,
        noise_power=phy.scenario("book").noise_power,
        assignment=assignment,
        covariance=drop.covariance,
        seed=0,
    )
    assert plan.powers == pytest.approx(0.1)
    assert np.array_equal(plan.serving, serving)
    assert np.allclose(plan.error_covariance, estimate.error_covariance, rtol=1e-9, atol=0)
    assert experiments.replay(study, 0, 0)["sum_rate"] == pytest.approx(0.99 * plan.sum_rate)
    assert "99% of the channel uses carry data" in study.notes[0]


def test_each_part_of_the_book_can_be_taken_away():
    off = {"pilot_power": False, "clusters": False, "angular_spread_deg": False}
    study = Study("rates", **BOOK, **off, scheme="mmse", total_power=0.2)
    plan = study.plan()
    assert (plan.error_variance, plan.serving, study.placement().covariance) == (None, None, None)
    assert (plan.powers, study.notes) == (pytest.approx(0.05), [])
    assert Study("rates", **BOOK, angular_spread_deg=0).placement().covariance is not None
    assert "ue_power does" in Study("rates", **BOOK, max_power=0.2).notes[0]


def test_own_gains_take_the_books_pilots_and_clusters():
    gains = [[9, 1, 4], [1, 9, 2]]
    keys = {"pilot_power": 1, "pilots": 2, "pilot_assignment": "greedy", "clusters": True}
    plan = Study("rates", large_scale=gains, snr_db=0, scheme="mmse", **keys).plan()
    assert plan.serving.tolist() == [[True, False, True], [True, True, False]]
    assert plan.error_variance[0, 0, 0] == pytest.approx(9 / (1 + 2 * 9))  # alone on its pilot


def test_lsfd_learns_weights_that_suit_correlated_antennas():
    study = Study("rates", **BOOK | {"blocks": 40}, angular_spread_deg=2, scheme="lsfd")
    gain = 0
    for drop in range(3):
        plan = study.plan(0, drop)
        known = {name: getattr(plan, name) for name in ("error_covariance", "serving", "max_power")}
        known["large_scale"] = study.placement(0, drop).large_scale
        blind = cpu_decoder.make_plan(plan.channel, "lsfd", None, plan.noise_power, **known)
        gain += plan.sum_rate - blind.sum_rate
    assert gain > 0


def test_rates_loads_and_limits_are_all_net_of_the_pilots():
    study = Study("delivered", **HALF, fronthaul_limit=40, max_drops=1, frames_per_drop=32)
    row, link = experiments.replay(study, 0, 0), study.link()
    assert link.plan.fronthaul_limit == 80
    assert row["planned_sum_rate"] == pytest.approx(link.plan.sum_rate / 2)
    assert row["sent_sum_rate"] == pytest.approx(link.rates.sum() / 2)
    assert row["delivered_sum_rate"] == pytest.approx(4 * row["delivered_ue_rate"])
    assert row["delivered_sum_rate"] <= row["sent_sum_rate"] < row["cut_set_bound"] <= 40
    assert min(row["fronthaul"], row["planned_fronthaul"]) > 36
    assert max(row["fronthaul"], row["planned_fronthaul"]) <= 40 + 1e-6


@pytest.mark.parametrize("kind", ["error-rates", "outage"])
def test_fixed_rates_are_net_of_the_pilots(kind):
    study = Study(kind, **HALF, rates=1, batch_size=1)
    row = experiments.replay(study, 0, 0)
    assert study.link().rates == pytest.approx(2, abs=0.05)
    assert row["sent_sum_rate"] == pytest.approx(4, abs=0.1)
    exact_samples = 128 * 4 * len(study.link().access_points)
    assert row["fronthaul"] == pytest.approx(exact_samples / 2, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"coherence_uses": 200}, "coherence_uses needs pilot_power"),
        ({"pilot_assignment": "greedy"}, "pilot_assignment needs pilot_power"),
        ({"scenario": "book", "pilots": 200}, "must exceed the pilots' length"),
        ({"scenario": "book", "pilot_power": 0}, "pilot_power must be greater than 0"),
        ({"scenario": "book", "pilot_power": True}, "pilot_power must"),
        ({"channel": np.eye(2), "snr_db": 0, "clusters": True}, "clusters needs large_scale"),
        ({"large_scale": np.eye(2), "snr_db": 0, "rician_factor": 1}, "remove rician_factor"),
    ],
)
def test_keys_that_cannot_work_are_named(keys, words):
    with pytest.raises(ValueError, match=words):
        Study("rates", **keys)
