"""A real Dask scheduler with worker processes, all on loopback."""

import json
import os
import re
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

import experiments
from experiments.runner import cluster
from experiments.studies import sources
from tests.test_experiments.support import COINS, ending, started, stored_batches, tables, wait_for

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def dask_cluster(folder, workers):
    """The scheduler's process, its address and its scheduler file."""
    file = folder / "scheduler.json"
    quiet = {"module": "dask", "cwd": folder, "stdout": subprocess.DEVNULL}
    quiet |= {"stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        arguments = ("scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file)
        scheduler = stack.enter_context(started(*arguments, **quiet))
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(workers):
            options = ("--nthreads", 1, "--no-nanny", "--local-directory", folder)
            stack.enter_context(started("worker", address, *LOOPBACK, *options, **quiet))
        yield scheduler, address, file


def test_a_cluster_gives_the_same_bytes_also_when_a_worker_is_killed(
    tmp_path, control, unbroken, monkeypatch
):
    bits = experiments.load_study(
        "quick", n=64, scheme="cf", max_frames=160, sweep={"margin_db": [-1, 2]}
    )
    with dask_cluster(tmp_path, workers=2) as (_, address, file):
        experiments.run(bits, tmp_path / "dask", scheduler=str(file), progress=False)
        channels = np.random.default_rng(0).normal(size=(2000, 20, 1, 4)).view(complex)
        powers = {"total_power": 1, "noise_power": 1}
        over_set = experiments.Study("rates", channel=channels, scheme="mrc", max_drops=8, **powers)
        (row,) = experiments.run(over_set, tmp_path / "set", scheduler=address, progress=False).rows
        assert row["sum_rate"] == experiments.replay(over_set, 0, 0)["sum_rate"]
        with monkeypatch.context() as patch:
            patch.setattr(sources, "release_digest", lambda: "other code")
            with pytest.raises(experiments.RunError, match="another version of latticecf"):
                experiments.run(bits, tmp_path / "other", scheduler=address, progress=False)

        control.order("hold")
        with started(*control.command(tmp_path / "hit", "--scheduler", address)) as process:
            os.kill(control.held_workers(2)[0], signal.SIGKILL)
            control.withdraw("hold")
            assert process.communicate(timeout=240) == ("", "")
        assert process.returncode == 0
        assert tables(tmp_path / "hit") == unbroken

    for workers in (1, 2):
        results = experiments.run(bits, tmp_path / str(workers), workers=workers, progress=False)
        assert tables(results.folder) == tables(tmp_path / "dask")
    assert len(tables(results.folder)) == 3
    assert all(0 < row["ber"] < 1 for row in results.rows)


def test_losing_the_scheduler_ends_the_run_and_local_workers_finish_it(
    tmp_path, control, command, unbroken
):
    out = tmp_path / "out"
    control.order("hold")
    with (
        dask_cluster(tmp_path, workers=1) as (scheduler, address, _),
        started(*control.command(out, "--scheduler", address)) as process,
    ):
        control.held_workers(1)
        wait_for(lambda: stored_batches(out) == 9)
        scheduler.kill()
        status, message = ending(process)
    assert (status, "was lost" in message) == (1, True)
    control.withdraw("hold")
    assert command(*control.command(out))[0] == 0
    assert tables(out) == unbroken


def test_an_unreachable_scheduler_gives_one_message(tmp_path, command, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and never listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, _, errors = command("run", COINS, "--out", tmp_path, "--scheduler", address)
    assert (status, errors.count("\n")) == (1, 1)
    assert f"no Dask scheduler answered at {address}" in errors


@pytest.mark.parametrize("scheduler", ["", "head-node", "missing.json"])
def test_what_is_no_address_is_refused(tmp_path, scheduler):
    with pytest.raises(ValueError, match="scheduler"):
        experiments.run(experiments.load_study(COINS), tmp_path, scheduler=scheduler)


def test_every_recipe_keeps_dasks_web_pages_on_loopback():
    """`--no-dashboard` alone still serves some pages, on every interface."""
    page = (Path(__file__).parents[2] / "docs" / "many-machines.md").read_text("utf-8")
    starts = re.findall(r"^(?:srun )?dask (?:scheduler|worker).*", page.replace("\\\n", ""), re.M)
    assert len(starts) >= 4
    assert all("--dashboard-address 127.0.0.1:0" in start for start in starts)
