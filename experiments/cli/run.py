"""`latticecf run`."""

import argparse

HELP = "run a study, or resume or extend it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="a TOML file, or a preset's name")
    parser.add_argument("--out", required=True, metavar="DIR", help="the results folder")
    parser.add_argument("--seed", type=int, metavar="S", help="replaces the study's seed")
    add_worker_arguments(parser)
    parser.add_argument(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="KEY=VALUE",
        help="change a key, as in max_frames=1e5 or sweep.scheme=cf,parallel; KEY= removes it",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress and no table")
    parser.add_argument("--json", action="store_true", help="print the results as one JSON object")


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    """Where the batches run."""
    add = parser.add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, or its .json scheduler file")


def run(args: argparse.Namespace) -> int:
    import shlex

    import experiments
    from experiments.reporting.overview import as_json
    from experiments.reporting.results import summary_of
    from experiments.studies.files import parse_changes

    changes = parse_changes(args.set) | ({} if args.seed is None else {"seed": args.seed})
    results = experiments.run(
        experiments.load_study(args.study, **changes),
        args.out,
        workers=args.workers,
        scheduler=args.scheduler,
        progress=not args.quiet,
    )
    if args.json:
        print(as_json(summary_of(results)))
    elif not args.quiet:
        print(results)
        print(f"Wrote {results.folder / 'results.csv'}")
        print(f"For figures: latticecf report {shlex.quote(args.out)}")
    return 0
