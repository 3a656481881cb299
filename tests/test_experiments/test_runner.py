"""Local workers: the same numbers however a run is split, stopped or broken."""

import errno
import os
import pickle
import random
import resource
import shutil
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import psutil
import pytest

import experiments
from experiments.results import tally
from experiments.results.folder import Folder
from experiments.results.log import LogWriter, Record, Task
from experiments.runner import job
from experiments.runner.resuming import SAMPLED_BATCHES
from experiments.runner.schedule import Schedule
from tests.test_experiments.support import (
    COINS,
    PATIENCE,
    ending,
    started,
    stored_batches,
    tables,
    wait_for,
)


def run_coins(out, workers=1, **changes):
    study = experiments.load_study(COINS, **changes)
    return experiments.run(study, out, workers=workers, progress=False)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_number_of_workers_changes_nothing_but_the_seed_does(tmp_path, unbroken):
    run_coins(tmp_path / "three", workers=3)
    run_coins(tmp_path / "other", seed=6)
    assert tables(tmp_path / "three") == unbroken != tables(tmp_path / "other")


def test_a_point_stops_on_errors_or_on_frames_and_says_which(coins_folder):
    rows = experiments.Results(coins_folder).rows
    assert [row["stop"] for row in rows] == ["max_frame_errors"] * 2 + ["max_frames"] * 2
    assert [row["frames"] for row in rows[2:]] == [290, 290]
    study = experiments.load_study(COINS)
    for row in rows[:2]:
        batches = range(row["frames"] // 20)
        errors = [experiments.replay(study, row["point"], k)["frame_errors"] for k in batches]
        assert sum(errors[:-1]) < 25 <= sum(errors) == row["frame_errors"]


def test_a_point_keeps_its_numbers_in_another_sweep_and_shares_them_with_no_other():
    short = experiments.load_study(COINS, sweep={"chance": [0.15]})
    full = experiments.load_study(COINS)
    assert experiments.replay(short, 0, 3) == experiments.replay(full, 1, 3)
    heights = {experiments.replay(full, p, b)["height"] for p in range(4) for b in range(4)}
    assert len(heights) == 16


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_finishing_does_not_move_a_stop(seed):
    schedule, running = Schedule(experiments.load_study(COINS)._definition.outline, []), []
    shuffle = random.Random(seed).shuffle
    while not schedule.finished:
        while len(running) < 9 and (task := schedule.take()):
            running.append(task)
        shuffle(running)
        point, batch, size = running.pop()
        errors = tally.Errors.per_unit([k < point * batch for k in range(size)])
        schedule.finish(Record(point, batch, size, tally.dump({"frame_errors": errors})))
    # Batch b of point p has p b errors, so 25 are reached after 8, 6 and 5 batches.
    assert [prefix.units for prefix in schedule.prefixes] == [290, 160, 120, 100]


def test_raising_the_limits_extends_and_lowering_them_loses_nothing(tmp_path, unbroken):
    low = {"max_frames": 50, "max_frame_errors": 3}  # 50 cuts the third batch short
    run_coins(tmp_path, **low)
    first = tables(tmp_path)
    run_coins(tmp_path)
    assert tables(tmp_path) == unbroken != first
    log = (tmp_path / "batches.log").read_bytes()
    for changes, expected in ((low, first), ({"title": "Renamed"}, unbroken)):
        run_coins(tmp_path, **changes)
        assert tables(tmp_path) == expected
    assert (tmp_path / "batches.log").read_bytes() == log


def test_a_killed_run_resumes_to_the_same_bytes(tmp_path, control, command, unbroken):
    out = tmp_path / "out"
    control.order("hold")
    with started(*control.command(out, "--workers", 2)) as process:
        workers = control.held_workers(2)
        wait_for(lambda: stored_batches(out) >= 7)
        process.kill()
    wait_for(lambda: all(map(is_gone, workers)))

    control.withdraw("hold")
    for cut in (0, 1, 40):  # bytes that the last record lacks
        copy = shutil.copytree(out, tmp_path / str(cut))
        os.truncate(copy / "batches.log", (out / "batches.log").stat().st_size - cut)
        assert not experiments.Results(copy).finished
        assert command(*control.command(copy, "--workers", 1))[0] == 0
        assert tables(copy) == unbroken


def test_damaged_and_repeated_records_change_nothing(tmp_path, coins_folder, unbroken):
    out = shutil.copytree(coins_folder, tmp_path / "out")
    lines = (out / "batches.log").read_bytes().splitlines(keepends=True)
    lines[1] = lines[1].replace(b'["errors",20,20,', b'["errors",20,20,1')
    (out / "batches.log").write_bytes(b"".join([*lines, *lines[::3], b"\0" * 99]))
    assert not experiments.Results(out).finished
    run_coins(out)
    assert tables(out) == unbroken
    assert stored_batches(out) == len(lines) + len(lines[::3]) + 2  # the zeros, and one batch


def test_ctrl_c_ends_with_one_message_and_a_second_run_is_refused(
    tmp_path, control, command, unbroken
):
    out = tmp_path / "out"
    control.order("hold")
    with started(
        *control.command(out, "--workers", 1),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # CI may ignore it
    ) as process:
        (worker,) = control.held_workers(1)
        wait_for(lambda: stored_batches(out) == 9)
        status, _, errors = command(*control.command(out))
        assert (status, "another run is writing" in errors) == (2, True)
        assert "unfinished" in experiments.report(out).read_text()

        os.killpg(process.pid, signal.SIGINT)
        status, message = ending(process)
    assert (status, "interrupted" in message, "resumes" in message) == (130, True, True)
    assert is_gone(worker)
    assert sum(row["frames"] for row in experiments.Results(out).rows) == 9 * 20
    assert b"unfinished" in tables(out)["results.csv"]
    control.withdraw("hold")
    assert command(*control.command(out))[0] == 0
    assert tables(out) == unbroken


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ("exit", ["worker died", "exit status 7"]),
        ("raise", ["ZeroDivisionError", "coins.py, line"]),
    ],
)
def test_a_failed_worker_ends_the_run_and_loses_nothing(
    tmp_path, control, command, unbroken, order, words
):
    arguments = control.command(tmp_path / "out", "--workers", 1)
    control.order(order)
    with started(*arguments) as process:
        status, message = ending(process)
    assert status == 1
    assert all(word in message for word in words)
    assert stored_batches(tmp_path / "out") == 9

    control.withdraw(order)
    assert command(*arguments)[0] == 0
    assert tables(tmp_path / "out") == unbroken
    assert control.calls <= stored_batches(tmp_path / "out") + 1 + SAMPLED_BATCHES


