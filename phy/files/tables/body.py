"""Finding the table in delimited text, with its headings and the labels of its rows."""

import cmath
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lattice.files.cells import (
    Row,
    check_commas,
    counts,
    is_written_complex,
    looks_numeric,
    number,
    rows_of,
    split,
)
from phy.files.headings import AXES, PARTS, Heading, understand
from phy.files.tables.columns import Column

_INDEX_NAME = re.compile(
    r"(ap|rx|receiver|row|index|idx|id|no|nr|#|unnamed: 0|aps? ?[/\\] ?ues?)?[ _.]*(id|no|index)?"
)
_COMMENTS = 1000  # the last ones above a table, among which its headings are sought
TOTAL = re.compile(r"(grand )?(total|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Body:
    """The rows of a table, and what its columns are."""

    delimiter: str
    header: list[str]  # a heading for each cell of a row, or none
    header_lines: dict[int, list[str]]  # the headings that each line gives
    rows: list[Row]
    totals: set[int]  # the lines of sums and means, which are left out
    columns: list[Column]  # those of numbers
    label_places: list[int]  # of the others
    indices: dict[str, int]  # the place of the labels that number each axis

    @property
    def is_long(self) -> bool:
        """Whether its rows run through several axes, as they do with one row for each link."""
        return len(self.indices) > 1 or bool({*self.indices} & {"drops", "blocks"})

    def labels(self, place: int) -> list[str]:
        """The cells of one column."""
        return [row.cells[place] for row in self.rows]

    def axis_at(self, place: int) -> str | None:
        """The axis that one column of labels numbers, if that is known."""
        return next((axis for axis, at in self.indices.items() if at == place), None)


def find_body(text: str) -> Body:
    """The table in the text. One whose rows do not fit together is refused."""
    delimiter, rows = split(text)
    head, rows = _split_header(_trim_margins(_join_labels(rows) if delimiter == " " else rows))
    width = len(rows[0].cells)
    for row in [*(row for row in head if len(row.cells) < width), *rows]:
        if len(row.cells) != width:
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells but line {rows[0].line} has {width}; "
                "every AP needs one number for each UE"
            )
    above = text.split("\n", rows[0].line - 1)[:-1]
    head = head or _commented_header(above, delimiter, width)
    header = [
        "\n".join(filter(None, lines)) for lines in zip(*(row.cells for row in head), strict=True)
    ]
    headings = understand(header or [""] * width)
    indices = {axis: place for place, axis in _index_columns(headings, rows).items()}
    label_places = sorted(indices.values())
    if 0 not in label_places and _has_row_labels(header, rows, indexed=bool(indices)):
        label_places.insert(0, 0)
    totals = {row.line for row in rows if 0 in label_places and TOTAL.fullmatch(row.cells[0])}
    rows = [row for row in rows if row.line not in totals]
    places = [place for place in range(width) if place not in label_places]
    if not rows or not places:
        raise ValueError("the table has labels but no gains")
    check_commas([Row(line, [cells[k] for k in places]) for line, cells in rows], delimiter)
    columns = [_column(headings[place], rows, place) for place in places]
    _check_unheaded_parts(columns, above)
    unheaded = 0 in label_places and 0 not in indices.values()
    if unheaded and (axis := axis_of([row.cells[0] for row in rows])):
        indices.setdefault(axis, 0)
    if len(indices) == 1:
        _check_repeats(columns, [row.cells[place] for place in indices.values() for row in rows])
    return Body(delimiter, header, dict(head), rows, totals, columns, label_places, indices)


def _check_repeats(columns: list[Column], labels: list[str]) -> None:
    """Refuse a table whose APs come round again and again, beside a column that may say why."""
    if len({*labels}) == len(labels):
        return
    whole = [c for c in columns if not c.is_complex and not (c.values.real % 1).any()]
    if 0 < len(whole) < len(columns):
        raise ValueError(
            f"the rows' labels repeat, and the column {whole[0].heading.text[:40]!r} may be an "
            "index too; head it 'ue', 'antenna' or 'drop', or write its gains as 1+0i"
        )


