"""The log of finished batches: one line each, with a checksum, only ever appended to."""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from experiments.results.tally import is_count, is_possible
from experiments.writing import is_own_file, replacing

MAX_LINE_BYTES = 2**28


class Task(NamedTuple):
    """One batch of one point, with its number of frames or drops."""

    point: int
    batch: int
    size: int


class Record(NamedTuple):
    """One finished batch of `size` frames or drops. `tally` is in its stored form."""

    point: int
    batch: int
    size: int
    tally: dict[str, list[Any]]

    @property
    def task(self) -> Task:
        return Task(self.point, self.batch, self.size)


def read_log(path: Path) -> Iterator[Record]:
    """The intact records, in the order of writing. A damaged one counts as never run."""
    if not path.is_file():
        return
    with path.open("rb") as file:
        for number, line in enumerate(iter(partial(file.readline, MAX_LINE_BYTES), b""), start=1):
            if len(line) == MAX_LINE_BYTES:
                raise ValueError(f"line {number} of {path} must be under {MAX_LINE_BYTES:,} bytes")
            checksum, _, body = line.strip().partition(b" ")
            if checksum == _checksum(body):
                if (record := _parsed(body)) is None:
                    raise ValueError(f"line {number} of {path} is no batch that latticecf wrote")
                yield record


class LogWriter:
    """Appends records, each of which is on the disk when `append` returns."""

    def __init__(self, path: Path) -> None:
        if not is_own_file(path):  # appending would change a file elsewhere
            with replacing(path) as file:
                file.writelines(map(_line, read_log(path)))
        # Unbuffered, so that closing after a failed write has nothing left to fail on.
        self._file = path.open("a+b", buffering=0)
        self._torn = False
        if self._file.seek(0, os.SEEK_END):
            self._file.seek(-1, os.SEEK_END)
            self._torn = self._file.read(1) != b"\n"

    def append(self, record: Record) -> None:
        line = b"\n" + _line(record) if self._torn else _line(record)
        self._torn = True
        while line:
            line = line[self._file.write(line) :]
        self._torn = False
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


def _line(record: Record) -> bytes:
    body = json.dumps(record._asdict(), separators=(",", ":")).encode()
    return _checksum(body) + b" " + body + b"\n"


def _parsed(body: bytes) -> Record | None:
    """A checksum shows no more than that the line is as someone wrote it."""
    with suppress(ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        record = Record(**json.loads(body))
        if all(map(is_count, record.task)) and is_possible(record.tally):
            return record
    return None


def _checksum(body: bytes) -> bytes:
    return b"%08x" % zlib.crc32(body)
