"""`latticecf report`."""

import argparse

HELP = "draw a study's figures and HTML page, finished or not"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a results folder")
    parser.add_argument("--mat", action="store_true", help="also write DIR/results.mat")


def run(args: argparse.Namespace) -> int:
    import experiments

    page = experiments.report(args.folder)
    print(f"Wrote {page}, and its figures as PNG and PDF in {page.parent / 'figures'}")
    if args.mat:
        experiments.Results(args.folder).save_mat(path := page.with_name("results.mat"))
        print(f"Wrote {path}")
    return 0
