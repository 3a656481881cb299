"""A local worker process: tasks come on standard input, and outcomes leave on standard output."""

import os
import pickle
import queue
import sys
import threading
import warnings
from typing import IO, Any

from experiments.console import show_warning, soften_output


def serve() -> None:
    """Run tasks until the parent goes away."""
    # The pipes move aside, so that a trial's print or input cannot corrupt them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    soften_output()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    from experiments.results.log import Task
    from experiments.runner.job import perform

    job = pickle.loads(inbox.get())
    warnings.showwarning = show_warning
    while True:
        outcome = perform(job, Task(*inbox.get()))
        sys.stdout.flush()
        try:
            pickle.dump(outcome, replies)
            replies.flush()
        except OSError:
            os._exit(0)


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)  # even in the middle of a batch, so that a killed run leaves no orphan
