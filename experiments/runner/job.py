"""What a worker is sent, and what it does with a task, wherever it runs."""

import copy
import io
import pickle
import sys
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from experiments.errors import RunError
from experiments.kinds.base import Kind
from experiments.results import tally
from experiments.results.folder import LIBRARIES, Folder, Provenance
from experiments.results.log import Record, Task
from experiments.studies import sources
from experiments.studies.definition import Definition
from experiments.studies.fingerprints import Dependencies, fingerprint
from experiments.studies.inputs import is_data, is_plain

_CACHED = type(lru_cache(len))
_LARGE = 2**20  # bytes of an array that travels apart from the study

# What this process found on the disk when it first looked, and so has in memory. A Dask worker
# outlives edits and upgrades.
_first_seen: dict[str, str] = {}


class Failure(NamedTuple):
    """An exception in a batch, as text: the exception itself may not survive the journey."""

    task: Task
    message: str
    bad_input: bool

    def as_error(self, point: str) -> Exception:
        """What to raise, given the point in words."""
        kind = ValueError if self.bad_input else RunError
        return kind(f"{point}, batch {self.task.batch}: {self.message}")


class Pool(Protocol):
    """Somewhere to run tasks."""

    @property
    def room(self) -> int:
        """How many more tasks it should be given now."""

    @property
    def workers(self) -> int:
        """How many tasks it runs at once."""

    def submit(self, task: Task) -> None:
        """Start a task."""

    def collect(self, timeout: float) -> Record | Failure | None:
        """The next outcome, or None after `timeout` seconds. Raises RunError if it is broken."""

    def close(self) -> None:
        """Abandon what is running."""


class Job:
    """A study as a worker gets it, once, with digests of the code that it must run.

    The file that defines a trial goes by value, since a worker may lack it. Modules that this
    file imports are imported by the worker, which checks them against `digests`.
    """

    def __init__(self, study: Definition) -> None:
        outline = study.outline
        large = {name: value for name, value in study.inputs.items() if _is_large_array(value)}
        self.arrays: dict[str, Any] = {outline.inputs[name]: large[name] for name in large}
        objects = [value for value in study.inputs.values() if not is_data(value)]
        homes = {str(getattr(value, "__module__", "")) for value in objects}
        by_value = {name for name in homes if name in sys.modules and sources.is_users(name)}
        self.pickled = _pickled(study, by_value, {id(large[x]): outline.inputs[x] for x in large})

        if outline.kind == "trial":  # its settings may name the files that it reads
            labelled = [value for value in study.inputs.values() if is_plain(value)]
            objects += [sorted(outline.settings.items()), outline.sweep, labelled]
        used = Dependencies(objects)
        helpers = sources.helper_digests((used.modules | used.imports) - by_value - {"__main__"})
        self.digests = {"latticecf": sources.release_digest(), **helpers}
        self.has_users_code = used.has_users_code
        self.libraries, self.loaded = _installed_libraries(), _loaded_libraries()
        own = [used.values, helpers, used.data_digests(), sources.library_digests(used.modules)]
        self.provenance = Provenance(
            release=fingerprint([self.digests["latticecf"], self.libraries]),
            own=fingerprint(own) if objects else "",
        )

    def mapped(self, folder: Folder) -> Self:
        """The job for this machine's workers, which share the folder's copies of large arrays."""
        job = copy.copy(self)
        job.arrays = {key: folder.array_path(key).absolute() for key in self.arrays}
        return job


def perform(job: Job, task: Task) -> Record | Failure:
    """Run one batch."""
    try:
        _check_code(job, len(sys.modules))
        study, point = _unpack(job)
        batch = replace(study.batch(task.point, task.batch), size=task.size)
        measured = point(task.point).run(batch)
        _check_code(job, len(sys.modules))  # of what the batch has imported
        return Record(*task, tally.dump(measured))
    except (Exception, SystemExit) as error:
        return Failure(task, _describe(error), isinstance(error, ValueError | TypeError))


def _is_large_array(value: object) -> bool:
    return type(value) is np.ndarray and value.nbytes >= _LARGE and not value.dtype.hasobject


def _pickled(study: Definition, by_value: set[str], apart: dict[int, str]) -> bytes:
    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, value: object) -> str | None:
            return apart.get(id(value))

        def reducer_override(self, value: Any) -> Any:
            # pickle sends a cached function by name, which a worker may be unable to import.
            if isinstance(value, _CACHED) and (
                value.__module__ in {"__main__", *by_value} or value.__module__ not in sys.modules
            ):
                return _cached, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    modules = [sys.modules[x] for x in by_value - cloudpickle.list_registry_pickle_by_value()]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        Pickler(file := io.BytesIO()).dump(study)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise TypeError(f"the study cannot be sent to workers: {error}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


@lru_cache(maxsize=1)
def _unpack(job: Job) -> tuple[Definition, Callable[[int], Kind]]:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: str) -> Any:
            array = job.arrays[key]
            return np.asarray(np.load(array, mmap_mode="c")) if isinstance(array, Path) else array

    study: Definition = Unpickler(io.BytesIO(job.pickled)).load()

    @lru_cache(maxsize=4)  # a point keeps its link between batches
    def point(index: int) -> Kind:
        settings = study.point(index)
        threadpool_limits(1)  # the order of a threaded sum depends on the machine
        return settings

    return study, point


@lru_cache(maxsize=1)
def _check_code(job: Job, modules_imported: int) -> None:
    """Refuse to work with other code than the study's, which its folder records."""
    # A library in memory may be older than the one that is installed now.
    for ours, theirs in (
        (_installed_libraries(), job.libraries),
        (_loaded_libraries(), job.loaded),
    ):
        for name in sorted(ours.keys() & theirs.keys()):
            if ours[name] != theirs[name]:
                raise RunError(
                    f"a worker has {name} {ours[name]}, and this run began with {theirs[name]}; "
                    "give every machine the same versions, restart any Dask workers and this "
                    "program, and run again"
                )
    _compare_files(job, sum(sources.is_ours(x) or x in job.digests for x in list(sys.modules)))


@lru_cache(maxsize=1)  # the disk matters again only when more of these have been read from it
def _compare_files(job: Job, files_imported: int) -> None:
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name in job.digests}
    found = {name: sources.source_digest(file) for name, file in files.items() if file}
    for name, digest in ({"latticecf": sources.release_digest()} | found).items():
        if {digest, _first_seen.setdefault(name, digest)} != {job.digests[name]}:
            which = files[name] or f"latticecf ({version('latticecf')})"
            raise RunError(
                f"a worker has another version of {which} than this run began with; give every "
                "machine the same files, restart any Dask workers, and run again"
            )


def _installed_libraries() -> dict[str, str]:
    python = "{}.{}".format(*sys.version_info)
    return {"Python": python} | {name: version(name) for name in LIBRARIES}


def _loaded_libraries() -> dict[str, str]:
    found = {name: getattr(sys.modules.get(name), "__version__", None) for name in LIBRARIES}
    return {name: number for name, number in found.items() if number}


def _describe(error: BaseException) -> str:
    """The error, and the innermost line of the user's code that led to it."""
    places = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        # Code that was sent by value may have lost its file's name, but its globals have not.
        file = str(frame.f_globals.get("__file__") or frame.f_code.co_filename)
        module = str(frame.f_globals.get("__name__"))
        if not sources.is_ours(module) and not sources.is_library_file(file):
            places.append(f" ({file}, line {line})")
    if not places and isinstance(error, ValueError | TypeError | RunError):
        return str(error)  # one of our own messages
    return f"{type(error).__name__}: {error}{places[-1] if places else ''}"
