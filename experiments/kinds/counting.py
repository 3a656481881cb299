"""A link's error counts as a tally, with frames or drops as the sampling unit."""

import math
from collections import defaultdict

import numpy as np

from cpu_decoder import ErrorCounts, Link
from experiments.intervals import ErrorSums
from experiments.results.tally import Count, Errors, Tally, merge
from lattice._types import Ints, Reals


def over_frames(link: Link, counts: ErrorCounts, unsent: Reals) -> Tally:
    """Errors in all, for each UE and for each AP.

    A UE with an `unsent` rate (UEs,) was switched off, so its message fails in every frame.
    """
    frames, wanted = counts.frames, (link.rates > 0) | (unsent > 0)
    failed = frames if unsent.any() else counts.frame_errors
    messages = np.where(unsent > 0, frames, counts.message_errors)
    tally: Tally = {"frame_errors": _events(failed, frames, int(wanted.any()))}
    for ue, errors in enumerate(messages.tolist()):
        tally[f"ue.{ue}.frame_errors"] = _events(errors, frames, int(wanted[ue]))
    bits, wrong = int(counts.bits.sum()) // frames, int(counts.bit_errors.sum())
    squares = counts.total_bit_errors_squared
    tally["bit_errors"] = Errors(ErrorSums.of_equal_units(wrong, squares, frames, bits))
    symbols = int(counts.symbols.sum()) // frames
    at_once = 1 + int(counts.message_errors.sum()) - counts.frame_errors
    tally["symbol_errors"] = _together(
        counts.symbol_errors, counts.symbol_errors_squared, frames, symbols, at_once
    )
    for name, items, errors, squared in (
        ("bit_errors", counts.bits, counts.bit_errors, counts.bit_errors_squared),
        ("symbol_errors", counts.symbols, counts.symbol_errors, counts.symbol_errors_squared),
    ):
        for ue in range(len(items)):
            size = int(items[ue]) // frames
            tally[f"ue.{ue}.{name}"] = _together(errors[[ue]], squared[[ue]], frames, size)
    uses = defaultdict(list)
    for combination, aps in enumerate(link.aps):
        for ap in aps:
            uses[ap].append(combination)
    for ap, combinations in uses.items():
        errors = counts.combination_errors[combinations]
        tally[f"ap.{ap}.combination_errors"] = _together(errors, errors, frames, len(errors))
    return tally


def add_drop(tally: Tally, link: Link, counts: ErrorCounts, unsent: Reals) -> None:
    """Add a drop to a tally as one unit, since its frames share a channel."""
    drop: Tally = {"frames": Count(counts.frames)}
    for name, measure in over_frames(link, counts, unsent).items():
        assert isinstance(measure, Errors)
        drop[name] = Errors.per_unit([measure.sums.errors], int(measure.sums.items))
    merge(tally, drop | {name: Count(count) for name, count in departures(link).items()})


def departures(link: Link) -> dict[str, int]:
    """The ways in which a link falls short of its plan."""
    return {
        "rank_failures": int(link.rank_failures),
        "switched_off": len(link.switched_off),
        "capped": sum("capped" in note for note in link.notes),
    }


def _events(errors: int, frames: int, size: int) -> Errors:
    return Errors(ErrorSums.of_equal_units(errors, errors, frames, size))


def _together(
    errors: Ints, squared: Ints, frames: int, size: int, at_once: int | None = None
) -> Errors:
    """Several parts of a frame as one, of which at most `at_once` failed in the same frame.

    Only each part's own sum of squares is known, so the whole's is bounded from above, which can
    only widen the interval. The bound is exact when the parts fail alike, or never together.
    """
    total, squares = int(errors.sum()), squared.tolist()
    triangle = round(sum(map(math.sqrt, squares)) ** 2)
    bound = min(triangle, (at_once or len(squares)) * sum(squares), total * size)
    return Errors(ErrorSums.of_equal_units(total, bound, frames, size))
