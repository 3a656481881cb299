"""What a batch measures, in forms that add up over batches and are stored as JSON.

A tally maps names to measures. A name such as `ue.3.bit_errors` belongs to one UE or AP.
"""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from array import array
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from experiments import intervals
from experiments.intervals import ErrorSums, Interval, Unseen
from lattice.common.arrays import Reals

Cell: TypeAlias = int | float | str

# A name becomes a column, and a figure's file.
_NAME = re.compile(r"((ue|ap)\.[0-9]{1,9}\.)?[A-Za-z][A-Za-z0-9_]{0,63}")
_RATE_NAMES = {
    "frame_errors": "fer",
    "bit_errors": "ber",
    "symbol_errors": "ser",
    "combination_errors": "cer",
    "outages": "outage_probability",
}


class Measure(ABC):
    """One measured quantity. `tag` and `dump` are part of the results format."""

    tag: ClassVar[str]

    @abstractmethod
    def add(self, other: Self) -> None:
        """Take in the same quantity from the next batch."""

    @abstractmethod
    def cells(self, name: str) -> dict[str, Cell]:
        """The quantity's columns in a table."""

    @abstractmethod
    def agrees(self, other: Self) -> bool:
        """Whether another run of the same batch gave the same, but for rounding."""

    @abstractmethod
    def is_possible(self) -> bool:
        """Whether a batch could have measured this, which a stored one must show."""

    @abstractmethod
    def dump(self) -> list[Any]:
        """JSON values from which `load` rebuilds it."""

    @classmethod
    def load(cls, values: list[Any]) -> Self:
        """The inverse of `dump`."""
        return cls(*values)


Tally: TypeAlias = dict[str, Measure]


@dataclass
class Fact(Measure):
    """A property of the point, the same in every batch."""

    tag = "fact"
    value: Cell

    def add(self, other: Self) -> None:
        pass

    def cells(self, name: str) -> dict[str, Cell]:
        return {name: self.value}

    def agrees(self, other: Self) -> bool:
        if isinstance(self.value, float) and isinstance(other.value, float):
            return _close(self.value, other.value, scale=1)
        return self.value == other.value

    def is_possible(self) -> bool:
        return isinstance(self.value, str | float) or is_count(abs(self.value))

    def dump(self) -> list[Any]:
        return [self.value]


@dataclass
class Count(Fact):
    """A number of events."""

    tag = "count"
    value: int

    def add(self, other: Self) -> None:
        self.value += other.value

    def is_possible(self) -> bool:
        return is_count(self.value)


@dataclass
class Errors(Measure):
    """Errors among items, such as bits, within independent frames or drops."""

    tag = "errors"
    sums: ErrorSums

    @classmethod
    def per_unit(cls, errors: ArrayLike, size: int = 1) -> Self:
        """From each unit's number of errors (units,) among its `size` items."""
        counts = np.asarray(errors, dtype=np.int64).ravel()
        total, squared = int(counts.sum()), int(counts @ counts)
        return cls(ErrorSums.of_equal_units(total, squared, counts.size, size))

    def add(self, other: Self) -> None:
        self.sums = self.sums.plus(other.sums)

    def cells(self, name: str, unseen: Unseen = Unseen.IF_BURSTY) -> dict[str, Cell]:
        rate = _with_limits(rate_name(name), intervals.error_rate(self.sums, unseen))
        return {name: self.sums.errors, **rate}

    def agrees(self, other: Self) -> bool:
        return self.sums == other.sums

    def is_possible(self) -> bool:
        units, items, errors, errors_squared, products, items_squared = self.sums
        if not (is_count(units) and all(0 <= value < 1e100 for value in self.sums)):
            return False
        if not items:
            return not (errors or errors_squared or products or items_squared)
        some_wrong = 0 < errors <= items and errors_squared >= 1e-100
        return min(units, items, items_squared) >= 1e-100 and (errors == 0 or some_wrong)

    def dump(self) -> list[Any]:
        return list(self.sums)

    @classmethod
    def load(cls, values: list[Any]) -> Self:
        return cls(ErrorSums(*values))


@dataclass
class Mean(Measure):
    """The mean of one number a unit. `spread` sums the squared deviations from it."""

    tag = "mean"
    count: int
    mean: float
    spread: float

    @classmethod
    def per_unit(cls, samples: ArrayLike) -> Self:
        """From each unit's value (units,)."""
        values = np.asarray(samples, dtype=float)
        return cls(values.size, float(values.mean()), float(values.var() * values.size))

    def add(self, other: Self) -> None:
        count, step = self.count + other.count, other.mean - self.mean
        self.spread += other.spread + step * step * self.count * other.count / count
        self.mean += step * other.count / count
        self.count = count

    def cells(self, name: str) -> dict[str, Cell]:
        return _with_limits(name, intervals.mean_of_moments(self.count, self.mean, self.spread))

    def agrees(self, other: Self) -> bool:
        ours, theirs = ([x.mean, math.sqrt(x.spread / max(x.count, 1))] for x in (self, other))
        return self.count == other.count and _close(ours, theirs)

    def is_possible(self) -> bool:
        numbers = _is_real(self.mean) and _is_real(self.spread) and not self.spread < 0
        return numbers and is_count(self.count) and self.count > 0

    def dump(self) -> list[Any]:
        return [self.count, self.mean, self.spread]


