"""The theory of one transmission: who decodes what, at which powers and rates."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cpu_decoder.theory import decodability, describing, plan_files, plan_map
from cpu_decoder.theory.fronthaul import ap_loads
from cpu_decoder.theory.receiver import Problem, Receiver
from lattice.common.arrays import Complexes, Ints, Reals
from lattice.common.display import Block, Displayed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from phy import Drop


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Plan(Displayed):
    """What theory promises for one channel: the APs, coefficients, powers, order and rates.

    `make_plan`, `custom_plan` and `load_plan` make one, and a `Link` fits it to a real code. A
    *combination* is a sum of the UEs' codewords with Gaussian-integer coefficients. Rates and
    loads are in bits per complex channel use. A plan cannot be made with rates that are not
    decodable, and its arrays are read-only.

    Attributes:
        scheme: The name of the scheme that made it.
        objective: `sum-rate` or `max-min`.
        successive: Whether each combination is decoded with the help of the earlier ones.
        coefficients: (combinations, UEs) Gaussian integers, in decoding order.
        aps: For each combination, the APs whose signals it uses.
        noise: (combinations,) the effective noise, in the unit of the powers: all that is left
            of noise, interference and distortion on the best estimate of the combination.
        powers: (UEs,) the transmit powers.
        rates: (UEs,) decodable rates. A UE that is not served has zero.
        claimed_rates: (UEs,) the rates by the paper's accounting, which may not be decodable.
        channel: (APs, UEs) or (APs, antennas, UEs), as it was given.
        noise_power: At each antenna: one number, or (APs,).
        error_variance: (APs, antennas, UEs) the variance of the channel's error, or None.
        forwards: `labels` if APs decode and send the result, or `signals` if the CPU decodes.
        local_combiners: (APs, streams, antennas) rows of unit length, if an AP forwards these
            combinations of its antennas, as in `lsfd`. Otherwise each antenna is a *stream*.
        local_ues: (APs, streams) the UE that each row of `local_combiners` estimates.
        combiners: (UEs, APs, antennas) fixed weights in place of MMSE ones, or None. With
            `local_combiners` they are (UEs, APs, 1), for the one stream that estimates the UE.
        distortion: (APs,) the noise power that an ideal quantiser adds to each stream of an AP
            in `selected_aps`. None if the fronthaul has no limit, or carries labels.
        fronthaul_limit: The limit on all APs' loads together, or None.
        ap_limit: (APs,) the limit on each AP's load, or None.
        binning: Whether an AP leaves out what the CPU can predict from the APs before it.
        total_power: The budget that the powers keep, if it is known.
        max_power: (UEs,) the caps that the powers keep, if they are known.
    """

    scheme: str
    objective: str
    successive: bool
    coefficients: Complexes
    aps: tuple[tuple[int, ...], ...]
    noise: Reals
    powers: Reals
    rates: Reals
    claimed_rates: Reals
    channel: Complexes
    noise_power: float | Reals
    error_variance: Reals | None
    forwards: str = ""
    local_combiners: Complexes | None = None
    local_ues: Ints | None = None
    combiners: Complexes | None = None
    distortion: Reals | None = None
    fronthaul_limit: float | None = None
    ap_limit: Reals | None = None
    binning: bool = False
    total_power: float | None = None
    max_power: Reals | None = None

    def __post_init__(self) -> None:
        if not self.forwards:
            central = self.successive or any(len(group) > 1 for group in self.aps)
            object.__setattr__(self, "forwards", "signals" if central else "labels")
        margin = decodability.margin_db(
            self.coefficients, self.noise, self.powers, self.rates, self.successive
        )
        if not margin >= -decodability.ROUNDING_DB:
            raise ValueError(f"rates must be decodable, got {self.rates} at {margin:.3g} dB")
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False

    @cached_property
    def problem(self) -> Problem:
        """What the plan was made for."""
        return Problem(self)

    @cached_property
    def receiver(self) -> Receiver:
        """What the APs forward, and how each combination is estimated from it."""
        return Receiver(self)

    @property
    def sum_rate(self) -> float:
        """The sum of `rates`."""
        return float(self.rates.sum())

    @property
    def unserved(self) -> tuple[int, ...]:
        """The UEs that get no rate."""
        return tuple(np.flatnonzero(self.rates == 0).tolist())

    @property
    def selected_aps(self) -> tuple[int, ...]:
        """Every AP that some combination uses, ascending."""
        return tuple(sorted(set().union(*self.aps)))

    @cached_property
    def ap_loads(self) -> Reals:
        """(APs,): the bits per channel use that each AP sends to the CPU.

        With no limit, signals count as quantised with a distortion 20 dB below the noise.
        """
        loads = ap_loads(self)
        loads.flags.writeable = False
        return loads

    @property
    def fronthaul(self) -> float:
        """The load of all APs together: the sum of `ap_loads`."""
        return float(self.ap_loads.sum())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan, with its channel, as JSON that `load_plan` reads back exactly.

        A file that is already there is replaced whole, or not at all.
        """
        plan_files.write(self, path)

    def plot(self, drop: Drop, ax: Axes | None = None) -> Axes:
        """Draw a map of the APs and UEs, with the APs that the plan uses and what they decode.

        Args:
            drop: The drop that the plan was made for, or any object with `ap_positions`
                (APs, 2) and `ue_positions` (UEs, 2) in metres.
            ax: The matplotlib axes to draw on; by default, those of a new figure.

        Returns:
            The axes.
        """
        return plan_map.draw(self, drop, ax)

    def _blocks(self) -> list[Block]:
        return describing.plan_blocks(self)


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """Read a plan that `Plan.save` wrote, and check it again.

    The effective noises are recomputed from the saved channel. The rates must be decodable, and
    the powers and loads within their limits. Nothing in the file is run.

    Raises:
        ValueError: The file is damaged, was edited, or has the format of a later release.
    """
    return plan_files.read(path, Plan)
