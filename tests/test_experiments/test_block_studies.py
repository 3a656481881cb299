"""Codewords over several blocks, in studies and commands."""

import json

import numpy as np
import pytest
from scipy.special import exp1

import cpu_decoder
import experiments
import phy
from experiments import Study
from phy.air.multipath import subcarriers

SMALL = {"aps": 4, "ues": 2, "side": 60, "scheme": "mmse"}
CODE = {"p": 31, "n": 168}
POWERS = {"total_power": 60, "noise_power": 1}
AXES = "drops aps antennas ues 1 blocks blocks"


@pytest.fixture
def ofdm(tmp_path):
    """Three drops of 3 APs x 2 antennas x 2 UEs, over 2 symbols of 6 subcarriers."""
    stored = np.random.default_rng(0).normal(size=(3, 3, 2, 2, 1, 2, 6, 2)) @ [1, 1j]
    np.save(tmp_path / "ofdm.npy", stored)
    return tmp_path / "ofdm.npy", stored.reshape(3, 3, 2, 2, 12).transpose(0, 4, 1, 2, 3)


def capacity(blocks, power):
    rows = blocks.reshape(len(blocks), -1, blocks.shape[-1])
    grams = np.eye(rows.shape[-1]) + power * rows.conj().swapaxes(1, 2) @ rows
    return np.linalg.slogdet(grams)[1].mean() / np.log(2)


def test_drawn_blocks_give_the_ergodic_capacity_of_rayleigh_fading():
    study = Study("rates", large_scale=[[1]], snr_db=10, blocks=512, scheme="mmse", max_drops=8)
    ergodic = np.exp(0.1) * exp1(0.1) / np.log(2)
    assert experiments.replay(study, 0, 0)["sum_rate"] == pytest.approx(ergodic, abs=4 * 1.3 / 64)


def test_blocks_are_fades_of_the_flat_studys_placements():
    flat = Study("rates", **SMALL, pilot_power=1e-3)
    study = Study("rates", **SMALL, pilot_power=1e-3, sweep={"blocks": [1, 12]})
    assert study.channel(1, 3).shape == (12, 4, 1, 2)
    assert np.array_equal(study.placement(1, 3).large_scale, flat.placement(0, 3).large_scale)
    assert study.plan(0, 3).rates == pytest.approx(flat.plan(0, 3).rates)


def test_subcarriers_fade_like_the_drop_and_are_correlated_as_the_delay_spread_says():
    drop = phy.scenario("umi", aps=500, ues=8, rician_factor=1).drop(0)
    scattered = subcarriers(drop, 10, 0.5, seed=1).gains[:, :, 0] - drop.mean
    unit = (scattered / np.sqrt(drop.large_scale / 2)).reshape(10, -1)
    correlation = unit @ unit[0].conj() / 4000
    expected = 1 / (1 + 2j * np.pi * 0.5 * np.arange(10) / 10)
    assert correlation == pytest.approx(expected, abs=0.08)  # 4 standard errors, and the 24 paths
    flat = Study("rates", **SMALL, blocks=3, delay_spread=0).channel().gains
    assert flat == pytest.approx(np.broadcast_to(flat[0], flat.shape))


def test_a_set_in_blocks_is_run_stored_and_replayed(tmp_path, ofdm, calls):
    file, drops = ofdm
    study = Study("rates", channel=file, axes=AXES, **POWERS, scheme="mmse-sic")
    assert "3 drops of 12 blocks x 3 APs x 2 antennas x 2 UEs" in study.notes[0]
    results = experiments.run(study, tmp_path / "out", workers=1, progress=False)
    expected = [capacity(drop, 30) for drop in drops]
    assert results.samples("sum_rate", 0).ravel() == pytest.approx(expected)
    file.unlink()
    assert experiments.replay(tmp_path / "out", 0, 0)["sum_rate"] == pytest.approx(
        np.mean(expected)
    )
    assert np.array_equal(results.study.channel(0, 2).gains, drops[2])


