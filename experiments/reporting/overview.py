"""The short table of a study: at the prompt, at the end of a run, and first in the report."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from experiments.reporting.labels import axis_label, estimates, printable, short, with_interval
from experiments.reporting.samples import samples_note
from experiments.results.crossings import interval_of
from experiments.results.prefix import SKIPPED, UNFINISHED
from experiments.results.summary import Summary
from experiments.results.tables import Row
from lattice.common import validation as check
from lattice.common.display import Block, Table

# For each kind: the columns that set the scene, and the estimates, which come first in a row.
_MAIN_COLUMNS = {
    "rates": (("fronthaul",), ("sum_rate", "least_rate", "ue_rate_p5")),
    "error-rates": (("sent_sum_rate", "fronthaul", "frame_errors"), ("fer", "ber")),
    "outage": (("sent_sum_rate", "fronthaul"), ("fer", "outage_probability")),
    "delivered": (("planned_sum_rate", "fronthaul"), ("delivered_sum_rate", "fer")),
    "lattice": (("rate", "frame_errors"), ("fer",)),
    "relay": (("sent_rate", "computation_rate", "frame_errors"), ("fer", "outage_probability")),
}
_DEPARTURES = ("switched_off", "capped", "rank_failures")  # shown only where they happened

Cells = list[list[tuple[str, str]]]  # each a value, and its interval, a remark or ""


def overview(summary: Summary) -> list[Block]:
    """What the study is, what it read, and one line a point."""
    lines = [title(summary), *notes(summary), *(f"Warning: {w}" for w in summary.outline.warnings)]
    return [*map(printable, lines), _table(*main_table(summary)), status(summary)]


def title(summary: Summary) -> str:
    return summary.outline.title or f"A study of kind {summary.outline.kind}"


def notes(summary: Summary) -> list[str]:
    """How the user's channels were read. Format 1 did not record it, but holds the arrays."""
    outline = summary.outline
    if outline.notes or outline.format > 1 or outline.kind == "trial":
        return outline.notes
    from phy.files import arrange_channels

    powers = [outline.settings.get(key) for key in ("total_power", "noise_power")]
    found = []
    for name in outline.inputs:
        with suppress(KeyError, ValueError, TypeError):  # the results do not need it
            if name.startswith("channel "):
                reading = arrange_channels(summary.folder.stored_input(outline, name))
                found.append(f"{name}: {reading.describe(*powers)}")
    return found


def status(summary: Summary) -> str:
    """How far the run has come, and which release computed it if that is not this one."""
    stops, outline = summary.stops, summary.outline
    left, skipped = stops.count(UNFINISHED), stops.count(SKIPPED)
    text = "This run is unfinished" if left else "Finished"
    text += f": {len(stops) - left - skipped} of {len(stops)} points have ended"
    text += f", from {sum(summary.units):,} {outline.unit}"
    if skipped:
        text += f"; {skipped} skipped after a frame error rate below {outline.min_fer:g}"
    if outline.unit == "drops" and "fer" in summary.tables[""][0]:
        text += ". Intervals treat a drop as one trial, since its frames share a channel"
    release = summary.manifest.other_versions("latticecf")
    return f"{text}. Computed with {printable(release)}." if release else f"{text}."


def main_table(summary: Summary, columns: Sequence[str] | None = None) -> tuple[list[str], Cells]:
    """The headings and cells of these columns, or of the few that matter most."""
    outline, rows = summary.outline, summary.tables[""]
    if columns is None:
        columns, with_limits = _main_columns(summary)
    elif isinstance(columns, str) or not len(columns):
        raise ValueError(f"columns must be a list of one or more names, got {columns!r}")
    else:
        columns = [check.choice("a column", column, rows[0]) for column in columns]
        with_limits = [name for name, limited in estimates(rows[0]).items() if limited]
    measured = [column for column in columns if column not in outline.sweep]

    def cell(point: int, column: str) -> tuple[str, str]:
        row = rows[point]
        if row["stop"] == SKIPPED and column in measured:
            return SKIPPED if column == measured[0] else "-", ""
        if column == "fronthaul" and (note := samples_note(outline, point, column)):
            return short(row[column]), f"({note})"
        if column in with_limits:
            return with_interval(row, column)
        return short(row[column], 4 if column in measured else 6), ""

    return list(columns), [[cell(k, column) for column in columns] for k in range(len(rows))]


def _main_columns(summary: Summary) -> tuple[list[str], Sequence[str]]:
    """The columns, and those of them that are shown with their intervals."""
    outline, rows = summary.outline, summary.tables[""]
    limited = estimates(rows[0])
    scene, main = _MAIN_COLUMNS.get(outline.kind, ((), [k for k in limited if limited[k]][:3]))
    if outline.kind == "delivered" and outline.settings.get("objective") == "max-min":
        main = ["delivered_least_rate", *main]
    extra = [name for name in _DEPARTURES if outline.kind != "trial" and _happened(name, rows)]
    if outline.kind != "trial" and _happened("detected_errors", rows):
        extra.insert(0, "undetected_errors")
    wanted = dict.fromkeys([*outline.sweep, *main, *scene, outline.unit, *extra])
    return [name for name in wanted if name in rows[0]], main


def required_table(summary: Summary, target: float, measure: str) -> tuple[str, list[str], Cells]:
    """A sentence, and the headings and cells of `Results.required`."""
    rows, axis = summary.required(target, measure), str(summary.outline.axis)
    columns = list(estimates(rows[0]))
    cells = [
        [(short(row[key], 6), "") for key in columns[:-1]] + [_read(row, axis)] for row in rows
    ]
    label = axis_label(axis, summary.outline)
    sentence = f"{label} at which {measure} reaches {target:g}, with 95% limits."
    if any(math.isnan(value) for row in rows for value in interval_of(row, axis)):
        sentence += " A dash: the points do not settle it; extend the sweep or count more frames."
    return sentence, columns, cells


def required_blocks(summary: Summary, target: float, measure: str) -> list[Block]:
    sentence, columns, cells = required_table(summary, target, measure)
    return [printable(sentence), _table(columns, cells)]


def as_json(summary: Summary, **more: object) -> str:
    """One JSON object with the rows of results.csv. What is not a finite number is null."""
    outline = summary.outline
    facts = {
        "folder": str(summary.folder.path),
        "kind": outline.kind,
        "title": outline.title,
        "finished": UNFINISHED not in summary.stops,
        "notes": notes(summary),
        "warnings": outline.warnings,
        "rows": summary.tables[""],
    }
    strict: Any = json.loads(json.dumps(facts | more), parse_constant=lambda _: None)
    return json.dumps(strict, indent=2)


def _read(row: Row, axis: str) -> tuple[str, str]:
    value, low, high = map(short, interval_of(row, axis))
    return value, "" if low == high == "-" else f"[{low}, {high}]"


def _table(columns: Sequence[str], cells: Cells) -> Table:
    rows = [[" ".join(filter(None, cell)) for cell in row] for row in cells]
    return Table(list(map(printable, columns)), rows)


def _happened(column: str, rows: Sequence[Row]) -> bool:
    return any(isinstance(count := row.get(column), int | float) and count > 0 for row in rows)