def test_a_write_that_is_cut_short_ends_the_run_and_loses_nothing(tmp_path, command, unbroken):
    arguments = ["run", COINS, "--out", tmp_path, "--quiet"]
    with started(
        *arguments,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    ) as process:
        status, message = ending(process)
    assert (status, "cannot write" in message) == (1, True)
    before = (tmp_path / "batches.log").read_bytes()
    assert len(before) == 2000
    assert command(*arguments)[0] == 0
    assert (tmp_path / "batches.log").read_bytes().startswith(before)
    assert tables(tmp_path) == unbroken


def test_a_full_disk_is_named_and_spoils_no_file(tmp_path, coins_folder, command, monkeypatch):
    out = shutil.copytree(coins_folder, tmp_path / "out")
    before = {path.name: path.read_bytes() for path in out.iterdir()}

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    status, _, errors = command("run", COINS, "--out", out, "--set", "max_frames=500")
    assert (status, errors.count("\n"), "No space left" in errors) == (1, 1, True)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_a_script_needs_no_main_guard_and_its_trial_may_print_and_use_galois(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import galois, experiments\n"
        "galois.GF(7)\n"
        "print('top level')\n"
        "def trial(rng, frames):\n"
        "    print('chatter')\n"
        "    return {'order': [galois.GF(11).order] * frames}\n"
        "study = experiments.Study(trial, max_frames=4, batch_size=2)\n"
        "print(experiments.run(study, 'out', workers=1).rows[0]['order'])\n"
    )
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.stdout == "top level\n11.0\n", done.stderr
    assert "point 0: 4 frames" in done.stderr
    assert "\x1b" not in done.stderr


def test_memory_does_not_grow_with_the_number_of_frames(tmp_path):
    study = experiments.load_study(COINS, max_frame_errors=None, chance=0.1, max_frames=20)
    experiments.run(study, tmp_path / "warm", workers=1, progress=False)
    peaks = []
    for frames in (1_000, 10_000):
        study = experiments.load_study(COINS, max_frame_errors=None, chance=0.1, max_frames=frames)
        tracemalloc.start()
        results = experiments.run(study, tmp_path / str(frames), workers=1, progress=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert results.rows[0]["frames"] == frames
    assert peaks[1] - peaks[0] < 450 * 200  # keeping the 450 further records takes 1 kB each


def test_a_record_is_flushed_to_the_disk_before_append_returns(tmp_path, monkeypatch):
    sizes = []
    monkeypatch.setattr(os, "fsync", lambda file: sizes.append(os.fstat(file).st_size))
    log = LogWriter(tmp_path / "log")
    log.append(Record(0, 0, 1, {}))
    log.close()
    assert sizes == [(tmp_path / "log").stat().st_size]


def test_a_large_set_reaches_a_worker_as_one_shared_file(tmp_path, calls):
    channels = np.random.default_rng(0).normal(size=(2000, 20, 1, 4)).view(complex)
    study = experiments.Study(
        "rates", channel=channels, scheme="mrc", total_power=1, noise_power=1, max_drops=16
    )
    folder, sent = Folder(tmp_path), job.Job(study._definition)
    assert len(pickle.dumps(sent.mapped(folder))) < 20_000 < channels.nbytes
    expected = experiments.run(study, tmp_path, workers=1, progress=False).rows
    (copy,) = tmp_path.glob("inputs/*")
    copy.write_bytes(copy.read_bytes()[:-8] + bytes(8))
    (tmp_path / "batches.log").unlink()
    again = experiments.run(study, tmp_path, workers=1, progress=False).rows
    np.testing.assert_equal((again, np.load(copy)), (expected, channels))
    tracemalloc.start()
    assert job.perform(sent.mapped(folder), Task(0, 1, 8)).tally
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < channels.nbytes / 2
