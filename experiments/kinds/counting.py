"""A link's error counts as a tally, with frames or drops as the sampling unit."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from cpu_decoder import ErrorCounts, Link
from experiments.intervals import ErrorSums
from experiments.results.tally import Count, Errors, Mean, Tally, merge
from lattice.common.arrays import Ints, Reals


def with_unsent(counts: ErrorCounts, unsent: Reals) -> ErrorCounts:
    """The counts, given the fixed rates (UEs,) of the UEs that the link switched off.

    Such a UE's message fails in every frame, and the CPU knows that it does.
    """
    if not unsent.any():
        return counts
    frames = counts.frames
    messages = np.where(unsent > 0, frames, counts.message_errors)
    return replace(counts, frame_errors=frames, detected_errors=frames, message_errors=messages)


def over_frames(link: Link, counts: ErrorCounts, unsent: Reals) -> Tally:
    """Errors in all, for each UE and for each AP. `unsent` is as in `with_unsent`."""
    counts = with_unsent(counts, unsent)
    frames, wanted = counts.frames, (link.rates > 0) | (unsent > 0)
    tally: Tally = {
        "frame_errors": _events(counts.frame_errors, frames, int(wanted.any())),
        "detected_errors": Count(counts.detected_errors),
        "undetected_errors": Count(counts.undetected_errors),
    }
    for ue, errors in enumerate(counts.message_errors.tolist()):
        tally[f"ue.{ue}.frame_errors"] = _events(errors, frames, int(wanted[ue]))
    for name, items in (("bit_errors", counts.bits), ("symbol_errors", counts.symbols)):
        errors, squared = getattr(counts, name), getattr(counts, f"{name}_squared")
        total_squared = getattr(counts, f"total_{name}_squared")
        tally[name] = _bursts(errors.sum(), total_squared, frames, items.sum())
        for ue in range(len(items)):
            tally[f"ue.{ue}.{name}"] = _bursts(errors[ue], squared[ue], frames, items[ue])
    uses = defaultdict(list)
    for combination, aps in enumerate(link.aps):
        for ap in aps:
            uses[ap].append(combination)
    for ap, combinations in uses.items():
        wrong = counts.combination_errors[combinations]
        tally[f"ap.{ap}.combination_errors"] = _together(wrong, frames)
    return tally


def add_drop(
    tally: Tally,
    link: Link,
    counts: ErrorCounts,
    unsent: Reals,
    data_share: float,
    *,
    is_only: bool = False,
) -> None:
    """Add a drop to a tally as one unit, since its frames share a channel.

    With `is_only` there is no other drop: the rates are this channel's, and frames are the unit.
    """
    drop: Tally = {"frames": Count(counts.frames)}
    for name, measure in over_frames(link, counts, unsent).items():
        drop[name] = measure
        if isinstance(measure, Errors) and not is_only:
            drop[name] = Errors.per_unit([measure.sums.errors], int(measure.sums.items))
    drop["failed_drops"] = Count(int(counts.frame_errors > 0 or unsent.any()))
    drop["fronthaul"] = Mean.per_unit([data_share * counts.fronthaul_load])
    drop["planned_fronthaul"] = Mean.per_unit([data_share * link.plan.fronthaul])
    merge(tally, drop | {name: Count(count) for name, count in departures(link).items()})


def rate_means(stage: str, rates: Reals) -> Tally:
    """The means over drops of rates (drops, UEs), in sum and for each UE."""
    tally: Tally = {f"{stage}_sum_rate": Mean.per_unit(rates.sum(axis=1))}
    return tally | {f"ue.{ue}.{stage}_rate": Mean.per_unit(own) for ue, own in enumerate(rates.T)}


def departures(link: Link) -> dict[str, int]:
    """The ways in which a link falls short of its plan."""
    return {
        "rank_failures": int(link.rank_failures),
        "switched_off": len(link.switched_off),
        "capped": len(link.capped),
    }


def _events(errors: int, frames: int, size: int) -> Errors:
    return Errors(ErrorSums.of_equal_units(errors, errors, frames, size))


def _bursts(errors: int, squared: int, frames: int, items: int) -> Errors:
    return Errors(ErrorSums.of_equal_units(int(errors), int(squared), frames, int(items) // frames))


def _together(errors: Ints, frames: int) -> Errors:
    """An AP's combinations as one.

    How often they failed in the same frame is unknown, so the sum of squares is bounded from
    above, which can only widen the interval.
    """
    total, size = int(errors.sum()), len(errors)
    bound = min(round(sum(map(math.sqrt, errors.tolist())) ** 2), total * size)
    return Errors(ErrorSums.of_equal_units(total, bound, frames, size))
