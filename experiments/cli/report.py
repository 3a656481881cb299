"""`latticecf report`."""

import argparse

HELP = "draw a study's figures and HTML page, finished or not"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="a results folder")
    add("--target", type=float, metavar="RATE", help="read off what this error rate needs")
    add("--measure", default="fer", metavar="COLUMN", help="the target's error rate (default: fer)")
    add("--mat", action="store_true", help="also write DIR/results.mat")
    add("--json", action="store_true", help="print the results as one JSON object")


def run(args: argparse.Namespace) -> int:
    import experiments
    from experiments.reporting.overview import as_json, required_blocks
    from experiments.reporting.results import summary_of
    from lattice.common.display import as_text

    page = experiments.report(args.folder, target=args.target, measure=args.measure)
    results, matlab = experiments.Results(args.folder), page.with_name("results.mat")
    if args.mat:
        results.save_mat(matlab)
    if args.json:
        required = None if args.target is None else results.required(args.target, args.measure)
        print(as_json(summary_of(results), report=str(page), required=required))
        return 0
    print(results)
    if args.target is not None:
        print(f"\n{as_text(required_blocks(summary_of(results), args.target, args.measure))}\n")
    print(f"Wrote {page}, and its figures as PNG and PDF in {page.parent / 'figures'}")
    if args.mat:
        print(f"Wrote {matlab}")
    return 0
