"""Timing, and the row that every benchmark reports."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One measured figure. `at_least` and `at_most` hold its target, if it has one."""

    job: str
    against: str
    value: float
    unit: str
    detail: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def target(self) -> str:
        if self.at_least is not None:
            return f">= {self.at_least:g}" + ("" if self.value >= self.at_least else " (missed)")
        if self.at_most is not None:
            return f"<= {self.at_most:g}" + ("" if self.value <= self.at_most else " (missed)")
        return ""


def best_times(*jobs: Callable[[], object], rounds: int = 5) -> list[float]:
    """The least CPU time in seconds of each job, run in turns after one warm-up each."""
    best = [float("inf")] * len(jobs)
    for round_ in range(rounds + 1):
        for index, job in enumerate(jobs):
            start = time.process_time()
            job()
            if round_:
                best[index] = min(best[index], time.process_time() - start)
    return best


def peak_memory(job: Callable[[], object]) -> str:
    """The most memory that one run of a job allocates, beyond the interpreter and libraries."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.3g} MB"


def seconds(value: float) -> str:
    """A time with a readable unit."""
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6)):
        if value >= size:
            return f"{value / size:.3g} {unit}"
    return f"{value / 1e-9:.3g} ns"


def speedup(job: str, against: str, ours: float, theirs: float, target: float) -> Row:
    """A row for two times per item, in seconds, whose ratio should reach `target`."""
    detail = f"{seconds(ours)} against {seconds(theirs)}"
    return Row(job, against, theirs / ours, "times as fast", detail, at_least=target)


def require_agreement(job: str, agree: object) -> None:
    """Stop when a job and its peer disagree: the time of a wrong answer means nothing."""
    if not agree:
        raise SystemExit(f"{job}: the answers differ from the peer's")
