"""The log of finished batches: one line each, with a checksum, only ever appended to."""

import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple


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
        for line in file:
            checksum, _, body = line.strip().partition(b" ")
            if checksum == _checksum(body):
                yield Record(**json.loads(body))


class LogWriter:
    """Appends records, each of which is on the disk when `append` returns."""

    def __init__(self, path: Path) -> None:
        # Unbuffered, so that closing after a failed write has nothing left to fail on.
        self._file = path.open("a+b", buffering=0)
        self._torn = False
        if self._file.seek(0, os.SEEK_END):
            self._file.seek(-1, os.SEEK_END)
            self._torn = self._file.read(1) != b"\n"

    def append(self, record: Record) -> None:
        body = json.dumps(record._asdict(), separators=(",", ":")).encode()
        line = b"\n" * self._torn + _checksum(body) + b" " + body + b"\n"
        self._torn = True
        while line:
            line = line[self._file.write(line) :]
        self._torn = False
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


def _checksum(body: bytes) -> bytes:
    return b"%08x" % zlib.crc32(body)
