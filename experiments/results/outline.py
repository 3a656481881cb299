"""A study as plain data: all that is needed to read its results without running it."""

import itertools
import json
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, NonNegativeInt, PositiveInt

FORMAT = 2
MAX_POINTS = 10_000
MAX_SWEEP_TEXT = 2**24  # characters that name the swept values, over all points
MAX_DEPTH = 32  # of lists and tables within each other

TOO_MANY_POINTS = f"a sweep may have at most {MAX_POINTS:,} points; split the study"
TOO_DEEP = f"lists and tables may be nested at most {MAX_DEPTH} deep"

_Count = Annotated[int, Field(gt=0, lt=2**63)]


class Outline(BaseModel, frozen=True):
    """The `study` entry of a folder's manifest.

    Arrays and functions appear in `settings` and `sweep` by name, and in `inputs` by fingerprint.
    So does plain data that the user has labelled, which `values` then holds under the same name.
    `point_limits` holds each point's limit where they differ, `notes` say what was read, and
    `warnings` what is doubtful about it. `format` is the folder's: it decides the rules for
    stopping and for intervals, so that a stored folder keeps its tables.
    """

    kind: str
    title: str
    seed: NonNegativeInt
    unit: Literal["frames", "drops"]
    limit: _Count
    max_frame_errors: PositiveInt | None
    batch_size: _Count
    settings: dict[str, Any]
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]]
    inputs: dict[str, str]
    values: dict[str, Any] = {}
    min_fer: float | None = None
    point_limits: list[_Count] | None = None
    notes: list[str] = []
    warnings: list[str] = []
    format: int = Field(default=FORMAT, exclude=True)

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        """Each point's swept values. The last key varies fastest."""
        combinations = itertools.product(*self.sweep.values())
        return [dict(zip(self.sweep, values, strict=True)) for values in combinations]

    @cached_property
    def axis(self) -> str | None:
        """The last swept key whose values are numbers: the one that curves run along."""
        return next((key for key in reversed(self.sweep) if _are_numbers(self.sweep[key])), None)

    def fault(self) -> str | None:
        """Why it cannot be used, if it is past a limit or at odds with itself. This is quick."""
        if is_too_deep([*self.settings.values(), *self.sweep.values(), *self.values.values()]):
            return TOO_DEEP
        points = 1
        for values in self.sweep.values():
            if (points := points * len(values)) > MAX_POINTS:
                return TOO_MANY_POINTS
        lengths = (len(key) + len(json.dumps(v)) / len(v) for key, v in self.sweep.items())
        if points * sum(lengths) > MAX_SWEEP_TEXT:
            return (
                f"the swept values of all points may take at most {MAX_SWEEP_TEXT:,} characters; "
                "give long values short labels"
            )
        if self.point_limits is not None and len(self.point_limits) != points:
            return f"point_limits must have an entry for each of the {points} points"
        return None

    def curves(self, axis: str | None) -> list[list[int]]:
        """The points that differ in `axis` alone, in the order in which its values are listed."""
        curves: dict[str, list[int]] = {}
        for point, values in enumerate(self.points):
            others = [value for key, value in values.items() if key != axis]
            curves.setdefault(json.dumps(others), []).append(point)
        return list(curves.values())

    def limit_of(self, point: int) -> int:
        """The most frames or drops of one point."""
        return self.limit if self.point_limits is None else self.point_limits[point]

    def size_of(self, point: int, batch: int) -> int:
        """The number of units in a batch: fewer in the last one, and none beyond it."""
        return max(0, min(self.batch_size, self.limit_of(point) - batch * self.batch_size))

    def describe(self, point: int) -> str:
        """A point in words, for messages."""
        values = ", ".join(f"{key} = {value}" for key, value in self.points[point].items())
        return f"point {point} ({values})" if values else f"point {point}"

    def difference(self, other: "Outline") -> str | None:
        """The first setting that makes `other` a different study. Limits and title do not."""
        here, there = self._identity(), other._identity()
        for key in here | there:
            if here.get(key) != there.get(key):
                ours, theirs = (str(side.get(key, "not set"))[:120] for side in (here, there))
                return f"{key} is {ours} there and {theirs} here"
        return None

    def _identity(self) -> dict[str, str]:
        entries = {
            "kind": self.kind,
            "seed": self.seed,
            "batch_size": self.batch_size,
            "sweep": list(self.sweep),
            **{f"sweep.{key}": values for key, values in self.sweep.items()},
            **self.settings,
        }
        return {key: json.dumps(value, sort_keys=True) for key, value in entries.items()}


def is_too_deep(values: list[Any]) -> bool:
    """Whether any of these holds lists or tables more than `MAX_DEPTH` deep."""
    for _ in range(MAX_DEPTH + 1):
        holders = {id(v): v for v in values if isinstance(v, list | tuple | dict)}.values()
        values = [item for v in holders for item in (v.values() if isinstance(v, dict) else v)]
    return bool(holders)


def _are_numbers(values: list[Any]) -> bool:
    return len(values) > 1 and all(type(v) in (int, float) and abs(v) < 1e300 for v in values)
