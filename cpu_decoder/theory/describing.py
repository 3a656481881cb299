"""A plan, or its rates alone, as sentences and tables."""

from collections.abc import Sequence

import numpy as np

from cpu_decoder.theory.solution import Solution
from lattice.common.arrays import Complexes, Reals
from lattice.common.display import Block, Table

UNITS = "Rates are in bits per complex channel use."
_MOST_LISTED = 16


def plan_blocks(scheme: str, plan: Solution) -> list[Block]:
    """The UEs, the combinations, and the fronthaul."""
    columns = {"rate": (plan.rates, ".3f")}
    limited = plan.problem.limits.bind
    if not limited and not np.array_equal(plan.claimed_rates, plan.rates):
        columns["by the paper's accounting"] = (plan.claimed_rates, ".3f")
    count = len(plan.problem.channel)
    ergodic = f" They are means over {count:,} blocks." if count > 1 else ""
    blocks: list[Block] = [
        f"Scheme {scheme}. {UNITS}{ergodic}",
        ue_table(columns | {"power": (plan.powers, ".3g")}, _scale_columns(plan.receiver.scales)),
    ]
    if plan.aps:
        blocks += _combination_blocks(plan)
    if plan.aps and limited:
        blocks.append(_ap_table(plan))
    return [*blocks, *unserved_note(plan.rates, plan.problem.objective), _fronthaul_note(plan)]


def ue_table(
    columns: dict[str, tuple[Reals, str]], unsummed: dict[str, list[str]] | None = None
) -> Table:
    """A row for each UE and one for the sums, from each heading's values (UEs,) and format."""
    cells = [[format(x, style) for x in (*v, v.sum())] for v, style in columns.values()]
    cells += [[*texts, ""] for texts in (unsummed or {}).values()]
    names = [*map(str, range(len(cells[0]) - 1)), "all"]
    return Table(["UE", *columns, *(unsummed or {})], list(zip(names, *cells, strict=True)), 1)


def unserved_note(rates: Reals, objective: str | None = None) -> list[str]:
    """A sentence if some UE has no rate."""
    unserved = np.flatnonzero(rates == 0).tolist()
    if not unserved:
        return []
    remedy = (
        "Even with max-min, the scheme found no rate for them."
        if objective == "max-min"
        else 'With objective "max-min", an optimising scheme serves as many as it can.'
    )
    return [
        f"The plan serves {len(rates) - len(unserved)} of {len(rates)} UEs. "
        f"UEs that are not served: {_listed(unserved, ', ')}.",
        remedy,
    ]


def formula(coefficients: Complexes) -> str:
    """A row of Gaussian integers (UEs,) as a sum of codewords.

    >>> formula(np.array([1, 0, -1 - 2j, 1j]))
    'x0 - (1+2i) x2 + i x3'
    """
    text = ""
    for ue in np.flatnonzero(coefficients):
        a, b = int(coefficients[ue].real), int(coefficients[ue].imag)
        sign = 1 if (a, b) > (0, 0) else -1
        a, b = sign * a, sign * b
        turn = {1: "+", -1: "-"}.get(b, f"{b:+}") + "i"
        if a and b:
            factor = f"({a}{turn}) "
        elif b:
            factor = f"{turn[1:]} "
        else:
            factor = "" if a == 1 else f"{a} "
        text += f" {'+' if sign > 0 else '-'} {factor}x{ue}"
    return text.removeprefix(" + ").strip()


def _scale_columns(scales: Complexes | None) -> dict[str, list[str]]:
    if scales is None:
        return {}
    columns = {"scale": [f"{size:.3g}" for size in np.abs(scales)]}
    if np.angle(scales).any():
        columns["its angle (degrees)"] = [f"{x:.1f}" for x in np.angle(scales, deg=True)]
    return columns


def _combination_blocks(plan: Solution) -> list[Block]:
    columns = {
        "combination": list(map(formula, plan.coefficients)),
        "APs": [_group(aps, plan) for aps in plan.aps],
        "effective noise": [f"{noise:.3g}" for noise in plan.noise],
    }
    notes = []
    if plan.receiver.cancels_in_aps:
        columns["forwarded"] = ["yes" if sent else "no" for sent in plan.sent]
        notes.append("Each AP decodes its combinations in this order, and cancels them as it goes.")
    if plan.receiver.scales is not None:
        notes.append("Each x is a UE's lattice word. The UE sends it divided by its scale.")
    return [Table(list(columns), list(zip(*columns.values(), strict=True)), 1), *notes]


def _group(aps: Sequence[int], plan: Solution) -> str:
    if len(aps) <= _MOST_LISTED:
        return " ".join(map(str, aps))
    return f"all {len(aps)}" if len(aps) == len(plan.ap_loads) else f"{len(aps)} of them"


def _listed(numbers: Sequence[int], separator: str) -> str:
    more = len(numbers) - _MOST_LISTED
    return separator.join(map(str, numbers[:_MOST_LISTED])) + (
        f" and {more} more" if more > 0 else ""
    )


def _ap_table(plan: Solution) -> Table:
    used = plan.selected_aps
    columns = {"AP": list(map(str, used)), "load": [f"{x:.2f}" for x in plan.ap_loads[used]]}
    if (caps := plan.problem.limits.each) is not None:
        columns["limit"] = [f"{x:.2f}" for x in caps[used]]
    if plan.receiver.distortion is not None:
        ratios = (plan.receiver.distortion / plan.problem.noise_power)[used]
        columns["distortion over noise (dB)"] = [f"{x:.1f}" for x in 10 * np.log10(ratios)]
    return Table(list(columns), list(zip(*columns.values(), strict=True)), 1)


def _fronthaul_note(plan: Solution) -> str:
    (total, _, binning), forwards = plan.problem.limits, plan.receiver.forwards
    limit = "" if total is None else f" (limit {total:g})"
    binned = ", with binning" if binning and forwards == "signals" else ""
    return (
        f"Fronthaul: {plan.ap_loads.sum():.1f} bits per channel use{limit}, as {forwards} "
        f"from {len(plan.selected_aps)} of {len(plan.ap_loads)} APs{binned}."
    )
