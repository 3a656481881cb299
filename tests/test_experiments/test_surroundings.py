"""Machines that are not like ours: no locks, an old code page, no LaTeX, and clashing names."""

import errno
import io
import json
import os
import shutil
import subprocess
import sys

import matplotlib
import pytest
from matplotlib import pyplot

import cpu_decoder
import experiments
import lattice
from experiments import Results, style
from experiments.cli import main
from tests.test_experiments.support import COINS, PATIENCE, tables


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_named_with_a_remedy_that_works(
    tmp_path, command, calls, monkeypatch, unbroken, number
):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", flock)
    status, _, errors = command("run", COINS, "--out", tmp_path)
    assert (status, errors.count("\n")) == (2, 1)
    assert all(words in errors for words in ("no file locks", "local disk", "LATTICECF_NO_LOCK=1"))
    with monkeypatch.context() as patch:
        patch.setenv("LATTICECF_NO_LOCK", "1")
        assert command("run", COINS, "--out", tmp_path)[0] == 0
    assert tables(tmp_path) == unbroken
    (tmp_path / "batches.log").write_bytes(b"")  # so that no time goes on figures
    assert command("report", tmp_path)[0] == 0


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_console_prints_what_it_cannot_encode(tmp_path, calls, monkeypatch, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    arguments = ["run", str(COINS), "--out", str(tmp_path / "结果"), "--set", "title=Δ → 0"]
    assert main(arguments) == 0
    assert rb"\u0394 \u2192 0" in (printed := console.buffer.getvalue())
    assert main([*arguments, "--json"]) == 0
    assert json.loads(console.buffer.getvalue()[len(printed) :])["title"] == "Δ → 0"


def test_every_figure_is_drawn_with_usetex_and_no_latex(tmp_path, coins_folder, monkeypatch):
    folder = shutil.copytree(coins_folder, tmp_path / "out")
    plan = cpu_decoder.make_plan([[1, 0.5], [0.3, 1]], "cf", 10, 1)
    monkeypatch.setenv("PATH", str(tmp_path))
    with matplotlib.rc_context({"text.usetex": True}):
        assert "<img" in experiments.report(folder).read_text("utf-8")
        figure, axes = style.new_figure()
        axes.semilogy([1, 2], [1, 50], label="50% of a_b")
        assert all(path.exists() for path in style.save(figure, tmp_path / "own"))
        square = lattice.Lattice([[1, 0], [0, 1]]), lattice.Lattice([[2, 0], [0, 2]])
        for axes in (
            Results(folder).plot("fer"),
            Results(folder).plot("height", pyplot.subplots()[1]),
            cpu_decoder.RateRegion(plan).plot(),
            lattice.draw_nested_pair(*square),
        ):
            axes.figure.savefig(picture := io.BytesIO(), dpi=30)
            assert picture.tell()
            pyplot.close(axes.figure)
        assert matplotlib.rcParams["text.usetex"]


def python(folder, *arguments):
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=PATIENCE
    )


def test_workers_and_the_command_import_our_packages_beside_namesakes(tmp_path):
    (mine := tmp_path / "mine").mkdir()
    for name in ("lattice.py", "phy/__init__.py", "experiments/__init__.py", "cpu_decoder.py"):
        (mine / name).parent.mkdir(exist_ok=True)
        (mine / name).write_text("raise SystemExit('the namesake was imported')")
    (mine / "own.py").write_text(
        "def trial(rng, frames):\n"
        "    import lattice, phy\n"
        "    return {'size': [lattice.named('Z3').dimension] * frames}\n"
    )
    (mine / "study.toml").write_text('kind = "trial"\ntrial = "own.py:trial"\nmax_frames = 2')
    script = (
        "import sys; from experiments.cli import main; sys.path.insert(0, 'mine'); "
        "main(['run', 'mine/study.toml', '--out', 'out', '--workers', '1', '--json'])"
    )
    done = python(tmp_path, "-c", script)
    assert done.stdout, done.stderr
    assert json.loads(done.stdout)["rows"][0]["size"] == 3


def test_a_namesake_that_was_imported_first_is_named(tmp_path):
    (tmp_path / "lattice.py").touch()
    done = python(tmp_path, "-c", "import lattice, experiments")
    assert "lattice.py was imported in place of latticecf's package" in done.stderr


@pytest.mark.filterwarnings("ignore:.*flock")
@pytest.mark.parametrize("marker", ["4242\nanother-node\n", "1\nnode-7\n"])
def test_with_no_flock_a_killed_runs_marker_is_named_for_removal(
    tmp_path, command, calls, monkeypatch, unbroken, marker
):
    def flock(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr("fcntl.flock", flock)
    (tmp_path / ".lock").write_text(marker)
    status, _, errors = command("run", COINS, "--out", tmp_path)
    assert (status, f"remove {tmp_path / '.lock'}" in errors) == (2, True)
    (tmp_path / ".lock").unlink()
    assert command("run", COINS, "--out", tmp_path)[0] == 0
    assert tables(tmp_path) == unbroken
