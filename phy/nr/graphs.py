"""The two base graphs, and how one is chosen and lifted (TS 38.212, 5.2.2, 5.3.2 and 6.2.2)."""

import tomllib
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from lattice.common.arrays import Ints

MESSAGE_COLUMNS = {1: 22, 2: 10}  # of each base graph
MOST_BITS = {1: 8448, 2: 3840}  # in one code block
PUNCTURED_COLUMNS = 2  # the first ones, which are never sent
CORE_ROWS = 4  # each later row has a parity column of its own

# Table 5.3.2-1: each lifting size, with the index of its set.
_SETS = {
    odd << doublings: index
    for index, odd in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if odd << doublings <= 384
}


class Graph(NamedTuple):
    """Blocks of a quasi-cyclic parity-check matrix, row by row, as in CSR.

    Row j of a block has its one in column (j + shift) mod the lifting size.
    """

    starts: Ints  # (rows + 1,)
    columns: Ints  # (blocks,), rising within a row
    shifts: Ints  # (blocks,)


def choose_base_graph(bits: int, rate: float) -> int:
    """Base graph 2 for short messages and low code rates, and otherwise 1."""
    if bits <= 292 or (bits <= 3824 and rate <= 0.67) or rate <= 0.25:
        return 2
    return 1


def choose_lifting_size(base_graph: int, k: int) -> int:
    """The least size at which `k` bits fit in the K_b columns that the standard gives them."""
    if base_graph == 1 or k > 640:
        columns = MESSAGE_COLUMNS[base_graph]
    elif k > 560:
        columns = 9
    elif k > 192:
        columns = 8
    else:
        columns = 6
    return min(size for size in _SETS if columns * size >= k)


def lift(base_graph: int, lifting_size: int, rows: int) -> Graph:
    """The first `rows` rows of a base graph, with the shifts of this lifting size."""
    starts, columns, shifts = _table(base_graph)
    blocks = starts[rows]
    return Graph(
        starts[: rows + 1], columns[:blocks], shifts[:blocks, _SETS[lifting_size]] % lifting_size
    )


def count_rows(base_graph: int) -> int:
    """The number of rows in the whole base graph."""
    return len(_table(base_graph)[0]) - 1


@cache
def _table(base_graph: int) -> tuple[Ints, Ints, Ints]:
    text = resources.files("phy.nr").joinpath("base_graphs.toml").read_text("utf-8")
    rows = tomllib.loads(text)[str(base_graph)]
    return (
        np.cumsum([0, *map(len, rows)]),
        np.array([int(column) for row in rows for column in row]),
        np.array([shifts for row in rows for shifts in row.values()]),
    )
