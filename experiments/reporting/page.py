"""One HTML page that holds a study's figures, tables and settings, and needs nothing else."""

import base64
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from html import escape
from pathlib import Path

from experiments import style
from experiments.reporting.figures import Drawing, drawings
from experiments.reporting.labels import estimates, short, with_interval
from experiments.results.folder import TABLES, Folder, FolderInUse, replace
from experiments.results.summary import Summary
from experiments.results.tables import Row

MOST_ROWS = 2000

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report(folder: str | os.PathLike[str]) -> Path:
    """Write figures/*.png, figures/*.pdf and report.html in a results folder, finished or not.

    Returns the page's path. The CSV files are brought up to date too, unless a run is writing.
    """
    place = Folder(folder)
    place.manifest()  # before the lock, which would create the folder
    summary = None
    with suppress(FolderInUse), place.lock(patience=0):
        summary = Summary(place)
        summary.write_tables()
    page = place.path / "report.html"
    replace(page, _page(summary or Summary(place)).encode(errors="xmlcharrefreplace"))
    return page


def _page(summary: Summary) -> str:
    outline = summary.outline
    title = escape(outline.title or f"A study of kind {outline.kind}")
    figures = [_figure(drawing, summary.folder.path / "figures") for drawing in drawings(summary)]
    details = [
        f"<details><summary>{heading}</summary>{_table(summary, scope)}</details>"
        for scope, heading in (("ue", "Each UE"), ("ap", "Each AP"))
        if summary.tables[scope]
    ]
    settings = {
        "kind": outline.kind,
        "seed": outline.seed,
        f"max_{outline.unit}": outline.limit,
        "max_frame_errors": outline.max_frame_errors,
        "batch_size": outline.batch_size,
        **outline.settings,
        **{f"sweep.{key}": values for key, values in outline.sweep.items()},
    }
    versions = "; then ".join(
        ", ".join(f"{name} {number}" for name, number in each.items())
        for each in summary.manifest.versions
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{title}</title>
<style>{Path(__file__).with_name("page.css").read_text("utf-8")}</style>
</head>
<body>
<h1>{title}</h1>
{_status(summary)}
<div class="figures">{"".join(figures)}</div>
<h2>Results</h2>
<p class="note">Brackets hold 95% intervals, with {outline.unit} as the sampling unit.
Where no error was seen, &lt; gives the upper limit. A dash marks what has not been measured.</p>
{_table(summary, "")}
{"".join(details)}
<h2>Study</h2>
{_definitions(settings)}
<p class="note">Run with {escape(versions)}. Results format {summary.manifest.format}.</p>
</body>
</html>
"""


def _status(summary: Summary) -> str:
    done, points = sum(bool(prefix.stop) for prefix in summary.prefixes), len(summary.prefixes)
    units = sum(prefix.units for prefix in summary.prefixes)
    counts = f"{done} of {points} points have ended, from {units:,} {summary.outline.unit}."
    if done < points:
        return f'<p class="warning">This run is unfinished: {counts}</p>'
    return f'<p class="note">Finished: {counts}</p>'


def _figure(drawing: Drawing, folder: Path) -> str:
    png, _ = style.save(drawing.figure, folder / drawing.name)
    source = f"data:image/png;base64,{base64.b64encode(png.read_bytes()).decode()}"
    caption = escape(drawing.caption)
    return (
        f'<figure><img src="{source}" alt="{caption}">'
        f"<figcaption>{caption} <code>figures/{escape(drawing.name)}.pdf</code></figcaption>"
        "</figure>\n"
    )


def _table(summary: Summary, scope: str) -> str:
    rows = summary.tables[scope]
    columns = estimates(rows[0])
    head = "".join(f'<th scope="col">{escape(column)}</th>' for column in columns)
    body = "\n".join(f"<tr>{''.join(_cells(row, columns))}</tr>" for row in rows[:MOST_ROWS])
    rest = f'<p class="note">These are the first {MOST_ROWS:,} rows of {TABLES[scope]}.</p>'
    return (
        f'<div class="scroll" tabindex="0"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>{rest * (len(rows) > MOST_ROWS)}"
    )


def _cells(row: Row, columns: Mapping[str, bool]) -> Iterable[str]:
    for column, has_limits in columns.items():
        value, limits = with_interval(row, column) if has_limits else (short(row[column], 6), "")
        yield f"<td>{escape(value)}{f'<small>{limits}</small>' * bool(limits)}</td>"


def _definitions(settings: Mapping[str, object]) -> str:
    entries = (
        f"<dt>{escape(key)}</dt><dd>{escape(json.dumps(value, ensure_ascii=False))}</dd>"
        for key, value in settings.items()
        if value is not None
    )
    return f"<dl>{''.join(entries)}</dl>"
