"""What `latticecf plan` and `latticecf simulate` share: a channel file, and how to plan for it."""

from __future__ import annotations

import argparse
import json
import sys
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from cpu_decoder import Plan
    from experiments.kinds.budget import Budget
    from phy.files import Reading

_READING = ("variable", "axes", "antennas", "drop", "large_scale", "large_scale_variable")
_PLANNING = (
    "scheme",
    "objective",
    "total_power",
    "noise_power",
    "max_power",
    "ue_power",
    "fronthaul_limit",
    "ap_limit",
    "binning",
    "phases",
)


class Planned(NamedTuple):
    """A plan, with what was read for it: in sentences, and as plain data."""

    plan: Plan
    notes: list[str]
    read: dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "channel",
        metavar="FILE",
        help="a channel (APs, [antennas,] UEs) or a set of them: .mat, .npy, .csv, ...; "
        "or a saved plan: .json",
    )
    add("--json", action="store_true", help="print one JSON object in place of tables")

    add = parser.add_argument_group("reading the channel").add_argument
    add("--variable", metavar="NAME", help="the channel's name, in a file of several arrays")
    add(
        "--axes",
        help='as "aps ues drops" or "blocks aps ues"; or bjornson, sionna-rt or sionna-ofdm, '
        "which take each fade or subcarrier as a drop of its own",
    )
    add("--antennas", type=int, metavar="N", help="of each AP, to split an axis aps*antennas")
    add("--drop", type=int, metavar="K", help="which channel of a set, from 0 (default: 0)")
    add("--large-scale", metavar="FILE", help="the mean of |channel|^2, for schemes that use it")
    add("--large-scale-variable", metavar="NAME", help="its name there, or in the channel's file")
    add(
        "--confirm-reading",
        action="store_true",
        default=None,
        help="accept text in a table that was not understood",
    )

    add = parser.add_argument_group("planning").add_argument
    add("--total-power", type=float, metavar="W", help="of all UEs together, in watts")
    add("--ue-power", type=_numbers, metavar="W", help="or of each UE, with no total; or a list")
    add(
        "--noise-power",
        type=_numbers,
        metavar="W",
        help="at one antenna, in watts (required); or one for each AP, with commas",
    )
    add("--scheme", metavar="S", help="parallel (default), successive, joint, mmse, mrc, ...")
    add("--objective", metavar="O", help="sum-rate (default) or max-min (default for fixed rates)")
    add("--max-power", type=_numbers, metavar="W", help="a cap for each UE; or a list, with commas")
    add("--fronthaul-limit", type=float, metavar="BITS", help="of all APs, in a channel use")
    add("--ap-limit", type=_numbers, metavar="BITS", help="of each AP; or a list, with commas")
    add("--binning", action="store_true", default=None, help="plan for Wyner-Ziv compression")
    add("--phases", action="store_true", default=None, help="let the plan turn the UEs' phases")


def _numbers(text: str) -> float | list[float]:
    try:
        numbers = [float(item) for item in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be a number, or numbers with commas between them, got {text!r}"
        ) from None
    return numbers if "," in text else numbers[0]


