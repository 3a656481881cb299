"""Progress on standard error: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from experiments.runner.schedule import Schedule

_SECONDS_BETWEEN_LINES = 10


class Ticker:
    """Plain lines, or nothing if `shown` is false."""

    def __init__(self, shown: bool) -> None:
        self._shown, self._said_at = shown, time.monotonic()

    def say(self, line: str) -> None:
        self._said_at = time.monotonic()
        if self._shown:
            print(line, file=sys.stderr, flush=True)

    def now_and_then(self, line: str) -> None:
        if time.monotonic() - self._said_at >= _SECONDS_BETWEEN_LINES:
            self.say(line)


class Reporter:
    """Shows a schedule's state, or nothing if `shown` is false."""

    def __init__(self, schedule: Schedule, shown: bool) -> None:
        self._schedule, self._lines = schedule, Ticker(shown)
        self._stored = schedule.units
        self._first: tuple[float, int] | None = None  # the time and count after start-up
        self._updated_at = time.monotonic()
        self._bar: Progress | None = None
        if shown and sys.stderr.isatty():
            columns = BarColumn(20), TaskProgressColumn(), TextColumn("{task.description}")
            self._bar = Progress(*columns, console=Console(stderr=True), transient=True)
            self._task = self._bar.add_task("starting", total=1)
            self._bar.start()
        outline = schedule.outline
        resumed = f"; resuming after {self._stored:,} {outline.unit}" if self._stored else ""
        self._say(
            f"{len(schedule.open_points)} of {len(outline.points)} points to run, "
            f"up to {outline.limit:,} {outline.unit} each{resumed}"
        )

    def point_finished(self, point: int) -> None:
        outline, prefix = self._schedule.outline, self._schedule.prefixes[point]
        errors = f", {prefix.frame_errors:,} frame errors" if prefix.frame_errors else ""
        floor = ", below min_fer" if prefix.ends_curve else ""
        self._say(f"{outline.describe(point)}: {prefix.units:,} {outline.unit}{errors}{floor}")

    def update(self, workers: int) -> None:
        now = time.monotonic()
        if self._first is None and (units := self._schedule.units) > self._stored:
            self._first = now, units
        if now - self._updated_at < (0.2 if self._bar else _SECONDS_BETWEEN_LINES):
            return
        self._updated_at = now
        units, left = self._schedule.units, self._schedule.units_left()
        state = "starting" if workers else "waiting for workers"
        first_time, first_units = self._first or (now, units)
        if workers and units > first_units:
            seconds = left * (now - first_time) / (units - first_units)
            state = f"about {timedelta(seconds=round(min(seconds, 1e10)))} left"
        points = len(self._schedule.prefixes)
        text = (
            f"{points - len(self._schedule.open_points)}/{points} points, "
            f"{units:,} {self._schedule.outline.unit}, {state}"
        )
        share = units / max(units + left, 1)
        if self._bar:
            self._bar.update(self._task, completed=share, description=text)
        else:
            self._say(f"{share:.0%}: {text}")

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def _say(self, line: str) -> None:
        if self._bar:
            self._bar.console.print(line, markup=False, highlight=False, emoji=False)
        else:
            self._lines.say(line)
