"""Where a chain's tables come from: the package, the user's cache, or a new simulation."""

import contextlib
import os
import zipfile
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from lattice.polar.design import Design, design
from lattice.polar.genie import affordable_words

SHIPPED = Path(__file__).parent / "tables"


@lru_cache(maxsize=32)
def tables(p: int, n: int) -> Design:
    """The tables of one chain. Those that are not shipped are built once and cached."""
    path = cache_folder() / file_name(p, n)
    found = _read(SHIPPED / path.name) or _read(path)
    if found:
        return found
    with _alone(path):
        found = _read(path)  # another process may have built it meanwhile
        if not found:
            found = build(p, n, affordable_words(p, n))
            with contextlib.suppress(OSError):  # without a cache it is only slower
                write(found, path)
    return found


def cache_folder() -> Path:
    """LATTICECF_CACHE if it is set, or else the platform's cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("LATTICECF_CACHE") or user_cache_path("latticecf"))


def file_name(p: int, n: int) -> str:
    """The name of a chain's file, shipped or cached."""
    return f"polar-{p}-{n}.npz"


def build(p: int, n: int, words: int) -> Design:
    """Design a chain, with progress on standard error."""
    with _progress(f"Building the tables of the polar chain p = {p}, n = {n}") as advance:
        made = design(p, n, words, advance)
    return made._replace(tails=made.tails.astype(np.float32).astype(np.float64))  # as stored


def write(made: Design, path: Path) -> None:
    """Store the tables so that no reader ever sees half of them."""
    partial = path.with_suffix(f".{os.getpid()}.part")
    with partial.open("wb") as stream:
        np.savez_compressed(
            stream,
            multipliers=made.multipliers.astype(np.uint16),
            order=made.order.astype(np.uint16),
            tails=made.tails.astype(np.float32),
            second_moments=made.second_moments,
        )
    partial.replace(path)


def _read(path: Path) -> Design | None:
    kinds = (np.int64, np.int64, np.float64, np.float64)
    try:
        with path.open("rb") as stream, np.load(stream) as stored:
            pairs = zip(Design._fields, kinds, strict=True)
            return Design(*(stored[name].astype(kind) for name, kind in pairs))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None  # missing or damaged: build it again


@contextlib.contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Let one of a study's workers build while the others wait."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        yield


@contextlib.contextmanager
def _progress(title: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if console.is_terminal:
        with Progress(console=console, transient=True) as bar:
            task = bar.add_task(title, total=1)
            yield lambda share: bar.update(task, completed=share)
        return
    quarters = iter((0.25, 0.5, 0.75, 1.0, 2.0))
    due = 0.0

    def advance(share: float) -> None:
        nonlocal due
        while share >= due:
            console.print(f"{title}: {due:.0%}", highlight=False, soft_wrap=True)
            due = next(quarters)

    advance(0.0)
    yield advance