def planned(args: argparse.Namespace, objective: str = "sum-rate") -> Planned:
    """Read the file, and plan for it unless it holds a plan. `objective` is the default one."""
    if args.channel.lower().endswith(".json"):
        return _saved(args)
    _check_power_flags(args)

    import cpu_decoder
    from cpu_decoder.planning.arguments import checked_problem
    from cpu_decoder.schemes.registry import entry_for
    from experiments.studies import inputs
    from lattice.common import validation as check
    from phy.files.reading import describe_large_scale, large_scale_doubts, warn

    keywords: dict[str, Any] = {"objective": objective} | _given(args, _PLANNING)
    read = partial(inputs.read_gains, confirmed=bool(args.confirm_reading))
    reading = read("channel", args.channel, args.variable, args.axes, args.antennas)
    channels, drops = inputs.as_channel(reading), len(reading.channels)
    drop = check.integer(f"--drop, in a file of {drops},", args.drop or 0, high=drops - 1)
    channel = reading.channel(drop) if channels.ndim >= 4 else channels
    budget = _budget(args, ues=channel.shape[-1])
    keywords.pop("ue_power", None)
    keywords |= budget.keywords
    noise = checked_problem(channel, noise_power=args.noise_power, **budget.keywords).noise_power
    powers = budget.in_all, noise
    warn(reading.doubts(*powers), args.channel)
    notes = [f"Read {args.channel}: {reading.describe(*powers)}."]
    notes += budget.notes("--ue-power")
    if drops > 1:
        notes.append(f"This is drop {drop}; --drop picks another.")
    if args.large_scale or args.large_scale_variable:
        path = args.large_scale or args.channel
        means = read("large_scale", path, args.large_scale_variable)
        gains = inputs.as_large_scale(means)
        checked_problem(channel, *powers, large_scale=gains)
        warn(means.unexplained() + large_scale_doubts(gains, *powers), path)
        notes.append(f"Read large-scale gains from {path}: {describe_large_scale(gains, *powers)}.")
        keywords["large_scale"] = gains
    elif drops > 1 and not reading.blocks and entry_for(args.scheme or "parallel").local_estimates:
        weights = cpu_decoder.lsfd_weights(channels, noise_power=noise, **budget.keywords)
        keywords["lsfd_weights"] = weights
    plan = cpu_decoder.make_plan(channel, **keywords)
    return Planned(plan, notes, _facts(reading, drop, powers))


def _check_power_flags(args: argparse.Namespace) -> None:
    given = _given(args, ("total_power", "max_power", "ue_power"))
    missing = [] if given else ["--total-power (or --ue-power)"]
    missing += ["--noise-power"] if args.noise_power is None else []
    if missing:
        raise ValueError(f"the following arguments are required: {', '.join(missing)}")
    if "ue_power" in given and len(given) > 1:
        raise ValueError(f"give only one of {_flags(list(given))}: --ue-power has no total or cap")


def _budget(args: argparse.Namespace, ues: int) -> Budget:
    import numpy as np

    from experiments.kinds.budget import Budget, checked_caps

    caps = None
    for key, watts in _given(args, ("max_power", "ue_power")).items():
        if isinstance(watts, list) and len(watts) != ues:
            raise ValueError(f"{_flags([key])} needs one number, or one for each of the {ues} UEs")
        caps = checked_caps(key, np.asarray(watts), ues)
    return Budget(args.total_power, caps)


def tell_reading(args: argparse.Namespace, made: Planned) -> None:
    """Say what was read, where it cannot spoil a JSON object."""
    print(*made.notes, sep="\n", file=sys.stderr if args.json else sys.stdout, flush=True)


def print_json(facts: dict[str, Any], made: Planned) -> None:
    print(json.dumps(facts | {"read": made.read}, allow_nan=False))


def _saved(args: argparse.Namespace) -> Planned:
    import cpu_decoder
    from phy.files import arrange_channels

    if given := _given(args, (*_READING, *_PLANNING)):
        raise ValueError(f"{args.channel} is a finished plan; remove {_flags(list(given))}")
    plan = cpu_decoder.load_plan(args.channel)
    axes = {2: "aps ues", 3: "aps antennas ues"}.get(len(plan.channel.shape))  # Blocks need none
    reading, powers = arrange_channels(plan.channel, axes), (plan.powers.sum(), plan.noise_power)
    note = f"Read the plan {args.channel}: {reading.describe(*powers)}."
    return Planned(plan, [note], _facts(reading, 0, powers))


def _facts(reading: Reading, drop: int, powers: tuple[float, Any]) -> dict[str, Any]:
    sizes = dict(zip(("aps", "antennas", "ues"), reading.channels.shape[-3:], strict=True))
    return {
        "variable": reading.variable,
        "axes": reading.axes,
        "drops": len(reading.channels),
        "blocks": reading.blocks or 1,
        **sizes,
        "drop": drop,
        "snr_db": reading.snr_range(*powers) if powers[0] else None,
        "description": reading.describe(*powers),
    }


def _given(args: argparse.Namespace, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(args, key)) is not None}


def _flags(keys: list[str]) -> str:
    return ", ".join("--" + key.replace("_", "-") for key in keys)
