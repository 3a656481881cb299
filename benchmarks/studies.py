"""Whole studies through the command: two workers against one, and ten times the size.

Times are wall-clock and include start-up, so both cores must be free.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.harness import Row, require_agreement, seconds

# 100 APs and 10 UEs with p = 127 and n = 256, at one margin.
_STUDY = """
kind = "error-rates"
scheme = "successive"
margin_db = 2.5
"""
_USUAL_FRAMES = 1024


class _Run(NamedTuple):
    seconds: float
    worker_megabytes: float
    parent_megabytes: float
    table: bytes


def rows() -> Iterator[Row]:
    _run(64, workers=1)  # fills the cache of compiled kernels
    usual = _run(_USUAL_FRAMES, workers=1)
    one, two = (_run(10 * _USUAL_FRAMES, workers) for workers in (1, 2))
    job = "A bit-level study with 2 workers"
    require_agreement(job, one.table == two.table)
    detail = f"{seconds(two.seconds)} against {seconds(one.seconds)}"
    yield Row(job, "1 worker", one.seconds / two.seconds, "times as fast", detail, at_least=1.8)

    detail = f"{seconds(one.seconds)} against {seconds(usual.seconds)}"
    larger = f"A study of {10 * _USUAL_FRAMES:,} frames"
    ratio = one.seconds / usual.seconds
    yield Row(larger, f"{_USUAL_FRAMES:,} frames", ratio, "times as long", detail, at_most=11)
    for frames, run in ((_USUAL_FRAMES, usual), (10 * _USUAL_FRAMES, one)):
        job = f"A worker's peak memory, {frames:,} frames"
        detail = f"the command itself takes {run.parent_megabytes:.0f} MB"
        yield Row(job, "", run.worker_megabytes, "MB", detail, at_most=1000)


def _run(frames: int, workers: int) -> _Run:
    with tempfile.TemporaryDirectory() as scratch:
        study, out = Path(scratch, "study.toml"), Path(scratch, "out")
        study.write_text(f"{_STUDY}max_frames = {frames}\n")
        arguments = ["run", study, "--out", out, "--workers", workers, "--quiet"]
        start = time.perf_counter()
        command = subprocess.Popen([sys.executable, "-m", "experiments", *map(str, arguments)])
        parent, peaks = psutil.Process(command.pid), {}
        while command.poll() is None:
            with suppress(psutil.Error, OSError):  # a process may end at any moment
                for process in (parent, *parent.children()):
                    peaks[process.pid] = max(peaks.get(process.pid, 0), _peak_bytes(process))
            with suppress(subprocess.TimeoutExpired):
                command.wait(0.25)
        elapsed = time.perf_counter() - start
        if command.returncode:
            raise SystemExit("the study failed")
        own = peaks.pop(command.pid)
        table = (out / "results.csv").read_bytes()
    return _Run(elapsed, max(peaks.values()) / 1e6, own / 1e6, table)


def _peak_bytes(process: psutil.Process) -> int:
    """The high-water mark where Linux keeps one, and otherwise the present size."""
    status = Path(f"/proc/{process.pid}/status")
    for line in status.read_text().splitlines() if status.exists() else ():
        if line.startswith("VmHWM:"):
            return 1024 * int(line.split()[1])
    return int(process.memory_info().rss)
