"""The command as a whole: help, presets, replay, and one message for bad input."""

import shutil
import subprocess
import sys

import pytest

import experiments
from experiments.cli.frame import COMMANDS
from experiments.studies.files import presets
from tests.test_experiments.support import COINS, PATIENCE


def test_help_and_list_import_nothing_heavy():
    script = (
        "import sys\n"
        "from experiments.cli import main\n"
        "main(['list'])\n"
        "try:\n"
        "    main(['--help'])\n"
        "except SystemExit:\n"
        "    print({'numba', 'galois', 'matplotlib', 'scipy'} & set(sys.modules))\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.stdout.endswith("set()\n"), done.stderr
    assert all(f"\n    {name} " in done.stdout for name in COMMANDS)


def test_every_preset_is_listed_and_a_printed_copy_is_the_same_study(tmp_path, command):
    listing = command("list")[1]
    for name in presets():
        assert f"\n{name} " in listing
        (tmp_path / "copy.toml").write_text(command("list", name)[1])
        copy = experiments.load_study(tmp_path / "copy.toml")
        assert copy._definition.outline == experiments.load_study(name)._definition.outline


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("fly", "invalid choice: 'fly'"),
        ("run quick", "required: --out"),
        ("run quik --out out", "did you mean 'quick'"),
        ("run quick --out out --workers 0", "workers must be from 1"),
        ("run quick --out out --workers two", "invalid int value"),
        ("run quick --out out --workers 2 --scheduler tcp://127.0.0.1:1", "not allowed with"),
        ("run quick --out out --seed -1", "seed must be from 0"),
        ("run quick --out out --set max_frames", "KEY=VALUE"),
        ("run quick --out out --set max_frame=9", "did you mean 'max_frames'"),
        ("run quick --out out --set p=32", "p must be prime, got 32"),
        ("run quick --out out --set channel=none.mat", "none.mat: No such file"),
        ("run quick --out file", "is a file"),
        ("run quick --out file/out", "Not a directory"),
        ("report out", "no such folder"),
        ("report .", "no manifest.json"),
        ("replay out --point 0 --batch 0", "no such folder"),
        ("list slow", "must be one of"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(tmp_path, monkeypatch, command, arguments, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    status, output, errors = command(*arguments.split())
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert words in errors
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_replay_compares_a_batch_with_the_stored_one(tmp_path, coins_folder, command):
    arguments = ("replay", coins_folder, "--point", 1, "--batch", 2)
    status, _, errors = command(*arguments)
    assert (status, "--study FILE" in errors) == (2, True)  # a folder holds no code
    status, output, _ = command(*arguments, "--study", COINS)
    assert (status, "The same as the stored batch" in output) == (0, True)

    shutil.copy(COINS, tmp_path)
    edited = COINS.with_suffix(".py").read_text().replace("< chance", "> chance")
    (tmp_path / "coins.py").write_text(edited)
    status, _, errors = command(*arguments, "--study", tmp_path / "coins.toml")
    assert (status, "differs from the stored batch" in errors) == (1, True)
