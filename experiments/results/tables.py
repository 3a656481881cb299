"""Rows as CSV that pandas, pgfplots and spreadsheets read, and as MATLAB structs."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from experiments.results.tally import Cell

Row: TypeAlias = dict[str, Cell]


def cell(value: object) -> Cell:
    """A setting's value as one cell. A list has spaces, since pgfplots knows no quoting."""
    if isinstance(value, list):
        return " ".join(str(cell(item)) for item in value)
    if value is None:
        return math.nan
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 1e308):
        return value
    return str(value)


def aligned(rows: Iterable[Row]) -> list[Row]:
    """Rows with the same columns. What was not measured is NaN, and never zero."""
    rows = list(rows)
    columns = dict.fromkeys(column for row in rows for column in row)
    return [{column: row.get(column, math.nan) for column in columns} for row in rows]


def to_csv(rows: Sequence[Row]) -> bytes:
    """Aligned rows as UTF-8 text with a header."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(map(_text, rows[0]))
    writer.writerows(map(_text, row.values()) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def as_struct(rows: Sequence[Row]) -> dict[str, Any]:
    """Aligned rows as a MATLAB struct of column vectors."""
    return {column[:63]: _column([row[column] for row in rows]) for column in rows[0]}


def as_cells(items: Sequence[Any]) -> Any:
    """A MATLAB cell array, even of items that have one shape."""
    cells = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        cells[index] = item
    return cells


def to_mat(variables: Mapping[str, Any]) -> bytes:
    """A .mat file."""
    from scipy.io import savemat

    savemat(file := io.BytesIO(), variables, oned_as="column", long_field_names=True)
    return file.getvalue()


def _text(value: Cell) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, str):
        value = "".join(c if c.isprintable() else " " for c in value)
        # A spreadsheet would run such text as a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return str(value)


def _column(cells: list[Cell]) -> Any:
    if any(isinstance(value, str) for value in cells):
        # A file's name may hold what is no character, and that has no encoding.
        texts = [c.encode(errors="replace").decode() if isinstance(c, str) else c for c in cells]
        return np.array(texts, dtype=object)
    return np.array(cells, dtype=float)
