"""The settings that describe a network: its gains, its powers, its noise and its pilots."""

from dataclasses import fields
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

import phy
from experiments.kinds.base import Decibels, Kind
from experiments.kinds.budget import Budget, checked_caps, for_each
from lattice import units
from lattice.common import validation as check
from lattice.common.arrays import Reals

# `false` removes a part of the scenario, since TOML has no None. Literal[False] would take 0 too.
Off = Annotated[bool, Field(le=False)]

_TOTALS = ("total_power", "total_power_dbm")
_UE_POWERS = ("ue_power", "ue_power_dbm", "snr_db")
_NOISES = ("noise_power", "noise_power_dbm")
_PILOT_KEYS = ("pilot_power", "pilots", "pilot_assignment", "clusters", "coherence_uses")
_DRAWING_KEYS = tuple(
    field.name
    for field in fields(phy.Scenario)
    if field.name not in (*_TOTALS, *_UE_POWERS, *_NOISES, *_PILOT_KEYS)
)


class Deployment(Kind):
    """A scenario, or the user's `large_scale` gains, or their `channel`.

    `channel` is one channel (APs, [antennas,] UEs), a set (drops, APs, antennas, UEs), or one or
    more drops in blocks (drops, blocks, APs, antennas, UEs).
    """

    scenario: str | None = None
    aps: int | None = None
    ues: int | None = None
    antennas: int | None = None
    side: float | None = None
    gain_db: float | None = None
    slope_db: float | None = None
    height: float | None = None
    far_distance: float | None = None
    near_distance: float | None = None
    near_slope_db: float | None = None
    shadowing_db: float | None = None
    shadowing_correlation: float | None = None
    angular_spread_deg: float | Off | None = None
    rician_factor: float | None = None

    channel: Any = None
    variable: str | None = None
    axes: Any = None
    large_scale: Any = None
    large_scale_variable: str | None = None
    confirm_reading: bool | None = None

    total_power: PositiveFloat | None = None
    total_power_dbm: float | None = None
    ue_power: Any = None
    ue_power_dbm: Any = None
    snr_db: Decibels | None = None
    max_power: Any = None
    noise_power: Any = None
    noise_power_dbm: Any = None

    pilot_power: PositiveFloat | Off | None = None
    pilots: PositiveInt | Off | None = None
    pilot_assignment: str | None = None
    clusters: bool | None = None
    coherence_uses: PositiveInt | Off | None = None

    def check(self) -> None:
        self.only_with("variable", "channel")
        self.only_with("axes", "channel")
        self.only_with("large_scale_variable", "large_scale")
        self.at_most_one(*_TOTALS, *_UE_POWERS)
        self.at_most_one("max_power", *_UE_POWERS)
        self.at_most_one(*_NOISES, "snr_db")
        if own := self.given("channel", "large_scale"):
            self._check_own_gains(next(iter(own)))
        elif self.snr_db is not None:
            raise ValueError(
                "snr_db leaves out the path loss, so it needs your own channel or large_scale; "
                "with a scenario, set ue_power_dbm"
            )
        self.model, self.noise, self.budget  # noqa: B018 - building them checks their numbers
        if self.model.pilot_power is None:
            self.only_with("coherence_uses", "pilot_power")
            for key in () if self.model.clusters else ("pilots", "pilot_assignment"):
                self.only_with(key, "pilot_power")

    def notes(self) -> list[str]:
        notes = self.budget.notes("ue_power", total_is_default=not self.given(*_TOTALS))
        own = self.model.ue_power
        if own and self.max_power is not None and np.max(self.max_power) > own:
            notes.append(f"max_power cannot raise the scenario's {own:g} W a UE; ue_power does.")
        if self.data_share < 1:
            notes.append(
                f"Rates, loads and limits are net of the pilots: {100 * self.data_share:.4g}% of "
                "the channel uses carry data."
            )
        return notes

    @property
    def has_set(self) -> bool:
        """Whether the user's `channel` is a set, each member of which is one drop."""
        if self.channel is None:
            return False
        return bool(self.channel.ndim == 4 or (self.has_own_blocks and len(self.channel) > 1))

    @property
    def has_own_blocks(self) -> bool:
        """Whether the user's `channel` has an axis of blocks."""
        return self.channel is not None and self.channel.ndim == 5

    @property
    def size(self) -> tuple[int, int]:
        """The numbers of APs and of UEs."""
        return self.model.aps, self.model.ues

    @property
    def data_share(self) -> float:
        """A rate, load or limit of the study, over the same in a plan or a link."""
        return self.model.data_share

    @cached_property
    def model(self) -> phy.Scenario:
        """The scenario. For the user's own gains, it holds their size and the pilots."""
        given = self.given(*_DRAWING_KEYS, *_PILOT_KEYS)
        changes = {k: None if v is False and k != "clusters" else v for k, v in given.items()}
        for key, value in self.given(*_TOTALS).items():  # the scenario refuses an infinite power
            changes["total_power"] = float(_in_watts(key, value))
        return phy.scenario(self.scenario or "umi", **changes | self._own_size)

    @cached_property
    def budget(self) -> Budget:
        """With `ue_power`, or with the user's gains and no total, the caps are all there is."""
        _, ues = self.size
        caps = None
        for key, value in self.given("max_power", *_UE_POWERS).items():
            caps = checked_caps(key, _in_watts(key, for_each(key, value, ues, "UEs")), ues)
        if self.given(*_TOTALS):
            return Budget(self.model.total_power, caps)
        if self.given(*_UE_POWERS, "channel", "large_scale"):
            return Budget(None, caps)
        if (own := self.model.ue_power) is not None:
            return Budget(None, np.minimum(np.full(ues, own), own if caps is None else caps))
        return Budget(self.model.total_power, caps)

    @cached_property
    def noise(self) -> float | Reals:
        """The noise power in watts: one for all APs, or (APs,)."""
        if not (given := self.given(*_NOISES)):
            return self.model.noise_power if self.snr_db is None else 1.0
        ((key, value),), (aps, _) = given.items(), self.size
        watts = _in_watts(key, for_each(key, value, aps, "APs"))
        if not watts.ndim:
            return check.positive("noise_power", watts)
        check.everywhere("noise_power", watts, (watts > 0) & (watts < np.inf), "positive")
        return watts

    @property
    def _own_size(self) -> dict[str, int]:
        gains = self.large_scale if self.channel is None else self.channel
        if gains is None:
            return {}
        if gains.ndim == 2:
            return dict(zip(("aps", "ues"), gains.shape, strict=True))
        return dict(zip(("aps", "antennas", "ues"), gains.shape[-3:], strict=True))

    def _check_own_gains(self, source: str) -> None:
        # Beside a channel, `antennas` has told the reader how to split an axis.
        if unused := [key for key in self.given("scenario", *_DRAWING_KEYS) if key != "antennas"]:
            removal = " ".join(f"{key}=" for key in unused)
            raise ValueError(
                f"{source} takes the place of a scenario; remove {', '.join(unused)} "
                f"(--set {removal})"
            )
        if not self.given(*_TOTALS, *_UE_POWERS, "max_power"):
            raise ValueError(
                f"with your own {source}, set total_power in watts, or total_power_dbm; "
                "or ue_power for each UE"
            )
        if not self.given(*_NOISES, "snr_db"):
            raise ValueError(
                f"with your own {source}, set noise_power in watts, or noise_power_dbm"
            )
        if self.large_scale is None:
            # Blocks tell their own mean gains.
            for key in () if self.has_own_blocks else ("pilot_power", "clusters"):
                if getattr(self, key):
                    self.only_with(key, "large_scale")
        elif self.large_scale.shape != self.size:
            raise ValueError(
                f"large_scale must have the shape (APs, UEs) = {self.size} of channel, "
                f"got {self.large_scale.shape}"
            )


def _in_watts(key: str, value: Any) -> Reals:
    with np.errstate(over="ignore"):
        if key.endswith("_db"):  # over a noise of one
            return np.asarray(units.from_db(value))
        return np.asarray(units.dbm_to_watts(value) if key.endswith("_dbm") else value)
