"""Studies of networks, against closed forms and against the library called by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import cpu_decoder
import experiments
import lattice
import phy
from experiments import Results, Study, intervals, replay
from experiments.kinds import counting
from experiments.reporting.figures import drawings

CODE = {"p": 31, "n": 64}
DENSE = {"aps": 6, "ues": 3, "side": 200}
MIXED = {"channel": [[3, 3], [10, -10]], "total_power": 2, "noise_power": 1, "scheme": "cf"}
ALONE = {"large_scale": [[1.0]], "noise_power": 1, "total_power": 10, "scheme": "cf"}


def measure(kind, units, **settings):
    limit = "max_frames" if kind == "error-rates" else "max_drops"
    return replay(Study(kind, batch_size=units, **{limit: units}, **settings), 0, 0)


def test_one_rayleigh_link_has_its_ergodic_capacity_and_percentile():
    row = measure("rates", 2000, **ALONE | {"scheme": "mmse"})
    ergodic = stats.expon.expect(lambda gain: math.log2(1 + 10 * gain))
    assert abs(row["sum_rate"] - ergodic) < row["sum_rate_high"] - row["sum_rate_low"]  # 4 sigma
    fifth = math.log2(1 - 10 * math.log(0.95))
    assert abs(row["ue_rate_p5"] - fifth) < row["ue_rate_p5_high"] - row["ue_rate_p5_low"]


def test_schemes_see_the_same_drops_whatever_the_batch_size(tmp_path):
    own = replace(cpu_decoder.SCHEMES["cf"], name="mine", power_control=lambda d: d.powers / 2)
    study = Study(
        "rates", sweep={"scheme": ["cf", own, "mmse"]}, max_drops=5, batch_size=2, **DENSE
    )
    results = experiments.run(study, tmp_path, workers=1, progress=False)
    assert [row["scheme"] for row in results.rows] == ["cf", "mine", "mmse"]

    whole = Study("rates", max_drops=5, **DENSE)._definition.batch(0, 0)
    channels = [phy.scenario(**DENSE).drop(rng).channel for rng in whole.drop_rngs()]
    for point, scheme in enumerate(["cf", own, "mmse"]):
        expected = [cpu_decoder.evaluate(h, scheme, 0.2, 1e-13) for h in channels]
        np.testing.assert_allclose(results.samples("ue_rate", point), [e.rates for e in expected])
        load = np.mean([each.fronthaul for each in expected])
        assert results.rows[point]["fronthaul"] == pytest.approx(load)
    names = {drawing.name for drawing in drawings(results._summary)}
    assert {"sum_rate", "sum_rate_cdf", "ue_rate_cdf", "ue_rate_p5", "fronthaul"} <= names


def test_weak_pilots_and_a_fronthaul_limit_cost_rate():
    free = measure("rates", 4, scheme="cf", **DENSE)["sum_rate"]
    assert measure("rates", 4, scheme="cf", pilot_power=1e-5, **DENSE)["sum_rate"] < 0.9 * free
    limited = measure("rates", 4, scheme="cf", fronthaul_limit=2, **DENSE)
    assert limited["sum_rate"] <= limited["fronthaul"] + 1e-9 <= 2 + 1e-9 < free


def test_a_batch_holds_the_counts_of_the_link_for_each_ue_and_ap():
    study = Study("error-rates", margin_db=1, **MIXED, **CODE)
    row = replay(study, 0, 3)
    plan = cpu_decoder.make_plan(MIXED["channel"], "cf", 2)
    link = cpu_decoder.Link(plan, lattice.polar_chain(31, 64), margin_db=1)
    counts = cpu_decoder.simulate(link, 64, study._definition.batch(0, 3).rng())
    assert 0 < row["frame_errors"] == counts.frame_errors < 64
    assert row["ber"] == counts.bit_errors.sum() / counts.bits.sum()
    exact = intervals.clustered_proportion(
        row["bit_errors"], counts.total_bit_errors_squared, 64, link.bits_per_frame.sum()
    )
    assert (row["ber_low"], row["ber_high"]) == exact[1:]
    assert row["ser"] == counts.symbol_errors.sum() / counts.symbols.sum()
    for k in range(2):
        assert row[f"ue.{k}.frame_errors"] == counts.message_errors[k]
        assert row[f"ue.{k}.bit_errors"] == counts.bit_errors[k]
        assert row[f"ap.{link.aps[k][0]}.combination_errors"] == counts.combination_errors[k]
    assert 1 <= row["theory_margin_db"] < 1.5  # a level is 0.47 dB


@pytest.mark.parametrize(
    ("shares", "is_exact"),
    [(np.eye(3), False), ([[1, 1, 1]], True), ([[1, 0, 0], [0, 1, 1], [1, 1, 0]], False)],
    ids=["apart", "alike", "mixed"],
)
def test_the_interval_of_an_aps_combinations_holds_the_exact_one(shares, is_exact):
    rng = np.random.default_rng(0)
    bursts = rng.random((500, 1)) < 0.1
    errors = bursts * rng.choice(np.array(shares, int), 500)
    total = errors.sum(axis=1)
    exact = intervals.clustered_proportion(total.sum(), total @ total, 500, 3)
    bound = counting._together(errors.sum(axis=0), 500)
    found = intervals.error_rate(bound.sums)
    assert found.low <= exact.low < exact.value == found.value < exact.high <= found.high
    assert (found == exact) == is_exact


def test_the_threshold_is_drawn_where_capacity_equals_the_rate(tmp_path):
    settings = {"channel": [[1]], "noise_power": 1, "rates": 3, "scheme": "cf", **CODE}
    powers = {"total_power_dbm": [36, 38, 40, 44]}
    study = Study("error-rates", sweep=powers, max_frames=64, **settings)
    rows = experiments.run(study, tmp_path, workers=1, progress=False).rows
    assert (rows[0]["fer"] > 0.95, rows[-1]["fer"]) == (True, 0)
    axes = next(drawings(Results(tmp_path)._summary)).figure.axes[0]
    (line,) = (line for line in axes.lines if line.get_gid() == "threshold")
    shannon = 30 + 10 * math.log10(2 ** rows[0]["sent_sum_rate"] - 1)
    assert line.get_xdata()[0] == pytest.approx(shannon, abs=0.05)
    assert axes.get_xlabel() == "Total transmit power (dBm)"
    assert replay(tmp_path, 1, 0)["bit_errors"] == rows[1]["bit_errors"]  # with the stored channel


def test_a_message_that_is_never_sent_is_not_counted_as_a_success():
    deaf = {**MIXED, "channel": [[30, 0], [10, 0]], **CODE}
    row = measure("error-rates", 16, rates=1, **deaf)
    assert (row["switched_off"], row["fer"], row["ue.0.fer"], row["ue.1.fer"]) == (1, 1, 0, 1)
    assert row["theory_margin_db"] == -math.inf
    silent = measure("error-rates", 16, margin_db=99, **deaf)
    assert (silent["sent_sum_rate"], math.isnan(silent["fer"])) == (0, True)


def test_rank_failures_and_capped_rates_are_counted():
    row = measure("error-rates", 8, rates=1, chain="Z4", p=2, **MIXED)  # 1 = -1 mod 2
    assert row["rank_failures"] > 0
    with pytest.warns(UserWarning, match="implausible"):
        loud = measure("error-rates", 8, channel=[[1]], total_power=1e22, noise_power=1, **CODE)
    assert (loud["capped"], loud["rank_failures"]) == (1, 0)


def test_outage_has_the_closed_form_and_frames_fail_more_often():
    row = measure("outage", 150, rates=2, frames_per_drop=2, **ALONE, **CODE)
    chance = 1 - math.exp(-(2**2 - 1) / 10)
    assert abs(row["outage_probability"] - chance) < 4 * math.sqrt(chance * (1 - chance) / 150)
    three_db_worse = 1 - math.exp(-2 * (2**2) / 10)
    assert row["outage_probability"] < row["fer"] < three_db_worse
    assert row["frames"] == 300


def test_fading_keeps_the_placement_unless_it_moves(monkeypatch):
    seen, make_plan = [], cpu_decoder.make_plan

    def watched(**arguments):
        seen.append((arguments["large_scale"].tobytes(), arguments["channel"].tobytes()))
        return make_plan(**arguments)

    monkeypatch.setattr(cpu_decoder, "make_plan", watched)
    for move, placements in ((False, 1), (True, 3)):
        seen.clear()
        measure("outage", 3, rates=1, move=move, scheme="cf", **DENSE, **CODE)
        assert [len(set(part)) for part in zip(*seen, strict=True)] == [placements, 3]


def test_only_messages_that_arrive_are_delivered():
    settings = {"scheme": "cf", "frames_per_drop": 16, **DENSE}
    theory = measure("rates", 3, scheme="cf", **DENSE)["sum_rate"]
    safe = measure("delivered", 3, target_fer=1e-4, **settings, **CODE)
    assert safe["planned_sum_rate"] == pytest.approx(theory)
    assert 0.3 * theory < safe["delivered_sum_rate"] == safe["sent_sum_rate"] < theory
    rash = measure("delivered", 3, margin_db=-3, **settings, **CODE)
    assert rash["delivered_sum_rate"] < 0.3 * rash["sent_sum_rate"]


def test_bits_cross_the_true_channel_when_the_plan_is_made_on_an_estimate(monkeypatch):
    sent, simulate = [], cpu_decoder.simulate

    def watched(link, *arguments, channel):
        sent.append((link.plan.channel, channel))
        return simulate(link, *arguments, channel=channel)

    monkeypatch.setattr(cpu_decoder, "simulate", watched)
    for pilots in ({}, {"pilot_power": 0.01}):
        measure("delivered", 1, antennas=2, frames_per_drop=1, **DENSE, **CODE, **pilots)
    (exact, _), (estimate, true) = sent
    np.testing.assert_array_equal(true, exact)
    assert (estimate != true).all()


@pytest.mark.parametrize("chain", ["D4", [[1, 3, 9, 5]]], ids=["named", "generator"])
def test_any_chain_carries_bits(chain):
    row = measure("error-rates", 64, chain=chain, p=11, rates=1.5, **MIXED | {"total_power": 20})
    assert (row["sent_sum_rate"], row["frame_errors"]) == (3, 0)


def test_fixed_rates_get_a_plan_that_silences_no_ue(tmp_path, capsys):
    settings = {"channel": [[5, 0], [0, 0.9]], "total_power": 1, "noise_power": 1, **CODE}
    assert measure("error-rates", 4, rates=0.3, **settings)["switched_off"] == 0
    greedy = Study("error-rates", rates=0.3, objective="sum-rate", max_frames=4, **settings)
    print(experiments.run(greedy, tmp_path, workers=1, progress=False))
    assert "switched_off" in capsys.readouterr().out


def test_margins_that_round_to_one_link_are_drawn_at_one_place(tmp_path):
    settings = {"channel": [[1]], "noise_power": 1, "total_power": 15, "scheme": "cf", **CODE}
    study = Study("error-rates", sweep={"margin_db": [0.6, 0.7]}, max_frames=64, **settings)
    rows = experiments.run(study, tmp_path, workers=1, progress=False).rows
    assert rows[0]["sent_sum_rate"] == rows[1]["sent_sum_rate"]
    margin = 10 * math.log10(2) * (4 - rows[0]["sent_sum_rate"])
    axes = next(drawings(Results(tmp_path)._summary)).figure.axes[0]
    assert axes.lines[0].get_xdata() == pytest.approx([margin, margin])


@pytest.mark.parametrize("scheme", [*cpu_decoder.BASELINES, "small-cell-pc", "sic-pc"])
def test_every_rival_sends_bits_at_the_rates_of_its_theory(scheme):
    settings = {"scheme": scheme, **DENSE}
    row = measure("delivered", 1, frames_per_drop=4, margin_db=5, **settings, **CODE)
    assert row["planned_sum_rate"] == pytest.approx(measure("rates", 1, **settings)["sum_rate"])
    assert 0 < row["delivered_sum_rate"] == row["sent_sum_rate"] < row["planned_sum_rate"]
    assert measure("error-rates", 4, rates=9, **settings, **CODE)["fer"] == 1


def test_the_load_is_counted_from_packets():
    settings = MIXED | CODE | {"scheme": "mmse"}
    row = measure("error-rates", 64, compression="uniform", compression_bits=8, **settings)
    assert 16 < row["fronthaul"] == row["ap.0.fronthaul"] + row["ap.1.fronthaul"] < 16.3
    own = measure("error-rates", 64, compression=phy.UniformCompressor(bits=12), **settings)
    assert 24 < own["fronthaul"] < 24.3
    assert row["detected_errors"] + row["undetected_errors"] == row["frame_errors"]


@pytest.mark.parametrize(
    "limits", [{"fronthaul_limit": 12}, {"ap_limit": [4, 8]}, {"ap_limit": 6, "binning": True}]
)
def test_a_limit_is_kept_and_bounds_the_rate(limits):
    settings = MIXED | CODE | limits | {"scheme": "mmse-sic", "total_power": 200}
    row = measure("delivered", 1, frames_per_drop=64, **settings)
    assert 9 < row["fronthaul"] <= 12.12
    assert 0 < row["delivered_sum_rate"] < row["planned_sum_rate"] < row["cut_set_bound"] <= 12


@pytest.mark.parametrize("noise", [{"noise_power": [1, 100]}, {"noise_power_dbm": [30, 50]}])
def test_each_ap_can_have_its_own_noise(noise):
    settings = {"channel": [[1], [30]], "total_power": 10, "scheme": "mmse", **noise}
    row = measure("error-rates", 16, margin_db=-2, **settings, **CODE)
    assert row["planned_sum_rate"] == pytest.approx(math.log2(1 + 10 * (1 + 9)))
    assert row["fer"] == 1  # so the air has that noise too
