"""Random drops of APs and UEs in a wrapped square."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lattice import units
from lattice.common import validation as check
from lattice.common.arrays import Bools, Complexes, Ints, Reals, Seed
from phy.air.blocks import Channel
from phy.air.covariance import array_response, check_covariance_size, local_scattering
from phy.air.estimation import Estimate, estimate_channel
from phy.air.fading import Drop
from phy.air.pilots import PILOT_RULES, checked_large_scale, user_centric_clusters
from phy.limits import check_size


class _SumOfUePowers(float):
    """A total that nobody chose, so that it follows `ues` and `ue_power` when they are replaced."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A random network: how many APs and UEs there are, and how signals weaken between them.

    `phy.scenario` gives the presets. APs and UEs fall uniformly in a square whose opposite edges
    are joined, so that no UE is at an edge. A gain is the product of path loss, log-normal
    shadowing and fading. At a distance of d metres, the path gain in dB is
    `gain_db - slope_db * log10(d)`.

    Attributes:
        aps: The number of access points.
        ues: The number of users, each with one antenna.
        antennas: At each AP, in a line along the y axis and half a wavelength apart.
        side: Of the square, in metres.
        total_power: The budget of all UEs together, in watts.
        noise_power: At each antenna, in watts.
        gain_db: The path gain at 1 m, if the far law held there.
        slope_db: The loss for each tenfold distance.
        height: Of the APs above the UEs, in metres. It is part of the distance.
        far_distance: In metres. Nearer than this there is no shadowing, and the slope is
            `near_slope_db`.
        near_distance: In metres. Nearer than this the gain stays the same.
        near_slope_db: The loss for each tenfold distance between those two.
        shadowing_db: The standard deviation of the shadowing.
        shadowing_correlation: The distance in metres between two UEs that halves the correlation
            of their shadowing; 0 for independent shadowing.
        angular_spread_deg: The standard deviation of the azimuth and of the elevation from which
            a UE's signal arrives, in degrees. It correlates an AP's antennas; see
            `local_scattering`. With None they fade independently.
        rician_factor: The power of each link's line of sight over that of its scattered part;
            linear, and 0 for Rayleigh fading. The line of sight keeps its phase from fade to fade.
        ue_power: Each UE's own power in watts, for `make_plan`'s `max_power`. There is then no
            budget to share, and `total_power` is the sum of these.
        pilot_power: Each UE's power while it sends its pilot, in watts; None if the channel is
            known exactly.
        pilots: The number of orthogonal pilots, and their length; None for one for each UE.
        pilot_assignment: `cyclic` gives UE l the pilot l mod `pilots`; `greedy` is the rule of
            `assign_pilots`.
        clusters: Whether each UE is served only by its user-centric cluster of APs.
        coherence_uses: The channel uses of a coherence block, pilots included; None if pilots cost
            nothing. See `data_share`.
    """

    aps: int = 100
    ues: int = 10
    antennas: int = 1
    side: float = 1000.0
    total_power: float = 0.2
    noise_power: float = 1e-13
    gain_db: float = -30.5
    slope_db: float = 36.7
    height: float = 10.0
    far_distance: float = 0.0
    near_distance: float = 0.0
    near_slope_db: float = 20.0
    shadowing_db: float = 4.0
    shadowing_correlation: float = 0.0
    angular_spread_deg: float | None = None
    rician_factor: float = 0.0
    ue_power: float | None = None
    pilot_power: float | None = None
    pilots: int | None = None
    pilot_assignment: str = "cyclic"
    clusters: bool = False
    coherence_uses: int | None = None

    def __post_init__(self) -> None:
        check_size(*(check.integer(n, getattr(self, n), 1) for n in ("aps", "antennas", "ues")))
        for name in ("side", "total_power", "noise_power"):
            check.positive(name, getattr(self, name))
        for name in ("gain_db", "slope_db", "near_slope_db"):
            check.real(name, getattr(self, name))
        for name in ("height", "far_distance", "near_distance", "shadowing_db"):
            check.positive(name, getattr(self, name), or_zero=True)
        for name in ("shadowing_correlation", "rician_factor"):
            check.positive(name, getattr(self, name), or_zero=True)
        if self.near_distance > self.far_distance:
            raise ValueError(
                f"near_distance must be at most far_distance = {self.far_distance}, "
                f"got {self.near_distance}"
            )
        if self.angular_spread_deg is not None:
            if check.positive("angular_spread_deg", self.angular_spread_deg, or_zero=True) > 180:
                raise ValueError(
                    f"angular_spread_deg must be at most 180, got {self.angular_spread_deg}"
                )
            check_covariance_size(self.aps * self.ues, self.antennas)
        self._check_pilots()
        if self.ue_power is not None:
            self._sum_powers(check.positive("ue_power", self.ue_power))

    @property
    def data_share(self) -> float:
        """The share of channel uses that carry data. A plan's rate times this is net of pilots."""
        if self.coherence_uses is None or self.pilot_power is None:
            return 1.0
        return 1 - self._pilot_length / self.coherence_uses

    def path_gain_db(self, distance: Any) -> Reals:
        """The gain in dB before shadowing and fading, at ground distances (...) in metres."""
        slant = np.hypot(check.non_negative("distance", distance), self.height)
        slant = np.maximum(slant, max(self.near_distance, 1e-3))
        far = np.maximum(slant, self.far_distance)
        gain: Reals = self.gain_db - self.slope_db * np.log10(far)
        return gain + self.near_slope_db * np.log10(far / slant)

    def drop(self, seed: Seed) -> Drop:
        """Place the APs and UEs, and draw shadowing and fading. One seed always gives one drop."""
        random = check.generator("seed", seed)
        ap_positions = random.uniform(0, self.side, (self.aps, 2))
        ue_positions = random.uniform(0, self.side, (self.ues, 2))
        distance = self._distances(ap_positions, ue_positions)
        shadowing = random.standard_normal((self.aps, self.ues))
        if self.shadowing_correlation:
            apart = self._distances(ue_positions, ue_positions)
            values, vectors = np.linalg.eigh(2 ** (-apart / self.shadowing_correlation))
            shadowing = shadowing @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        shadowing *= self.shadowing_db * (np.hypot(distance, self.height) > self.far_distance)
        large_scale = units.from_db(self.path_gain_db(distance) + shadowing)
        shape = (self.aps, *([self.antennas] if self.antennas > 1 else []), self.ues)
        angles = self.angles(ap_positions, ue_positions)
        mean = self._line_of_sight(large_scale, *angles, random)
        assignment, serving = self.assign_pilots(large_scale)
        unfaded = Drop(
            np.zeros(shape, complex),
            large_scale,
            ap_positions,
            ue_positions,
            self.side,
            covariance=self._covariance(large_scale, *angles),
            mean=None if mean is None else mean.reshape(shape),
            assignment=assignment,
            serving=serving,
        )
        return unfaded.refade(random)

    def angles(self, ap_positions: ArrayLike, ue_positions: ArrayLike) -> tuple[Reals, Reals]:
        """The azimuth and the elevation (APs, UEs) of each UE from each AP, in radians.

        Positions are (APs, 2) and (UEs, 2), in metres. The azimuth is counted from the x axis,
        along the shortest way round the wrapped square.
        """
        aps = check.reals("ap_positions", ap_positions, last=2).reshape(-1, 1, 2)
        offsets = check.reals("ue_positions", ue_positions, last=2).reshape(-1, 2) - aps
        x, y = np.moveaxis(offsets - self.side * np.ceil(offsets / self.side - 0.5), -1, 0)
        return np.arctan2(y, x), np.arctan2(self.height, np.hypot(x, y))

    def assign_pilots(self, large_scale: ArrayLike) -> tuple[Ints, Bools | None]:
        """A `Drop`'s `assignment` and `serving`, by this scenario's rules, for gains (APs, UEs)."""
        gains = checked_large_scale(large_scale)
        assignment = PILOT_RULES[self.pilot_assignment](gains, self.pilots or gains.shape[1])
        return assignment, user_centric_clusters(gains, assignment) if self.clusters else None

    def estimate(self, drop: Drop, channel: Channel | None = None, *, seed: Seed) -> Estimate:
        """`estimate_channel` with this scenario's pilots and noise, and the drop's statistics.

        Args:
            drop: One of this scenario's.
            channel: The true channel, such as `drop.fades(12, seed)`; by default `drop.channel`.
            seed: For the noise: an integer or a NumPy generator.
        """
        if self.pilot_power is None:
            raise ValueError("this scenario sends no pilots; give it a pilot_power")
        return estimate_channel(
            drop.channel if channel is None else channel,
            drop.large_scale,
            pilot_power=self.pilot_power,
            noise_power=self.noise_power,
            pilots=self.pilots,
            assignment=drop.assignment,
            covariance=drop.covariance,
            mean=drop.mean,
            seed=seed,
        )

    @property
    def _pilot_length(self) -> int:
        return self.pilots or self.ues

    def _check_pilots(self) -> None:
        check.choice("pilot_assignment", self.pilot_assignment, PILOT_RULES)
        if not isinstance(self.clusters, bool | np.bool_):
            raise TypeError(f"clusters must be True or False, got {self.clusters!r}")
        if self.pilot_power is not None:
            check.positive("pilot_power", self.pilot_power)
        for name in ("pilots", "coherence_uses"):
            if getattr(self, name) is not None:
                check.integer(name, getattr(self, name), 1, 2**53)
        if self.data_share <= 0:
            raise ValueError(
                f"coherence_uses must exceed the pilots' length of {self._pilot_length}, to leave "
                f"room for data, got {self.coherence_uses}"
            )

    def _sum_powers(self, ue_power: float) -> None:
        total, given = self.ues * ue_power, self.total_power
        is_chosen = not isinstance(given, _SumOfUePowers) and given != Scenario.total_power
        if is_chosen and not math.isclose(given, total):
            raise ValueError(
                f"total_power = {given} contradicts ue_power = {ue_power} for each of {self.ues} "
                "UEs; give one of the two, with ue_power=None for a total"
            )
        object.__setattr__(self, "total_power", _SumOfUePowers(total))

    def _covariance(self, large_scale: Reals, azimuth: Reals, elevation: Reals) -> Complexes | None:
        if self.angular_spread_deg is None:
            return None
        spread = math.radians(self.angular_spread_deg)
        correlation = local_scattering(self.antennas, azimuth, elevation, spread, spread)
        return correlation * (large_scale / (1 + self.rician_factor))[..., None, None]

    def _line_of_sight(
        self, large_scale: Reals, azimuth: Reals, elevation: Reals, random: np.random.Generator
    ) -> Complexes | None:
        if not self.rician_factor:
            return None
        power = large_scale * self.rician_factor / (1 + self.rician_factor)
        first = np.sqrt(power) * np.exp(2j * np.pi * random.random(power.shape))
        gains = first[..., None] * array_response(self.antennas, azimuth, elevation)
        return np.ascontiguousarray(gains.swapaxes(1, 2))

    def _distances(self, first: Reals, second: Reals) -> Reals:
        offsets = np.abs(first[:, None] - second)
        distances: Reals = np.linalg.norm(np.minimum(offsets, self.side - offsets), axis=-1)
        return distances


