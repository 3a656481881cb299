"""A matrix written out in full: as lines of numbers, or in brackets."""

import cmath
import re
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice.files import cells
from lattice.files.text import quoted

_FRACTION = re.compile(r"[+-]?\d{1,999}/0{0,99}[1-9]\d{0,999}")
_WHOLE = re.compile(r"[+-]?\d{1,4000}")
_INDEX = re.compile(r"(index|idx|id|row|no|nr)?\.?", re.IGNORECASE)
_FORMULA = re.compile(r"sqrt|\u221a|^[+-]|^(pi|nan)\b", re.IGNORECASE)  # an entry, not a heading
_ROW = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")


def read_rows(text: str) -> tuple[NDArray[Any], list[str]]:
    """The matrix, of exact Python numbers, and remarks on signs that the text holds several."""
    lines = cells.content_lines(text)
    if re.match(r"\s*(\w+\s*:?=\s*)?([\w.]+\()?[\[{]", "\n".join(line for _, line in lines[:3])):
        return _matrix(_bracketed(lines)), []
    rows = _delimited(text)
    matrix, used = _matrix(rows), {row.line for row in rows}
    between = [
        line.strip()
        for index, line in cells.filled_lines(text)
        if rows[0].line < index < rows[-1].line and index not in used and re.search(r"\w", line)
    ]
    if between:
        return matrix, [f"the text {quoted(between)} stands between its rows"]
    if len(sizes := cells.paragraphs(rows)) > 1 and min(sizes) > 1:
        return matrix, [f"its rows stand in {len(sizes)} groups, which may be several matrices"]
    return matrix, []


def middle_width(text: str) -> int:
    """The cells in the middle line, counting any index, or 0 if that line may not be one row."""
    line = "".join(text[len(text) // 2 :].split("\n", 2)[1:2])
    found = [] if re.search(r"[\]}].*[\[{]", line[:100_000]) else cells.split(line)[1]
    return sum(bool(cell.strip("[]{}")) for row in found for cell in row.cells)


def _bracketed(lines: list[tuple[int, str]]) -> list[cells.Row]:
    text = "\n".join(line for _, line in lines)
    if sum(map(text.count, "[{")) != sum(map(text.count, "]}")):
        raise ValueError("the brackets do not match, so the file may be cut short")
    inside = re.sub(r"^[^\[{]*|(?<=[\]}])[\s);:]*$", "", text)  # without "B = Matrix(" and ");"
    if stray := re.search(r"[^\s,;\[\]{}]+", _ROW.sub("", inside)):
        raise ValueError(f"{stray[0][:40]!r} stands outside the brackets of a row")
    depths = list(accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", text)))
    if max(depths) > 2 or (max(depths) == 2 and 0 in depths[:-1]):
        raise ValueError("the brackets hold more than one matrix or vector; keep one in each file")
    groups = list(_ROW.finditer(text))
    rows, newlines, counted = [], 0, 0
    for group in groups:
        newlines, counted = newlines + text.count("\n", counted, group.start()), group.start()
        # One pair of brackets is MATLAB's form, in which a semicolon or a new line ends a row.
        parts = re.split(r"[;\n]", group[1]) if len(groups) == 1 else [group[1]]
        for part in filter(str.strip, parts):
            words = part.strip(" \n,").split(",") if "," in part else cells.words(part)
            rows.append(cells.Row(lines[newlines][0], [word.strip() for word in words]))
    return rows


def _delimited(text: str) -> list[cells.Row]:
    """The rows of numbers, without a title, headings or empty margins."""
    delimiter, rows = cells.split(text, _exact)
    header: list[str] = []
    while rows and _is_header(rows[0].cells):
        header, rows = rows[0].cells, rows[1:]
    indexed = bool(header and rows and header[-1]) and _INDEX.fullmatch(header[0])
    if indexed and cells.counts([row.cells[0] for row in rows]):
        header, rows = header[1:], [cells.Row(line, row[1:]) for line, row in rows]
    binary = all(cell in ("0", "1") for row in rows[1:] for cell in row.cells)
    if binary and len(rows) > 2 and len(rows[0].cells) > 3 and cells.counts(rows[0].cells):
        raise ValueError(
            f"line {rows[0].line} seems to number the columns; delete it, or write its numbers "
            "with decimals if it is a row"
        )
    filled = [index for row in rows for index, cell in enumerate(row.cells) if cell]
    inside = slice(min(filled, default=0), max(filled, default=0) + 1)
    last = header[inside.stop - 1 : inside.stop + 1]
    if rows and len(header) == len(rows[0].cells) and len(last) == 2 and all(last):
        raise ValueError(f"the column headed {last[1][:40]!r} has no numbers; fill it or delete it")
    rows = [cells.Row(line, row[inside]) for line, row in rows]
    cells.check_commas(rows, delimiter)
    return rows


def _is_header(words: list[str]) -> bool:
    if not words[0] and len(words) > 2 and cells.counts(words[1:]):  # as pandas writes it
        return True
    return not any(
        cells.looks_numeric(word) or _exact(word) is not None or _FORMULA.search(word)
        for word in words
    )


def _matrix(rows: list[cells.Row]) -> NDArray[Any]:
    if not rows:
        raise ValueError("no numbers were found; expected a matrix with one row on each line")
    width = len(rows[-1].cells)
    for line, words in rows:
        if len(words) != width:
            raise ValueError(
                f"line {line} has {len(words)} numbers but line {rows[-1].line} has {width}; "
                "write the matrix itself in rows of one length, or give a whole alist or .qc file"
            )
    values = {word: _exact(word) for word in {word for row in rows for word in row.cells}}
    bad = {word for word, value in values.items() if value is None}
    for line, words in rows if bad else ():
        for word in filter(bad.__contains__, words):
            found = f"{word[:40]!r}, which is not a finite number" if word else "an empty cell"
            raise ValueError(f"line {line} has {found}; keep only the matrix, with no labels")
    return np.array([[values[word] for word in row.cells] for row in rows], object)


def _exact(word: str) -> int | Fraction | complex | None:
    if _WHOLE.fullmatch(word):
        return int(word)
    if _FRACTION.fullmatch(word):
        return Fraction(word)
    value = cells.number(word)
    if value is None or not cmath.isfinite(value):
        return None
    return value if cells.is_written_complex(word) else value.real
