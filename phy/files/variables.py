"""The variables of a file, and which of them is the channel."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from numpy.typing import NDArray

from phy.limits import MAX_ANTENNAS, MAX_APS, MAX_GAINS, MAX_UES


@dataclass(frozen=True)
class Variable:
    """What a file's header says about one array. Nothing is allocated before `load`."""

    name: str
    shape: tuple[int, ...]
    kind: str  # "real", "complex", "numeric" if only loading tells which, or a word for the rest
    load: Callable[[], NDArray[Any]]

    def __str__(self) -> str:
        size = " x ".join(map(str, self.shape)) + " " if self.shape else ""
        return f"{self.name!r} ({size}{self.kind})"

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("real", "complex", "numeric")


def kind_of(dtype_kind: str) -> str:
    """A variable's kind, from NumPy's letter for it."""
    words = {"c": "complex", "O": "pickled objects", "U": "text", "S": "text", "b": "logical"}
    return "real" if dtype_kind in "iuf" else words.get(dtype_kind, "records")


def shape_fault(shape: tuple[int, ...]) -> str | None:
    """Why an array of this shape cannot be a channel, if it cannot."""
    if len(shape) not in (2, 3) or min(shape) < 1:
        return f"a channel must have shape (APs, UEs) or (APs, antennas, UEs), got {shape}"
    antennas = shape[1] if len(shape) == 3 else 1
    for size, limit, things in (
        (shape[0], MAX_APS, "APs (first axis)"),
        (antennas, MAX_ANTENNAS, "antennas (middle axis)"),
        (shape[-1], MAX_UES, "UEs (last axis)"),
        (math.prod(shape), MAX_GAINS, "entries"),
    ):
        if size > limit:
            return f"a channel may have at most {limit:,} {things}, got shape {shape}"
    return None


def read_channel(variables: Sequence[Variable], name: str | None) -> NDArray[Any]:
    """Load the variable called `name`, or else the only one that can be the channel."""
    chosen = _only_candidate(variables) if name is None else _named(variables, name)
    if not chosen.is_numeric:
        raise ValueError(f"{chosen} is not a full numeric array; save the channel as one")
    if fault := shape_fault(chosen.shape):
        raise ValueError(fault)
    return chosen.load()


def _named(variables: Sequence[Variable], name: str) -> Variable:
    found = [variable for variable in variables if variable.name == name]
    if len(found) > 1:
        raise ValueError(f"several variables are called {name!r}; save the channel on its own")
    if not found:
        names = {variable.name.lower(): variable.name for variable in variables}
        near = get_close_matches(name.lower(), names, n=1)
        hint = f"; did you mean {names[near[0]]!r}?" if near else ""
        raise ValueError(f"there is no variable {name!r}, only {_listing(variables)}{hint}")
    return found[0]


def _only_candidate(variables: Sequence[Variable]) -> Variable:
    if len(variables) == 1:
        return variables[0]
    numeric = [variable for variable in variables if variable.is_numeric]
    candidates = [variable for variable in numeric if math.prod(variable.shape) > 1] or numeric
    if len(candidates) > 1:
        candidates = [variable for variable in candidates if _maybe_complex(variable)] or candidates
    if not candidates:
        raise ValueError(
            f"there is no full numeric array, only {_listing(variables)}; "
            "save the channel as a variable of its own"
        )
    if len(candidates) > 1:
        raise ValueError(
            f"several variables could be the channel: {_listing(candidates)}; name one with "
            f"variable={candidates[0].name!r} (--variable on the command line)"
        )
    return candidates[0]


def _maybe_complex(variable: Variable) -> bool:
    if variable.kind != "numeric":
        return variable.kind == "complex"
    return math.prod(variable.shape) > MAX_GAINS or variable.load().dtype.kind == "c"


def _listing(variables: Sequence[Variable], most: int = 12) -> str:
    more = f" and {len(variables) - most} more" if len(variables) > most else ""
    return ", ".join(map(str, variables[:most])) + more if variables else "an empty file"
