"""When a point ends, and which points are skipped."""

import math

import numpy as np
import pytest

import experiments
from experiments import Results, Study
from experiments.results import tally
from experiments.results.log import Record
from experiments.results.prefix import Prefix
from tests.test_experiments.support import COINS, FIXTURES, tables

CHANCES = {"chance": [0.4, 0.1, 0.01, 0.3, 0.001]}


def run_coins(out, workers=1, **changes):
    study = experiments.load_study(COINS, sweep=CHANCES, **changes)
    return experiments.run(study, out, workers=workers, progress=False)


def test_whole_drops_that_fail_do_not_end_a_point_early():
    study = Study("outage", rates=1, frames_per_drop=100, max_frame_errors=100, max_drops=10**5)
    rng, estimates = np.random.default_rng(0), []
    for _ in range(20):
        prefix = Prefix(study._definition.outline.model_copy(update={"batch_size": 50}), 0)
        while not prefix.stop:
            bad = rng.random(50) < 0.01
            errors, drops = tally.Errors.per_unit(100 * bad, 100), tally.Count(int(bad.sum()))
            measured = tally.dump({"frame_errors": errors, "failed_drops": drops})
            prefix.add(Record(0, prefix.batches, 50, measured))
        estimates.append(prefix.frame_errors / prefix.frames)
    assert np.mean(estimates) == pytest.approx(0.01, rel=4 / math.sqrt(20 * 100))


@pytest.mark.parametrize("kind", ["outage", "delivered"])
def test_a_study_over_drops_stops_on_drops_with_errors(tmp_path, calls, kind):
    hopeless = {"rates": 6, "total_power_dbm": -10} if kind == "outage" else {"margin_db": -4}
    network = {"aps": 4, "ues": 2, "side": 200, "scheme": "cf", "p": 31, "n": 64, **hopeless}
    study = Study(kind, frames_per_drop=4, max_frame_errors=4, batch_size=1, **network)
    (row,) = experiments.run(study, tmp_path, workers=1, progress=False).rows
    assert (row["failed_drops"], row["stop"]) == (4, "max_frame_errors")
    assert row["frame_errors"] > 8


def test_a_stored_folder_keeps_the_rule_that_it_was_stopped_by():
    row = Results(FIXTURES / "format-1" / "outage").rows[0]
    assert (row["drops"], row["stop"]) == (4, "max_frame_errors")


def test_a_curve_is_skipped_after_its_first_point_below_the_floor(tmp_path, calls):
    whole = run_coins(tmp_path / "whole").rows
    calls.clear()
    results = run_coins(tmp_path / "floor", min_fer=0.03)
    assert results.rows[:3] == whole[:3]
    assert [(row["stop"], row["frames"]) for row in results.rows[3:]] == [("skipped", 0)] * 2
    assert math.isnan(results.rows[3]["fer"])
    assert {task.point for task in calls} == {0, 1, 2}
    assert results.finished
    assert "2 skipped" in str(results)


def test_skipping_is_the_same_for_any_workers_and_any_history(tmp_path, calls):
    run_coins(tmp_path / "one", min_fer=0.03)
    expected = tables(tmp_path / "one")
    run_coins(tmp_path / "many", workers=7, min_fer=0.03)
    for name, earlier in (("all", {}), ("short", {"min_fer": 0.3, "max_frames": 40})):
        run_coins(tmp_path / name, **earlier)
        run_coins(tmp_path / name, workers=3, min_fer=0.03)
    calls.interrupt_at = len(calls) + 9
    with pytest.raises(KeyboardInterrupt):
        run_coins(tmp_path / "broken", workers=5, min_fer=0.03)
    run_coins(tmp_path / "broken", min_fer=0.03)
    assert all(tables(tmp_path / name) == expected for name in ("many", "all", "short", "broken"))
    run_coins(tmp_path / "one")
    run_coins(tmp_path / "all")
    assert tables(tmp_path / "one") == tables(tmp_path / "all") != expected


def test_each_curve_has_its_own_floor_whichever_key_is_swept_last(tmp_path, calls):
    def trial(rng, frames, snr_db, code):
        return {"frame_errors": np.full(frames, snr_db < {"weak": 3, "strong": 1}[code])}

    sweep = {"snr_db": [0, 1, 2, 3, 4], "code": ["weak", "strong"]}
    study = Study(trial, sweep=sweep, min_fer=0.1, max_frames=4)
    rows = experiments.run(study, tmp_path, workers=2, progress=False).rows
    skipped = [(row["code"], row["snr_db"]) for row in rows if row["stop"] == "skipped"]
    assert sorted(skipped) == [("strong", 2), ("strong", 3), ("strong", 4), ("weak", 4)]


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("rates", {"min_fer": 0.1, "sweep": {"aps": [4, 8]}}, "sends no frames"),
        ("lattice", {"min_fer": 0.1, "lattice": "E8", "vnr_db": 1}, "needs a swept number"),
        ("lattice", {"min_fer": 3, "lattice": "E8", "sweep": {"vnr_db": [1, 2]}}, "between 0 and"),
    ],
)
def test_a_floor_that_can_do_nothing_is_refused(kind, keys, words):
    with pytest.raises(ValueError, match=words):
        Study(kind, **keys)
