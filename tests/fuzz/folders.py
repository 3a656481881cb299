"""Fuzz results folders: `python -m tests.fuzz.folders`. A few cases draw one figure each."""

import json
import zlib
from itertools import islice
from pathlib import Path
from unittest import mock

import experiments
from experiments.reporting import page
from experiments.reporting.overview import as_json
from experiments.reporting.results import summary_of
from tests.fuzz.loop import fuzz, mutate
from tests.fuzz.values import mutate_json

STORED = Path(__file__).parents[1] / "test_experiments" / "fixtures"


def files_of(folder):
    paths = [folder / "manifest.json", folder / "batches.log", *folder.glob("inputs/*")]
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def change(data, rng, others):
    """Most changes keep the JSON whole and a line's checksum right, to get past those checks."""
    if rng.random() < 0.2 or data[:1] == b"\x93":
        return mutate(data, rng, others)
    if data.startswith(b"{"):
        return mutate_json(data, rng)
    lines = data.split(b"\n")
    number = rng.randrange(len(lines))
    body = mutate_json(lines[number][9:], rng)
    lines[number] = b"%08x %s" % (zlib.crc32(body), body)
    return b"\n".join(lines)


def read(folder, rng):
    results = experiments.Results(folder)
    str(results), json.loads(as_json(summary_of(results)))
    match rng.randrange(50):
        case 0 | 1 | 2:
            some = islice(page.drawings(summary_of(results)), first := rng.randrange(4), first + 1)
            with mock.patch.object(page, "drawings", return_value=some):
                experiments.report(folder)
        case choice if choice < 20:
            with mock.patch.object(page, "drawings", return_value=[]):
                experiments.report(folder, target=rng.choice([None, 0.1]))
        case choice if choice < 25:
            results.save_mat(folder / "results.mat")
        case choice if choice < 35:
            results.study.channel(rng.randrange(len(results.rows)))


if __name__ == "__main__":
    seeds = [files_of(folder) for folder in sorted(STORED.glob("format-*/*"))]
    fuzz(seeds, read, errors=(ValueError, TypeError), change=change)
