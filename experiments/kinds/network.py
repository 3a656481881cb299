"""The settings that say where channels come from, and how a scheme plans for them."""

from dataclasses import fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

import cpu_decoder
import phy
from cpu_decoder.planning.arguments import checked_limits
from cpu_decoder.schemes.registry import entry_for
from cpu_decoder.theory.problem import OBJECTIVES
from experiments.kinds.base import Kind, drop_rng
from experiments.kinds.budget import Budget, checked_caps, for_each
from lattice import units
from lattice.common import validation as check
from lattice.common.arrays import Complexes, Reals
from phy.limits import check_size

_POWERS = ("total_power", "ue_power", "noise_power")
_TOTALS = ("total_power", "total_power_dbm")
_UE_POWERS = ("ue_power", "ue_power_dbm")
_LIMITS = ("fronthaul_limit", "ap_limit")
_SETTINGS = [field.name for field in fields(phy.Scenario) if field.name not in _POWERS]
_MODEL_KEYS = tuple(_SETTINGS[: _SETTINGS.index("angular_spread_deg")])


class Air(NamedTuple):
    """A true channel, and the keywords of `make_plan` that hold what the CPU knows of it."""

    channel: Complexes
    knowledge: dict[str, Any]
    placement: phy.Drop | None = None  # if a scenario drew it