def test_one_channel_in_blocks_is_one_drop_unless_it_is_estimated(ofdm):
    keys = {"channel": phy.Blocks(ofdm[1][0]), **POWERS, "scheme": "mmse", "max_drops": 5}
    assert "max_drops = 5 is not reached" in Study("rates", **keys).notes[-1]
    study = Study("rates", **keys, pilot_power=3)
    assert "mean power over its blocks" in study.notes[-1]
    first, second = study.plan(0, 0), study.plan(0, 4)
    assert not np.allclose(first.channel.gains, second.channel.gains)
    mean = np.mean(np.abs(ofdm[1][0]) ** 2, axis=(0, 2))
    assert first.error_variance[:, 0] == pytest.approx(mean / (1 + 2 * 3 * mean))


@pytest.mark.parametrize(
    "more", [{}, {"pilot_power": 30}, {"fronthaul_limit": 14}], ids=["exact", "pilots", "limit"]
)
def test_bits_cross_a_set_in_blocks(ofdm, more):
    keys = {"channel": ofdm[0], "axes": AXES, **POWERS, **CODE, **more}
    row = experiments.replay(Study("delivered", **keys, scheme="mmse", frames_per_drop=16), 0, 0)
    assert row["planned_sum_rate"] - 3 < row["delivered_sum_rate"] < row["planned_sum_rate"]
    assert row["fronthaul"] <= more.get("fronthaul_limit", np.inf)


def test_outage_over_blocks_follows_their_mean_capacity_with_a_code_blind_to_them():
    keys = {"large_scale": [[1]], "snr_db": 7, "rates": 2, "scheme": "mmse", **CODE}
    study = Study("outage", **keys, blocks=2, batch_size=24)
    row, rate = experiments.replay(study, 0, 0), study.link().rates[0]
    spare = np.array([capacity(study.channel(0, k).gains, 10**0.7) for k in range(24)]) - rate
    assert 0 < row["outages"] == np.sum(spare < 0) <= row["frame_errors"] <= np.sum(spare < 1.2)
    bits = [np.ones((1, study.link().bits_per_frame[0]), int)]
    first, second = (study.link(0, k).transmit(bits, 0) for k in np.argsort(spare)[-2:])
    assert first == pytest.approx(second)


def test_the_commands_plan_save_and_send_over_blocks(tmp_path, ofdm, command):
    options = [
        "--drop",
        "1",
        "--total-power",
        "60",
        "--noise-power",
        "1",
        "--scheme",
        "mmse-sic",
        "--json",
    ]
    saved = tmp_path / "plan.json"
    planned = json.loads(command("plan", ofdm[0], "--axes", AXES, *options, "--save", saved)[1])
    assert planned["sum_rate"] == pytest.approx(capacity(ofdm[1][1], 30))
    assert (planned["read"]["blocks"], planned["read"]["aps"]) == (12, 3)
    assert len(cpu_decoder.load_plan(saved).channel) == 12
    sent = json.loads(
        command("simulate", saved, *["--p", "31", "--n", "168", "--frames", "16", "--json"])[1]
    )
    assert sum(sent["delivered_rates"]) > planned["sum_rate"] - 3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channel": np.eye(2), **POWERS, "blocks": 4}, "name their axis"),
        ({"blocks": 0}, "blocks must be greater than 0"),
        ({"blocks": 10**6}, "the number of blocks must be"),
        ({"blocks": 300}, "n = 256 channel uses cannot cross 300 blocks"),
        ({"delay_spread": 1}, "delay_spread needs blocks"),
        ({"snr_db": 10}, "with a scenario, set ue_power_dbm"),
    ],
)
def test_wrong_blocks_are_refused_before_the_start(keys, words):
    with pytest.raises(ValueError, match=words):
        Study("delivered", **keys)
