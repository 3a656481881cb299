"""The theory of one transmission: who decodes what, at which powers and rates."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cpu_decoder.theory import describing, plan_checks, plan_files, plan_map
from cpu_decoder.theory.problem import Limits, Problem
from cpu_decoder.theory.receiver import FixedReceiver, Receiver
from cpu_decoder.theory.solution import Solution
from lattice.common.arrays import Bools, Complexes, Ints, Reals
from lattice.common.display import Block, Displayed
from phy.air.blocks import Blocks, Channel, checked_blocks
from phy.air.covariance import variances

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from phy import Drop


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Plan(Displayed):
    """What theory promises for one channel: the APs, coefficients, powers, order and rates.

    `make_plan`, `custom_plan` and `load_plan` make one, and a `Link` fits it to a real code. A
    *combination* is a sum of the UEs' codewords with Gaussian-integer coefficients. Rates and
    loads are in bits per complex channel use. A plan cannot be made with rates that are not
    decodable, or with less noise than its channel gives. Its arrays are read-only.

    Attributes:
        scheme: The name of the scheme that made it.
        objective: `sum-rate` or `max-min`.
        successive: Whether each combination is decoded with the help of the earlier ones: all
            of them if signals are forwarded, and those of its own AP if labels are.
        coefficients: (combinations, UEs) Gaussian integers, in decoding order.
        aps: For each combination, the APs whose signals it uses.
        forwarded: (combinations,) false for one that its AP decodes only to cancel it.
        scales: (UEs,) complex. A UE sends its lattice word divided by its scale, so a combination
            is the sum of coefficient times scale times signal. They are 1 in most schemes.
        noise: (combinations,) the effective noise, in the unit of the powers: all that is left
            of noise, interference and distortion on the best estimate of the combination.
            Over blocks it is their geometric mean.
        powers: (UEs,) the transmit powers.
        rates: (UEs,) decodable rates. A UE that is not served has zero.
        claimed_rates: (UEs,) the rates by the paper's accounting, which may not be decodable.
        channel: (APs, UEs), (APs, antennas, UEs) or a `phy.Blocks`, as it was given.
        noise_power: At each antenna: one number, or (APs,).
        error_variance: (APs, antennas, UEs) the variance of the channel's error, or None.
        error_covariance: (APs, UEs, antennas, antennas) its covariance, or None.
        serving: (APs, UEs) the APs from which each UE may be decoded, or None for all.
        forwards: `labels` if APs decode and send the result, or `signals` if the CPU decodes.
        local_combiners: (APs, streams, antennas) rows of unit length, if an AP forwards these
            combinations of its antennas, as in `lsfd`. Otherwise each antenna is a *stream*.
        local_ues: (APs, streams) the UE that each row of `local_combiners` estimates.
        combiners: (UEs, APs, antennas) fixed weights in place of MMSE ones, or None. With
            `local_combiners` they are (UEs, APs, 1), for the one stream that estimates the UE.
            For a `phy.Blocks`, both have a first axis of blocks.
        distortion: (APs,) the noise power that an ideal quantiser adds to each stream of an AP
            in `selected_aps`. None if the fronthaul has no limit, or carries labels.
        fronthaul_limit: The limit on all APs' loads together, or None.
        ap_limit: (APs,) the limit on each AP's load, or None.
        binning: Whether an AP leaves out what the CPU can predict from the APs before it.
        total_power: The budget that the powers keep together, or None.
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
    channel: Complexes | Blocks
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
    error_covariance: Complexes | None = None
    serving: Bools | None = None
    forwarded: Bools = field(default_factory=lambda: np.ones(0, bool))
    scales: Complexes = field(default_factory=lambda: np.ones(0, complex))

    def __post_init__(self) -> None:
        if not self.forwards:
            central = self.successive or any(len(group) > 1 for group in self.aps)
            object.__setattr__(self, "forwards", "signals" if central else "labels")
        if np.all(self.forwarded):
            object.__setattr__(self, "forwarded", np.ones(len(self.aps), bool))
        if np.all(self.scales == 1):
            object.__setattr__(self, "scales", np.ones(len(self.powers), complex))
        plan_checks.check_rates(self._solution)
        for each in fields(self):
            if isinstance(value := getattr(self, each.name), np.ndarray):
                value.flags.writeable = False

    @cached_property
    def problem(self) -> Problem:
        """What the plan was made for. Its `channel` is always (blocks, APs, antennas, UEs)."""
        covariance = self.error_covariance
        return Problem(
            channel=checked_blocks(self.channel),
            noise_power=self.noise_power,
            error_variance=self.error_variance if covariance is None else variances(covariance),
            error_covariance=covariance,
            serving=self.serving,
            total_power=math.inf if self.total_power is None else self.total_power,
            max_power=self.powers if self.max_power is None else self.max_power,
            objective=self.objective,
            limits=Limits(self.fronthaul_limit, self.ap_limit, self.binning),
        )

    @cached_property
    def receiver(self) -> Receiver:
        """What the APs forward, and how each combination is estimated from it."""
        parts = self._values("problem", "forwards", "successive", "distortion")
        if self.combiners is None:
            return Receiver(**parts, scales=None if np.all(self.scales == 1) else self.scales)
        for name in ("combiners", "local_combiners"):
            if (given := getattr(self, name)) is not None:
                parts[name] = given if isinstance(self.channel, Blocks) else given[None]
        return FixedReceiver(**parts, local_ues=self.local_ues)

    @cached_property
    def _solution(self) -> Solution:
        return Solution(**self._values(*(each.name for each in fields(Solution))))

    def _values(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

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
        return tuple(self._solution.selected_aps.tolist())

    @property
    def ap_loads(self) -> Reals:
        """(APs,): the bits per channel use that each AP sends to the CPU.

        With no limit, signals count as quantised with a distortion 20 dB below the noise.
        """
        return self._solution.ap_loads

    @property
    def fronthaul(self) -> float:
        """The load of all APs together: the sum of `ap_loads`."""
        return float(self.ap_loads.sum())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan, with its channel, as JSON that `load_plan` reads back exactly.

        A file that is already there is replaced whole, or not at all.
        """
        plan_checks.check_promises(self._solution)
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
        return plan_map.draw(self.scheme, self._solution, drop, ax)

    def _blocks(self) -> list[Block]:
        return describing.plan_blocks(self.scheme, self._solution)


def plan_of(scheme: str, problem: Problem, found: Solution, channel: Channel) -> Plan:
    """The checked plan of a solution to a problem, which was given with this channel."""
    receiver, local = found.receiver, found.receiver.local_combiners
    fixed = receiver if isinstance(receiver, FixedReceiver) else None
    given: Complexes | Blocks
    blocks: slice | int
    if isinstance(channel, Blocks):
        given, blocks = channel, slice(None)
    else:
        given, blocks = problem.channel.reshape(np.shape(channel)), 0
    return Plan(
        scheme=scheme,
        objective=problem.objective,
        successive=receiver.successive,
        coefficients=found.coefficients,
        aps=found.aps,
        noise=found.noise,
        powers=found.powers,
        rates=found.rates,
        claimed_rates=found.claimed_rates,
        channel=given,
        noise_power=problem.noise_power,
        error_variance=problem.error_variance,
        forwards=receiver.forwards,
        local_combiners=None if local is None else local[blocks],
        local_ues=None if fixed is None else fixed.local_ues,
        combiners=None if fixed is None else fixed.combiners[blocks],
        distortion=receiver.distortion,
        fronthaul_limit=problem.limits.total,
        ap_limit=problem.limits.each,
        binning=problem.limits.binning,
        total_power=problem.total_power if problem.shares_power else None,
        max_power=problem.max_power,
        error_covariance=problem.error_covariance,
        serving=problem.serving,
        forwarded=found.sent,
        scales=np.ones(0, complex) if receiver.scales is None else receiver.scales,
    )


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """Read a plan that `Plan.save` wrote, and check it again.

    The effective noises are recomputed from the saved channel. The rates must be decodable, and
    the powers and loads within their limits. Nothing in the file is run.

    Raises:
        ValueError: The file is damaged, was edited, or has the format of a later release.
    """
    return plan_files.read(path, _loaded)


def _loaded(values: dict[str, Any]) -> Plan:
    plan = Plan(**{n: v for n, v in values.items() if v is not None or n not in plan_files.PLAIN})
    plan_checks.check_promises(plan._solution)
    return plan
