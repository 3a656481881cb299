"""The rule for tables: whatever the reading cannot account for gets a remark.

Only what is listed here is accounted for: names that count the axis along which they were read,
and text that says no more than that. So no unit, order or summary can pass unseen.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from lattice.common.arrays import Complexes
from lattice.files.text import quoted
from phy.files.headings import AXES, INDEX, PARTS, ROLES, Heading, tokens_of
from phy.files.tables.columns import Column

# Words that fit any table of gains.
_FILLER = re.compile(
    rf"{INDEX.pattern}|[hg]|gains?|channels?|chan|ch|csi|values?|val|coeffs?|coefficients?"
    r"|linear|lin|matrix|the|of|for"
)
_IN_SENTENCES = re.compile(r"x|by|are|is|one|each|per|and|csv|sep")
# What programs call columns and rows that were given no names.
_UNNAMED_COLUMN = re.compile(r"v|x|var|col|column")
_UNNAMED_ROW = re.compile(r"row")
_OF_POSITIONS = re.compile(r"[xyz]|k?m|deg")
# Neither has ^, *, %, ' or a leading minus, which would change the quantity.
_PLAIN_NAME = re.compile(r"(?!-\w)[\w\s.,:#$(){}\[\]|°∠-]*")
_PLAIN_TEXT = re.compile(r"(\s*%+(?!\s*%))?[\w\s.,:;#(){}\[\]|/\\\"`=\u00d7-]*")
_EDGE = 3  # rows or columns at the edge of a table that may be no gains


def remark(what: str, texts: Sequence[str]) -> list[str]:
    """The remark that these texts were not understood, unless there are none."""
    if not texts:
        return []
    different = [" ".join(text.split()) for text in dict.fromkeys(texts)]
    if min(Counter(texts).values()) > 1:
        what = f"repeated {what}"
    if len(different) == 1:
        return [f"the {what} {quoted(different)} was not understood"]
    return [f"the {what}s {quoted(different)} were not understood"]


def odd_headings(columns: list[Column], axis: str) -> list[str]:
    """The headings of columns of numbers that do more than count `axis`, or name a position."""
    headings = [column.heading for column in columns if not column.is_position]
    roles = {heading.role for heading in headings}
    odd = [c.heading.text for c in columns if c.is_position and not _is_position(c.heading)]
    for part in (*PARTS, None):
        group = [h for h in headings if _part(h) == part]
        texts = [h.text for h in group]
        names = [tuple(word for word in h.owner if not part or word != "part") for h in group]
        if part == "real" and "imaginary" not in roles:
            odd += texts
        elif part and [*map(_numbers, names)] == [[], *([k] for k in range(1, len(names)))]:
            # pandas renames re,im,re,im to re,im,re.1,im.1
            odd += _not_counting(texts, [(*names[0], "0"), *names[1:]], axis, _UNNAMED_COLUMN)
        elif len({*names}) > 1 or any(_words(name) or _numbers(name) for name in names):
            odd += _not_counting(texts, names, axis, _UNNAMED_COLUMN)
    return odd or [h.text for h in headings if not _PLAIN_NAME.fullmatch(h.text)]


def odd_labels(labels: list[str], axis: str, *, headed: bool) -> list[str]:
    """The labels of rows that do more than count `axis`. `headed` says that a heading names it."""
    names = [tuple(tokens_of(label)) for label in labels]
    odd = _not_counting(labels, names, axis, _UNNAMED_ROW, headed)
    return odd or [
        label
        for label, name in zip(labels, names, strict=True)
        if {"h", "g"} & {*name[:-1]} or not _PLAIN_NAME.fullmatch(label)  # h1 is often a UE's
    ]


def names_axis(text: str, axis: str) -> bool:
    """Whether a heading such as "AP index" names this axis and nothing else."""
    return _gist(text) == axis


def states_layout(text: str, down: str, along: str, shape: tuple[int, ...]) -> bool:
    """Whether a title or a comment says at most what the rows and columns were read as."""
    rows, columns = shape
    gist = _gist(text)
    starts = (0, 1) if gist and len(gist) > columns else ()  # a short text cannot list them all
    counted = [" ".join(f"{along} {k + start}" for k in range(columns)) for start in starts]
    return gist in (
        "",
        "rows",
        "columns",
        f"rows {down}",
        f"{rows} {columns}",
        f"{down} {along}",
        f"{rows} {down} {columns} {along}",
        f"rows {down} columns {along}",
        f"rows {down} {along} columns",
        f"{down} rows {along} columns",
        *counted,
        *(f"{down} {headings}" for headings in counted),
    )


def apart_at_edge(gains: Complexes) -> int | None:
    """The place of a row at either edge whose numbers are of a plainer kind than the others.

    Whole numbers beside fractions, and real ones beside complex ones, are often indices,
    coordinates or summaries that have lost their heading.
    """
    kinds = np.where(gains.imag != 0, 2, gains.real % 1 != 0)
    for count in range(1, min(_EDGE, len(gains) - 1) + 1):
        for place, edge, rest in (
            (0, slice(count), slice(count, None)),
            (len(gains) - 1, slice(-count, None), slice(-count)),
        ):
            others = kinds[rest][gains[rest] != 0]
            is_plainer = (others > kinds[edge].max()).sum() > 0.75 * others.size
            different = len(np.unique(gains[place]))  # a few round numbers may well be gains
            if is_plainer and (different > 2 or (different == gains.shape[1] == 2 < len(gains))):
                return place
    return None


def _not_counting(
    texts: list[str],
    names: list[tuple[str, ...]],
    axis: str,
    unnamed: re.Pattern[str],
    headed: bool = False,
) -> list[str]:
    """The texts whose `names`, their tokens, keep them from being "AP 1", "AP 2" and so on."""
    if [name[-1:] for name in names] == [(chr(ord("a") + k),) for k in range(len(names))]:
        names = [(*name[:-1], str(k)) for k, name in enumerate(names)]
    stems, numbers = [*map(_words, names)], [*map(_numbers, names)]
    usual = Counter(stems).most_common(1)[0][0]
    is_named = len(usual) == 1 and bool(ROLES[axis].fullmatch(usual[0]))
    is_unnamed = not usual or all(name[1:] and unnamed.fullmatch(name[0]) for name in names)
    if not is_named and not (is_unnamed and len(usual) <= 1):
        return texts
    if len(texts) == 1 and not numbers[0]:
        return []
    uses = Counter(map(tuple, numbers))
    odd = [
        text
        for text, stem, found in zip(texts, stems, numbers, strict=True)
        if stem != usual or len(found) != 1 or uses[tuple(found)] > 1
    ]
    if odd:
        return odd
    values = [value for (value,) in numbers]
    if values != sorted(values):  # the place decides which is which, and not the number
        return texts
    has_gaps = max(values) - min(values) >= len(values)
    if is_named or headed:
        return texts if has_gaps and _are_pairs_of_digits(values) else []
    return texts if has_gaps or min(values) > 1 else []  # 0, 5, 10 may be anything


def _are_pairs_of_digits(values: list[float]) -> bool:
    """Whether numbers such as 11, 12, 21, 22 may count two things, such as APs and antennas."""
    tens, units = ({*digits} for digits in zip(*(divmod(v, 10) for v in values), strict=True))
    is_grid = len(tens) * len(units) == len(values) and max(units) <= len(units)
    return is_grid and min(len(tens), len(units)) > 1


def _gist(text: str) -> str | None:
    """The words that matter, with those for an axis spelt one way. None for unknown signs."""
    if not _PLAIN_TEXT.fullmatch(text):
        return None
    gist = []
    for word in tokens_of(text):
        if not _FILLER.fullmatch(word) and not _IN_SENTENCES.fullmatch(word):
            axis = next((axis for axis in AXES if ROLES[axis].fullmatch(word)), word)
            gist.append({"row": "rows", "column": "columns", "cols": "columns"}.get(word, axis))
    return " ".join(gist)


def _is_position(heading: Heading) -> bool:
    known = (ROLES["position"], ROLES["aps"], _OF_POSITIONS)
    words = _words(heading.stem)
    return not heading.numbers and all(any(k.fullmatch(word) for k in known) for word in words)


def _part(heading: Heading) -> str | None:
    return heading.role if heading.role in PARTS else None


def _words(name: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(word for word in name if not word.isdecimal() and not _FILLER.fullmatch(word))


def _numbers(name: tuple[str, ...]) -> list[float]:
    return [float(word) for word in name if word.isdecimal()]
