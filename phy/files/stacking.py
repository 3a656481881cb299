"""The elements of a cell or struct array, joined into one array."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice.files.variables import Shape, Variable

INDEX = re.compile(r"(?<=[({])\d+(?=[)}])")  # in a name such as H{2} or run(3).H


def stacked(arrays: list[Variable], axes: list[str]) -> list[Variable]:
    """The arrays, with the equally sized elements of each cell or struct array joined.

    The container's axes come first. `axes`, the user's names, tell how many are wanted.
    """
    groups = defaultdict(list)
    for array in arrays:
        groups[INDEX.sub(":", array.name or "")].append(array)
    joined = []
    for name, group in groups.items():
        is_even = len({(item.shape, item.containers) for item in group}) == 1
        if len(group) > 1 and is_even and len(group[0].containers) == name.count(":") > 0:
            joined.append(_joined(name, group, axes))
        else:
            joined += group
    return joined


def _joined(name: str, group: list[Variable], axes: list[str]) -> Variable:
    first = group[0]
    indices = zip(*(INDEX.findall(item.name or "") for item in group), strict=True)
    grids = [grid for grid, at in zip(first.containers, indices, strict=True) if len({*at}) > 1]
    outer = sum(grids, ())
    described = f"{name!r} has {' x '.join(map(str, outer))} elements"
    kinds = {item.kind for item in group}
    in_a_row = replace(
        first,
        name=name,
        shape=(len(group), *first.shape),
        kind="complex" if "complex" in kinds else first.kind,
        load=lambda: np.stack([item.load() for item in group]),
    )
    if len(group) != math.prod(outer):
        return replace(in_a_row, remarks=(f"{described}, of which {len(group)} hold an array",))
    shapes = [
        _squeezed(outer) + first.shape,
        _squeezed(outer) + _squeezed(first.shape),
        outer + first.shape,
        outer + _squeezed(first.shape),
    ]
    shape = next((shape for shape in shapes if len(shape) == len(axes)), shapes[0])
    if len(axes) < len(shape) and len(_squeezed(outer)) > 1:  # one name for all the elements
        is_meant = not axes or axes[0] in ("drops", "blocks")
        return replace(in_a_row, remarks=() if is_meant else (f"{described}, taken as one axis",))
    return replace(in_a_row, shape=shape, load=partial(_unfolded, in_a_row, grids, shape))


def _unfolded(in_a_row: Variable, grids: list[Shape], shape: Shape) -> NDArray[Any]:
    """MATLAB numbers the elements of each container down its columns."""
    order = np.zeros((), np.int64)
    for grid in grids:
        places = np.arange(math.prod(grid)).reshape(grid, order="F")
        order = np.add.outer(order * places.size, places)
    values = in_a_row.load()
    return (values[order] if (np.diff(order.ravel()) < 0).any() else values).reshape(shape)


def _squeezed(shape: Shape) -> Shape:
    return tuple(length for length in shape if length != 1)
