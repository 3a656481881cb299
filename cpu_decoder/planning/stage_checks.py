"""Call one stage of a scheme, and check what it returns, since it may be a user's function."""

from dataclasses import replace
from typing import Any

import numpy as np

from cpu_decoder.planning.draft import AtAnyAps, Combinations, Draft, padded, revised
from cpu_decoder.planning.progress import report
from cpu_decoder.planning.scheme import Scheme
from cpu_decoder.planning.solvability import solvable, usable, with_powers
from lattice.common import validation as check
from lattice.common.arrays import Ints, Reals
from phy.computation.noise import checked_powers

_SLACK = 1 + 1e-6  # an optimiser may overshoot a limit by its tolerance


def run_stage(scheme: Scheme, name: str, draft: Draft) -> Draft:
    """The draft after one of the scheme's stages."""
    stage = getattr(scheme, name)
    if stage is None or not draft.powers.any():
        return draft
    powers = draft.powers.copy()
    report(f"{scheme.name}, {name.replace('_', ' ')} for {np.count_nonzero(powers)} UEs")
    result, what = stage(draft), f"the result of {name}"
    if not np.array_equal(powers, draft.powers):
        raise ValueError(f"{name} must not change draft.powers in place; work on a copy")
    if name == "power_control":
        return with_powers(draft, _within_limits(what, result, draft))
    if isinstance(result, AtAnyAps):
        draft = revised(draft, any_aps=True)
    if name == "search":
        every_ap = np.arange(len(draft.serving))
        found = result if isinstance(result, Combinations) else Combinations(result, every_ap)
        return revised(draft, candidates=usable(checked(what, found, draft), draft))
    if not isinstance(result, Combinations):
        pool = draft.candidates if name == "selection" else draft.combinations
        result = pool.take(_indices(what, result, len(pool.aps)).ravel())
    return solvable(revised(draft, combinations=checked(what, result, draft)))


def run_exploration(scheme: Scheme, draft: Draft) -> Draft | None:
    """The draft that the scheme's exploration proposes, after its power control; or None."""
    if not (scheme.exploration and scheme.power_control and draft.powers.any()):
        return None
    result, what = scheme.exploration(draft), "the result of exploration"
    if result is None:
        return None
    if not (isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Combinations)):
        raise TypeError(f"{what} must be powers and Combinations, or None; got {result!r}")
    powers, chosen = _within_limits(what, result[0], draft), checked(what, result[1], draft)
    proposed = solvable(replace(draft, powers=powers, combinations=chosen))
    return run_stage(scheme, "power_control", proposed)


def checked_groups(groups: Any, count: int) -> Ints:
    """Groups of APs that may differ in size, as `padded` gives them."""
    each = [_indices("aps", group, count) for group in groups]
    if any(group.ndim > 1 or not 0 < group.size == len(np.unique(group)) for group in each):
        raise ValueError(f"aps must list distinct APs for each combination, got {groups}")
    return padded([group.ravel().tolist() for group in each])


def checked(what: str, given: Combinations, draft: Draft) -> Combinations:
    """Combinations with the right types and shapes for the draft's network."""
    count, ues = draft.serving.shape
    coefficients = check.gaussian_integers(what, given.coefficients, ues)
    aps = _indices(f"the APs of {what}", given.aps, count)
    if coefficients.ndim != 2 or aps.ndim not in (1, 2) or len(aps) != len(coefficients):
        raise ValueError(
            f"{what} must have one row for each AP or group of APs, got the shapes "
            f"{coefficients.shape} and {aps.shape}"
        )
    aps = aps[:, None] if aps.ndim == 1 else aps
    if aps.shape[1] != 1 and (not aps.shape[1] or (np.diff(np.sort(aps)) == 0).any()):
        raise ValueError(f"the APs of {what} must be distinct in each group, got {aps}")
    order = given.ue_order
    if order is not None:
        order = _indices("ue_order", order, ues)
        if order.shape != (len(aps),) or len(set(order.tolist())) < len(order):
            raise ValueError(f"ue_order must name another UE for each combination, got {order}")
    return Combinations(coefficients, aps, order)


def _indices(what: str, value: Any, count: int) -> Ints:
    indices = check.integers(what, value)
    check.everywhere(what, indices, (indices >= 0) & (indices < count), f"from 0 to {count - 1}")
    return indices


def _within_limits(what: str, value: Any, draft: Draft) -> Reals:
    powers = checked_powers(value, len(draft.powers), what)
    check.everywhere(what, powers, powers <= draft.max_power * _SLACK, "within max_power")
    total = powers.sum()
    if total > draft.total_power * _SLACK:
        raise ValueError(f"{what} must sum to at most {draft.total_power}, got {total}")
    return np.asarray(np.minimum(powers / max(total / draft.total_power, 1), draft.max_power))
