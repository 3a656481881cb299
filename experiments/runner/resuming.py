"""Whether the batches in a folder may be added to those that today's code would compute.

With the same code they may, and a few are run again in case the digests missed something. With
other code no sample can tell, since a change may show in rare frames only. Then every stored batch
is run again, and the first that differs ends the attempt.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import chain

from experiments.results import tally
from experiments.results.folder import Folder, Manifest, writing
from experiments.results.log import LogWriter, Record, Task, read_log
from experiments.results.outline import Outline
from experiments.runner.job import Failure, Job, Pool
from experiments.runner.progress import Ticker
from experiments.runner.schedule import Schedule
from experiments.studies.definition import Definition
from experiments.studies.inputs import is_data

SAMPLED_BATCHES = 4
_TRIES = 3  # to tell a result that never repeats, such as a timing, from one that has changed


def admit(
    folder: Folder, study: Definition, job: Job, pool: Callable[[], Pool], ticker: Ticker
) -> None:
    """Make the folder this study's, or raise ValueError and leave it as it was."""
    outline, stored = study.outline, folder.occupant()
    if stored is not None:
        _compare_studies(folder, stored, study)
    with writing(folder):
        folder.keep_arrays(outline, study.inputs)
    if stored is not None:
        same_release, same_objects = _same_release(stored, job), _same_objects(stored, job)
        cause = _cause(stored, outline, job)
        schedule = Schedule(outline, folder.records(outline))
        if same_objects and schedule.finished:
            if not same_release:
                warnings.warn(
                    f"{folder.path} is finished, so nothing was run, but {cause}; "
                    "for results of today's code, choose another folder",
                    stacklevel=3,
                )
            with writing(folder):
                folder.write_manifest(stored.model_copy(update={"study": outline}))
            return
        if same_objects and same_release:
            _replay_some(folder, schedule, job, pool(), ticker)
        else:
            _replay_all(folder, outline, job, pool(), cause, ticker)
    with writing(folder):
        folder.claim(outline, job.provenance, stored)


def _compare_studies(folder: Folder, stored: Manifest, study: Definition) -> None:
    difference = stored.study.difference(study.outline)
    for name in _changed_inputs(stored, study.outline):
        if difference is None and is_data(study.inputs[name]):
            difference = f"the content of {name} has changed"
    if difference:
        raise ValueError(
            f"{folder.path} holds a different study: {difference}; choose another folder"
        )


def _changed_inputs(stored: Manifest, outline: Outline) -> list[str]:
    return [name for name, now in outline.inputs.items() if stored.study.inputs.get(name) != now]


def _same_release(stored: Manifest, job: Job) -> bool:
    return stored.code is not None and stored.code.release == job.provenance.release


def _same_objects(stored: Manifest, job: Job) -> bool:
    """Whether the study's functions and objects, if it has any, are those that ran before."""
    own = job.provenance.own
    return not own or (stored.code is not None and stored.code.own == own)


def _cause(stored: Manifest, outline: Outline, job: Job) -> str:
    if _same_release(stored, job):
        changed = _changed_inputs(stored, outline)
        return f"{changed[0] if changed else 'a file that your code uses'} has changed"
    if earlier := stored.other_versions():
        return f"it was computed with {earlier}"
    return "latticecf's code has changed since it was computed"


def _replay_some(folder: Folder, schedule: Schedule, job: Job, pool: Pool, ticker: Ticker) -> None:
    outline, open_points = schedule.outline, set(schedule.open_points)
    best = _most_telling(folder.records(outline))
    best.sort(key=lambda record: record.point not in open_points)
    replays = list(_replays(outline, best[:SAMPLED_BATCHES], pool, ticker))
    changed = {
        name: old for old, new in replays for name in tally.differences(old.tally, new.tally)
    }
    for _ in range(_TRIES) if job.has_users_code else ():
        again = [new for old, new in replays if old in changed.values()]
        for first, second in _replays(outline, again, pool, ticker):
            for name in tally.differences(first.tally, second.tally):
                changed.pop(name, None)
    for name, record in changed.items():
        cause = "something that its results depend on has changed"
        if job.has_users_code:
            cause += " (a file that your code reads, or random numbers that are not from rng?)"
        raise _refusal(folder, outline, record, name, cause)


def _replay_all(
    folder: Folder, outline: Outline, job: Job, pool: Pool, cause: str, ticker: Ticker
) -> None:
    """Replace the log with today's batches, which may hold more measures, if they all agree."""
    # An interrupted check goes on from this draft.
    draft = folder.path / f".replayed-{job.provenance.release}-{job.provenance.own}"
    done = {record.task for record in read_log(draft)}
    count = len({record.task for record in folder.records(outline)} - done)

    def waiting() -> Iterator[Record]:
        for record in chain(_most_telling(folder.records(outline)), folder.records(outline)):
            if record.task not in done:
                done.add(record.task)
                yield record

    refusal = None
    ticker.say(f"{folder.path}: {cause}; checking that its {count:,} batches come out the same")
    with writing(folder):
        log = LogWriter(draft)
    with closing(log):
        for number, (old, new) in enumerate(_replays(outline, waiting(), pool, ticker), start=1):
            if names := tally.differences(old.tally, new.tally):
                refusal = _refusal(folder, outline, old, names[0], cause)
                break
            with writing(folder):
                log.append(new)
            ticker.now_and_then(f"{number:,} of {count:,} batches are the same")
    with writing(folder):
        if refusal is None:
            draft.replace(folder.log)
        for leftover in folder.path.glob(".replayed-*"):
            leftover.unlink()
    if refusal is not None:
        raise refusal


def _most_telling(records: Iterable[Record]) -> list[Record]:
    """Each point's batch that a change is least likely to leave alone, the best first."""

    def mixed_outcomes(record: Record) -> float:
        sums = (m.sums for m in tally.load(record.tally).values() if isinstance(m, tally.Errors))
        return sum(min(each.errors, each.items - each.errors) for each in sums)

    best: dict[int, Record] = {}
    for record in records:
        best[record.point] = max(best.get(record.point, record), record, key=mixed_outcomes)
    return sorted(best.values(), key=mixed_outcomes, reverse=True)


def _replays(
    outline: Outline, records: Iterable[Record], pool: Pool, ticker: Ticker
) -> Iterator[tuple[Record, Record]]:
    """Each record with what its batch gives now, in the order of finishing."""
    waiting, running = iter(records), dict[Task, Record]()
    record = next(waiting, None)
    while record is not None or running:
        while record is not None and pool.room > 0:
            running[record.task] = record
            pool.submit(record.task)
            record = next(waiting, None)
        if not pool.workers:
            ticker.now_and_then("waiting for workers")
        outcome = pool.collect(timeout=0.2)
        if isinstance(outcome, Failure):
            raise outcome.as_error(outline.describe(outcome.task.point))
        if outcome is not None:
            yield running.pop(outcome.task), outcome


def _refusal(folder: Folder, outline: Outline, old: Record, name: str, cause: str) -> ValueError:
    return ValueError(
        f"{folder.path} cannot be continued: {cause}, and {name} in batch {old.batch} of "
        f"{outline.describe(old.point)} now comes out differently. Its results still open and "
        "report; to go on, choose another folder, or return to the code that wrote it"
    )
