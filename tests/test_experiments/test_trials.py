"""A user's own trial function: what it may return, and how a folder knows that it changed."""

import functools
import math
import textwrap

import numba
import numpy as np
import pytest
from scipy import stats

import experiments
import lattice
from experiments import Study
from experiments.studies.fingerprints import fingerprint


def bpsk(rng, frames, snr_db, bits=50):
    sent = rng.integers(0, 2, (frames, bits))
    noise = rng.normal(0, 10 ** (-snr_db / 20), sent.shape)
    wrong = (2 * sent - 1 + noise > 0) != sent
    return {"frame_errors": wrong.any(axis=1), "bit_errors": wrong, "noise": noise**2}


def test_a_trial_gets_error_rates_and_means_that_match_the_closed_form(tmp_path):
    study = Study(bpsk, sweep={"snr_db": np.array([4.0, 8.0])}, max_frames=4e3)
    for row in experiments.run(study, tmp_path, workers=1, progress=False).rows:
        ber = stats.norm.sf(10 ** (row["snr_db"] / 20))
        truths = {"ber": ber, "fer": 1 - (1 - ber) ** 50, "noise": 10 ** (-row["snr_db"] / 10)}
        for name, truth in truths.items():
            assert abs(row[name] - truth) < row[f"{name}_high"] - row[f"{name}_low"]  # 4 sigma
        assert row["ber"] == row["bit_errors"] / (4000 * 50)


def test_objects_can_be_swept_and_a_trial_cannot_change_its_settings(tmp_path):
    def trial(rng, frames, code, offsets):
        offsets += 1
        return {"size": np.full(frames, code.dimension + offsets[0])}

    codes = [lattice.Lattice(np.eye(2)), lattice.Lattice(np.eye(3))]
    study = Study(trial, sweep={"code": codes}, offsets=np.zeros(1), max_frames=6, batch_size=2)
    rows = experiments.run(study, tmp_path, workers=1, progress=False).rows
    assert [row["size"] for row in rows] == [3, 4]
    assert rows[0]["code"] != rows[1]["code"]


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (0.1, "must return a dict of arrays"),
        ({"ber": 0.1}, "one entry or row for each of the 4 frames"),
        ({"frame_errors": [0, 1, 0, 0]}, "one boolean a frame"),
        ({"gain": [1, math.nan, 1, 1]}, "gain must be finite"),
        ({"gain": ["a"] * 4}, "gain must hold real numbers"),
        ({"ue.0.gain": [1] * 4}, "the name of a result"),
        ({"frames": [1] * 4}, "two columns would be called 'frames'"),
        ({"bit_errors": [True] * 4, "ber": [0.5] * 4}, "two columns would be called 'ber'"),
    ],
)
def test_a_wrong_return_value_is_named(returned, message):
    with pytest.raises((ValueError, TypeError), match=message):
        experiments.replay(Study(lambda rng, frames: returned, max_frames=4), 0, 0)


def test_a_misspelt_or_missing_setting_is_refused_before_anything_runs():
    with pytest.raises(ValueError, match="no setting 'snr_bd'; did you mean 'snr_db'"):
        Study(bpsk, snr_bd=3)
    with pytest.raises(ValueError, match="missing a required argument: 'snr_db'"):
        Study(bpsk)


SOURCE = """
    LIMIT = 0.5
    def helper(x):
        return x < LIMIT
    def trial(rng, frames):
        return {"frame_errors": helper(rng.random(frames))}
"""


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        ("LIMIT = 0.5", "LIMIT = 0.5  # a comment\n\n", 0),
        ("0.5", "0.4", 2),
        ("x < LIMIT", "x > LIMIT", 2),
        ("rng.random(frames)", "rng.random(frames) ** 2", 2),
    ],
)
def test_a_folder_notices_an_edit_that_changes_the_trial(tmp_path, command, old, new, status):
    (tmp_path / "study.toml").write_text('kind = "trial"\ntrial = "own.py:trial"\nmax_frames=90')
    arguments = ("run", tmp_path / "study.toml", "--out", tmp_path / "out", "--workers", 1)
    (tmp_path / "own.py").write_text(textwrap.dedent(SOURCE))
    assert command(*arguments)[0] == 0
    (tmp_path / "own.py").write_text(textwrap.dedent(SOURCE).replace(old, new))
    found, _, errors = command(*arguments)
    assert (found, "own.py:trial has changed" in errors) == (status, bool(status))


def test_fingerprints_tell_inputs_apart_and_are_the_same_for_equal_ones():
    def scaled(factor):
        return lambda x: factor * x

    def make():
        return [
            scaled(1),
            scaled(2),
            numba.njit(scaled(3)),
            numba.njit(scaled(4)),
            functools.partial(bpsk, bits=3),
            functools.partial(bpsk, bits=4),
            np.eye(2),
            np.eye(2).ravel(),
            lattice.Lattice(np.eye(2)),
            lattice.Lattice(2 * np.eye(2)),
            lattice.construction_a_chain([[1, 2, 3]], 5),
            lattice.construction_a_chain([[1, 2, 4]], 5),
            lattice.polar_chain(31, 64),
            lattice.polar_chain(31, 64, list_size=2),
        ]

    used = make()
    used[8].quantize([0.2, 0.7])
    assert list(map(fingerprint, used)) == list(map(fingerprint, make()))
    assert len(set(map(fingerprint, used))) == len(used)
