"""Run one batch again, in this process, where a debugger can follow it."""

from __future__ import annotations

import os

from threadpoolctl import threadpool_limits

from experiments.kinds import KINDS
from experiments.results.folder import Folder
from experiments.results.tables import Row
from experiments.results.tally import Tally
from experiments.studies.definition import Definition
from experiments.studies.files import load_study
from experiments.studies.study import Study, definition_of
from lattice.common import validation as check


def replay(study: Study | str | os.PathLike[str], point: int, batch: int) -> Row:
    """Run one batch of a study again, in this process, where a debugger can follow it.

    The batch gets the random numbers that it had in the run. Nothing is stored.

    Args:
        study: A study, or a results folder. A folder holds no code, so pass the study itself if
            it uses a function or an object of yours.
        point: The point's row in the results, from 0.
        batch: The batch's number within that point, from 0.

    Returns:
        What the batch measured, under the column names of results.csv. The columns of one UE or
        AP look like `ue.3.ber`.
    """
    definition = definition_of(study) if isinstance(study, Study) else stored_study(Folder(study))
    return as_row(measure(definition, point, batch))


def measure(study: Definition, point: int, batch: int) -> Tally:
    """One batch's tally."""
    outline = study.outline
    point = check.integer("point", point, high=len(outline.points) - 1)
    batch = check.integer("batch", batch, high=(outline.limit_of(point) - 1) // outline.batch_size)
    settings = study.point(point)
    with threadpool_limits(1):
        return settings.run(study.batch(point, batch))


def as_row(tally: Tally) -> Row:
    """A tally's cells."""
    row: Row = {}
    for key, measured in tally.items():
        owner, dot, name = key.rpartition(".")
        row |= {owner + dot + column: cell for column, cell in measured.cells(name).items()}
    return row


def stored_study(folder: Folder, study_file: str | None = None) -> Definition:
    """The study in a folder. A folder holds no code, so a trial must come from `study_file`."""
    outline = folder.manifest().study
    check.choice(f"the kind of study in {folder.path}", outline.kind, KINDS)
    given = {} if study_file is None else definition_of(load_study(study_file)).inputs
    objects = {}
    for name in outline.inputs:
        try:
            objects[name] = given[name] if name in given else folder.stored_input(outline, name)
        except KeyError:
            raise ValueError(
                f"{folder.path} does not hold the study's {name}; pass the study itself "
                "(--study FILE on the command line)"
            ) from None
    return Definition(outline, objects)
