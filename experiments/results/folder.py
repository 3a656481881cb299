"""A results folder: its manifest, its lock, and its copies of a study's inputs."""

import json
import os
import platform
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock
import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, PositiveInt

from experiments.errors import RunError
from experiments.kinds.codes import ParityChecks
from experiments.results.log import Record, read_log
from experiments.results.outline import FORMAT, TOO_DEEP, Outline
from experiments.studies.fingerprints import fingerprint
from experiments.writing import is_own_file, replace, replacing, subfolder
from lattice.common.locks import NO_LOCKS, has_file_locks

NO_LOCK = "LATTICECF_NO_LOCK"
MAX_MANIFEST_BYTES, MAX_MANIFEST_VALUES = 2**26, 2**21
TABLES = {"": "results.csv", "ue": "ues.csv", "ap": "aps.csv"}

LIBRARIES = ("numpy", "scipy", "numba", "galois")  # those that compute a batch

_CHECKS = "-checks"  # in a copy's name, so that 0.2.0 does not take it for a plain matrix


class Provenance(BaseModel, frozen=True):
    """Digests of the code behind a folder's batches: ours with its libraries, and the user's."""

    release: str
    own: str


class Manifest(BaseModel):
    """The content of manifest.json. `versions` has an entry for each set that wrote here."""

    format: PositiveInt
    study: Outline
    versions: list[dict[str, str]]
    code: Provenance | None = None  # format 1 has none

    def other_versions(self, *names: str) -> str:
        """The last versions that wrote here, where they are not the installed ones."""
        last, now = self.versions[-1] if self.versions else {}, _versions()
        others = (name for name in names or now if last.get(name, now[name]) != now[name])
        return ", ".join(f"{name} {last[name]}" for name in others)


