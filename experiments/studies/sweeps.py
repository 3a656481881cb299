"""The values that a sweep gives each key."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

from experiments.results.outline import MAX_POINTS, TOO_MANY_POINTS
from lattice.common import validation as check

_RANGE_KEYS = ("from", "to", "step")


class Labelled(NamedTuple):
    """A swept value, with the user's name for it in tables and legends."""

    label: str
    value: Any


def expand(sweep: object) -> dict[str, list[Any]]:
    """Each key's values, from a list, a range {from, to, step} or a table {label = value}."""
    if not isinstance(sweep, Mapping) or not all(isinstance(key, str) for key in sweep):
        raise TypeError(f"sweep must map names to lists of values, got {sweep!r}")
    values = {key: _values(f"sweep.{key}", given) for key, given in sweep.items()}
    if math.prod(map(len, values.values())) > MAX_POINTS:
        raise ValueError(TOO_MANY_POINTS)
    return values


def _values(name: str, given: object) -> list[Any]:
    if isinstance(given, Mapping) and given.keys() & _RANGE_KEYS:
        given = _range(name, given)
    elif isinstance(given, Mapping):
        given = [Labelled(str(label), value) for label, value in given.items()]
    if isinstance(given, str | set | frozenset) or not isinstance(given, Iterable):
        raise TypeError(f"{name} must be a list or a range {{from, to, step}}, got {given!r}")
    values = list(islice(given, MAX_POINTS + 1))
    if not values:
        raise ValueError(f"{name} must have at least one value")
    return values


def _range(name: str, given: Mapping[str, Any]) -> Iterable[int | float]:
    keys = _RANGE_KEYS
    for key in given:
        check.choice(f"a key of {name}", key, keys)
    if len(given) < len(keys):
        raise ValueError(f"{name} needs from, to and step, got {dict(given)}")
    # In decimal, so that three steps of 0.1 give 0.3 and reach an end of 0.3.
    start, end, step = (Decimal(repr(check.real(f"{name}.{key}", given[key]))) for key in keys)
    if step == 0 or (end - start) * step < 0:
        raise ValueError(f"{name} cannot get from {start} to {end} in steps of {step}")
    number = int if all(isinstance(given[key], int) for key in keys) else float
    return (number(start + k * step) for k in range(int((end - start) / step) + 1))
