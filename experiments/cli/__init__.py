"""The `latticecf` command.

Each command is a module here with `HELP`, `add_arguments(parser)` and `run(args) -> int`. It
imports anything heavy inside `run`, so that `--help` answers at once.
"""

from experiments.cli.frame import main

__all__ = ["main"]
