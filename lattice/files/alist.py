"""MacKay's alist format for sparse parity-check matrices, binary or not.

In full, its lines are: the columns, rows and perhaps field size; the greatest weights of a column
and of a row; each column's weight; each row's; each column's list of rows; each row's of columns.
"""

from itertools import chain, product

import numpy as np

from lattice.common import validation as check
from lattice.files.entries import MAX_SIDE, Entries

Lines = list[list[int]]


def looks_like_alist(lines: Lines) -> bool:
    """Whether the lines start with sizes and then weights, and are no plain matrix."""
    if len(lines) < 3 or len(lines[0]) not in (2, 3) or len({*map(len, lines)}) == 1:
        return False
    columns, rows = lines[0][:2]
    if len(lines[1]) == 2:
        return len(lines[2]) == columns or len(lines) >= 2 + min(columns, rows)
    return (len(lines[1]), len(lines[2])) == (columns, rows) and max(lines[2]) <= columns != rows


def read_alist(lines: Lines) -> Entries:
    """The matrix in an alist. Whatever the file says twice must agree."""
    if len(lines) < 3 or len(lines[0]) not in (2, 3) or min(lines[0]) < 1:
        raise ValueError("an alist starts with its numbers of columns and rows")
    if min(map(min, lines)) < 0 or max(map(max, lines)) > MAX_SIDE:
        raise ValueError(f"an alist holds only numbers from 0 to {MAX_SIDE:,}")
    order = lines[0][2] if len(lines[0]) == 3 else None
    try:
        return _in_full(lines, order)
    except ValueError:
        if order is not None and not check.is_prime(order):
            raise ValueError(
                f"the alist is over GF({order}), and only a code over a prime field gives a lattice"
            ) from None
        if order in (None, 2) and (found := _shortened(lines)):
            return found._replace(order=order)
        raise


def _in_full(lines: Lines, order: int | None) -> Entries:
    """The whole format, in which line ends do not matter."""
    n, m = lines[0][:2]
    rest = np.array([*chain(*lines[1:])], np.int64)[2:]
    if len(rest) < n + m:
        raise ValueError(f"the alist is cut short: {n} column and {m} row weights should follow")
    column_weights, row_weights, lists = rest[:n], rest[n : n + m], rest[n + m :]
    count, lists = int(column_weights.sum()), lists[lists != 0]  # zeros only pad the lists
    if count != row_weights.sum():
        raise ValueError(
            f"the alist's column weights sum to {count}, but its row weights to {row_weights.sum()}"
            "; it is damaged, or lacks lines that only a binary alist may leave out"
        )
    if len(lists) == 2 * count and order in (None, 2):
        entries = np.stack([lists, np.ones_like(lists)], axis=1)
    elif len(lists) == 4 * count:
        entries = lists.reshape(-1, 2)
    else:
        expected = count * (2 if order in (None, 2) else 4)
        raise ValueError(
            f"the alist's weights call for {expected} non-zero numbers after them, got "
            f"{len(lists)}; it is cut short, or writes its values as exponents"
        )
    rows, values = entries[:count, 0] - 1, entries[:count, 1]
    columns = np.repeat(np.arange(n), column_weights)
    by_column = np.column_stack([rows, columns, values])
    by_row = np.column_stack([np.repeat(np.arange(m), row_weights), entries[count:] - [1, 0]])
    if not np.array_equal(by_column[np.lexsort(by_column.T)], by_row[np.lexsort(by_row.T)]):
        raise ValueError("the alist's lists by column and by row describe different matrices")
    if len(np.unique(rows * n + columns)) < count:
        raise ValueError("the alist names an entry twice")
    if order and values.max(initial=0) >= order:
        raise ValueError(f"the alist is over GF({order}), but has the value {values.max()}")
    return Entries((m, n), rows, columns, values, order)


def _shortened(lines: Lines) -> Entries | None:
    """A binary alist that leaves out some weights or one set of lists, if one reading fits."""
    (n, m, *_), *body = lines
    readings = set()
    # Lines of the greatest weights, of all weights, of columns' lists and of rows' lists.
    for sizes in product((0, 1), (0, 2), (0, n), (0, m)):
        if sum(sizes) == len(body) and any(sizes[:2]) and any(sizes[2:]):
            ends = np.cumsum([0, *sizes])
            readings.add(_agreed(n, m, *(body[ends[k] : ends[k + 1]] for k in range(4))))
    found = [ones for ones in readings if ones]
    if len(found) > 1:
        raise ValueError(
            "the alist's lists may be those of its columns or of its rows; write both, as "
            "MacKay's format does"
        )
    if not found:
        return None
    rows, columns = np.array(sorted(found[0])).T - 1
    return Entries((m, n), rows, columns, np.ones_like(rows))


def _agreed(
    n: int, m: int, greatest: Lines, weights: Lines, by_column: Lines, by_row: Lines
) -> frozenset[tuple[int, int]]:
    """The (row, column) of each one, counted from 1. There are none if the parts disagree."""
    sides = [
        sorted((row, column) for column, rows in enumerate(by_column, 1) for row in rows if row),
        sorted((row, column) for row, some in enumerate(by_row, 1) for column in some if column),
    ]
    ones = sides[0] or sides[1]
    if not ones or (by_column and by_row and sides[0] != sides[1]) or len({*ones}) < len(ones):
        return frozenset()
    rows, columns = np.array(ones).T - 1
    counts = [np.bincount(columns, minlength=n).tolist(), np.bincount(rows, minlength=m).tolist()]
    fits = [*map(len, counts)] == [n, m] and weights in ([], counts)
    # Where only the greatest weights are given, lists counted from 0 show as a last empty line.
    if greatest and not weights:
        fits = fits and greatest == [[*map(max, counts)]] and all(count[-1] for count in counts)
    return frozenset(ones if fits else ())
