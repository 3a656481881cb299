"""`latticecf report`."""

import argparse

HELP = "write a study's figures, tables, curves and HTML page, finished or not"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="FOLDER", help="a results folder")
    add("--out", metavar="DIR", help="write here, and nothing in FOLDER (default: FOLDER)")
    add("--width", type=float, metavar="INCHES", help="of figures for print: 3.5 for a column")
    add("--target", type=float, metavar="RATE", help="read off what this error rate needs")
    add("--measure", default="fer", metavar="COLUMN", help="the target's error rate (default: fer)")
    add("--mat", action="store_true", help="also write results.mat, for MATLAB")
    add("--json", action="store_true", help="print the results as one JSON object")


def run(args: argparse.Namespace) -> int:
    import experiments
    from experiments.reporting.overview import as_json, required_blocks
    from experiments.reporting.results import summary_of
    from lattice.common.display import as_text

    page = experiments.report(
        args.folder, out=args.out, width=args.width, target=args.target, measure=args.measure
    )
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
    print(f"Wrote {page}, and beside it figures/ (PNG and PDF), data/ (curves) and table.tex")
    if args.mat:
        print(f"Wrote {matlab}")
    return 0
