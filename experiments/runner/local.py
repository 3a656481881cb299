"""Workers on this machine.

They are fresh interpreters that talk over pipes. Nothing listens on a port, no state is inherited
as after a fork, and the user's script is not imported again, so it needs no `__main__` guard.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, TypeAlias, cast

from experiments import packages
from experiments.errors import RunError
from experiments.results.log import Record, Task
from experiments.runner.job import Failure, Job

MAX_WORKERS = 1024

# Our own folder leads the path just long enough to import `experiments`, which finds the rest.
_START = (
    "import sys; sys.path[:] = sys.argv[2:]; import importlib, pathlib, typing; "
    "sys.path.insert(0, sys.argv[1]); import experiments; del sys.path[0]; "
    "from experiments.runner.worker import serve; serve()"
)
_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "TTY_COMPATIBLE": "0",  # rich then draws no bar over the parent's
}

_Process: TypeAlias = "subprocess.Popen[bytes]"


def usable_cores() -> int:
    """The cores that this process may use, which a batch system may have limited."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class LocalPool:
    """Up to `workers` processes, each started when there is a task for it."""

    def __init__(self, job: Job, workers: int) -> None:
        self.workers = workers
        self._job = pickle.dumps(job)
        self._idle: list[_Process] = []
        self._busy: dict[_Process, Task] = {}
        self._readers: dict[_Process, threading.Thread] = {}
        self._outcomes: queue.SimpleQueue[tuple[_Process, Record | Failure | None]]
        self._outcomes = queue.SimpleQueue()

    @property
    def room(self) -> int:
        return self.workers - len(self._busy)

    def submit(self, task: Task) -> None:
        process = self._idle.pop() if self._idle else self._start()
        self._busy[process] = task
        _send(process, tuple(task))

    def collect(self, timeout: float) -> Record | Failure | None:
        try:
            process, outcome = self._outcomes.get(timeout=timeout)
        except queue.Empty:
            return None
        task = self._busy.pop(process, None)
        if outcome is None:
            where = f" in batch {task.batch} of point {task.point}" if task else ""
            raise RunError(f"a worker died{where} ({_cause(process)})")
        self._idle.append(process)
        return outcome

    def close(self) -> None:
        for process in self._readers:
            process.kill()
        for process, reader in self._readers.items():
            process.wait()
            reader.join(timeout=1)
            with suppress(OSError):
                cast(IO[bytes], process.stdin).close()

    def _start(self) -> _Process:
        process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, (packages.ROOT, *sys.path))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ENVIRONMENT,
            # Ctrl-C then reaches only this process, which ends the workers itself.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._readers[process] = threading.Thread(target=self._read, args=(process,), daemon=True)
        self._readers[process].start()
        _send(process, self._job)
        return process

    def _read(self, process: _Process) -> None:
        with cast(IO[bytes], process.stdout) as replies, suppress(EOFError, pickle.PickleError):
            while True:
                self._outcomes.put((process, pickle.load(replies)))
        self._outcomes.put((process, None))


def _send(process: _Process, message: object) -> None:
    with suppress(OSError):  # a dead worker is reported by its reader
        requests = cast(IO[bytes], process.stdin)
        pickle.dump(message, requests)
        requests.flush()


def _cause(process: _Process) -> str:
    try:
        status = process.wait(timeout=5)
    except subprocess.TimeoutExpired:
        return "its reply could not be read"
    if status >= 0:
        return f"exit status {status}"
    hint = ", perhaps for lack of memory" if -status == signal.SIGKILL else ""
    return f"signal {-status}: {signal.strsignal(-status)}{hint}"
