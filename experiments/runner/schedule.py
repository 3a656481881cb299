"""Which batch to run next. The choice affects the time taken, and never the result."""

from collections.abc import Iterable
from typing import NamedTuple

from experiments.results.log import Record
from experiments.results.outline import Outline
from experiments.results.prefix import Prefix


class Task(NamedTuple):
    """One batch of one point."""

    point: int
    batch: int


class Schedule:
    """The state of a run: what has finished, what is running and what is left."""

    def __init__(self, outline: Outline, finished: Iterable[Record]) -> None:
        self.outline = outline
        self.prefixes = [Prefix(outline) for _ in outline.points]
        for record in finished:
            self.prefixes[record.point].add(record)
        # For each unfinished point, the batches that are running.
        self._open: dict[int, set[int]] = {
            point: set() for point, prefix in enumerate(self.prefixes) if not prefix.stop
        }

    @property
    def open_points(self) -> int:
        return len(self._open)

    @property
    def units(self) -> int:
        """The frames or drops that count so far."""
        return sum(prefix.units for prefix in self.prefixes)

    def take(self) -> Task | None:
        """A batch to start, if there is one.

        Points with the fewest running batches come first: a worker then keeps its point and its
        set-up, and few batches run beyond a stop.
        """
        best: Task | None = None
        for point, running in self._open.items():
            if best is None or len(running) < len(self._open[best.point]):
                prefix = self.prefixes[point]
                batch = prefix.batches
                while batch in running or batch in prefix.early:
                    batch += 1
                if self.outline.size_of(batch):
                    best = Task(point, batch)
                    if not running:
                        break
        if best is not None:
            self._open[best.point].add(best.batch)
        return best

    def finish(self, record: Record) -> bool:
        """Take a finished batch, and say whether it ended its point."""
        if record.point not in self._open:
            return False
        self._open[record.point].discard(record.batch)
        self.prefixes[record.point].add(record)
        if self.prefixes[record.point].stop:
            del self._open[record.point]
        return record.point not in self._open

    def units_left(self) -> float:
        """An estimate from the error rates so far. A point with no errors yet counts in full."""
        left = 0.0
        for point in self._open:
            prefix, needed = self.prefixes[point], float(self.outline.limit)
            if self.outline.max_frame_errors and prefix.frame_errors:
                share = prefix.frame_errors / self.outline.max_frame_errors
                needed = min(needed, prefix.units / share)
            left += needed - prefix.units
        return left
