"""Running the command as a user does, and waiting without depending on the machine's speed."""

import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

FIXTURES = Path(__file__).with_name("fixtures")
COINS = FIXTURES / "coins.toml"
PATIENCE = 240  # seconds; only a hang reaches it


@contextmanager
def started(*arguments, module="experiments", **options):
    """A process of `python -m module`, which is gone afterwards."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([sys.executable, "-m", module, *map(str, arguments)], **options) as child:
        try:
            yield child
        finally:
            child.kill()


def ending(process):
    """The exit status, and the one message that the process ended with."""
    _, errors = process.communicate(timeout=PATIENCE)
    assert len(errors.splitlines()) == 1, errors
    return process.returncode, errors


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def tables(folder):
    """The bytes of each CSV file."""
    found = {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}
    assert "results.csv" in found
    return found


def stored_batches(folder):
    log = Path(folder) / "batches.log"
    return log.read_bytes().count(b"\n") if log.exists() else 0


class Control:
    """The folder through which a test steers the trial in coins.py."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()

    def command(self, out, *more):
        return ["run", COINS, "--out", out, "--quiet", "--set", f"control={self.folder}", *more]

    def order(self, what):
        (self.folder / what).touch()

    def withdraw(self, what):
        (self.folder / what).unlink()

    def held_workers(self, count):
        """The process ids of `count` workers, once that many are paused."""
        wait_for(lambda: len(list(self.folder.glob("held-*"))) >= count)
        return [int(path.name[5:]) for path in self.folder.glob("held-*")]

    @property
    def calls(self):
        return (self.folder / "calls").stat().st_size
