"""A results folder: its manifest, its lock, and writing to it safely."""

import io
import json
import os
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock
import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from experiments.results.log import Record, read_log
from experiments.results.outline import Outline

FORMAT = 1
TABLES = {"": "results.csv", "ue": "ues.csv", "ap": "aps.csv"}

_PACKAGES = ("latticecf", "numpy", "scipy", "numba", "galois")


class Manifest(BaseModel):
    """The content of manifest.json. `versions` has an entry for each set that wrote here."""

    format: int
    study: Outline
    versions: list[dict[str, str]]


class FolderInUse(ValueError):
    """Another process holds the folder's lock."""


class Folder:
    """The files of one study."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self.log = self.path / "batches.log"
        self._manifest = self.path / "manifest.json"

    def manifest(self) -> Manifest:
        """What the folder says it holds."""
        if not self._manifest.is_file():
            cause = "it has no manifest.json" if self.path.is_dir() else "there is no such folder"
            raise ValueError(f"{self.path} holds no results: {cause}")
        try:
            stored = json.loads(self._manifest.read_bytes())
            if stored["format"] <= FORMAT:
                return Manifest.model_validate(stored)
        except (ValueError, TypeError, KeyError):
            raise ValueError(f"{self._manifest} is damaged, or is not latticecf's") from None
        raise ValueError(
            f"{self.path} is in format {stored['format']}, and this release reads up to format "
            f"{FORMAT}; upgrade latticecf"
        )

    def records(self, outline: Outline) -> Iterator[Record]:
        """The finished batches, read one at a time."""
        return (record for record in read_log(self.log) if record.point < len(outline.points))

    @contextmanager
    def lock(self, patience: float = 1.0) -> Iterator[None]:
        """Be the only writer. The system frees the lock when a process is killed."""
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.path} is a file; results need a folder")
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            held = filelock.FileLock(self.path / ".lock").acquire(timeout=patience)
        except filelock.Timeout:
            raise FolderInUse(
                f"another run is writing to {self.path}; wait for it, or choose another folder"
            ) from None
        with held:
            yield

    def claim(self, outline: Outline, inputs: Mapping[str, object]) -> None:
        """Record the study, unless that would spoil what is here. Needs the lock."""
        versions = []
        if self._manifest.exists():
            stored = self.manifest()
            if any(self.records(stored.study)):  # otherwise there is nothing to lose
                versions = stored.versions
                if difference := stored.study.difference(outline):
                    raise ValueError(
                        f"{self.path} holds a different study: {difference}; choose another folder"
                    )
        else:
            for name in (self.log.name, *TABLES.values()):
                if (self.path / name).exists():
                    raise ValueError(
                        f"{self.path} has a {name} but no manifest.json; choose another folder"
                    )
        for name, value in inputs.items():
            if isinstance(value, np.ndarray):
                self._keep_array(outline.inputs[name], value)
        current = {"python": platform.python_version()} | {n: version(n) for n in _PACKAGES}
        if current not in versions:
            versions.append(current)
        manifest = Manifest(format=FORMAT, study=outline, versions=versions)
        replace(self._manifest, (json.dumps(manifest.model_dump(), indent=2) + "\n").encode())

    def array(self, fingerprint: str) -> NDArray[Any] | None:
        """The stored copy of an input, if that input was an array."""
        path = self._array_path(fingerprint)
        stored = fingerprint.isalnum() and path.is_file()
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False)) if stored else None

    def _keep_array(self, fingerprint: str, values: NDArray[Any]) -> None:
        path = self._array_path(fingerprint)
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            np.save(buffer := io.BytesIO(), values, allow_pickle=False)
            replace(path, buffer.getvalue())

    def _array_path(self, fingerprint: str) -> Path:
        return self.path / "inputs" / f"{fingerprint}.npy"


def replace(path: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
