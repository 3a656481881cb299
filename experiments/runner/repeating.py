"""Run a folder's own study again, and see whether it comes out the same.

A folder may be a colleague's, so no code is ever run because a folder names it. The user names it.
"""

from collections.abc import Mapping
from typing import Any

from experiments.kinds import KINDS, kind_named
from experiments.results import tally
from experiments.results.folder import Folder
from experiments.results.outline import FORMAT, Outline
from experiments.studies import inputs
from experiments.studies.definition import Definition
from experiments.studies.fingerprints import fingerprint
from experiments.studies.study import MAX_BATCH_SIZE, MAX_LIMIT, Study, study_of
from lattice.common import validation as check


def study_in(folder: Folder, changes: Mapping[str, Any]) -> Study:
    """The folder's study with its stored inputs, checked at every point.

    `changes` may set its title, seed and limits, and give each input that the folder does not hold.
    """
    outline, changes = folder.manifest().study, dict(changes)
    check.choice(f"the kind of study in {folder.path}", outline.kind, KINDS)
    check.choice(f"the unit in {folder.path}", outline.unit, [kind_named(outline.kind).unit])
    check.integer("batch_size", outline.batch_size, 1, MAX_BATCH_SIZE)
    objects, missing = {}, []
    for name in outline.inputs:
        try:
            objects[name] = folder.stored_input(outline, name)
        except KeyError:
            missing.append(name)
    swept = changes.pop("sweep", {})
    supplied = {name: _supplied(folder, outline, name, changes, swept) for name in missing}
    objects |= supplied
    changes |= {f"sweep.{key}": None for key in swept.keys() - {_key_of(x) for x in missing}}
    known = {
        "inputs": outline.inputs | {name: fingerprint(value) for name, value in supplied.items()},
        "values": outline.values | {k: v for k, v in supplied.items() if inputs.is_plain(v)},
    }
    study = Definition(outline.model_copy(update=known), objects)
    drops = [study.point(index).distinct_drops for index in range(len(outline.points))]
    update = _changed(outline, changes, drops)
    return study_of(Definition(study.outline.model_copy(update=update), objects))


def comparison(first: Folder, again: Folder) -> tuple[bool, str]:
    """Whether the batches that both folders hold agree, and a sentence that says so."""
    manifest = first.manifest()
    stored = {record.task: record.tally for record in first.records(manifest.study)}
    shared = [new for new in again.records(manifest.study) if new.task in stored]
    changed = [
        (new, names) for new in shared if (names := tally.differences(stored[new.task], new.tally))
    ]
    if not shared:
        return True, f"{first.path} holds no batch to compare with."
    if not changed:
        return True, f"The {len(shared):,} batches that {first.path} also holds came out the same."
    record, names = min(changed, key=lambda each: each[0].task)
    versions = manifest.other_versions()
    cause = f"It was computed with {versions}" if versions else "Its code or processor was another"
    return False, (
        f"{len(changed):,} of {len(shared):,} batches differ from those in {first.path}, first in "
        f"{names[0]} at {manifest.study.describe(record.point)}. {cause}; compare the two tables "
        "within their intervals"
    )


def _supplied(
    folder: Folder, outline: Outline, name: str, changes: dict[str, Any], swept: dict[str, Any]
) -> Any:
    """An input that the folder lacks: code, or a value whose label alone an early release kept."""
    key = _key_of(name)
    label = name.removeprefix(f"{key} ")
    if key in outline.settings and outline.settings[key] == label:
        given, form = changes.pop(key, None), f"{key}=FILE.py:NAME"
    else:
        given = swept[key].get(label) if isinstance(swept.get(key), dict) else None
        form = f"""'sweep.{key}={{"LABEL" = VALUE, ...}}'"""
    if given is None:
        raise ValueError(
            f"{folder.path} does not hold the study's {name!r}, and latticecf runs no code that a "
            f"folder names. Run the study's own file, or give what is missing: --set {form}"
        )
    if outline.kind == "trial":
        value = inputs.for_trial(key, given)
    else:
        confirmed = outline.settings.get("confirm_reading") is True
        value = inputs.read_object(key, given, confirmed=confirmed)
    if inputs.is_data(value) and fingerprint(value) != outline.inputs[name]:
        raise ValueError(f"the study's {name!r} was not {given!r}; run its own file or script")
    return value


def _key_of(name: str) -> str:
    return name.partition(" ")[0]


def _changed(outline: Outline, changes: dict[str, Any], drops: list[int | None]) -> dict[str, Any]:
    """The entries of the outline that the changes replace. `drops` are each point's own."""
    update: dict[str, Any] = {}
    for key, value in changes.items():
        whole = int(value) if isinstance(value, float) and value.is_integer() else value
        if key == "title":
            update[key] = str(value or "")
        elif key == "seed":
            update[key] = check.integer(key, whole, 0, 2**63 - 1)
        elif key == f"max_{outline.unit}":
            limit = check.integer(key, whole, 1, MAX_LIMIT[outline.unit])
            limits = [min(limit, most) if most and key == "max_drops" else limit for most in drops]
            update["limit"] = max(limits)
            update["point_limits"] = limits if len(set(limits)) > 1 else None
        elif key == "max_frame_errors" and kind_named(outline.kind).counts_frames:
            update[key] = None if value is None else check.integer(key, whole, 1)
        elif key == "min_fer" and kind_named(outline.kind).counts_frames and outline.axis:
            update[key] = None if value is None else check.probability(key, value)
        else:
            raise ValueError(
                f"a folder's study runs as it is, but for its title, seed and limits; to change "
                f"{key}, write a study file"
            )
    # Only the very same study keeps an earlier release's rules for stopping and for intervals.
    return update | ({"format": FORMAT} if update.keys() - {"title"} else {})
