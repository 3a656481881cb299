"""Studies over the user's own channels: which drops they use, and what they say was read."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy.io import savemat

import cpu_decoder
import experiments
import phy
from experiments import Study, load_study, replay
from phy.files import ReadingWarning

RNG = np.random.default_rng(5)
SET = RNG.normal(size=(7, 3, 2, 2, 2)) @ [1, 1j]  # (drops, APs, antennas, UEs)
STACKED = SET.reshape(7, 6, 2).transpose(1, 0, 2)  # (APs * antennas, drops, UEs)
POWERS = {"total_power": 20, "noise_power": 1}
CODE = {"p": 31, "n": 64}

pytestmark = pytest.mark.filterwarnings("error")


def capacity(channel):
    rows = channel.reshape(-1, 2)
    return np.linalg.slogdet(np.eye(2) + 10 * rows.conj().T @ rows)[1] / math.log(2)


def run(folder, *arguments, **keys):
    return experiments.run(Study(*arguments, **keys), folder, workers=1, progress=False)


def test_every_channel_of_a_file_is_one_drop_and_the_report_says_what_was_read(tmp_path):
    savemat(tmp_path / "h.mat", {"H": STACKED, "other": STACKED[::-1]})
    (tmp_path / "study.toml").write_text(
        'kind = "rates"\nchannel = "h.mat"\nvariable = "H"\naxes = "bjornson"\nantennas = 2\n'
        'scheme = "mmse-sic"\ntotal_power = 20\nnoise_power = 1\nbatch_size = 3\n'
    )
    study = load_study(tmp_path / "study.toml")
    results = experiments.run(study, tmp_path / "out", workers=1, progress=False)
    assert results.samples("sum_rate", 0).ravel() == pytest.approx([*map(capacity, SET)])
    snrs = 10 * np.log10(10 * np.mean(np.abs(SET) ** 2, axis=2))
    page = experiments.report(results.folder).read_text("utf-8")
    for words in ("7 drops of 3 APs x 2 antennas x 2 UEs", f"{snrs.min():.1f} to {snrs.max():.1f}"):
        assert words in study.notes[0]
        assert words in page
    assert replay(results.folder, 0, 2)["sum_rate"] == pytest.approx(capacity(SET[6]))


@pytest.mark.parametrize(
    "layout",
    [
        {"channel": SET},
        {"channel": SET.tolist()},
        {"channel": STACKED, "axes": "bjornson", "antennas": 2},
        {"channel": SET.transpose(3, 1, 2, 0), "axes": ["ues", "aps", "antennas", "drops"]},
    ],
)
def test_an_array_is_read_as_a_file_is(layout):
    study = Study("rates", **layout, **POWERS)
    np.testing.assert_array_equal([study.channel(0, drop) for drop in range(7)], SET)
    with pytest.raises(ValueError, match="drop must be from 0 to 6"):
        study.channel(0, 7)


@pytest.mark.parametrize(
    ("kind", "keys", "drops"),
    [
        ("rates", {"channel": np.tile(SET, (20, 1, 1, 1))}, 140),
        ("rates", {"channel": SET, "max_drops": 4}, 4),
        ("outage", {"channel": SET, "max_drops": 50, "rates": 1}, 7),
        ("rates", {"channel": SET[0]}, 1),
        ("rates", {"channel": SET[0, :, 0], "max_drops": 9}, 1),
        ("delivered", {"channel": SET[:1]}, 1),
        ("rates", {"channel": SET[0], "large_scale": np.ones((3, 2)), "pilot_power": 1}, 100),
    ],
)
def test_no_channel_is_counted_twice(kind, keys, drops):
    study = Study(kind, **keys, **POWERS)
    assert study._definition.outline.limit == drops
    assert ("used twice" in study.notes[-1]) == (keys.get("max_drops", 0) > drops)


def test_each_set_of_a_sweep_ends_at_its_own_last_drop(tmp_path):
    sets = {"all": SET, "some": SET[:3], "one": SET[0]}
    rows = run(tmp_path, "rates", scheme="mmse", sweep={"channel": sets}, **POWERS).rows
    assert [row["drops"] for row in rows] == [7, 3, 1]
    assert not rows[2]["sum_rate_low"] >= rows[2]["sum_rate_high"]  # no interval of no width


def test_axes_can_be_swept():
    orders = ["drops aps ues", "aps drops ues"]
    study = Study("rates", channel=SET[:, :, 0], sweep={"axes": orders}, **POWERS)
    assert [study.channel(point).shape for point in (0, 1)] == [(3, 1, 2), (7, 1, 2)]


def test_bits_cross_every_channel_of_a_set():
    keys = {"channel": SET, "scheme": "mmse-sic", "batch_size": 7, **POWERS, **CODE}
    row = replay(Study("delivered", frames_per_drop=4, **keys), 0, 0)
    assert row["planned_sum_rate"] == pytest.approx(np.mean([*map(capacity, SET)]))
    assert 0.6 * row["planned_sum_rate"] < row["delivered_sum_rate"] <= row["sent_sum_rate"]
    study = Study("outage", rates=6, **keys)
    least = [study.plan(0, drop).rates.min() for drop in range(7)]
    row = replay(study, 0, 0)
    assert 0 < row["outages"] == np.sum(np.array(least) < row["ue.0.sent_rate"]) < 7
    assert row["outages"] <= row["failed_drops"]


def test_error_rates_pick_one_channel():
    study = Study("error-rates", channel=SET, sweep={"drop": [5, 2]}, **POWERS, **CODE)
    np.testing.assert_array_equal([study.plan(k).channel for k in (0, 1)], SET[[5, 2]])
    with pytest.raises(ValueError, match="drop must be from 0 to 6"):
        Study("error-rates", channel=SET, drop=7, **POWERS)
    with pytest.warns(UserWarning, match="drop = 2 changes nothing"):
        Study("error-rates", channel=SET[0], drop=2, **POWERS)


def test_lsfd_learns_its_weights_from_the_whole_set():
    row = replay(Study("rates", channel=SET, scheme="lsfd", **POWERS), 0, 0)
    weights = cpu_decoder.lsfd_weights(SET, 20, 1)
    rates = [cpu_decoder.achievable_rates(h, "lsfd", 20, 1, lsfd_weights=weights) for h in SET]
    assert row["lsfd_bound"] < row["sum_rate"] == pytest.approx(np.sum(rates) / 7)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"large_scale": np.full((3, 2), 100.0), "noise_power": 1e-13}, "in dB"),
        ({"channel": SET, "noise_power": 1e-13}, "noise_power to 1"),
        ({"channel": RNG.normal(size=(16, 4, 2)), "noise_power": 1}, "aps ues parts"),
    ],
)
def test_an_implausible_reading_is_warned_of_once_and_kept_for_the_report(keys, words):
    with pytest.warns(ReadingWarning, match=words) as caught:
        study = Study("rates", sweep={"total_power": [1, 2, 4]}, **keys)
    assert [str(warning.message) for warning in caught] == study._definition.outline.warnings
    assert len(caught) == 1


def test_a_batch_does_not_copy_the_set():
    large = np.tile(SET, (10_000, 1, 1, 1))
    study = Study("rates", channel=large, scheme="mrc", **POWERS)
    replay(study, 0, 0)
    tracemalloc.start()
    replay(study, 0, 5000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < large.nbytes / 20


@pytest.mark.parametrize(
    ("kind", "keys"),
    [("error-rates", {"drop": 1}), ("outage", {"rates": 1}), ("delivered", {"pilot_power": 0.01})],
)
def test_a_points_channel_plan_and_link_are_those_that_it_runs(kind, keys, monkeypatch):
    seen, simulate = [], cpu_decoder.simulate

    def watched(link, *arguments, channel):
        seen.append((link, channel))
        return simulate(link, *arguments, channel=channel)

    monkeypatch.setattr(cpu_decoder, "simulate", watched)
    study = Study(
        kind, ues=2, side=100, seed=3, batch_size=1, sweep={"aps": [3, 4]}, **keys, **CODE
    )
    replay(study, 1, 1)
    ((link, channel),) = seen
    drop = None if kind == "error-rates" else 1
    np.testing.assert_array_equal(study.channel(1, drop), channel)
    np.testing.assert_array_equal(study.plan(1, drop).channel, link.plan.channel)
    np.testing.assert_array_equal(study.link(1, drop).rates, link.rates)
    placement = study.placement(1, drop)
    assert isinstance(placement, phy.Drop)
    np.testing.assert_array_equal(placement.channel, channel)