def axis_of(names: list[str]) -> str | None:
    """The axis that names such as "AP 1", "AP 2" run along."""
    headings = understand(names[:: 1 + len(names) // 64])
    roles = {heading.role if heading.numbers else "" for heading in headings}
    return roles.pop() if len(roles) == 1 and roles <= {*AXES} else None


def _index_columns(headings: list[Heading], rows: list[Row]) -> dict[int, str]:
    """The axis of each column that is headed like "AP" or "UE" and holds names or whole numbers."""
    found = {
        place: heading.role
        for place, heading in enumerate(headings)
        if heading.is_index and all(_is_label(row.cells[place]) for row in rows)
    }
    if found == {0: "ues"} and (
        not any(heading.stem for heading in headings[1:])
        or axis_of([row.cells[0] for row in rows]) == "aps"
    ):
        return {}  # as in "UE,1,2", the corner may be about the headings beside it
    once = len({row.cells[0] for row in rows}) == len(rows)
    if len(found) == len(headings) and (once or len(found) == 1):
        return {}  # "AP,UE" over one UE's whole gains
    return found if len({*found.values()}) == len(found) else {}


def _is_label(cell: str) -> bool:
    return is_whole(cell) or (bool(cell) and number(cell) is None and not looks_numeric(cell))


def _column(heading: Heading, rows: list[Row], place: int) -> Column:
    values = np.array([_value(line, cells[place]) for line, cells in rows])
    return Column(heading, values, any(is_written_complex(row.cells[place]) for row in rows))


def _commented_header(above: list[str], delimiter: str, width: int) -> list[Row]:
    """Headings in a comment, as `numpy.savetxt` writes them. A sentence is no header."""
    comments = [(k, line) for k, line in enumerate(above, 1) if line.lstrip()[:1] in ("#", "%")]
    for index, comment in reversed(comments[-_COMMENTS:]):
        names = comment.strip().lstrip("#% \t").rpartition(": ")[2]
        for mark in (delimiter, ",", " "):
            cells = next(rows_of([(0, names)], mark), Row(0, [])).cells
            if len(cells) == width > 1 and _are_headings(understand(cells)):
                return [Row(index, cells)]
    return []


def _are_headings(headings: list[Heading]) -> bool:
    """Whether the words of a comment name columns, unlike "APs x UEs" or "920 MHz, hall B"."""
    if not all(h.stem and len(h.text.split()) <= 3 and not h.text[0].isdigit() for h in headings):
        return False
    roles = {heading.role for heading in headings}
    stems = Counter(heading.stem for heading in headings if heading.numbers)
    if stems.total() == len(headings) and min(stems.values()) > 1:
        return True
    has_gains = len(roles & {*PARTS}) > 1 or any(
        (heading.role == "ues" and heading.numbers) or heading.text.lower() in ("h", "g", "gain")
        for heading in headings
    )
    return has_gains and "" not in roles


def _check_unheaded_parts(columns: list[Column], above: list[str]) -> None:
    """Refuse columns that come in pairs of parts, where no headings say how they pair."""
    if len(columns) % 2 or any(column.heading.role in PARTS for column in columns):
        return
    if any(column.heading.text for column in columns):
        return
    if not any(column.is_complex for column in columns):
        words = re.findall(r"[^\W_]+", " ".join(above))[:200]
        roles = {heading.role for heading in understand(words)}
        ues = re.findall(r"(?i)\b(?:ue|user)[ _]?\d+", above[-1] if above else "")
        paired = (
            {"real", "imaginary"} <= roles
            or ("magnitude" in roles and bool(roles & {"angle", "degrees", "radians"}))
            or 2 * len(ues) == len(columns) > 2
        )
    else:
        values = np.column_stack([column.values for column in columns])
        apart = not values[:, ::2].imag.any() and not values[:, 1::2].real.any()
        paired = apart and values.size > 4 and bool((values.view(float) % 0.25).any())
        paired = paired and not any(column.is_complex for column in columns[::2])
    if paired:
        raise ValueError(
            "the columns seem to be two parts of each gain, not one linear gain for each UE; "
            "head them re1,im1,re2,im2 and so on, in their order, or write cells such as 1+2i"
        )


def _has_number(row: Row) -> bool:
    if any(cell not in "iIjJ" and number(cell) is not None for cell in row.cells):
        return True
    # A lone i is a number, but not among words, as in the headings I,Q.
    words = any(cell and number(cell) is None for cell in row.cells[1:])
    return not words and any(number(cell) is not None for cell in row.cells)


def _join_labels(rows: list[Row]) -> list[Row]:
    """Undo the cut that spaces made in the labels "AP 1", "AP 2" and so on."""
    word = rows[-1].cells[0] if rows else ""
    cut = [row for row in rows if row.cells[0] == word and row.cells[1:] and row.cells[1].isdigit()]
    if len(cut) < 2 or number(word) is not None or not counts([row.cells[1] for row in cut]):
        return rows
    joined = {line: [f"{word} {cells[1]}", *cells[2:]] for line, cells in cut}
    return [Row(line, joined.get(line, cells)) for line, cells in rows]


def _trim_margins(rows: list[Row]) -> list[Row]:
    """Drop the empty cells that spreadsheets put left and right of a table."""
    filled = [[index for index, cell in enumerate(row.cells) if cell] for row in rows]
    spans = [span for row, span in zip(rows, filled, strict=True) if _has_number(row)]
    if not spans:
        raise ValueError(
            "no numbers were found, only words or headings; below any header there must be "
            "one row for each AP, with cells such as 1+2i"
        )
    left, right = min(span[0] for span in spans), max(span[-1] for span in spans) + 1
    _refuse_empty_column(rows, right)
    return [Row(line, cells[left:right] or [""]) for line, cells in rows]


def _refuse_empty_column(rows: list[Row], column: int) -> None:
    """An empty column with a heading is no margin: a UE would vanish with it."""
    for above, row in pairwise(rows):
        if _has_number(row):
            headed = len(row.cells) == len(above.cells) > column and not _has_number(above)
            if headed and all(above.cells[column - 1 : column + 1]):
                raise ValueError(
                    f"the column headed {above.cells[column][:40]!r} on line {above.line} has no "
                    "numbers; fill it or delete it"
                )
            return


def _split_header(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The lines of the header, if there is one, and the rows of numbers below it."""
    start = next(index for index, row in enumerate(rows) if _has_number(row))
    while start + 1 < len(rows) and _is_title(rows[start], rows[-1]):
        start += 1
    first, below = rows[start], rows[start + 1 :]
    if below and _is_numbered_header(first, below):
        return [first], below
    return _header(rows[:start], len(first.cells)), rows[start:]


def _header(above: list[Row], width: int) -> list[Row]:
    """The header. It has two lines where a row of units follows the names."""
    if above and len(above[-1].cells) == width - 1 > 1:  # R has no heading over its row names
        headings = understand(above[-1].cells)
        if len({heading.stem for heading in headings}) == 1 and headings[0].numbers:
            return [Row(above[-1].line, ["", *above[-1].cells])]
    if not above or len(above[-1].cells) != width:
        return []
    if all(map(looks_numeric, above[-1].cells)):
        _value(above[-1].line, above[-1].cells[0])  # a damaged row of numbers is no header
    names = above[-2].cells if len(above) > 1 else []
    if len(names) != width or not all(names[1:]) or width == 1:
        return above[-1:]
    return above[-2:]


def _is_title(row: Row, last: Row) -> bool:
    """Whether a row is words, perhaps with a number among them, as in "Drop 7, hall B"."""
    cells = [cell for cell in row.cells if cell]
    words = sum(number(cell) is None and not looks_numeric(cell) for cell in cells)
    if not cells or words == len(cells):
        return True
    if len(cells) - words > max(words, 1):
        return False  # mostly numbers: a damaged row must not vanish
    unlabelled = number(last.cells[0]) is not None
    return len(cells) != len(last.cells) and words > (not unlabelled) and number(cells[0]) is None


def _is_numbered_header(first: Row, below: list[Row]) -> bool:
    """Whether the first row only numbers the columns, as pandas does."""
    corner, *others = first.cells
    if others and counts(others) and number(corner) is None:
        return not corner or number(below[0].cells[0]) is not None or not re.search(r"\d", corner)
    if not counts(first.cells):
        return False
    cells = [cell for row in below for cell in row.cells]
    if corner == "0" and all(cell.endswith(("j", "j)")) for cell in cells):
        return True
    if len(first.cells) > int(corner) + 1 and not any(c.lstrip("+-").isdigit() for c in cells):
        raise ValueError(
            f"line {first.line} counts {', '.join(first.cells[:3])}: it may number the columns or "
            "be an AP; delete it, or write its numbers with decimals"
        )
    return False


def _has_row_labels(header: list[str], rows: list[Row], indexed: bool) -> bool:
    column = [row.cells[0] for row in rows]
    if len(rows[0].cells) == 1 or (len(rows), len(rows[0].cells), header) == (1, 2, []):
        return False  # "Drop 7" alone is a title, not an AP with one gain
    if all(cell and number(cell) is None and not looks_numeric(cell) for cell in column):
        return not all(cell.startswith(("#", "(")) for cell in column)
    headed = header and any(map(_INDEX_NAME.fullmatch, header[0].lower().split("\n")))
    if headed and all(map(is_whole, column)):
        return True
    others = (cell for row in rows for cell in row.cells[1:])
    counted = len(rows) > 2 and counts(column) and not indexed
    if counted and not any(cell.lstrip("+-").isdigit() for cell in others):
        raise ValueError(
            f"the first column counts {', '.join(column[:3])}: it may number the APs or be a UE; "
            "head it 'AP', or write its numbers with decimals"
        )
    return False


def is_whole(cell: str) -> bool:
    """Whether a cell could be an index: a real, whole number that is not negative."""
    value = number(cell)
    return value is not None and cell[-1].isdigit() and value.real >= 0 and value.real % 1 == 0


def _value(line: int, cell: str) -> complex:
    value = number(cell)
    if value is None:
        found = f"{cell[:40]!r}, which is not a number" if cell else "an empty cell"
        raise ValueError(f"line {line} has {found}; write numbers such as 0.5 or 1+2i")
    if not cmath.isfinite(value):
        raise ValueError(
            f"channel must be finite (no NaN or infinity), got {cell[:40]} on line {line}"
        )
    return value
