"""Quasi-cyclic parity checks: a base graph of shifts, and the .qc files that hold one."""

import numpy as np

from lattice.common.arrays import Ints
from lattice.files.entries import Entries, check_sides

MAX_ONES = 2**24


def lift(shifts: Ints, lifting: int) -> Entries:
    """The matrix in which each shift has become a square block of `lifting` rows.

    Row j of a block has its one in column (j + shift) mod `lifting`. A shift of -1 gives zeros.
    """
    if shifts.min() < -1:
        raise ValueError(f"a shift must be 0 or more, or -1 for an empty block, got {shifts.min()}")
    shape = (len(shifts) * lifting, shifts.shape[1] * lifting)
    check_sides(shape)
    block_rows, block_columns = np.nonzero(shifts >= 0)
    if (ones := len(block_rows) * lifting) > MAX_ONES:
        raise ValueError(f"a lifted matrix may have at most {MAX_ONES:,} ones, got {ones:,}")
    within = np.arange(lifting)
    moved = (within + shifts[block_rows, block_columns, None] % lifting) % lifting
    rows = lifting * block_rows[:, None] + within
    columns = lifting * block_columns[:, None] + moved
    return Entries(shape, rows.ravel(), columns.ravel(), np.ones(ones, np.int64))


def looks_like_qc(lines: list[list[int]]) -> bool:
    """Whether three sizes stand over a table of shifts that has the first two.

    Without both a -1 and a shift above 1, the table may be a plain matrix under its field's size.
    """
    if len(lines) < 2 or len(lines[0]) != 3 or len(widths := {*map(len, lines[1:])}) > 1:
        return False
    if min(map(min, lines[1:])) != -1 or max(map(max, lines[1:])) < 2:
        return False
    width, sizes = widths.pop(), sorted(lines[0][:2])
    heights = (len(lines) - 1, len(lines) - 2)  # the last line may say what is punctured
    return width != 3 and any(sorted((height, width)) == sizes for height in heights)


def read_qc(lines: list[list[int]]) -> tuple[Entries, list[str]]:
    """The lifted matrix of AFF3CT's format, and a remark on what of the file was not used."""
    if len(lines) < 2 or len(lines[0]) != 3 or min(lines[0]) < 1:
        raise ValueError(
            "a .qc file starts with a line of three numbers: the base graph's columns and rows, "
            "and the lifting size; a base graph alone goes to lattice.quasi_cyclic"
        )
    (columns, rows, lifting), *table = lines
    if len(table[0]) == rows:  # some files give the rows first
        columns, rows = rows, columns
    shifts, rest = table[:rows], table[rows:]
    is_pattern = len(rest) == 1 and {*rest[0]} <= {0, 1}
    if len(shifts) < rows or (rest and not is_pattern) or {*map(len, table)} != {columns}:
        widths = " or ".join(map(str, sorted({*map(len, table)})[:4]))
        raise ValueError(
            f"the .qc file's first line calls for {rows} rows of {columns} shifts, got "
            f"{len(table)} rows of {widths}"
        )
    remarks = []
    if rest and 0 in rest[0]:
        remarks.append(
            f"the last line punctures {rest[0].count(0)} columns of the base graph, but a code "
            "here sends every symbol"
        )
    return lift(np.array(shifts, np.int64), lifting), remarks
