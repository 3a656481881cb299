"""`latticecf replay`."""

import argparse

HELP = "run one batch of a study again, and compare it with the stored one"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a results folder")
    parser.add_argument("--point", type=int, required=True, help="as numbered in results.csv")
    parser.add_argument("--batch", type=int, required=True, help="the batch's index, from 0")
    parser.add_argument("--study", metavar="FILE", help="the study file, if it names a trial")


def run(args: argparse.Namespace) -> int:
    from experiments.errors import RunError
    from experiments.results import tally
    from experiments.results.folder import Folder
    from experiments.runner.replaying import as_row, measure, stored_study

    folder = Folder(args.folder)
    study = stored_study(folder, args.study)
    outline = study.outline
    measured = measure(study, args.point, args.batch)
    size = outline.size_of(args.point, args.batch)
    print(f"{outline.describe(args.point)}, batch {args.batch}: {size} {outline.unit}")
    for column, value in as_row(measured).items():
        if not column.endswith(("_low", "_high")):
            print(f"  {column} = {value:{'.6g' if isinstance(value, float) else ''}}")
    wanted = (args.point, args.batch, size)
    stored = next((record for record in folder.records(outline) if record.task == wanted), None)
    if stored is None:
        print("This batch is not stored.")
    elif names := tally.differences(stored.tally, tally.dump(measured)):
        raise RunError(
            f"{names[0]} differs from the stored batch; compare versions in manifest.json"
        )
    else:
        print("The same as the stored batch.")
    return 0
