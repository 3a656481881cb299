"""Run a study to its limits, storing each batch as it finishes."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import cache

from experiments.reporting.results import Results, summary_of
from experiments.results.folder import Folder, writing
from experiments.results.log import LogWriter
from experiments.results.summary import Summary
from experiments.runner.cluster import ClusterPool
from experiments.runner.job import Failure, Job, Pool
from experiments.runner.local import MAX_WORKERS, LocalPool, usable_cores
from experiments.runner.progress import Reporter, Ticker
from experiments.runner.resuming import admit
from experiments.runner.schedule import Schedule
from experiments.studies.study import Study, definition_of
from lattice.common import validation as check


def run(
    study: Study,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Results:
    """Run a study, and store what it measures in a folder.

    Each batch is stored as it finishes. Calling this again resumes an interrupted run, or extends
    a finished one whose limits you have raised. The numbers are those of one unbroken run, for any
    number of workers.

    Args:
        study: What to measure, from `Study` or `load_study`.
        out: The results folder. It is made if need be.
        workers: The number of processes on this machine; by default one for each core.
        scheduler: In place of `workers`, the address of a Dask scheduler or its `.json` file.
        progress: Whether to show progress on standard error.

    Returns:
        The folder's results.

    Raises:
        ValueError: If the folder is in use, holds a different study, or holds batches that
            today's code does not reproduce. The folder is left as it was.
        RunError: If a worker, the scheduler or the disk fails. Finished batches are kept.
    """
    if not isinstance(study, Study):
        raise TypeError(f"study must be a Study, as from load_study, got {study!r}")
    definition = definition_of(study)
    outline, job = definition.outline, Job(definition)
    folder, ticker = Folder(out), Ticker(progress)
    open_pool = _pool_opener(job, folder, workers, scheduler)
    with folder.lock():
        for note in outline.notes:
            ticker.say(note)
        with ExitStack() as opened:
            pool = cache(lambda: opened.enter_context(closing(open_pool())))
            admit(folder, definition, job, pool, ticker)
            schedule = Schedule(outline, folder.records(outline))
            try:
                if not schedule.finished:
                    _drive(schedule, pool(), folder, progress)
            except BaseException as error:
                opened.close()
                with suppress(OSError, ValueError):  # the first failure is the one to report
                    Summary(folder).write_tables()
                if schedule.units:
                    error.add_note(f"finished batches are kept in {out}, and running again resumes")
                raise
        results = Results(out)
        with writing(folder):
            summary_of(results).write_tables()
    return results


def _pool_opener(
    job: Job, folder: Folder, workers: int | None, scheduler: str | None
) -> Callable[[], Pool]:
    if scheduler is None:
        count = min(usable_cores(), MAX_WORKERS) if workers is None else workers
        count = check.integer("workers", count, 1, MAX_WORKERS)
        return lambda: LocalPool(job.mapped(folder), count)
    if workers is not None:
        raise ValueError("give workers or scheduler, not both: a scheduler has its own workers")
    if not isinstance(scheduler, str) or not (":" in scheduler or scheduler.endswith(".json")):
        raise ValueError(
            "scheduler must be an address such as tcp://127.0.0.1:8786, or a .json scheduler "
            f"file, got {scheduler!r}"
        )
    return lambda: ClusterPool(job, scheduler)


def _drive(schedule: Schedule, pool: Pool, folder: Folder, progress: bool) -> None:
    def fill() -> None:
        while pool.room > 0 and (task := schedule.take()):
            pool.submit(task)

    with writing(folder):
        log = LogWriter(folder.log)
    with closing(log), closing(Reporter(schedule, progress)) as reporter:
        while not schedule.finished:
            fill()
            reporter.update(pool.workers)
            outcome = pool.collect(timeout=0.2)
            if isinstance(outcome, Failure):
                if schedule.prefixes[outcome.task.point].stop:
                    continue  # one worker would never have run this batch
                raise outcome.as_error(schedule.outline.describe(outcome.task.point))
            if outcome is not None:
                try:
                    ended = schedule.finish(outcome)
                    fill()  # so that no worker waits for the disk
                finally:
                    with writing(folder):
                        log.append(outcome)
                if ended:
                    reporter.point_finished(outcome.point)