SCENARIOS = {
    "umi": Scenario(),
    "cost231": Scenario(
        gain_db=-140.715 + 35 * 3,  # the model counts in kilometres
        slope_db=35.0,
        height=0.0,
        far_distance=50.0,
        near_distance=10.0,
        shadowing_db=8.0,
        noise_power=20e6 * 1.381e-23 * 290 * 10**0.9,  # 20 MHz, 290 K, a 9 dB noise figure
    ),
    "book": Scenario(
        ues=40,
        antennas=4,
        noise_power=20e6 * 10 ** ((-174 + 7 - 30) / 10),  # 20 MHz, a 7 dB noise figure
        shadowing_correlation=9.0,
        angular_spread_deg=15.0,
        ue_power=0.1,
        pilot_power=0.1,
        pilots=10,
        pilot_assignment="greedy",
        clusters=True,
        coherence_uses=200,
    ),
}


def scenario(name: str = "umi", **overrides: Any) -> Scenario:
    """Get a standard model of a cell-free network, from which to draw channels.

    Args:
        name: `umi` is the 3GPP urban microcell model, and `cost231` the three-slope COST 231 Hata
            model. Both have 100 APs and 10 UEs in a square of 1 km, with 0.2 W in total. `book` is
            the running example of Demir, Björnson and Sanguinetti, "Foundations of User-Centric
            Cell-Free Massive MIMO", 2021: 100 APs of 4 correlated antennas, 40 UEs of 0.1 W each,
            10 pilots in 200 uses, and user-centric clusters.
        **overrides: New values for any attributes of `Scenario`. A `total_power` takes the place
            of the preset's `ue_power`.

    >>> scenario("umi", aps=16, ues=4, side=100).drop(seed=1).channel.shape
    (16, 4)
    """
    preset = SCENARIOS[check.choice("scenario", name, SCENARIOS)]
    for key in overrides:
        check.choice("a scenario's setting", key, [field.name for field in fields(Scenario)])
    if "total_power" in overrides:
        overrides.setdefault("ue_power", None)
    return replace(preset, **overrides)
