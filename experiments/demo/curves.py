"""Frame errors against transmit power at one rate: the measurement that the demo leads with."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

import lattice
import phy
from cpu_decoder import ErrorCounts, Link, Plan, make_plan, simulate
from lattice import Chain, units
from lattice.common.arrays import Complexes

SCENARIO = phy.scenario("umi", aps=8, ues=4, side=100, total_power=0.08)
NETWORK = f"{SCENARIO.aps} APs and {SCENARIO.ues} UEs"
USES = 256  # of a frame
RATE = 3.0  # bits per channel use, for every UE
POWERS_DBM = (-15, 30)  # of all UEs together
TARGET_FER = 0.01

_BATCH, _ENOUGH_ERRORS, _MOST_FRAMES = 32, 20, 512
_STEP_BITS = 0.08  # of planned rate, from one point to the next
_STEP_RANGE_DB = 0.5, 2.0


def polar_chain() -> Chain:
    """The demo's lattice code, with a list decoder."""
    return lattice.polar_chain(p=31, n=USES, list_size=16, shaping_list_size=4)


class Contender(NamedTuple):
    """A scheme with a modem, and what they are in plain words."""

    scheme: str
    words: str
    code: str = "lattice"
    modem: Callable[[], Chain | phy.Modem] = polar_chain


CONTENDERS = (
    Contender("local-successive", "APs decode combinations in turn"),
    Contender("parallel", "APs decode combinations, each by itself"),
    Contender("small-cell-sic", "APs decode and cancel single UEs"),
    Contender("small-cell-sic", "The same with 5G's code", "5G", partial(phy.nr_modem, n=USES)),
    Contender("mmse-sic-pc", "The CPU gets the signals, and cancels"),
)


class PowerCurve(NamedTuple):
    """One contender's counts at rising powers. Its threshold is infinite if no power suffices."""

    contender: Contender
    threshold_dbm: float
    powers_dbm: list[float]
    counts: list[ErrorCounts]
    forwards: str

    def power_for(self, frame_error_rate: float) -> float:
        """The power in dBm at which the curve first falls to this rate, or infinity."""
        rates = [max(count.frame_errors, 0.5) / count.frames for count in self.counts]
        after = next((k for k, rate in enumerate(rates) if rate <= frame_error_rate), None)
        if after is None:
            return math.inf
        pair = slice(max(after - 1, 0), after + 1)
        logs = -np.log(rates[pair])
        return float(np.interp(-math.log(frame_error_rate), logs, self.powers_dbm[pair]))

    @property
    def fronthaul(self) -> float:
        """The bits per channel use that its packets held, at the last power."""
        return self.counts[-1].fronthaul_load


def plan_at(channel: Complexes, scheme: str, power_dbm: float) -> Plan:
    """The plan that makes the least rate as high as the scheme can."""
    return make_plan(
        channel, scheme, units.dbm_to_watts(power_dbm), SCENARIO.noise_power, "max-min"
    )


def threshold_dbm(channel: Complexes, scheme: str, rate: float) -> float:
    """The total power from which theory promises `rate` to every UE."""

    @cache
    def excess(power_dbm: float) -> float:
        return float(plan_at(channel, scheme, power_dbm).rates.min()) - rate

    return float(brentq(excess, *POWERS_DBM, xtol=0.1)) if excess(POWERS_DBM[1]) > 0 else math.inf


def measure(channel: Complexes, contender: Contender, random: np.random.Generator) -> PowerCurve:
    """Raise the power from the threshold until the frame errors are below the target."""
    scheme, modem = contender.scheme, contender.modem()
    sent = Link(plan_at(channel, "mmse", 0), modem, rates=RATE).rates.min()  # after rounding
    threshold = threshold_dbm(channel, scheme, float(sent))
    power, step, least = min(threshold, POWERS_DBM[1]), _STEP_RANGE_DB[0], 0.0
    powers: list[float] = []
    counts: list[ErrorCounts] = []
    while power <= POWERS_DBM[1] and (not counts or counts[-1].frame_error_rate > TARGET_FER):
        plan = plan_at(channel, scheme, power)
        powers.append(power)
        counts.append(until_enough(Link(plan, modem, rates=RATE, compression="entropy"), random))
        # Where interference rules, power buys little, and the points are spread further.
        gain = max(plan.rates.min() - least, _STEP_BITS / 2)
        step = float(np.clip(step * _STEP_BITS / gain, *_STEP_RANGE_DB))
        power, least = power + step, plan.rates.min()
    return PowerCurve(contender, threshold, powers, counts, plan.forwards)


def until_enough(link: Link, random: np.random.Generator) -> ErrorCounts:
    """Send frames until there are enough errors for a fair estimate, or enough frames."""
    counts = simulate(link, _BATCH, random)
    while counts.frame_errors < _ENOUGH_ERRORS and counts.frames < _MOST_FRAMES:
        counts += simulate(link, _BATCH, random)
    return counts
