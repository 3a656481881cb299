"""A problem as the kernels read it, and what they pass to each other."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpu_decoder.theory.problem import Problem
from lattice.common.arrays import Bools, Complexes, Ints, Reals
from phy.air.covariance import diagonal_covariance
from phy.computation.bases import upper_factor
from phy.computation.fading import some_blocks

# The rows of a *point* (4, UEs), which are also the first variables of the tuning: the logarithm
# of each power, that of each scale's size, each scale's angle, and each rate in nats.
POWER, SCALE, PHASE, RATE = range(4)
OFF = -2000.0  # the logarithm of no power

_FEW_UES = 10  # up to which an AP may decode any of them
_OWN_APS = 3  # that may decode a UE, whatever else they hear
_SHORTLIST = 600  # APs for each UE, times UEs squared
_MANY_ANTENNAS = 16


class Cells(NamedTuple):
    """The APs that are searched. The noise is 1, and so is the largest cap on a power."""

    heard: Complexes  # (APs, blocks, antennas, UEs)
    errors: Complexes  # (APs, UEs, antennas, antennas) of the estimates; empty if there are none
    listed: Bools  # (APs, UEs) that an AP may decode
    caps: Reals  # (UEs,) logarithms
    budget: float  # a logarithm, or infinity
    ap_limits: Reals  # (APs,) nats, or infinity
    total_limit: float
    max_min: bool


class Chains(NamedTuple):
    """What each AP decodes. An AP's rows lie together, in decoding order."""

    rows: Complexes  # (combinations, UEs)
    aps: Ints  # (combinations,)
    forwarded: Bools  # (combinations,)

    def take(self, chosen: Bools | Ints) -> "Chains":
        return Chains(self.rows[chosen], self.aps[chosen], self.forwarded[chosen])

    def without(self, row: int) -> "Chains":
        return self.take(np.arange(len(self.aps)) != row)


def cells_of(problem: Problem, aps: Ints, most_blocks: int) -> Cells:
    """The problem at these APs, in at most so many of its blocks."""
    unit, (total, each, _) = problem.max_power.max(), problem.limits
    part = replace(problem.at(aps), channel=some_blocks(problem.channel, most_blocks)[:, aps])
    heard, errors = _heard(part)
    listed = _listed(problem.gains[aps] * (problem.equal_powers > 0), heard.shape[2])
    budget_binds = problem.total_power < problem.max_power.sum()
    return Cells(
        heard=np.array(heard.swapaxes(0, 1) * math.sqrt(unit), order="C"),
        errors=np.array(errors * unit, complex, order="C"),
        listed=np.array(listed, order="C"),
        caps=np.log(np.maximum(problem.max_power / unit, 1e-300)),
        budget=math.log(problem.total_power / unit) if budget_binds else math.inf,
        ap_limits=np.full(len(aps), math.inf) if each is None else each[aps] * math.log(2),
        total_limit=math.inf if total is None else total * math.log(2),
        max_min=problem.objective == "max-min",
    )


def shortlist(problem: Problem) -> Ints:
    """The APs that may send, or in a large network each UE's best few, by gain and by SINR."""
    allowed = np.flatnonzero(problem.ap_caps)
    heard = (problem.gains[allowed] * problem.equal_powers)[:, problem.equal_powers > 0]
    count = max(_OWN_APS, _SHORTLIST // heard.shape[1] ** 2)
    shares = heard / (1 + heard.sum(axis=1, keepdims=True))
    near = np.minimum(_ranks(heard, axis=0), _ranks(shares, axis=0)) < count
    return allowed[(near & (heard > 0)).any(axis=1)]


def _heard(problem: Problem) -> tuple[Complexes, Complexes]:
    """The channel at unit noise, and the covariances of its error."""
    (_, _, antennas, ues), none = problem.channel.shape, np.zeros((0, 0, 0, 0), complex)
    if antennas > ues and (problem.error_variance is None or antennas > _MANY_ANTENNAS):
        # As many antennas as UEs lose nothing. The error then stays that of equal powers.
        return upper_factor(problem.whitened(problem.equal_powers)), none
    if problem.error_variance is None:
        return problem.unit_channel, none
    errors = problem.error_covariance
    if errors is None:
        errors = diagonal_covariance(problem.error_variance)
    return problem.unit_channel, errors / np.reshape(problem.noise_power, (-1, 1, 1, 1))


def _listed(gains: Reals, antennas: int) -> Bools:
    """(APs, UEs) that may be decoded: in a large network, the likely ones.

    Those are the UEs that an AP hears best, the UEs that it hears nearly as well as any AP does,
    and each UE at its own best few APs.
    """
    if gains.shape[1] <= _FEW_UES:
        return gains > 0
    relative = gains / np.maximum(gains.max(axis=0), 1e-300)
    near = np.minimum(_ranks(gains, axis=1), _ranks(relative, axis=1)) < 2 * antennas + 3
    return np.asarray((near | (_ranks(gains, axis=0) < _OWN_APS)) & (gains > 0))


def _ranks(values: Reals, axis: int) -> Ints:
    """Each value's place along an axis, from 0 for the largest."""
    return np.argsort(np.argsort(-values, axis=axis, kind="stable"), axis=axis)
