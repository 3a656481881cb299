"""What every kind of study offers, and the random numbers that a batch is given."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from experiments.results.tally import Tally

Decibels = Annotated[float, Field(ge=-300, le=600)]

_DROPS, _BATCHES, _PHASES = 0, 1, 2


def drop_rng(seed: int, drop: int) -> np.random.Generator:
    """One drop's stream. It ignores the point, so that all points see the same drops."""
    return _stream(seed, _DROPS, drop)


def phase_rng(seed: int, drop: int) -> np.random.Generator:
    """The stream of one drop's phase errors, which no other setting disturbs."""
    return _stream(seed, _PHASES, drop)


def _stream(seed: int, *key: int) -> np.random.Generator:
    # Two words a number, since SeedSequence cannot tell where one long number ends.
    words = [word for number in key for word in divmod(number, 2**32)]
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=words)))


@dataclass(frozen=True)
class Batch:
    """Units `first` to `first + size` of a point. Stored results depend on these streams."""

    seed: int
    point_key: int
    index: int
    first: int
    size: int

    def rng(self) -> np.random.Generator:
        """The batch's own stream, for messages, dithers and noise."""
        return _stream(self.seed, _BATCHES, self.point_key, self.index)

    @property
    def units(self) -> range:
        """The numbers of the batch's drops or frames."""
        return range(self.first, self.first + self.size)

    def drop_rngs(self) -> Iterator[np.random.Generator]:
        """The stream of each drop in the batch."""
        return (drop_rng(self.seed, drop) for drop in self.units)


class Keys(BaseModel):
    """Some settings, checked. A field's name is its key in study files."""

    model_config = ConfigDict(
        frozen=True, strict=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True
    )

    def check(self) -> None:
        """Refuse settings that are wrong together, quickly and before any large allocation."""

    def notes(self) -> list[str]:
        """What the user may not expect of these settings."""
        return []

    def doubts(self) -> list[Warning]:
        """What can run, but is probably not what the user meant."""
        return []

    @classmethod
    def defaults(cls, given: Mapping[str, list[Any]]) -> dict[str, Any]:
        """The defaults beside these keys' values, which a folder records.

        A key that is added to a released kind must default to None, or the kind's stored folders
        would count as other studies.
        """
        fields = cls.model_fields.items()
        return {k: f.default for k, f in fields if not f.is_required() and f.default is not None}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> Self:
        """A checked point, or an error in one line that names the key, the rule and the value."""
        try:
            point = cls.model_validate(settings)
        except ValidationError as error:
            fault = error.errors()[0]
            if not fault["loc"]:
                raise ValueError(f"a key must be valid text, got {fault['input']!r:.80}") from None
            key = str(fault["loc"][0])
            if fault["type"] == "missing":
                raise ValueError(f"this kind of study needs the key {key!r}") from None
            rule = fault["msg"].replace("Input should", "must").replace("a valid", "of type")
            swept = isinstance(fault["input"], list) and len(fault["loc"]) == 1
            hint = f"; to try several values, sweep it (sweep.{key})" if swept else ""
            raise ValueError(f"{key} {rule}, got {settings[key]!r:.80}{hint}") from None
        point.check()
        return point

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of these settings that have a value."""
        return {key: value for key in keys if (value := getattr(self, key)) is not None}

    def only_with(self, key: str, needed: str) -> None:
        """Refuse a setting that would have no effect without another."""
        if self.given(key) and not self.given(needed):
            raise ValueError(f"{key} needs {needed} to be set too")

    def exactly_one(self, *keys: str) -> None:
        """Refuse none, or more than one, of these settings."""
        self.at_most_one(*keys)
        if not self.given(*keys):
            raise ValueError(f"this kind of study needs one of the keys {', '.join(keys)}")

    def at_most_one(self, *keys: str) -> None:
        """Refuse more than one of these settings."""
        if len(given := self.given(*keys)) > 1:
            first, second, *_ = given
            raise ValueError(
                f"give {first} or {second}, not both (--set {first}= or {second}= removes one)"
            )


class Kind(Keys):
    """The settings of one point, which can run a batch."""

    unit: ClassVar[Literal["frames", "drops"]]
    batch_size: ClassVar[int]
    counts_frames: ClassVar[bool] = True

    @abstractmethod
    def run(self, batch: Batch) -> Tally:
        """Measure one batch."""

    @property
    def distinct_drops(self) -> int | None:
        """How many different drops there are, unless they are drawn without end."""
        return None
