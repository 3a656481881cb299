"""Power control for a central MMSE receiver that decodes given UEs in a given order."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from cpu_decoder.planning.progress import report
from cpu_decoder.theory.power_shares import noise_and_shares
from cpu_decoder.theory.receiver import Receiver
from lattice.common.arrays import Ints, Reals

_STEPS = 40
_BISECTIONS = 20
_TOLERANCE = 1e-7  # of the objective
_DEEPEST = 30.0  # nats below its start, to which the sum rate may turn a UE down
_TINY = 1e-15


class Setting(NamedTuple):
    """The UEs that send, in decoding order. The other fields are in that order too."""

    ues: Ints
    powers: Reals
    rates: Reals  # nats
    slopes: Reals  # (UEs, UEs) of each rate by the logarithm of each power


def measured(receiver: Receiver, ues: Ints, powers: Reals) -> Setting:
    """The setting at these powers, scaled to the nearest limit: a common gain raises every rate."""
    return _measured_at(receiver, ues, powers / (_usage(receiver, ues, powers) * (1 + _TINY)))


def balanced(receiver: Receiver, start: Setting, bar: float = 0.0) -> Setting:
    """The powers with the highest least rate. It gives up once that is sure to be below `bar`.

    It takes turns between the equalisers and the best powers for them (Schubert and Boche, 2004).
    On a flat channel that reaches the optimum, which no setting's highest rate is below.
    """
    best = latest = start
    for _ in range(_STEPS):
        if latest.rates.max() <= max(bar, latest.rates.min() * (1 + _TOLERANCE)):
            break
        latest = measured(receiver, start.ues, _equal_sinr_powers(receiver, latest))
        if latest.rates.min() <= best.rates.min():
            break
        best = latest
    return best


def prices(receiver: Receiver, setting: Setting) -> Reals:
    """At balanced powers: how much a unit of each UE's rate costs in the limit that binds."""
    ues, powers, _, slopes = setting
    of_caps = powers / receiver.problem.max_power[ues]
    capped = of_caps.max() > powers.sum() / receiver.problem.total_power
    binding = np.eye(len(ues))[of_caps.argmax()] if capped else powers / powers.sum()
    return np.linalg.solve(slopes.T + 1e-12 * np.eye(len(ues)), binding)


def highest_sum(receiver: Receiver, start: Setting) -> Setting:
    """Powers with a local maximum of the sum rate, by SLSQP on their logarithms."""
    problem, ues = receiver.problem, start.ues
    shares, unit = start.powers / problem.total_power, min(start.rates.mean(), 1.0)

    def loss(moves: Reals) -> tuple[float, Reals]:
        setting = _measured_at(receiver, ues, start.powers * np.exp(moves))
        return -setting.rates.sum() / unit, -setting.slopes.sum(axis=0) / unit

    budget = {
        "type": "ineq",
        "fun": lambda moves: 1 - shares @ np.exp(moves),
        "jac": lambda moves: -shares * np.exp(moves),
    }
    found = minimize(
        loss,
        np.zeros(len(ues)),
        jac=True,
        method="SLSQP",
        bounds=[(-_DEEPEST, room) for room in np.log(problem.max_power[ues] / start.powers)],
        constraints=budget,
        options={"maxiter": _STEPS, "ftol": _TOLERANCE * len(ues)},
    )
    reached = measured(receiver, ues, start.powers * np.exp(found.x))
    return reached if reached.rates.sum() > start.rates.sum() else start


def _measured_at(receiver: Receiver, ues: Ints, powers: Reals) -> Setting:
    problem = receiver.problem
    _, aps, _, count = problem.channel.shape
    rows = np.eye(count, dtype=complex)[ues]
    groups = problem.serving_groups(rows, [tuple(range(aps))] * len(ues))
    noise, shares = noise_and_shares(problem, rows, groups, powers @ rows.real, receiver.successive)
    rates = np.maximum(np.log(powers / noise), _TINY)
    report(f"controlling the powers, at a sum rate of {rates.sum() / math.log(2):.1f}")
    return Setting(ues, powers, rates, np.eye(len(ues)) - shares[:, ues])


def _usage(receiver: Receiver, ues: Ints, powers: Reals) -> float:
    """The largest share of a cap, or of the budget, that these powers take."""
    problem = receiver.problem
    return float(max(powers.sum() / problem.total_power, np.max(powers / problem.max_power[ues])))


def _equal_sinr_powers(receiver: Receiver, setting: Setting) -> Reals:
    """The powers that give all UEs the highest common SINR, while the equalisers stay as they are.

    Interference is then linear in the powers. Over blocks, an SINR stands for the ergodic rate.
    """
    ues, powers, rates, slopes = setting
    sinr = np.expm1(rates)
    # The share of each UE's interference and noise that each UE causes, and that the noise does.
    crosstalk = np.maximum(np.eye(len(ues)) - slopes / -np.expm1(-rates)[:, None], 0)
    noise = np.maximum(1 - crosstalk.sum(axis=1), _TINY)
    low, high, best = sinr.min(), sinr.max(), powers
    for _ in range(_BISECTIONS):
        target = math.sqrt(low * high)
        needed = powers * np.linalg.solve(np.diag(sinr / target) - crosstalk, noise)
        if needed.min() > 0 and _usage(receiver, ues, needed) <= 1:
            low, best = target, needed
        else:
            high = target
    return best
