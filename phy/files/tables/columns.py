"""From the columns of a table to gains. A reading must agree with the table's headings."""

import math
from collections import Counter
from typing import Any, NamedTuple, NoReturn

import numpy as np

from lattice.common.arrays import Complexes, Reals
from phy.files.headings import AXES, PARTS, Heading

_FAR_APART = 1e3  # between columns that cannot both be gains
_FORMS = (
    {"real", "imaginary"},
    {"magnitude", "degrees"},
    {"magnitude", "radians"},
)
_REMEDY = (
    "write a column of cells such as 1+2i for each UE, or two headed like 're1' and 'im1'; if "
    "each column is one UE's linear gain, head them UE1, UE2 and so on"
)


class Column(NamedTuple):
    """A column of numbers."""

    heading: Heading
    values: Complexes
    is_complex: bool  # some cell is written with an imaginary part

    @property
    def is_position(self) -> bool:
        """Whether it holds a coordinate or a distance, and is left out."""
        return self.heading.role == "position" and not self.is_complex


def gains_of(columns: list[Column]) -> tuple[Complexes, list[Heading]]:
    """The gains (rows, columns of gains), with parts joined and coordinates left out."""
    kept = [column for column in columns if not column.is_position]
    if len(kept) < len(columns) and not (kept and all(map(_is_surely_gain, kept))):
        _refuse(columns)
    roles = {column.heading.role for column in kept}
    strays = [c for c in kept if c.heading.role in ("decibels", "other")]
    strays += [c for c in kept if c.heading.role == "position" and len(c.heading.stem[0]) > 1]
    if len(kept) > 1 and all(c.is_complex and c.heading.numbers for c in kept):
        # As in "UE 1 at 2 GHz" or "position 1": these words only tell the UEs apart.
        strays = [column for column in strays if column.heading.role == "decibels"]
    if strays or ("estimate" in roles and len(roles) > 1):
        _refuse(strays or kept)
    if roles & set(PARTS) and roles not in ({"real"}, {"magnitude"}):
        return _joined(kept)
    _check_alike(kept)
    return np.column_stack([column.values for column in kept]), [c.heading for c in kept]


def gather(gains: Complexes, labels: dict[str, list[str]], row_axis: str) -> tuple[Complexes, str]:
    """Rows of gains -> an array and its axes, given each row's label along some of the axes.

    `row_axis` is the axis that the gains in one row run along, unless it has labels too.
    """
    if row_axis in labels and gains.shape[1] > 1:
        raise ValueError(
            f"a table with columns for {' and '.join(labels)} must have one gain in each row, as "
            f"one column or as a real and an imaginary one, got {gains.shape[1]}"
        )
    places = {axis: _places(labels[axis]) for axis in AXES if axis in labels}
    sizes = {axis: max(indices) + 1 for axis, indices in places.items()}
    rows = list(zip(*places.values(), strict=True))
    if len(set(rows)) != len(rows) or len(rows) != math.prod(sizes.values()):
        raise ValueError(
            f"the columns for {', '.join(sizes)} call for {' x '.join(map(str, sizes.values()))} "
            f"rows, each once, got {len(rows)} of which {len(set(rows))} differ; give every link "
            "one row, with 0 where there is no signal"
        )
    array = np.empty((*sizes.values(), gains.shape[1]), np.complex128)
    array[tuple(places.values())] = gains
    names = list(sizes) if row_axis in sizes else [*sizes, row_axis]
    if len(names) == len(sizes):
        array = array[..., 0]
    if len(names) > 1:
        return array, " ".join(names)
    raise ValueError(f"the table numbers only its {names[0]}; add a column headed 'AP'")


def _places(labels: list[str]) -> list[int]:
    """Numbers count in their own order, and names in the order of their first row."""
    keys: list[float] | list[str]
    try:
        keys = [float(label) for label in labels]
        order: dict[object, int] = {key: place for place, key in enumerate(sorted(set(keys)))}
    except ValueError:
        keys = labels
        order = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    return [order[key] for key in keys]


def _is_surely_gain(column: Column) -> bool:
    return column.is_complex or column.heading.role in ("ues", "aps", "gain", *PARTS)


