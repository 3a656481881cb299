"""What `latticecf plan` and `latticecf simulate` share: a channel file, and how to plan for it."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("channel", metavar="CHANNEL_FILE", help="gains (APs, [antennas,] UEs): .mat, .npy, .csv")
    add("--scheme", default="parallel", metavar="S", help="cf, parallel (default), successive, ...")
    add("--total-power", type=float, required=True, metavar="W", help="of all UEs, in watts")
    add("--noise-power", type=float, required=True, metavar="W", help="at one antenna, in watts")
    add("--max-power", type=float, metavar="W", help="a cap for each UE, in watts")
    add("--objective", metavar="O", help="sum-rate (default) or max-min (default for fixed rates)")
    add("--variable", metavar="NAME", help="the channel's name, in a file of several arrays")
    add("--large-scale", metavar="FILE", help="the mean of |channel|^2, for the paper's schemes")
    add("--large-scale-variable", metavar="NAME", help="its name there, or in CHANNEL_FILE")
    add("--json", action="store_true", help="print one JSON object in place of tables")


def planning_keywords(args: argparse.Namespace, objective: str = "sum-rate") -> dict[str, Any]:
    """The arguments of `make_plan`, with the files read. `objective` is the default one."""
    import phy
    from experiments.studies.inputs import read_gains

    keys = ("scheme", "total_power", "noise_power", "max_power")
    keywords = {key: getattr(args, key) for key in keys}
    keywords["objective"] = objective if args.objective is None else args.objective
    keywords["channel"] = phy.load_channel(args.channel, args.variable)
    if args.large_scale or args.large_scale_variable:
        path = args.large_scale or args.channel
        keywords["large_scale"] = read_gains("large_scale", path, args.large_scale_variable)
    return keywords


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, as a line. A link's notes already tell of a capped rate."""
    from cpu_decoder import SpanWarning

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", SpanWarning)
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"latticecf: warning: {message}", file=sys.stderr)
