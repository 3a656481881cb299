"""`latticecf run`."""

import argparse
import shlex
import warnings
from pathlib import Path

HELP = "run a study, resume or extend it, or run a folder's study again"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", metavar="STUDY", help="a TOML file, a preset's name, or a results folder"
    )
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
    import experiments
    from experiments.reporting.overview import as_json
    from experiments.reporting.results import summary_of
    from experiments.results.folder import Folder
    from experiments.runner.repeating import comparison, study_in
    from experiments.studies.files import parse_changes

    changes = parse_changes(args.set) | ({} if args.seed is None else {"seed": args.seed})
    first = Folder(args.study) if _names_folder(args.study, args.out) else None
    results = experiments.run(
        study_in(first, changes) if first else experiments.load_study(args.study, **changes),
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
    if first and "seed" not in changes and not first.path.samefile(results.folder):
        is_same, sentence = comparison(first, Folder(results.folder))
        if not is_same:
            warnings.warn(sentence, stacklevel=1)
        elif not (args.quiet or args.json):
            print(sentence)
    return 0


def _names_folder(study: str, out: str) -> bool:
    """A preset's name means the preset, as it must for `run quick --out quick` to resume."""
    from experiments.studies.files import presets

    path = Path(study).expanduser()
    if study not in presets():
        return path.is_dir()
    if (path / "manifest.json").is_file() and path.resolve() != Path(out).expanduser().resolve():
        warnings.warn(
            f"this runs the preset {study}; for the folder, write ./{study}", stacklevel=1
        )
    return False
