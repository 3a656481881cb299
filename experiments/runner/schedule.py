"""Which batch to run next. The choice affects the time taken, and never the result."""

from collections.abc import Iterable
from itertools import islice

from experiments.results.log import Record, Task
from experiments.results.outline import Outline
from experiments.results.prefix import Prefix, unfinished


class Schedule:
    """The state of a run: what has finished, what is running and what is left."""

    def __init__(self, outline: Outline, finished: Iterable[Record]) -> None:
        self.outline = outline
        self.prefixes = [Prefix(outline, point) for point in range(len(outline.points))]
        for record in finished:
            self.prefixes[record.point].add(record)
        # Under `min_fer` a point waits for those before it on its curve, which may make it
        # needless. Otherwise each point is a curve of its own.
        self._curves = outline.curves(outline.axis if outline.min_fer else None)
        self._curve_of = {point: curve for curve in self._curves for point in curve}
        self._running: dict[int, set[int]] = {}  # the batches of each point that may run now
        for curve in self._curves:
            self._advance(curve)

    @property
    def finished(self) -> bool:
        return not self._running

    @property
    def open_points(self) -> list[int]:
        """The points that have neither ended nor been skipped."""
        return [point for curve in self._curves for point in unfinished(curve, self.prefixes)]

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
        for point, running in self._running.items():
            if best is None or len(running) < len(self._running[best.point]):
                prefix = self.prefixes[point]
                batch = prefix.batches
                while batch in running or batch in prefix.early:
                    batch += 1
                if size := self.outline.size_of(point, batch):
                    best = Task(point, batch, size)
                    if not running:
                        break
        if best is not None:
            self._running[best.point].add(best.batch)
        return best

    def finish(self, record: Record) -> bool:
        """Take a finished batch, and say whether it ended its point."""
        if record.point not in self._running:
            return False
        self._running[record.point].discard(record.batch)
        self.prefixes[record.point].add(record)
        if self.prefixes[record.point].stop:
            del self._running[record.point]
            self._advance(self._curve_of[record.point])
        return record.point not in self._running

    def units_left(self) -> float:
        """An estimate from the error rates so far. A point with no errors yet counts in full."""
        left = 0.0
        for point in self.open_points:
            prefix, needed = self.prefixes[point], float(self.outline.limit_of(point))
            if self.outline.max_frame_errors and prefix.failures:
                share = prefix.failures / self.outline.max_frame_errors
                needed = min(needed, prefix.units / share)
            left += needed - prefix.units
        return left

    def _advance(self, curve: list[int]) -> None:
        for point in islice(unfinished(curve, self.prefixes), 1):
            self._running[point] = set()
