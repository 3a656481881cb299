"""One array of a file, as the file's headers describe it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_VARIABLES = 200_000  # arrays in one file, counting those in cells and structs
MAX_DEPTH = 32  # of cells and structs within each other
TOO_MANY = f"a file may hold at most {MAX_VARIABLES:,} arrays, cells and groups"
TOO_DEEP = f"groups, cells and structs may be nested at most {MAX_DEPTH} deep"

Shape = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Variable:
    """What a file's header says about one array. Nothing is allocated before `load`."""

    name: str | None  # None in a format that holds one array
    shape: Shape
    kind: str  # "real", "complex", "numeric" if only loading tells which, or a word for the rest
    load: Callable[[], NDArray[Any]] = lambda: np.empty(0)
    trims_axes: bool = False  # MATLAB and Octave leave out trailing axes of length one
    needs_axes: bool = False  # the format has no usual order of axes
    sparse: bool = False
    axes: str | None = None  # as a table's headings name them
    containers: tuple[Shape, ...] = ()  # the cell or struct array behind each index in its name
    remarks: tuple[str, ...] = ()  # what of the file was not understood
    fault: str = ""  # why it cannot be searched

    def __str__(self) -> str:
        size = " x ".join(map(str, self.shape)) + " " if self.shape else ""
        return f"{'the array' if self.name is None else repr(self.name)} ({size}{self.kind})"

    def inside(self, container: Shape) -> "Variable":
        """The same array, as part of an element of a cell or struct array of this shape."""
        return replace(self, containers=(container, *self.containers))

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("real", "complex", "numeric")

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def listing(variables: Sequence[Variable], most: int = 12) -> str:
    """The variables in a sentence."""
    more = f" and {len(variables) - most} more" if len(variables) > most else ""
    return ", ".join(map(str, variables[:most])) + more if variables else "an empty file"