class NotLocked(ValueError):
    """The folder's lock cannot be had."""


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
        with self._manifest.open("rb") as file:
            text = file.read(min(self._manifest.stat().st_size, MAX_MANIFEST_BYTES) + 1)
        _check_length(text, self._manifest)
        try:
            stored = json.loads(text)
            if (version := stored["format"]) <= FORMAT:
                stored["study"]["format"] = version
                manifest = Manifest.model_validate(stored)
        except RecursionError:
            raise ValueError(f"{self._manifest}: {TOO_DEEP}") from None
        except (ValueError, TypeError, KeyError):
            raise ValueError(f"{self._manifest} is damaged, or is not latticecf's") from None
        if not version <= FORMAT:
            raise ValueError(
                f"{self.path} is in format {version}, and this release reads up to format "
                f"{FORMAT}; upgrade latticecf"
            )
        if fault := manifest.study.fault():
            raise ValueError(f"{self._manifest}: {fault}")
        return manifest

    def records(self, outline: Outline) -> Iterator[Record]:
        """The finished batches, read one at a time."""
        return (record for record in read_log(self.log) if record.point < len(outline.points))

    @contextmanager
    def lock(self, patience: float = 1.0) -> Iterator[None]:
        """Be the only writer. The system frees the lock when a process is killed."""
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.path} is a file; results need a folder")
        self.path.mkdir(parents=True, exist_ok=True)
        with nullcontext() if os.environ.get(NO_LOCK) == "1" else self._acquire(patience):
            yield

    def _acquire(self, patience: float) -> AbstractContextManager[object]:
        path = self.path / ".lock"
        if not is_own_file(path):
            path.unlink()
        try:
            return filelock.FileLock(path).acquire(timeout=patience)
        except filelock.Timeout:
            if has_file_locks(self.path):
                raise NotLocked(
                    f"another run is writing to {self.path}; wait for it, or choose another folder"
                ) from None
            raise NotLocked(
                f"another run is writing to {self.path}, or one was killed there, and this file "
                f"system has no locks to tell which; if none is running, remove {path}"
            ) from None
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in NO_LOCKS:
                raise
            raise NotLocked(
                f"the file system of {self.path} has no file locks, which keep two runs out of "
                f"one folder; choose a folder on a local disk, or set {NO_LOCK}=1 in the "
                "environment and start one run at a time"
            ) from error

    def occupant(self) -> Manifest | None:
        """The manifest, if the folder holds batches. Files that are not ours are refused."""
        if self._manifest.exists():
            stored = self.manifest()
            return stored if any(self.records(stored.study)) else None
        for name in (self.log.name, *TABLES.values()):
            if (self.path / name).exists():
                raise ValueError(
                    f"{self.path} has a {name} but no manifest.json; choose another folder"
                )
        return None

    def claim(self, outline: Outline, code: Provenance, occupant: Manifest | None) -> None:
        """Record the study, and the code that its batches come from. Needs the lock."""
        versions = [v for v in (occupant.versions if occupant else []) if v != _versions()]
        versions.append(_versions())
        manifest = Manifest(format=outline.format, study=outline, versions=versions, code=code)
        self.write_manifest(manifest)

    def write_manifest(self, manifest: Manifest) -> None:
        """Needs the lock."""
        text = (json.dumps(manifest.model_dump(), indent=2) + "\n").encode()
        _check_length(text, self._manifest)
        replace(self._manifest, text)

    def keep_arrays(self, outline: Outline, inputs: Mapping[str, object]) -> None:
        """Store a copy of each array of numbers or parity checks, unless an intact one is here."""
        for name, values in inputs.items():
            is_checks = isinstance(values, ParityChecks)
            array = _as_entries(values) if isinstance(values, ParityChecks) else values
            if type(array) is np.ndarray and not array.dtype.hasobject:
                path = self.array_path(outline.inputs[name] + (_CHECKS if is_checks else ""))
                if _intact_input(path, outline.inputs[name]) is None:
                    with replacing(subfolder(self.path, "inputs") / path.name) as file:
                        np.save(file, array, allow_pickle=False)

    def stored_input(self, outline: Outline, name: str) -> Any:
        """The folder's copy of an input. Raises KeyError if it has none, as for a function."""
        expected = outline.inputs[name]
        copies = (self.array_path(expected + ending) for ending in ("", _CHECKS))
        if name in outline.values:
            place, value = self._manifest, outline.values[name]
            if fingerprint(value) == expected:
                return value
        elif expected.isalnum() and (copy := next(filter(os.path.lexists, copies), None)):
            place = copy
            if (stored := _intact_input(place, expected)) is not None:
                return stored if isinstance(stored, ParityChecks) else np.array(stored)
        else:
            raise KeyError(name)
        raise ValueError(
            f"the study's {name} in {place} has been edited or damaged since the run; "
            "to restore it, run the study into this folder again"
        )

    def array_path(self, digest: str) -> Path:
        """Where an array's copy is kept."""
        return self.path / "inputs" / f"{digest}.npy"


@contextmanager
def writing(folder: Folder) -> Iterator[None]:
    """Turn a failure of the disk into a `RunError`."""
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write to {folder.path}: {error.strerror or error}") from error


def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("latticecf", *LIBRARIES)}
    return {"python": platform.python_version()} | packages


def _check_length(text: bytes, path: Path) -> None:
    values = sum(map(text.count, (b",", b"[", b"{")))
    if len(text) > MAX_MANIFEST_BYTES or values > MAX_MANIFEST_VALUES:
        raise ValueError(
            f"{path} may hold at most {MAX_MANIFEST_VALUES:,} values and {MAX_MANIFEST_BYTES:,} "
            "bytes; give a long list of numbers as an array"
        )


def _as_entries(checks: ParityChecks) -> NDArray[Any]:
    """The matrix's shape, and then the row, the column and the value of each entry."""
    entries = np.column_stack([checks.rows, checks.columns, checks.values])
    return np.vstack([(*checks.shape, 0), entries])


def _intact_input(path: Path, expected: str) -> NDArray[Any] | ParityChecks | None:
    """What a file holds, if it has this fingerprint. An array is mapped, and not yet read."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # NumPy raises anything
        if not path.is_file():
            return None
        stored = np.asarray(np.lib.format.open_memmap(path, mode="r"))
        if fingerprint(stored) == expected:
            return stored
        checks = ParityChecks((int(stored[0, 0]), int(stored[0, 1])), *map(np.array, stored[1:].T))
        return checks if fingerprint(checks) == expected else None
    return None
