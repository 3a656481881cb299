"""One HTML page that holds a study's figures, tables and settings, and needs nothing else."""

from __future__ import annotations

import base64
import errno
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import starmap
from pathlib import Path

from experiments import style
from experiments.reporting import overview
from experiments.reporting.curves import curves
from experiments.reporting.figures import Drawing, drawings
from experiments.reporting.labels import estimates, short, with_interval
from experiments.reporting.latex import to_latex
from experiments.reporting.layout import checked_width
from experiments.results.folder import TABLES, Folder, NotLocked
from experiments.results.prefix import UNFINISHED
from experiments.results.summary import Summary
from experiments.results.tables import to_csv
from experiments.writing import replace, subfolder

MOST_ROWS = 2000

_UNITS = "Rates and fronthaul loads are in bits per channel use."
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report(
    folder: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    width: float | None = None,
    target: float | None = None,
    measure: str = "fer",
) -> Path:
    """Write a study's figures, tables and curves, and one HTML page that shows them.

    The page is report.html, and needs no other file. Each figure is also saved in figures/ as PNG
    and PDF, each curve in data/ as CSV, and the main table in table.tex. The run may be
    unfinished, or still going on.

    Args:
        folder: The results folder.
        out: The folder to write to, which is made if need be. Nothing is then written in the
            results folder, so that may be read-only. By default it is the results folder.
        width: The figures' width in inches, for print: 3.5 for a column of an IEEE journal. Their
            type is then 8 points, and 7 in the legend.
        target: An error rate. The page then says which SNR, power or margin each curve needs to
            reach it, as `Results.required` does.
        measure: Which error rate `target` means.

    Returns:
        The page's path.
    """
    width, place = checked_width(width), Folder(folder)
    place.manifest()  # before the lock, which would create the folder
    destination = place.path if out is None else Path(out).expanduser()
    if destination.exists() and destination.samefile(place.path):
        summary = _with_fresh_tables(place)
    else:
        summary = Summary(place)
        _copy_tables(summary, destination)
    text = _page(summary, destination, width, target, measure)
    replace(destination / "table.tex", to_latex(summary, None, intervals=True).encode())
    _write_curves(summary, destination)
    replace(page := destination / "report.html", text.encode(errors="xmlcharrefreplace"))
    return page


def _with_fresh_tables(place: Folder) -> Summary:
    try:
        with place.lock(patience=0):
            summary = Summary(place)
            summary.write_tables()
            return summary
    except NotLocked:  # the run will write them
        return Summary(place)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EROFS):
            error.add_note("to report on a read-only folder, give --out DIR")
        raise


def _copy_tables(summary: Summary, destination: Path) -> None:
    if destination.exists() and not destination.is_dir():
        raise ValueError(f"{destination} is a file; a report needs a folder")
    if Folder(destination).log.exists():
        raise ValueError(
            f"{destination} holds other results, whose tables this report would replace; "
            "choose another folder"
        )
    destination.mkdir(parents=True, exist_ok=True)
    summary.write_tables(destination)


def _write_curves(summary: Summary, destination: Path) -> None:
    if found := curves(summary):
        data = subfolder(destination, "data")
        for curve in found:
            replace(data / f"{curve.name}.csv", to_csv(curve.rows))
        index = subfolder(destination, "figures") / "curves.csv"
        replace(index, to_csv([curve.description for curve in found]))


def _page(
    summary: Summary, destination: Path, width: float | None, target: float | None, measure: str
) -> str:
    outline = summary.outline
    title, required = escape(overview.title(summary)), ""
    if target is not None:
        sentence, columns, cells = overview.required_table(summary, target, measure)
        required = (
            f"<h2>At the target</h2>{_paragraphs('note', [sentence])}{_table(columns, cells)}"
        )
    state = "warning" if UNFINISHED in summary.stops else "note"
    figures = [_figure(drawing, destination) for drawing in drawings(summary, width)]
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
