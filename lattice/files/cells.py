"""Splitting delimited text into cells, and reading a cell as a number."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

MAX_LINES = 4_200_000  # room for one line for each gain of the largest channel
MAX_SEPARATORS = 2**18  # of one kind in one line

_SAMPLE_LINES, _SAMPLE_WIDTH = 24, 4000
_FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(ord("!"), ord("~") + 1)}
_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u3000": " ", **_FULL_WIDTH}
)
_SPACED_SIGN = re.compile(r"(?<=[\d.])\s*([+-])\s+(?=[\d.ijI])|(?<=[\d.])\s+([+-])(?=\S*[ijIJ])")
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_HEADINGS = re.compile(r'("?[^\W\d][^,;]*)?([,;] *"?[^\W\d][^,;]*)+')
_UNIT = re.compile(r"[ijIJ](?![nN][fF])")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")

_REAL = r"(?:\d++\.?\d*+|\.\d++)(?:[eEdD][+-]?\d++)?"  # never gives digits back, which is slow
_PAIR = re.compile(rf"(?:\b[cC]omplex|(?<!\w))\(\s*([+-]?{_REAL})\s*,\s*(-?)\+?({_REAL})\s*\)")
_BESIDE_PAIRS = re.compile(r'\s*("?(\d*|[^\W\d][^,;\t]*)"?)[\s,;|"]*')  # at most a row's label
_LOOSE_SIGN = re.compile(r"(?<=[\d.])\s*([+-])\s+(?=[\d.ijI])")
_LOOSE_PART = re.compile(
    rf"(?<![^\s(])(-?{_REAL})\s+([+-])(?=(?:{_REAL}\*?(?:im|[ijIJ])|[ij]\*?{_REAL})(?![^\s)]))"
)
# Other languages' spellings, each with Python's.
_DIALECTS = [
    (re.compile(pattern), python)
    for pattern, python in (
        (r"^(?:np|numpy)\.(?:complex|float)\d+\((.*)\)$", r"\1"),
        (r"(?<=[\d.])(?:[dDf]|\*\^)(?=[+-]?\d)", "e"),  # Fortran, Julia, Mathematica
        (r"(?<=[\d.])(?: ?\* ?1?| )?(?:im|%i|[ijIJ])$", "j"),
        (rf"([+-])(?:[ij] ?\*?|I ?\*) ?({_REAL})$", r"\1\2j"),
    )
]


class Row(NamedTuple):
    """The cells of one line, and the line's number in the file."""

    line: int
    cells: list[str]


def number(cell: str) -> complex | None:
    """A cell's value, or None if it is no number. A comma is a decimal comma.

    >>> number("1+2i"), number("(1.5-2j)"), number("0,5 - 1e-3i"), number("UE 1")
    ((1+2j), (1.5-2j), (0.5-0.001j), None)
    >>> number("1.0 + 2.0im"), number("1.5*^-3 - 2.*I"), number("1-j2"), number("1.5D-3")
    ((1+2j), (0.0015-2j), (1-2j), (0.0015+0j))
    """
    text = cell[1:-1].strip() if cell[:1] + cell[-1:] == "()" else cell
    if "_" in text or (cell[:1] == "(" and not is_written_complex(text)):
        return None  # an accountant writes -2 as (2)
    if " " in text:
        text = _SPACED_SIGN.sub(r"\1\2", text)
    text = text.replace(",", ".").replace("+-", "-")
    if (value := _python_number(text)) is not None:
        return value
    for pattern, python in _DIALECTS:
        text = pattern.sub(python, text)
    return _python_number(text)


def _python_number(text: str) -> complex | None:
    try:
        return complex(text[:-1] + "j" if text.endswith(("i", "I")) else text)
    except ValueError:
        return None


def is_written_complex(cell: str) -> bool:
    """Whether a number is written with an imaginary part, even a zero one."""
    return _UNIT.search(cell) is not None


def looks_numeric(cell: str) -> bool:
    """Whether a cell was meant as a number: a mistyped one, or a spreadsheet's error value."""
    return re.fullmatch(r"\(?[+-]?[\d.][\d.,+\-eEij ]*\S{0,2}|#[A-Z/0]+[!?]?", cell) is not None


def counts(cells: list[str]) -> bool:
    """Whether the cells count up from 0 or 1, as an index does."""
    return any(cells == [str(start + k) for k in range(len(cells))] for start in (0, 1))


def check_size(text: str, most_lines: int = MAX_LINES) -> None:
    """Refuse text with too many lines, or too many cells in one, before it is split."""
    if (lines := text.count("\n")) > most_lines:
        raise ValueError(
            f"this table may have at most {most_lines:,} lines, got {lines:,}; save it as .npy"
        )
    for line in re.findall(rf"(?m)^.{{{MAX_SEPARATORS},}}", text):
        if max(*map(line.count, ",;\t|"), len(line.split(None, MAX_SEPARATORS))) > MAX_SEPARATORS:
            raise ValueError(f"a line may have at most {MAX_SEPARATORS:,} cells; save it as .npy")