class Network(Kind):
    """Channels from a scenario, from the user's `large_scale` gains or from their `channel`.

    `channel` is one channel (APs, [antennas,] UEs), or a set (drops, APs, antennas, UEs).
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
    noise_power: Any = None
    noise_power_dbm: Any = None
    pilot_power: PositiveFloat | None = None
    pilots: PositiveInt | None = None

    scheme: Any = "parallel"
    objective: str = "sum-rate"
    max_power: Any = None

    fronthaul_limit: NonNegativeFloat | None = None
    ap_limit: Any = None
    binning: bool | None = None

    def check(self) -> None:
        for key, needed in (
            ("variable", "channel"),
            ("axes", "channel"),
            ("large_scale_variable", "large_scale"),
            ("pilots", "pilot_power"),
        ):
            self.only_with(key, needed)
        self.at_most_one(*_TOTALS, *_UE_POWERS)
        self.at_most_one("max_power", *_UE_POWERS)
        self.at_most_one("noise_power", "noise_power_dbm")
        if own := self.given("channel", "large_scale"):
            self._check_own_gains(next(iter(own)))
        self._model, self.noise, self.budget  # noqa: B018 - building them checks their numbers
        entry_for(self.scheme)
        check.choice("objective", self.objective, OBJECTIVES)
        checked_limits(self.size[0], self.fronthaul_limit, self.ap_limit, bool(self.binning))

    def notes(self) -> list[str]:
        return self.budget.notes("ue_power", total_is_default=not self.given(*_TOTALS))

    @property
    def has_set(self) -> bool:
        """Whether the user's `channel` is a set, each member of which is one drop."""
        return self.channel is not None and self.channel.ndim == 4

    @property
    def distinct_drops(self) -> int | None:
        if self.has_set:
            return len(self.channel)
        # With pilots, the estimates of one channel differ from drop to drop.
        return 1 if self.channel is not None and self.pilot_power is None else None

    @property
    def usual_drop(self) -> int:
        """The number of the drop that is meant when none is named."""
        return 0

    @property
    def is_limited(self) -> bool:
        """Whether the fronthaul has a limit."""
        return bool(self.given(*_LIMITS))

    @property
    def learns_lsfd(self) -> bool:
        """Whether `lsfd` takes the statistics for its weights from the user's set."""
        has_fades = self.has_set and len(self.channel) > 1
        return entry_for(self.scheme).local_estimates and has_fades and self.large_scale is None

    @property
    def size(self) -> tuple[int, int]:
        """The numbers of APs and of UEs."""
        if self.channel is not None:
            return self.channel.shape[self.has_set], self.channel.shape[-1]
        if self.large_scale is not None:
            return len(self.large_scale), self.large_scale.shape[1]
        return self._model.aps, self._model.ues

    @cached_property
    def budget(self) -> Budget:
        """With `ue_power`, or with the user's gains and no total, the caps are all there is."""
        _, ues = self.size
        caps = None
        for key, value in self.given("max_power", *_UE_POWERS).items():
            caps = checked_caps(key, _in_watts(key, for_each(key, value, ues, "UEs")), ues)
        if self.given(*_TOTALS):
            return Budget(self._model.total_power, caps)
        if self.given(*_UE_POWERS, "channel", "large_scale"):
            return Budget(None, caps)
        if (own := self._model.ue_power) is not None:
            return Budget(None, np.minimum(np.full(ues, own), own if caps is None else caps))
        return Budget(self._model.total_power, caps)

    @cached_property
    def noise(self) -> float | Reals:
        """The noise power in watts: one for all APs, or (APs,)."""
        if not (given := self.given("noise_power", "noise_power_dbm")):
            return self._model.noise_power
        ((key, value),), (aps, _) = given.items(), self.size
        watts = _in_watts(key, for_each(key, value, aps, "APs"))
        if not watts.ndim:
            return check.positive("noise_power", watts)
        check.everywhere("noise_power", watts, (watts > 0) & (watts < np.inf), "positive")
        return watts

    def air(self, seed: int, drop: int) -> Air:
        """The drop with this number, in a study with this seed."""
        rng = drop_rng(seed, drop)
        if self.channel is None:
            return self.observe(self.place(rng), rng)
        channel = self.channel[drop] if self.has_set else self.channel
        return Air(channel, self._knowledge(channel, self.large_scale, rng))

    def place(self, rng: np.random.Generator) -> phy.Drop:
        """A drop of the scenario, or Rayleigh fading about the user's `large_scale`."""
        if self.large_scale is None:
            return self._model.drop(rng)
        (aps, ues), antennas = self.large_scale.shape, self._model.antennas
        unfaded = np.zeros((aps, antennas, ues) if antennas > 1 else (aps, ues), complex)
        nowhere = np.zeros((aps, 2)), np.zeros((ues, 2))
        return phy.Drop(unfaded, self.large_scale, *nowhere).refade(rng)

    def observe(self, drop: phy.Drop, rng: np.random.Generator) -> Air:
        """A drawn channel, and what the CPU learns of it."""
        knowledge = self._knowledge(drop.channel, drop.large_scale, rng)
        return Air(drop.channel, knowledge, drop if self.large_scale is None else None)

    def plan_for(self, air: Air) -> cpu_decoder.Plan:
        """The scheme's plan, made from what the CPU knows."""
        return cpu_decoder.make_plan(scheme=self.scheme, **air.knowledge)

    def cut_set_bound(self, air: Air) -> float:
        """The sum rate that no scheme can exceed on the true channel, within the limits."""
        limits = self.budget.keywords | self.given(*_LIMITS)
        return cpu_decoder.cut_set_bound(air.channel, noise_power=self.noise, **limits)

    def _knowledge(
        self, channel: Complexes, large_scale: Reals | None, rng: np.random.Generator
    ) -> dict[str, Any]:
        """The CPU sees a channel exactly, or through pilots."""
        knowledge = {
            "channel": channel,
            "large_scale": large_scale,
            "noise_power": self.noise,
            **self.budget.keywords,
            "objective": self.objective,
            **self.given(*_LIMITS, "binning"),
        }
        if self.learns_lsfd:
            knowledge["lsfd_weights"] = self._lsfd_weights
        if self.pilot_power is not None and large_scale is not None:
            knowledge |= phy.estimate_channel(
                channel,
                large_scale,
                pilot_power=self.pilot_power,
                noise_power=self.noise,
                pilots=self.pilots,
                seed=rng,
            )._asdict()
        return knowledge

    @cached_property
    def _lsfd_weights(self) -> Any:
        return cpu_decoder.lsfd_weights(
            self.channel, noise_power=self.noise, **self.budget.keywords
        )

    @cached_property
    def _model(self) -> phy.Scenario:
        """The scenario. For the user's own gains, only its power and antennas are used."""
        overrides = self.given(*_MODEL_KEYS)
        for key, value in self.given(*_TOTALS).items():  # the scenario refuses an infinite power
            overrides["total_power"] = float(_in_watts(key, value))
        return phy.scenario(self.scenario or "umi", **overrides)

    def _check_own_gains(self, source: str) -> None:
        # Beside a channel, `antennas` has told the reader how to split an axis.
        if unused := [key for key in self.given("scenario", *_MODEL_KEYS) if key != "antennas"]:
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
        if not self.given("noise_power", "noise_power_dbm"):
            raise ValueError(
                f"with your own {source}, set noise_power in watts, or noise_power_dbm"
            )
        aps, ues = self.size
        if self.channel is None:
            check_size(aps, self.antennas or 1, ues)
        elif self.large_scale is None:
            self.only_with("pilot_power", "large_scale")
        elif self.large_scale.shape != (aps, ues):
            raise ValueError(
                f"large_scale must have the shape (APs, UEs) = {aps, ues} of channel, "
                f"got {self.large_scale.shape}"
            )


def _in_watts(key: str, value: Any) -> Reals:
    with np.errstate(over="ignore"):
        return np.asarray(units.dbm_to_watts(value) if key.endswith("_dbm") else value)