def _joined(columns: list[Column]) -> tuple[Complexes, list[Heading]]:
    """One complex column from each two that are a UE's parts, in whatever order they stand."""
    roles = {column.heading.role for column in columns}
    if roles == {"magnitude", "angle"}:
        _refuse(columns, "end each angle's heading with its unit, 'deg' or 'rad'")
    if roles not in _FORMS or any(column.values.imag.any() for column in columns):
        _refuse(columns)
    firsts = [column for column in columns if column.heading.role in ("real", "magnitude")]
    seconds = [column for column in columns if column.heading.role not in ("real", "magnitude")]
    owners: list[list[Any]] = [_owners(firsts), _owners(seconds)]
    if set(owners[0]) != set(owners[1]):  # as in |h1| and phase 1
        owners = [[column.heading.numbers for column in side] for side in (firsts, seconds)]
    if len(firsts) == len(seconds) == len(set(owners[0]) & set(owners[1])):
        seconds = [seconds[owners[1].index(owner)] for owner in owners[0]]
    elif len(firsts) != len(seconds) or not all(
        first is column for first, column in zip(firsts, columns[::2], strict=True)
    ):
        _refuse(columns)
    first, second = (np.column_stack([c.values.real for c in side]) for side in (firsts, seconds))
    if "real" in roles:
        gains = first + 1j * second
    elif first.min() < 0:
        _refuse(firsts, "a magnitude cannot be negative, so these may be in dB; make them linear")
    else:
        gains = first * np.exp(1j * (np.radians(second) if "degrees" in roles else second))
    return np.asarray(gains, np.complex128), [column.heading for column in firsts]


def _owners(columns: list[Column]) -> list[tuple[object, int]]:
    """Each column's UE. Equal headings, as in re,im,re,im, belong to the UEs in turn."""
    seen: Counter[object] = Counter()
    owners: list[tuple[object, int]] = []
    for column in columns:
        seen[column.heading.owner] += 1
        owners.append((column.heading.owner, seen[column.heading.owner]))
    return owners


def _check_alike(columns: list[Column]) -> None:
    """Refuse real columns whose headings or values set them apart from the gains."""
    real = [column for column in columns if not column.is_complex]
    headings = [column.heading for column in columns]
    ues = {heading.numbers for heading in headings if heading.role == "ues"}
    if not real or len(ues - {()}) == len(headings):
        return
    stems = Counter(heading.stem for heading in headings)
    if len(stems) == 1 and any(heading.text for heading in headings):
        if 1 < len({heading.numbers for heading in headings}) < len(headings):  # UE1,UE1,UE2,UE2
            _refuse(columns)
        if headings[0].stem != ("letter",):
            return
    if len(stems) > 1:
        sure = [
            heading.stem
            for heading in headings
            if heading.role in ("ues", "gain") or (heading.numbers and stems[heading.stem] > 1)
        ]
        odd = [
            c for c in real if c.heading.stem not in sure and c.heading.role not in ("ues", "gain")
        ]
        if sure and odd:
            _refuse(odd)
        names = Counter(heading.numbers or heading.text for heading in headings)
        if max(names.values()) > 1:  # as in A1,B1,A2,B2: two columns for each UE
            _refuse(columns)
    _check_values(columns, headed=len(stems) > 1)


def _check_values(columns: list[Column], headed: bool) -> None:
    """Without headings that can be trusted, refuse columns that look like indices or positions."""
    sizes = [np.abs(column.values) for column in columns]
    if len(sizes[0]) < 3 - headed:
        return
    fractions = any((column.values.view(float) % 1).any() for column in columns[2:])
    if fractions and not any(c.is_complex for c in columns[:2]) and _is_grid(sizes[0], sizes[1]):
        raise ValueError(
            "the first two columns seem to number the rows' APs and UEs; head them 'ap' and "
            "'ue', and the gain 'h', or 're' and 'im'"
        )
    small = [size.max() for c, size in zip(columns, sizes, strict=True) if headed or c.is_complex]
    floor = max(_FAR_APART * min((float(top) for top in small if top), default=math.inf), 0.5)
    for place, (column, size) in enumerate(zip(columns, sizes, strict=True), start=1):
        if not column.is_complex and np.median(size) > floor:
            name = repr(column.heading.text[:40]) if headed else place
            raise ValueError(
                f"column {name} is over {_FAR_APART:.0f} times as large as another, so it may be "
                f"no gain; {_REMEDY}"
            )


def _is_grid(first: Reals, second: Reals) -> bool:
    """Whether two columns count from 0 or 1, and run through every pair once."""
    counts = [np.unique(column) for column in (first, second)]
    if not all(len(c) > 1 and c[0] in (0, 1) and (np.diff(c) == 1).all() for c in counts):
        return False
    return len(set(zip(first, second, strict=True))) == len(first) == math.prod(map(len, counts))


def _refuse(columns: list[Column], remedy: str = _REMEDY) -> NoReturn:
    shown = ", ".join(repr(c.heading.text.replace("\n", " ")[:30]) for c in columns[:4])
    subject = f"columns {shown} are" if len(columns) > 1 else f"column {shown} is"
    raise ValueError(f"the {subject} not one linear gain for each UE; {remedy}")