def filled_lines(text: str) -> list[tuple[int, str]]:
    """The lines that are not blank, each with its number."""
    lines = enumerate(text.translate(_LOOKALIKES).split("\n"), start=1)
    return [(index, line) for index, line in lines if line.strip()]


def content_lines(text: str) -> list[tuple[int, str]]:
    """The same without comments."""
    return [(index, line) for index, line in filled_lines(text) if not _is_comment(line)]


def paragraphs(rows: list[Row]) -> list[int]:
    """The number of rows in each group that other lines set apart. Double spacing is no gap."""
    gaps = [below.line - above.line for above, below in pairwise(rows)]
    usual = min(gaps, default=1)
    ends = [0, *(place for place, gap in enumerate(gaps, start=1) if gap > usual), len(rows)]
    return [end - start for start, end in pairwise(ends)]


def split(text: str, read: Callable[[str], object] = number) -> tuple[str, list[Row]]:
    """The delimiter, and the rows of `content_lines`. `read` gives None for what is no number."""
    lines = _without_pairs(content_lines(text))
    if lines and (declared := _DECLARED.fullmatch(lines[0][1])):
        delimiter, lines = declared[1], lines[1:]
    else:
        sample = [(index, line[:_SAMPLE_WIDTH]) for index, line in lines[-_SAMPLE_LINES:]]
        last = sample[-1][1].strip() if sample else ""
        spaced = "\t" not in last and not _HEADINGS.fullmatch(last)  # else a space is within a cell
        delimiter = max(";\t,|" + " " * spaced, key=lambda mark: _fit(sample, mark, read))
    return delimiter, list(rows_of(lines, delimiter))


def rows_of(lines: list[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """The cells of each numbered line that has any."""
    # "1 -2j" may be two numbers, but not in a file that also has "1 +2j".
    loose = delimiter == " " and any(
        found[2] == "+" for _, line in lines if " +" in line for found in _LOOSE_PART.finditer(line)
    )
    for index, line in lines:
        if delimiter == " ":
            line = " ".join(words(_LOOSE_PART.sub(r"\1\2", line) if loose else line))
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # one enormous cell
            cells = [line]
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield Row(index, cells)


def words(line: str) -> list[str]:
    """A line's cells between spaces, with "1 + 2i" as one."""
    loose = re.search(r"[+-]\s", line)  # a quick test spares most lines the slow one
    return (_LOOSE_SIGN.sub(r"\1", line) if loose else line).split()


def check_commas(rows: list[Row], delimiter: str) -> None:
    """Refuse commas that may group thousands."""
    commas = [(line, cell) for line, cells in rows for cell in cells if "," in cell]
    if not commas:
        return
    points = any("." in cell for row in rows for cell in row.cells)
    if points or (delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas)):
        raise ValueError(
            f"line {commas[0][0]} has {commas[0][1][:40]!r}, whose comma may or may not be a "
            "decimal mark; write every number with a decimal point and no grouping"
        )


def _is_comment(line: str) -> bool:
    # A spreadsheet's "#N/A" is a missing value, and its row must not vanish.
    return re.match(r"\s*(%|```|#(?![A-Z/0]+[!?]|N/A|NV|##+[,;\t]))", line) is not None


def _without_pairs(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Rewrite (1,2), as C++ and Fortran write 1 + 2i, if the table's numbers are such pairs."""
    last = next((line for _, line in reversed(lines) if re.search(r"\d", line)), "")
    if not _PAIR.search(last):
        return lines
    having = [line for _, line in lines if _PAIR.search(line)]
    if not all(_BESIDE_PAIRS.fullmatch(_PAIR.sub("", line)) for line in having):
        return lines

    def python(pair: re.Match[str]) -> str:
        return f" {pair[1]}{pair[2] or '+'}{pair[3]}j"

    return [(index, _PAIR.sub(python, line)) for index, line in lines]


def _fit(
    lines: list[tuple[int, str]], delimiter: str, read: Callable[[str], object]
) -> tuple[float, bool]:
    """How well a delimiter explains the lines: the share of their text that is in numbers."""
    rows = [[cell for cell in row.cells if cell] for row in rows_of(lines, delimiter)]
    numeric = [[cell for cell in row if read(cell) is not None] for row in rows]
    total = sum(len(cell) for row in rows for cell in row)
    share = sum(len(cell) for row in numeric for cell in row) / max(total, 1)
    return round(share, 1), any(len(row) > 1 for row in numeric)
