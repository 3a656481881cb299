"""`latticecf list`."""

import argparse

HELP = "list the preset studies, or print one to start your own from"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("preset", nargs="?", metavar="PRESET", help="print this preset's file")


def run(args: argparse.Namespace) -> int:
    import tomllib

    from experiments.studies.files import presets

    texts = {name: path.read_text("utf-8") for name, path in presets().items()}
    if args.preset is not None:
        from lattice.common import validation as check

        print(texts[check.choice("PRESET", args.preset, texts)], end="")
        return 0
    width = max(map(len, texts))
    print(f"{'PRESET':<{width}} {'KIND':<12} TITLE")
    for name, text in texts.items():
        keys = tomllib.loads(text)
        print(f"{name:<{width}} {keys['kind']:<12} {keys['title']}")
    print("\nRun one:   latticecf run quick --out results/quick")
    print("Copy one:  latticecf list quick > my-study.toml")
    return 0