@dataclass
class Ratio(Measure):
    """One sum over another, such as counted bits over channel uses. It has no interval."""

    tag = "ratio"
    total: float
    units: float

    def add(self, other: Self) -> None:
        self.total += other.total
        self.units += other.units

    def cells(self, name: str) -> dict[str, Cell]:
        return {name: self.total / self.units if self.units else math.nan}

    def agrees(self, other: Self) -> bool:
        return _close(self.total, other.total) and _close(self.units, other.units)

    def is_possible(self) -> bool:
        return _is_real(self.total) and _is_real(self.units)

    def dump(self) -> list[Any]:
        return [self.total, self.units]


class Samples(Measure):
    """Every value, `width` of them a unit, for a distribution function and its quantiles."""

    tag = "samples"

    def __init__(self, width: int, values: list[float]) -> None:
        self.width = width
        self._values = array("d", values)

    @property
    def values(self) -> Reals:
        """The samples (units, width)."""
        return np.array(self._values).reshape(-1, self.width)

    def add(self, other: Self) -> None:
        if other.width != self.width:
            raise ValueError("every batch of a point must have as many samples to a drop")
        self._values.extend(other._values)

    def cells(self, name: str) -> dict[str, Cell]:
        values = self.values
        return {
            **_with_limits(name, intervals.mean(values.mean(axis=1))),
            f"{name}_median": float(np.median(values)),
            **_with_limits(f"{name}_p5", intervals.quantile(values, 0.05)),
        }

    def agrees(self, other: Self) -> bool:
        return self.values.shape == other.values.shape and _close(self.values, other.values)

    def is_possible(self) -> bool:
        has_shape = is_count(self.width) and self.width > 0 and self.values.size > 0
        return has_shape and bool(np.all(np.abs(self.values) < 1e100))

    def dump(self) -> list[Any]:
        return [self.width, self._values.tolist()]


_BY_TAG: dict[str, type[Measure]] = {
    Fact.tag: Fact,
    Count.tag: Count,
    Errors.tag: Errors,
    Mean.tag: Mean,
    Ratio.tag: Ratio,
    Samples.tag: Samples,
}


def rate_name(name: str) -> str:
    """The column for the rate of the errors counted under `name`."""
    return _RATE_NAMES.get(name, f"{name}_rate")


def merge(total: Tally, batch: Tally) -> None:
    """Add a batch's measures to `total`, which takes them over."""
    for name, measure in batch.items():
        if name not in total:
            total[name] = measure
        elif total[name].tag != measure.tag:
            raise ValueError(f"{name} must be the same kind of value in every batch")
        else:
            total[name].add(measure)


def dump(tally: Tally) -> dict[str, list[Any]]:
    """A tally as JSON values."""
    return {name: [measure.tag, *measure.dump()] for name, measure in tally.items()}


def load(stored: dict[str, list[Any]]) -> Tally:
    """The inverse of `dump`."""
    return {name: _BY_TAG[tag].load(values) for name, (tag, *values) in stored.items()}


def is_possible(stored: dict[str, list[Any]]) -> bool:
    """Whether a stored tally has only plain names, and measures that could have been measured."""
    return all(_NAME.fullmatch(name) and m.is_possible() for name, m in load(stored).items())


def is_count(value: object) -> bool:
    """Whether a stored value is a whole number, from 0, that 64 bits hold."""
    return type(value) is int and 0 <= value < 2**63


def differences(stored: dict[str, list[Any]], fresh: dict[str, list[Any]]) -> list[str]:
    """The stored measures that a fresh run of their batch does not reproduce."""
    now = load(fresh)
    return [
        name
        for name, then in load(stored).items()
        if name not in now or then.tag != now[name].tag or not then.agrees(now[name])
    ]


def _is_real(value: object) -> bool:
    return isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**63)


def _close(ours: ArrayLike, theirs: ArrayLike, scale: float = 0) -> bool:
    """Equal but for the rounding of another processor, on the scale of the largest value."""
    values = np.abs(np.asarray(ours, dtype=float))
    largest = np.max(values, where=np.isfinite(values), initial=scale)
    return bool(np.allclose(ours, theirs, rtol=0, atol=1e-8 * largest, equal_nan=True))


def _with_limits(name: str, interval: Interval) -> dict[str, Cell]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))
