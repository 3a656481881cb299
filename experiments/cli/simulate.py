"""`latticecf simulate`."""

from __future__ import annotations

import argparse
from contextlib import suppress
from typing import TYPE_CHECKING

from experiments.cli import _planning

if TYPE_CHECKING:
    from cpu_decoder import ErrorCounts, Link
    from lattice import Chain, Code
    from phy import Modem

HELP = "send real codewords through a channel file or a saved plan, and count the errors"

_CODE_KEYS = ("chain", "parity_check", "p", "n", "k", "list_size", "shaping_list_size", "qam")
_USUAL_N = 1024


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _planning.add_arguments(parser)
    sending = parser.add_argument_group("sending")
    add = sending.add_argument
    add("--frames", type=_count, default=200, metavar="N", help="frames to send (default: 200)")
    add("--seed", type=int, default=0, metavar="S", help="of bits, dithers and noise (default: 0)")
    fit = sending.add_mutually_exclusive_group().add_argument
    fit("--target-fer", type=float, metavar="F", help="frame error rate to fit to (default: 0.01)")
    fit("--margin-db", type=float, metavar="DB", help="send this far inside the rate region")
    fit("--rates", type=float, nargs="+", metavar="R", help="send at one rate, or one for each UE")
    add("--compression", metavar="C", help="none, uniform, entropy, lattice, or file.py:name")
    add("--compression-bits", type=float, metavar="B", help="of uniform, in a complex sample")

    add = parser.add_argument_group("the code").add_argument
    add(
        "--chain",
        metavar="C",
        help="polar (default), nr, lda, E8, ..., FILE.alist, FILE.qc or file.py:name",
    )
    add("--parity-check", metavar="FILE", help="the matrix of an LDPC code, in place of --chain")
    add("--p", type=int, help="the prime (default: 127; 11 for lda; 2 for parity checks)")
    add("--n", type=int, help=f"channel uses in a frame (default: {_USUAL_N}; 1000 for lda)")
    add("--k", type=int, help="message symbols, for a polar code of one rate")
    add("--list-size", type=int, metavar="L", help="of the polar decoder (default: 1)")
    add("--shaping-list-size", type=int, metavar="L", help="default: the decoder's, up to 16")
    add("--qam", type=int, metavar="B", help="bits in a symbol of nr (default: each UE's best)")


def _count(text: str) -> int:
    """A whole number, which may be written as 1e5."""
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise argparse.ArgumentTypeError(f"must be a whole number, got {text!r}")


def run(args: argparse.Namespace) -> int:
    import warnings

    import numpy as np

    import cpu_decoder
    from experiments.kinds.counting import with_unsent
    from experiments.kinds.links import chosen_compression
    from experiments.reporting import links
    from experiments.studies.inputs import read_object
    from lattice.common import validation as check

    frames = check.integer("frames", args.frames, low=1)
    check.generator("seed", args.seed)
    rates = args.rates[0] if args.rates and len(args.rates) == 1 else args.rates
    compression = read_object("compression", args.compression)
    compression = chosen_compression(compression, args.compression_bits)
    made = _planning.planned(args, "sum-rate" if rates is None else "max-min")  # silences no UE
    code = _code(args)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cpu_decoder.SpanWarning)  # the link's notes tell of it
        link = cpu_decoder.Link(
            made.plan,
            code,
            args.target_fer,
            margin_db=args.margin_db,
            rates=rates,
            compression=compression,
        )
    _planning.tell_reading(args, made)
    if not args.json:
        print(link, end="\n\n", flush=True)
    counts = _send(link, frames, args.seed)
    counts = with_unsent(counts, np.where(link.rates > 0, 0, rates or 0))
    if args.json:
        _planning.print_json(links.link_facts(link, counts) | {"seed": args.seed}, made)
    else:
        low, high = links.frame_error_interval(counts)
        print(counts)
        print(f"The frame error rate lies between {low:.2g} and {high:.2g} (95% interval).")
    return 0


def _code(args: argparse.Namespace) -> Chain | Code | Modem:
    from experiments.kinds.codes import NR, POLAR, Coded
    from experiments.studies.inputs import read_object

    given = {key: value for key in _CODE_KEYS if (value := getattr(args, key)) is not None}
    if args.chain in (None, POLAR, NR):
        given.setdefault("n", _USUAL_N)
    if args.qam is not None and args.chain != NR:
        raise ValueError(f"--qam needs --chain {NR}")
    confirmed = bool(args.confirm_reading)
    settings = Coded.from_settings(
        {key: read_object(key, value, args.p, confirmed=confirmed) for key, value in given.items()}
    )
    settings.check_code()
    return settings.code


def _send(link: Link, frames: int, seed: int) -> ErrorCounts:
    from rich.console import Console
    from rich.progress import Progress

    import cpu_decoder

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Sending frames", total=frames)
        return cpu_decoder.simulate(link, frames, seed, progress=lambda n: bar.advance(task, n))
