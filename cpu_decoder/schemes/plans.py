"""The two ways to get a plan: from a scheme, or from your own coefficients."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cpu_decoder.planning.arguments import checked_problem
from cpu_decoder.planning.draft import Combinations, Draft, first_draft
from cpu_decoder.planning.final_plan import finish
from cpu_decoder.planning.progress import watched
from cpu_decoder.planning.scheme import Scheme
from cpu_decoder.planning.solvability import solvable
from cpu_decoder.planning.stage_checks import checked, checked_groups
from cpu_decoder.schemes.local.solutions import given_in_aps
from cpu_decoder.schemes.registry import entry_for
from cpu_decoder.theory.describing import formula
from cpu_decoder.theory.plan import Plan, plan_of
from cpu_decoder.theory.plan_checks import checked_scales
from cpu_decoder.theory.problem import Problem
from lattice.common import validation as check
from lattice.common.arrays import Complexes, Ints
from phy.air.blocks import Channel, checked_blocks
from phy.computation.noise import checked_powers
from phy.limits import blaming_snr


def make_plan(
    channel: Channel,
    scheme: str | Scheme = "parallel",
    total_power: float | None = 10.0,
    noise_power: ArrayLike = 1.0,
    objective: str = "sum-rate",
    max_power: ArrayLike | None = None,
    large_scale: ArrayLike | None = None,
    error_variance: ArrayLike | None = None,
    *,
    fronthaul_limit: float | None = None,
    ap_limit: ArrayLike | None = None,
    binning: bool = False,
    lsfd_weights: ArrayLike | None = None,
    error_covariance: ArrayLike | None = None,
    serving: ArrayLike | None = None,
    phases: bool = False,
) -> Plan:
    """Choose the APs, coefficients, powers, order and rates for one channel.

    Args:
        channel: Complex gains (APs, UEs) or (APs, antennas, UEs), or a `phy.Blocks`.
        scheme: A name in `SCHEME_NAMES`, or your own `Scheme`.
        total_power: The budget of all UEs together, in the unit of `noise_power`. With None,
            each UE has only its own `max_power`.
        noise_power: At each antenna: one number, or one for each AP (APs,).
        objective: `sum-rate`, or `max-min` to serve as many UEs as possible and then raise the
            least rate. It guides the schemes that optimise, and the sharing of a limited fronthaul.
        max_power: A cap on each UE's power: one number, or (UEs,).
        large_scale: (APs, UEs), the mean of |channel|^2 over the fading. Some of the paper's
            schemes use it, and `lsfd` takes its weights from it, for Rayleigh fading.
        error_variance: If `channel` is an estimate, the variance of each entry's error: one
            number, (APs, UEs) or the channel's shape. The error counts as noise.
        fronthaul_limit: The most bits per channel use that all APs together may send.
        ap_limit: The most that each AP may send: one number, or (APs,).
        binning: Let an AP that forwards signals leave out what the CPU can predict from the APs
            before it (Wyner-Ziv coding). It changes nothing where APs forward labels.
        lsfd_weights: For `lsfd` in any other fading: (APs, UEs) from `cpu_decoder.lsfd_weights`.
        error_covariance: In place of `error_variance`, where the error is correlated between an
            AP's antennas: (APs, UEs, antennas, antennas), as `phy.Estimate` has it.
        serving: Booleans (APs, UEs). A UE is decoded only from the APs that serve it, and one that
            none serves is switched off.
        phases: Let `local-successive` also turn each UE's phase, which the UE must then be told.
            It changes nothing in any other scheme.

    >>> plan = make_plan([[3, 3], [10, -10]], "cf", total_power=2)
    >>> plan.coefficients.real, plan.aps, plan.rates.round(3)
    (array([[ 1., -1.],
           [ 1.,  1.]]), ((1,), (0,)), array([3.248, 3.248]))
    """
    arguments = dict(locals())
    entry, problem = entry_for(arguments.pop("scheme")), checked_problem(**arguments)
    name = scheme.name if isinstance(scheme, Scheme) else scheme
    snr = problem.channel, problem.max_power.max(), problem.noise_power
    with watched(f"Planning {name}", problem.channel.size), blaming_snr(*snr):
        return plan_of(name, problem, entry.solve(problem), channel)


def custom_plan(
    channel: Channel,
    coefficients: ArrayLike,
    aps: ArrayLike,
    powers: ArrayLike,
    noise_power: ArrayLike = 1.0,
    *,
    successive: bool = False,
    ue_order: ArrayLike | None = None,
    error_variance: ArrayLike | None = None,
    error_covariance: ArrayLike | None = None,
    scales: ArrayLike | None = None,
    forwards: str | None = None,
) -> Plan:
    """The plan of your own coefficients, APs and powers, with the rates that they allow.

    A plan recovers every message that it sends. So a combination that depends on others is left
    out, and a UE that the rest do not determine is switched off, both with a warning. To decode
    one combination for its own sake, use `phy.Relay`. Each row is multiplied by the one of 1, i,
    -1 and -i that makes it canonical, which changes no rate.

    Args:
        channel: Complex gains (APs, UEs) or (APs, antennas, UEs), or a `phy.Blocks`.
        coefficients: Gaussian integers (combinations, UEs), in decoding order.
        aps: Each combination's AP (combinations,), or a list of APs for each. Such groups may
            differ in size. They forward their signals; in a parallel plan that is linear integer
            forcing.
        powers: One number for every UE, or (UEs,), in the unit of `noise_power`.
        noise_power: At each antenna: one number, or one for each AP (APs,).
        successive: Whether each combination is decoded with the help of the earlier ones.
        ue_order: The UE that each step of a successive plan recovers. By default the order with
            the best sum rate is searched for.
        error_variance: As for `make_plan`.
        error_covariance: As for `make_plan`.
        scales: Real or complex (UEs,). A UE sends its lattice word divided by its scale, still at
            its power, so a combination is the sum of coefficient times scale times signal.
        forwards: `"labels"` or `"signals"`. By default APs forward labels, unless the plan is
            successive or has groups. With `"labels"`, a successive plan cancels within each AP.
            The first independent combinations are then forwarded, and any other is kept if it
            comes before one of them at its AP. `ue_order` then lists each UE once.

    >>> plan = custom_plan([[3, 3], [10, -10]], [[1, 1], [1, -1]], [0, 1], powers=1,
    ...                    successive=True, ue_order=[0, 1])
    >>> round(plan.sum_rate, 3), float(plan.claimed_rates.sum().round(3))
    (6.496, 9.899)
    """
    watts = checked_powers(powers, checked_blocks(channel).shape[3])
    if not watts.any():
        raise ValueError(f"powers must have a positive entry, got {watts}")
    problem = checked_problem(
        channel,
        watts.sum(),
        noise_power,
        error_variance=error_variance,
        error_covariance=error_covariance,
    )
    sizes = np.ones(len(watts), complex) if scales is None else checked_scales(scales, len(watts))
    # The lattices see the gains over the scales, and the powers times their squares.
    draft = first_draft(_over_scales(problem, sizes), bool(successive), watts * np.abs(sizes) ** 2)
    if forwards is not None:
        check.choice("forwards", forwards, ("labels", "signals"))
    in_aps = bool(successive) and forwards == "labels"
    given = _given_rows(coefficients, aps, None if in_aps else ue_order, draft)
    if forwards == "labels" and (given.aps != given.aps[:, :1]).any():
        raise ValueError(f'with forwards="labels", aps must name one AP for each row, got {aps!r}')
    if in_aps:
        found = given_in_aps(
            draft, given, None if ue_order is None else _each_once(ue_order, draft)
        )
    else:
        found = finish(solvable(replace(draft, combinations=given)))
    forwards = forwards or found.receiver.forwards
    receiver = replace(found.receiver, problem=problem, scales=sizes, forwards=forwards)
    found = replace(found, receiver=receiver, powers=watts * (found.powers > 0))
    plan = plan_of("custom", problem, found, channel)
    _warn_of_changes(given.coefficients, plan)
    return plan


def _over_scales(problem: Problem, scales: Complexes) -> Problem:
    squares, variance, covariance = (
        np.abs(scales) ** 2,
        problem.error_variance,
        problem.error_covariance,
    )
    return replace(
        problem,
        channel=problem.channel / scales,
        error_variance=None if variance is None else variance / squares,
        error_covariance=None if covariance is None else covariance / squares[:, None, None],
    )


def _given_rows(
    coefficients: ArrayLike, aps: ArrayLike, ue_order: ArrayLike | None, draft: Draft
) -> Combinations:
    order, groups = None if ue_order is None else np.asarray(ue_order), None
    if isinstance(aps, Sequence) and len({np.shape(group) for group in aps}) > 1:
        groups = checked_groups(aps, len(draft.serving))
    first_aps = check.integers("aps", aps) if groups is None else groups[:, 0]
    given = Combinations(check.complexes("coefficients", coefficients), first_aps, order)
    given = checked("coefficients", given, draft)
    return given if groups is None else given._replace(aps=groups)


def _each_once(ue_order: ArrayLike, draft: Draft) -> Ints:
    order, ues = check.integers("ue_order", ue_order), len(draft.powers)
    if order.ndim != 1 or len(set(order.tolist()) & set(range(ues))) < len(order):
        raise ValueError(f"ue_order must list UEs from 0 to {ues - 1}, each once, got {order}")
    return order


def _warn_of_changes(given: Complexes, plan: Plan) -> None:
    changes = []
    if removed := np.flatnonzero(given.any(axis=0) & ~plan.coefficients.any(axis=0)).tolist():
        changes.append(f"the UEs {removed} have no power or are not determined, so are off")
    if dropped := len(given) - len(plan.coefficients):
        changes.append(f"{dropped} of {len(given)} combinations add nothing, so are left out")
    if changes:
        kept = ", ".join(map(formula, plan.coefficients[:8])) + (
            ", ..." if len(plan.aps) > 8 else ""
        )
        warnings.warn(
            f"custom_plan changed the coefficients: {'; '.join(changes)}. It decodes "
            f"{kept or 'nothing'}. A plan needs one independent combination for each UE; to "
            "decode a single combination of several UEs, use phy.Relay",
            stacklevel=3,
        )
