"""From delimited text to gains, with a remark on whatever the reading leaves unexplained."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lattice.common.arrays import Complexes
from lattice.files import cells
from lattice.files.variables import Variable
from phy import limits
from phy.files.headings import tokens_of
from phy.files.tables import accounting
from phy.files.tables.body import TOTAL, Body, axis_of, find_body, is_whole
from phy.files.tables.columns import gains_of, gather

_SAMPLE = 2**15  # characters at the top of a long table, which show its layout
_MANY_LINES = 100_000  # take seconds to read
_OTHER_LINE = re.compile(rf'(?im)\n(?=[^\d\n]*$|[ \t"]*(?:[#%]|{TOTAL.pattern}))')  # than a row


def read_table(text: str, check_shape: Callable[[Variable], object]) -> Variable:
    """The gains in delimited text, with their axes if the headings say other than (APs, UEs).

    `check_shape` may refuse a long table as soon as its shape is known, before it is read.
    """
    cells.check_size(text)
    if (end := text.find("\n", _SAMPLE)) > 0:
        _preview(text, end, check_shape)
    return _read(text, find_body(text))


def _preview(text: str, end: int, check_shape: Callable[[Variable], object]) -> None:
    """Refuse a large table by its top, `text[:end]`, since reading it all may take minutes."""
    more = text.count("\n", end)
    try:
        body = find_body(text[:end])
        if body.is_long and more > _MANY_LINES:
            _check_links(text, end)
        top = None if body.is_long else _read(text[:end], body)
    except ValueError as error:
        if more > _MANY_LINES:
            raise ValueError(f"{error} (judged from a sample of its many lines)") from None
        return  # the whole table will show why
    if top:
        rows = top.shape[0] + more - len(_OTHER_LINE.findall(text, end))
        check_shape(replace(top, shape=(rows, top.shape[1])))


def _check_links(text: str, end: int) -> None:
    """A table with a row for each link has at least the APs and UEs that some of its rows name."""
    places = np.random.default_rng(0).integers(end, text.rindex("\n"), 2 * limits.MAX_APS)
    lines = (text[text.rindex("\n", 0, at + 1) : text.index("\n", at + 1)] for at in places)
    body = find_body(text[:end] + "".join(lines))
    sizes = {axis: len({*body.labels(place)}) for axis, place in body.indices.items()}
    limits.check_size(*(sizes.get(axis, 1) for axis in ("aps", "antennas", "ues")))


def _read(text: str, body: Body) -> Variable:
    gains, headings = gains_of(body.columns)
    along = axis_of([" ".join(heading.owner) for heading in headings])
    if body.is_long:
        labels = {axis: body.labels(place) for axis, place in body.indices.items()}
        array, axes = gather(gains, labels, along or "ues")
        down, along = "", along or "ues"  # the rows run along no one axis
    else:
        down, along = _directions(next(iter(body.indices), None), along)
        array, axes = gains, f"{down} {along}"
    remarks = [
        *accounting.remark("text", _odd_lines(text, body, down, along, gains.shape)),
        *accounting.remark("heading", _odd_headings(body, down, along, gains.shape)),
        *accounting.remark("row label", _odd_labels(body, down)),
        *_odd_numbers(body, gains),
    ]
    named = None if axes == "aps ues" and not body.is_long else axes
    return Variable(None, array.shape, "complex", lambda: array, axes=named, remarks=tuple(remarks))


def _directions(down: str | None, along: str | None) -> tuple[str, str]:
    """The axes of the rows and of the columns, given what their labels and headings name."""
    if along in (None, "ues") and down in (None, "aps", "antennas"):
        return "aps", "ues"
    if along in (None, "aps", "antennas") and down in (None, "ues") and (down or along == "aps"):
        return "ues", along or "aps"
    if along in ("drops", "blocks") and down in (None, "aps"):
        return "aps", along
    raise ValueError(
        f"the table's columns are headed as {along} and its rows {f'as {down}' if down else 'not'}"
        "; write one row for each AP and one column for each UE"
    )


def _odd_lines(text: str, body: Body, down: str, along: str, shape: tuple[int, ...]) -> list[str]:
    """Titles and comments, and lines of the header that hold more than the headings."""
    used = {row.line for row in body.rows} | body.totals
    odd = []
    for index, line in cells.filled_lines(text):
        if index in used:
            continue
        rest = _without(line, body.header_lines.get(index, [])).replace(body.delimiter, " ")
        is_among_rows = body.rows[0].line < index < body.rows[-1].line and tokens_of(rest)
        if is_among_rows or not accounting.states_layout(rest, down, along, shape):
            odd.append(line.strip(" \t,;"))
    return odd


def _without(line: str, headings: list[str]) -> str:
    """What a line holds beside these headings, such as a prefix or a note in the margin."""
    between = []
    for heading in filter(None, reversed(headings)):
        line, _, after = line.rpartition(heading)
        between.append(after)
    return ":".join([line, *reversed(between)])


def _odd_headings(body: Body, down: str, along: str, shape: tuple[int, ...]) -> list[str]:
    if not body.header:
        return []
    odd = accounting.odd_headings(body.columns, along)
    for place in body.label_places:
        heading, axis = body.header[place], down or body.axis_at(place) or ""
        fits = accounting.names_axis(heading, axis) or heading.lower() == "unnamed: 0"
        # Over labels that name their own axis, a corner may be about the headings beside it.
        if axis_of(body.labels(place)) == axis:
            fits = fits or accounting.names_axis(heading, along)
            fits = fits or accounting.states_layout(heading, along, axis, shape)
        if not fits and not accounting.states_layout(heading, axis, along, shape):
            odd.append(heading)
    return odd


def _odd_labels(body: Body, down: str) -> list[str]:
    odd = []
    for place in body.label_places:
        labels, axis = body.labels(place), body.axis_at(place)
        if body.is_long and axis:  # every combination was found once
            labels = list(dict.fromkeys(labels))
        if all(map(is_whole, labels)):
            numbers = [(cells.number(label) or 0).real for label in labels]
            labels = [f"{number:.0f}" for number in (sorted(numbers) if body.is_long else numbers)]
        axis = down or axis
        headed = bool(body.header and axis and accounting.names_axis(body.header[place], axis))
        odd += accounting.odd_labels(labels, axis or "aps", headed=headed)
    return odd


def _odd_numbers(body: Body, gains: Complexes) -> list[str]:
    """Where nothing names the rows or the columns, only their numbers and spacing can tell."""
    remarks = []
    if not body.label_places:
        sizes = cells.paragraphs(body.rows)
        if len(sizes) > 1 and len({*sizes}) == 1:
            remarks.append(
                f"the rows stand in {len(sizes)} groups of {sizes[0]}, which may be drops, parts "
                "or the antennas of an AP"
            )
        if (place := accounting.apart_at_edge(gains)) is not None:
            line, values = body.rows[place]
            remarks.append(f"line {line}, {' '.join(values)[:40]!r}, looks unlike the other gains")
    if not any(column.heading.role for column in body.columns):
        place = accounting.apart_at_edge(np.ascontiguousarray(gains.T))
        if place is not None:
            remarks.append(
                f"the {'last' if place else 'first'} column looks unlike the other gains"
            )
    return remarks
