"""The power that the UEs may use, as a study or a command gives it."""

from typing import Any, NamedTuple

import numpy as np

from lattice.common import validation as check
from lattice.common.arrays import Reals


class Budget(NamedTuple):
    """A total for all UEs, a cap (UEs,) for each, or both, in watts."""

    total: float | None
    caps: Reals | None

    @property
    def in_all(self) -> float:
        """The total, or where there is none, the sum of the caps."""
        if self.total is not None:
            return self.total
        assert self.caps is not None
        return float(self.caps.sum())

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of `make_plan`."""
        return {"total_power": self.total, "max_power": self.caps}

    def notes(self, remedy: str, total_is_default: bool = False) -> list[str]:
        """What the user may not expect of the caps. `remedy` names the setting with no total."""
        if self.total is None or self.caps is None:
            return []
        advice = f"To give each UE a power with no total, use {remedy}."
        if self.caps.min() >= self.total:
            return [f"The cap has no effect: it is not below the total, {self.total:g} W. {advice}"]
        if total_is_default and self.caps.sum() > self.total * (1 + 1e-9):
            return [
                f"The UEs cannot all send at max_power: they share the scenario's total_power of "
                f"{self.total:g} W, which is {self.total / len(self.caps):.3g} W each. {advice}"
            ]
        return []


def for_each(key: str, value: Any, count: int, of: str) -> Reals:
    """A setting that is one number (), or a list (count,) with one for each of the APs or UEs."""
    if not isinstance(value, list):
        return np.asarray(check.real(key, value))
    if (numbers := check.reals(key, value)).shape != (count,):
        raise ValueError(
            f"{key} must be one number, or one for each of the {count} {of}, got {value!r:.80}; "
            f"to try several values, sweep it (sweep.{key})"
        )
    return numbers


def checked_caps(key: str, watts: Reals, ues: int) -> Reals:
    """Powers () or (UEs,) -> (UEs,). A UE with none is silent, but some UE must have some."""
    check.everywhere(key, watts, (watts >= 0) & (watts < np.inf), "a finite power, from 0")
    if not watts.any():
        raise ValueError(f"{key} must be positive for some UE, got {watts}")
    return np.broadcast_to(watts, ues).copy()
