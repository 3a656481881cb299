"""A study as plain data: all that is needed to read its results without running it."""

import itertools
import json
from functools import cached_property
from typing import Any, Literal

from pydantic import BaseModel, NonNegativeInt, PositiveInt


class Outline(BaseModel, frozen=True):
    """The `study` entry of a folder's manifest.

    Arrays and functions appear in `settings` and `sweep` by name, and in `inputs` by fingerprint.
    """

    kind: str
    title: str
    seed: NonNegativeInt
    unit: Literal["frames", "drops"]
    limit: PositiveInt
    max_frame_errors: PositiveInt | None
    batch_size: PositiveInt
    settings: dict[str, Any]
    sweep: dict[str, list[Any]]
    inputs: dict[str, str]

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        """Each point's swept values. The last key varies fastest."""
        combinations = itertools.product(*self.sweep.values())
        return [dict(zip(self.sweep, values, strict=True)) for values in combinations]

    def size_of(self, batch: int) -> int:
        """The number of units in a batch: fewer in the last one, and none beyond it."""
        return max(0, min(self.batch_size, self.limit - batch * self.batch_size))

    def describe(self, point: int) -> str:
        """A point in words, for messages."""
        values = ", ".join(f"{key} = {value}" for key, value in self.points[point].items())
        return f"point {point} ({values})" if values else f"point {point}"

    def difference(self, other: "Outline") -> str | None:
        """The first thing that makes `other` a different study. Limits and title do not."""
        here, there = self._identity(), other._identity()
        for key in here | there:
            if here.get(key) != there.get(key):
                ours, theirs = (str(side.get(key, "not set"))[:120] for side in (here, there))
                return f"{key} is {ours} there and {theirs} here"
        for name, fingerprint in self.inputs.items():
            if other.inputs.get(name) != fingerprint:
                return f"the content of {name} has changed"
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
