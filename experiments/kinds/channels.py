"""Each drop's true channel, and what the CPU knows of it."""

from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, PositiveInt

import phy
from experiments.kinds.base import drop_rng, phase_rng
from experiments.kinds.deployment import Deployment
from lattice.common.arrays import Complexes, Reals
from phy.air.blocks import checked_blocks
from phy.air.multipath import PATHS, subcarriers
from phy.limits import check_blocks


class Air(NamedTuple):
    """A true channel, and the keywords of `make_plan` that hold what the CPU knows of it."""

    channel: Complexes | phy.Blocks
    knowledge: dict[str, Any]
    placement: phy.Drop | None = None  # if the channel was drawn
    phase_errors: Reals | None = None  # (UEs,) radians, in `channel` but not in `knowledge`


class Channels(Deployment):
    """Drops that are flat or in blocks, known exactly or through pilots."""

    blocks: PositiveInt | None = None
    delay_spread: Annotated[float, Field(ge=0, le=1e6)] | None = None
    phase_error_deg: Annotated[float, Field(ge=0, le=360)] | None = None

    def check(self) -> None:
        super().check()
        self.only_with("delay_spread", "blocks")
        if self.blocks is None:
            return
        if self.channel is not None:
            raise ValueError(
                "blocks draws fades, so it needs a scenario or large_scale; for blocks of your own "
                'channel, name their axis, as in axes = "drops blocks aps antennas ues"'
            )
        drawn = self.blocks if self.delay_spread is None else max(self.blocks, PATHS)
        check_blocks(drawn, self.model.aps, self.model.antennas, self.model.ues)

    def notes(self) -> list[str]:
        notes = super().notes()
        if self.has_own_blocks and self.large_scale is None and self._needs_mean_gains:
            notes.append(
                "Pilots and clusters go by each link's mean power over its blocks and antennas; "
                "large_scale gives other mean gains."
            )
        return notes

    @property
    def distinct_drops(self) -> int | None:
        if self.has_set:
            return len(self.channel)
        # The estimates and the phase errors of one channel differ from drop to drop.
        varies = self.model.pilot_power is not None or bool(self.phase_error_deg)
        return 1 if self.channel is not None and not varies else None

    @property
    def usual_drop(self) -> int:
        """The number of the drop that is meant when none is named."""
        return 0

    @property
    def block_count(self) -> int:
        """The blocks of a codeword; a flat channel is one."""
        return self.channel.shape[1] if self.has_own_blocks else self.blocks or 1

    def air(self, seed: int, drop: int) -> Air:
        """The drop with this number, in a study with this seed."""
        air = self.observed(seed, drop)
        if not self.phase_error_deg:
            return air
        _, ues = self.size
        errors = np.radians(self.phase_error_deg) * phase_rng(seed, drop).standard_normal(ues)
        turns = np.exp(1j * errors)
        if isinstance(air.channel, phy.Blocks):
            return air._replace(channel=phy.Blocks(air.channel.gains * turns), phase_errors=errors)
        return air._replace(channel=air.channel * turns, phase_errors=errors)

    def observed(self, seed: int, drop: int) -> Air:
        """`air`, as it was when the plan was made."""
        rng = drop_rng(seed, drop)
        if self.channel is None:
            return self.observe(self.place(rng), rng)
        channel = self.channel
        if self.has_set or self.has_own_blocks:
            channel = channel[drop if self.has_set else 0]
        if self.has_own_blocks:
            channel = phy.Blocks(channel)
        knowledge = {"channel": channel, "large_scale": self.large_scale}
        if self._needs_mean_gains:
            gains = self.large_scale
            if gains is None:
                gains = np.mean(np.abs(checked_blocks(channel)) ** 2, axis=(0, 2))
            knowledge |= self.knowledge_of(channel, self._unplaced(gains), rng)
        return Air(channel, knowledge)

    def place(self, rng: np.random.Generator) -> phy.Drop:
        """A drop of the scenario, or Rayleigh fading about the user's `large_scale`."""
        if self.large_scale is None:
            return self.model.drop(rng)
        return self._unplaced(self.large_scale).refade(rng)

    def observe(self, drop: phy.Drop, rng: np.random.Generator) -> Air:
        """A drawn channel, and what the CPU learns of it."""
        channel = self._faded(drop, rng)
        knowledge = self.knowledge_of(channel, drop, rng) | {"large_scale": drop.large_scale}
        return Air(channel, knowledge, drop)

    def knowledge_of(
        self, channel: Complexes | phy.Blocks, drop: phy.Drop, rng: np.random.Generator
    ) -> dict[str, Any]:
        """The CPU sees a channel with the statistics of `drop` exactly, or through pilots."""
        knowledge: dict[str, Any] = {"channel": channel, "serving": drop.serving}
        if self.model.pilot_power is None:
            return knowledge
        estimate = phy.estimate_channel(
            channel,
            drop.large_scale,
            pilot_power=self.model.pilot_power,
            noise_power=self.noise,
            pilots=self.model.pilots,
            assignment=drop.assignment,
            covariance=drop.covariance,
            mean=drop.mean,
            seed=rng,
        )
        if drop.covariance is None:
            return knowledge | estimate._asdict()
        return knowledge | estimate._asdict() | {"error_covariance": estimate.error_covariance}

    @property
    def _needs_mean_gains(self) -> bool:
        return self.model.pilot_power is not None or self.model.clusters

    def _faded(self, drop: phy.Drop, rng: np.random.Generator) -> Complexes | phy.Blocks:
        if self.blocks is None:
            return drop.channel
        if self.delay_spread is not None:
            return subcarriers(drop, self.blocks, self.delay_spread, rng)
        if self.blocks == 1:  # the very drops of the flat study
            return phy.Blocks(checked_blocks(drop.channel))
        return drop.fades(self.blocks, rng)

    def _unplaced(self, large_scale: Reals) -> phy.Drop:
        """The statistics of mean gains (APs, UEs), with no positions and no fade yet."""
        (aps, ues), antennas = self.size, self.model.antennas
        unfaded = np.zeros((aps, antennas, ues) if antennas > 1 else (aps, ues), complex)
        drop = phy.Drop(unfaded, large_scale, np.zeros((aps, 2)), np.zeros((ues, 2)))
        assignment, serving = self.model.assign_pilots(large_scale)
        return replace(drop, assignment=assignment, serving=serving)
