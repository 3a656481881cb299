"""Workers behind a Dask scheduler. Dask reruns the tasks of a worker that it loses."""

import json
import logging
import queue
import time
import warnings
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from experiments.errors import RunError
from experiments.results.log import Record, Task
from experiments.runner.job import Failure, Job, perform

CONNECT_SECONDS = 10


class ClusterPool:
    """A connection to a scheduler, given by its address or its scheduler file."""

    def __init__(self, job: Job, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise ValueError(
                "a scheduler needs Dask: install latticecf with its [cluster] extra"
            ) from None
        self._address = address
        self._running: dict[Any, Task] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads, self._counted_at = 0, -float("inf")
        # Dask logs a traceback for each failure that we report in one line.
        self._logger = logging.getLogger("distributed.client")
        self._log_level = self._logger.level
        self._logger.setLevel(logging.CRITICAL + 1)
        try:
            self._client = distributed.Client(
                _resolve(address), timeout=CONNECT_SECONDS, set_as_default=False
            )
        except BaseException as error:
            self._logger.setLevel(self._log_level)
            if not isinstance(error, OSError):
                raise
            raise RunError(
                f"no Dask scheduler answered at {address} within {CONNECT_SECONDS} s; "
                "start one with `dask scheduler`, or check the address"
            ) from error
        # A task, not scattered data, so that the scheduler can restore it after a loss.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # it is sent only once
            self._job = self._client.submit(_hold, job, pure=False)

    @property
    def workers(self) -> int:
        if time.monotonic() - self._counted_at > 2:  # workers come and go
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:
                raise self._lost() from error
            self._counted_at = time.monotonic()
        return self._threads

    @property
    def room(self) -> int:
        return 2 * self.workers - len(self._running)  # one waits, to hide the round trip

    def submit(self, task: Task) -> None:
        try:
            future = self._client.submit(perform, self._job, task, pure=False)
        except Exception as error:
            raise self._lost() from error
        self._running[future] = task
        future.add_done_callback(self._done.put)

    def collect(self, timeout: float) -> Record | Failure | None:
        from distributed import KilledWorker

        if self._client.status != "running":
            raise self._lost()
        try:
            future = self._done.get(timeout=timeout)
            outcome: Record | Failure = future.result(timeout=CONNECT_SECONDS)
        except queue.Empty:
            return None
        except TimeoutError:  # its worker died with the result, which is being computed again
            future.add_done_callback(self._done.put)
            return None
        except KilledWorker as error:
            point, batch, _ = self._running[future]
            raise RunError(f"every worker that ran batch {batch} of point {point} died") from error
        except (CancelledError, OSError) as error:
            raise self._lost() from error
        except Exception as error:
            raise RunError(
                f"the cluster could not run the study ({type(error).__name__}: {error}); "
                "the scheduler and workers need the same environment as this command"
            ) from error
        del self._running[future]
        return outcome

    def close(self) -> None:
        try:
            self._client.close(timeout=CONNECT_SECONDS)
        except (OSError, CancelledError):
            pass  # the scheduler is gone, which has been reported
        finally:
            self._logger.setLevel(self._log_level)

    def _lost(self) -> RunError:
        return RunError(f"the connection to the Dask scheduler at {self._address} was lost")


def _hold(job: Job) -> Job:
    return job


def _resolve(address: str) -> str:
    """The address itself, or the one in a scheduler file. Dask would wait for ever for a file."""
    if not address.endswith(".json"):
        return address
    try:
        return str(json.loads(Path(address).read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError):
        raise ValueError(f"scheduler file {address} is missing or holds no address") from None
