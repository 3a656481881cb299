"""Where a chain's tables come from: the package, the user's cache, or a new simulation."""

import contextlib
import os
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice.common.arrays import Reals
from lattice.common.locks import has_file_locks
from lattice.polar.decoder import Decoder
from lattice.polar.design import Design, design
from lattice.polar.floors import floor_lines
from lattice.polar.genie import affordable_words
from lattice.polar.law import Law
from lattice.polar.moments import measure_list_moments

SHIPPED = Path(__file__).parent / "tables"
LAW_FILE = "checked-errors.npz"
COORDINATES = 2**15  # shaped at each level of a table built on demand: a standard error of 0.3%
_ONCE_ON_DEMAND = (128, 512, 2048)  # lengths that 0.1.0 and 0.2.0 did not ship

Arrays = dict[str, NDArray[Any]]


@lru_cache(maxsize=32)
def tables(p: int, n: int) -> Design:
    """The tables of one chain. Those that are not shipped are built once and cached."""
    found = _fetch(p, n, "", Design._fields, lambda: build(p, n, affordable_words(p, n)))
    return as_design(found)


def is_shipped(p: int, n: int) -> bool:
    """Whether the package holds the tables of this graph, so that nothing need be built."""
    return (SHIPPED / file_name(p, n, "")).exists()


def as_design(found: Sequence[NDArray[Any]]) -> Design:
    """A chain's tables, from the arrays of its file."""
    kinds = (np.int64, np.int64, np.float64, np.float64)
    return Design._make(array.astype(kind) for array, kind in zip(found, kinds, strict=True))


@lru_cache(maxsize=32)
def second_moments(p: int, n: int, list_size: int) -> Reals:
    """Per level (n + 1,), the power of words shaped with a list. It is shipped or cached too."""
    made = tables(p, n)
    if list_size == 1:
        return made.second_moments
    # A longer list is slower, and its words' power is steadier.
    coordinates = COORDINATES // max(list_size // 16, 1)
    part = f"shaping-{list_size}"
    (shares,) = _fetch(
        p, n, part, ["shares"], lambda: build_shaping(p, made, list_size, coordinates)
    )
    moments: Reals = made.second_moments * shares
    return moments


@lru_cache(maxsize=32)
def error_lines(p: int, n: int) -> Reals:
    """Each position's fitted line and its floor, as (offsets or slopes, 2, n)."""
    (lines,) = _fetch(p, n, "floors", ["lines"], lambda: build_floors(p, tables(p, n)))
    return np.stack([tables(p, n).tails, lines], axis=1)


@cache
def law() -> Law:
    """The law of the checked decoder's errors. It serves every chain, and is always shipped."""
    with np.load(SHIPPED / LAW_FILE) as stored:
        return Law(**stored)


def cache_folder() -> Path:
    """LATTICECF_CACHE if it is set, or else the platform's cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("LATTICECF_CACHE") or user_cache_path("latticecf"))


def file_name(p: int, n: int, part: str = "") -> str:
    """The name of a chain's file, or of a further `part`, shipped or cached."""
    return f"polar-{p}-{n}{'-' if part else ''}{part}.npz"


def build(p: int, n: int, words: int, coordinates: int = COORDINATES) -> Arrays:
    """Design a chain, with progress on standard error."""
    with _progress(f"Building the tables of the polar chain p = {p}, n = {n}") as advance:
        made = design(p, n, words, coordinates, advance)
    return as_stored(made)


def as_stored(made: Design) -> Arrays:
    """A chain's tables in the types of its file."""
    kinds = (np.uint16, np.uint16, np.float32, np.float64)
    triples = zip(Design._fields, made, kinds, strict=True)
    return {name: array.astype(kind) for name, array, kind in triples}


def build_shaping(
    p: int, made: Design, list_size: int, coordinates: int, each_level: bool = False
) -> Arrays:
    """Measure a shaping list's power as `shares` of SC's, with progress on standard error."""
    multipliers, order, _, single = made
    n = len(order)
    title = f"Measuring a shaping list of {list_size} for the polar chain p = {p}, n = {n}"
    with _progress(title) as advance:
        decoder = Decoder(p, multipliers)
        moments = measure_list_moments(
            decoder, order, single, list_size, coordinates, advance, each_level
        )
    return {"shares": (moments / single).astype(np.float32)}


def build_floors(p: int, made: Design) -> Arrays:
    """Work out the `lines` of a chain's error floors, with progress on standard error."""
    title = f"Bounding the error floors of the polar chain p = {p}, n = {len(made.order)}"
    with _progress(title) as advance:
        return {"lines": floor_lines(p, made, advance).astype(np.float32)}


def write(arrays: Arrays, path: Path) -> None:
    """Store arrays so that no reader ever sees half of them."""
    partial = path.with_suffix(f".{uuid.uuid4().hex}.part")  # machines may share the folder
    with partial.open("wb") as stream:
        np.savez_compressed(stream, **arrays)  # type: ignore[arg-type]
    partial.replace(path)


def _has_own_code(p: int, n: int) -> bool:
    """Whether an earlier release cached another code than the one that is shipped now."""
    if n not in _ONCE_ON_DEMAND:
        return False
    folders = (cache_folder(), SHIPPED)
    cached, shipped = (read(each / file_name(p, n), ["multipliers", "order"]) for each in folders)
    return bool(cached and shipped and not all(map(np.array_equal, cached, shipped)))


def _fetch(
    p: int, n: int, part: str, fields: Sequence[str], make: Callable[[], Arrays]
) -> list[NDArray[Any]]:
    name = file_name(p, n, part)
    if not _has_own_code(p, n) and (found := read(SHIPPED / name, fields)):
        return found
    path = cache_folder() / name
    if found := read(path, fields):
        return found
    with _alone(path):
        if found := read(path, fields):  # another process may have built it meanwhile
            return found
        made = make()
        with contextlib.suppress(OSError):  # without a cache it is only slower
            write(made, path)
    return [made[field] for field in fields]


def read(path: Path, fields: Sequence[str]) -> list[NDArray[Any]] | None:
    """These arrays of a file, or None if it is missing or damaged."""
    try:
        with path.open("rb") as stream, np.load(stream) as stored:
            return [stored[field] for field in fields]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return None


@contextlib.contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Let one of a study's workers build while the others wait. With no locks, each builds."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            if has_file_locks(path.parent):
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
