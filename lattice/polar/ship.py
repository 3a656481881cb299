"""Make the shipped tables again: `python -m lattice.polar.ship [FOLDER] [--only PART]`."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice.polar import store, trials
from lattice.polar.decoder import Decoder
from lattice.polar.design import Design, with_better_tails
from lattice.polar.genie import affordable_words
from lattice.polar.law import fit_law
from lattice.polar.moments import measure_moments

# Words at each noise deviation: several times what a table built on demand gets.
WORDS = {
    (31, 64): 32_000,
    (31, 256): 12_000,
    (31, 1024): 3_000,
    (31, 4096): 500,
    (127, 64): 16_000,
    (127, 256): 6_000,
    (127, 1024): 1_200,
    (127, 4096): 240,
}
# These keep the code that a table built on demand has. Only their rows' errors get so many words.
TAIL_WORDS = {
    (31, 128): 12_000,
    (31, 512): 3_500,
    (31, 2048): 900,
    (127, 128): 3_000,
    (127, 512): 800,
    (127, 2048): 200,
}
SHAPING_LISTS = (2, 4, 8, 16)


def _coordinates(p: int, n: int) -> int:
    """Coordinates shaped at each level, for a standard error near 0.1%."""
    return (2**18 if n == 64 else 2**17) // (2 if p == 127 and n > 256 else 1)


def _made(path: Path, fields: Sequence[str], part: str) -> list[NDArray[Any]]:
    """What an earlier part wrote to this folder. The installed tables may be of another design."""
    if (found := store.read(path, fields)) is None:
        raise SystemExit(f"{path} is missing or damaged; make it first, with --only {part}")
    return found


def _tables(folder: Path, p: int, n: int) -> Design:
    return store.as_design(_made(folder / store.file_name(p, n), Design._fields, "designs"))


def _designs(folder: Path) -> None:
    for (p, n), words in WORDS.items():
        store.write(store.build(p, n, words, _coordinates(p, n)), folder / store.file_name(p, n))


def _between(folder: Path) -> None:
    for (p, n), words in TAIL_WORDS.items():
        usual = store.as_design(list(store.build(p, n, affordable_words(p, n)).values()))
        tables = with_better_tails(p, usual, words)
        store.write(store.as_stored(tables), folder / store.file_name(p, n))
        floors = store.build_floors(p, _tables(folder, p, n))
        store.write(floors, folder / store.file_name(p, n, "floors"))
        for size in SHAPING_LISTS:
            shares = store.build_shaping(p, tables, size, store.COORDINATES)
            store.write(shares, folder / store.file_name(p, n, f"shaping-{size}"))


def _powers(folder: Path) -> None:
    for p, n in WORDS:
        tables, coordinates = _tables(folder, p, n), _coordinates(p, n)
        decoder = Decoder(p, tables.multipliers)
        single = measure_moments(decoder, tables.order, coordinates, lambda share: None)
        tables = tables._replace(second_moments=single)
        store.write(store.as_stored(tables), folder / store.file_name(p, n))
        for size in SHAPING_LISTS:
            each_level = n == 64 or (size in (4, 16) and p * n < 2**15)
            thinning = 2 if each_level else 1 if p == 31 else 4
            shares = store.build_shaping(p, tables, size, coordinates // thinning, each_level)
            store.write(shares, folder / store.file_name(p, n, f"shaping-{size}"))


def _floors(folder: Path) -> None:
    for p, n in WORDS:
        lines = store.build_floors(p, _tables(folder, p, n))
        store.write(lines, folder / store.file_name(p, n, "floors"))


def _law(folder: Path) -> None:
    cases = [(p, n, level) for p, n in WORDS for level in trials.levels(p, n)]
    tables = {(p, n): _tables(folder, p, n) for p, n in WORDS}
    lines = {}
    for p, n in WORDS:
        (floors,) = _made(folder / store.file_name(p, n, "floors"), ["lines"], "floors")
        lines[p, n] = np.stack([tables[p, n].tails, floors], axis=1)
    usual, further = (
        {(p, n, level): trials.run(tables[p, n], p, n, level) for p, n, level in each}
        for each in (cases, trials.FURTHER)
    )
    law, ratios = fit_law(lines, usual, further)
    store.write(law._asdict(), folder / store.LAW_FILE)
    low, high = np.percentile(ratios, [5, 95])
    print(f"Nine in ten of {len(ratios)} measured rates are {low:.2f} to {high:.2f} of the law's.")


_PARTS = {
    "designs": _designs,
    "powers": _powers,
    "floors": _floors,
    "law": _law,
    "between": _between,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Make the shipped polar tables again.")
    parser.add_argument("folder", nargs="?", type=Path, default=store.SHIPPED)
    parser.add_argument("--only", choices=_PARTS, help="one part; all take over an hour")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for part in [arguments.only] if arguments.only else _PARTS:
        _PARTS[part](arguments.folder)
