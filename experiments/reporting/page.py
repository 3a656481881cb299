"""One HTML page that holds a study's figures, tables and settings, and needs nothing else."""

from __future__ import annotations

import base64
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from html import escape
from itertools import starmap
from pathlib import Path

from experiments import style
from experiments.reporting import overview
from experiments.reporting.figures import Drawing, drawings
from experiments.reporting.labels import estimates, short, with_interval
from experiments.results.folder import TABLES, Folder, NotLocked
from experiments.results.prefix import UNFINISHED
from experiments.results.summary import Summary
from experiments.writing import replace, subfolder

MOST_ROWS = 2000

_UNITS = "Rates and fronthaul loads are in bits per channel use."
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report(
    folder: str | os.PathLike[str], *, target: float | None = None, measure: str = "fer"
) -> Path:
    """Write a study's figures, and one HTML page that shows them with its tables and settings.

    The page is report.html in the results folder, and needs no other file. Each figure is also
    saved in figures/ as PNG and PDF. The run may be unfinished, or still going on.

    Args:
        folder: The results folder.
        target: An error rate. The page then says which SNR, power or margin each curve needs to
            reach it, as `Results.required` does.
        measure: Which error rate `target` means.

    Returns:
        The page's path.
    """
    place = Folder(folder)
    place.manifest()  # before the lock, which would create the folder
    summary = None
    with suppress(NotLocked), place.lock(patience=0):
        summary = Summary(place)
        summary.write_tables()
    page = place.path / "report.html"
    text = _page(summary or Summary(place), target, measure)
    replace(page, text.encode(errors="xmlcharrefreplace"))
    return page


def _page(summary: Summary, target: float | None, measure: str) -> str:
    outline = summary.outline
    title, required = escape(overview.title(summary)), ""
    if target is not None:
        sentence, columns, cells = overview.required_table(summary, target, measure)
        required = (
            f"<h2>At the target</h2>{_paragraphs('note', [sentence])}{_table(columns, cells)}"
        )
    state = "warning" if UNFINISHED in summary.stops else "note"
    figures = [_figure(drawing, summary.folder.path) for drawing in drawings(summary)]
    details = [
        f"<details><summary>{heading}</summary>{_whole_table(summary, scope)}</details>"
        for scope, heading in (("", "Every column"), ("ue", "Each UE"), ("ap", "Each AP"))
        if summary.tables[scope]
    ]
    settings = {
        "kind": outline.kind,
        "seed": outline.seed,
        f"max_{outline.unit}": outline.limit,
        "max_frame_errors": outline.max_frame_errors,
        "min_fer": outline.min_fer,
        "batch_size": outline.batch_size,
        **outline.settings,
        **{f"sweep.{key}": values for key, values in outline.sweep.items()},
        **outline.values,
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
{_paragraphs(state, [overview.status(summary)])}
{_paragraphs("note", overview.notes(summary))}
{_paragraphs("warning", outline.warnings)}
<div class="figures">{"".join(figures)}</div>
<h2>Results</h2>
<p class="note">Brackets hold 95% intervals, with {outline.unit} as the sampling unit.
Where no error was seen, &lt; gives an upper limit. A dash marks what has not been measured.
{"" if outline.kind == "trial" else _UNITS}</p>
{_table(*overview.main_table(summary))}
{"".join(details)}
{required}
<h2>Study</h2>
{_definitions(settings)}
<p class="note">Run with {escape(versions)}. Results format {summary.manifest.format}.</p>
</body>
</html>
"""


def _figure(drawing: Drawing, folder: Path) -> str:
    png, _ = style.save(drawing.figure, subfolder(folder, "figures") / drawing.name)
    source = f"data:image/png;base64,{base64.b64encode(png.read_bytes()).decode()}"
    caption = escape(drawing.caption)
    return (
        f'<figure><img src="{source}" alt="{caption}">'
        f"<figcaption>{caption} <code>figures/{escape(drawing.name)}.pdf</code></figcaption>"
        "</figure>\n"
    )


def _whole_table(summary: Summary, scope: str) -> str:
    rows = summary.tables[scope]
    columns = estimates(rows[0])
    cells = [
        [
            with_interval(row, c) if limited else (short(row[c], 6), "")
            for c, limited in columns.items()
        ]
        for row in rows[: MOST_ROWS + 1]
    ]
    return _table(list(columns), cells, TABLES[scope])


def _table(columns: Sequence[str], cells: overview.Cells, file: str = TABLES[""]) -> str:
    names = (escape(column).replace("_", "_<wbr>") for column in columns)
    head = "".join(f'<th scope="col">{name}</th>' for name in names)
    body = "\n".join(f"<tr>{''.join(starmap(_cell, row))}</tr>" for row in cells[:MOST_ROWS])
    cut = f'<p class="note">These are the first {MOST_ROWS:,} rows of {file}.</p>'
    return (
        f'<div class="scroll" tabindex="0"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>{cut if len(cells) > MOST_ROWS else ''}"
    )


def _cell(value: str, limits: str) -> str:
    opening = '<td class="long">' if len(value) > 20 else "<td>"
    small = f" <small>{limits}</small>" if limits else ""
    return f"{opening}{escape(value)}{small}</td>"


def _paragraphs(kind: str, texts: Iterable[str]) -> str:
    return "".join(f'<p class="{kind}">{escape(text)}</p>\n' for text in texts)


def _definitions(settings: Mapping[str, object]) -> str:
    entries = (
        f"<dt>{escape(key)}</dt><dd>{escape(json.dumps(value, ensure_ascii=False))}</dd>"
        for key, value in settings.items()
        if value is not None
    )
    return f"<dl>{''.join(entries)}</dl>"
