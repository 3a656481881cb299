"""Rates and fronthaul load of any scheme or baseline, on one footing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cpu_decoder.planning.arguments import checked_problem
from cpu_decoder.planning.scheme import Scheme
from cpu_decoder.schemes.plans import make_plan
from cpu_decoder.theory import describing
from cpu_decoder.theory.cut_set import cut_set
from lattice.common.arrays import Reals
from lattice.common.display import Block, Displayed
from phy.air.blocks import Channel


class _Figures(NamedTuple):
    rates: Reals
    fronthaul: float
    claimed_rates: Reals


class Performance(Displayed, _Figures):
    """The figures of a plan, in bits per complex channel use. It unpacks like a tuple.

    Attributes:
        rates: (UEs,) decodable rates.
        fronthaul: The load of all APs together.
        claimed_rates: (UEs,) the rates by the paper's accounting, which may not be decodable.
            Under a total limit, the paper claims the lesser of the limit and the sum rate.
    """

    def _blocks(self) -> list[Block]:
        columns = {"rate": (self.rates, ".3f")}
        if not np.array_equal(self.claimed_rates, self.rates):
            columns["by the paper's accounting"] = (self.claimed_rates, ".3f")
        return [
            describing.UNITS,
            describing.ue_table(columns),
            *describing.unserved_note(self.rates),
            f"Fronthaul: {self.fronthaul:.1f} bits per channel use.",
        ]


def evaluate(
    channel: Channel,
    scheme: str | Scheme = "parallel",
    total_power: float | None = 10.0,
    noise_power: ArrayLike = 1.0,
    large_scale: ArrayLike | None = None,
    *,
    objective: str = "sum-rate",
    max_power: ArrayLike | None = None,
    error_variance: ArrayLike | None = None,
    fronthaul_limit: float | None = None,
    ap_limit: ArrayLike | None = None,
    binning: bool = False,
    lsfd_weights: ArrayLike | None = None,
    error_covariance: ArrayLike | None = None,
    serving: ArrayLike | None = None,
    phases: bool = False,
) -> Performance:
    """The rates and the fronthaul load of a scheme or a baseline on one channel.

    They are those of the plan that `make_plan` makes from the same arguments.

    >>> evaluate([[3, 3], [10, -10]], "cf", total_power=2)
    Rates are in bits per complex channel use.
    <BLANKLINE>
    UE    rate
    ---  -----
    0    3.248
    1    3.248
    all  6.496
    <BLANKLINE>
    Fronthaul: 6.5 bits per channel use.
    """
    plan = make_plan(**locals())
    return Performance(plan.rates.copy(), plan.fronthaul, plan.claimed_rates.copy())


def achievable_rates(
    channel: Channel,
    scheme: str | Scheme = "parallel",
    total_power: float | None = 10.0,
    noise_power: ArrayLike = 1.0,
    large_scale: ArrayLike | None = None,
    *,
    objective: str = "sum-rate",
    max_power: ArrayLike | None = None,
    error_variance: ArrayLike | None = None,
    fronthaul_limit: float | None = None,
    ap_limit: ArrayLike | None = None,
    binning: bool = False,
    lsfd_weights: ArrayLike | None = None,
    error_covariance: ArrayLike | None = None,
    serving: ArrayLike | None = None,
    phases: bool = False,
) -> Reals:
    """The decodable rates (UEs,) of the plan that `make_plan` makes from the same arguments.

    >>> achievable_rates([[1, 0], [0, 2]], "mmse", total_power=6).round(3)
    array([2. , 3.7])
    """
    return make_plan(**locals()).rates.copy()


def cut_set_bound(
    channel: Channel,
    total_power: float | None = 10.0,
    noise_power: ArrayLike = 1.0,
    *,
    max_power: ArrayLike | None = None,
    fronthaul_limit: float | None = None,
    ap_limit: ArrayLike | None = None,
) -> float:
    """A sum rate that no scheme can pass, in bits per channel use.

    Whatever reaches the CPU crosses each AP's antennas and then its fronthaul. So for any set of
    APs, the sum rate is at most the sum capacity of that set plus the limits of the others, and
    it is at most `fronthaul_limit`. The capacity is taken at the best powers; for equal powers,
    pass `max_power=total_power / UEs`. Over blocks it is the ergodic capacity, at powers that are
    the same in all of them. The arguments are those of `make_plan`.

    >>> round(cut_set_bound([[1, 0], [0, 1]], total_power=6), 6)
    4.0
    >>> round(cut_set_bound([[1, 0], [0, 1]], total_power=6, max_power=3, ap_limit=[0.5, 9]), 6)
    2.5
    """
    problem = checked_problem(**locals())
    budget = problem.total_power
    heard = problem.unit_channel * np.sqrt(budget)
    return cut_set(heard, problem.max_power / budget, problem.limits)
