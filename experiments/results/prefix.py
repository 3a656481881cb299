"""Stopping, decided in batch order so that the order of finishing changes nothing."""

from experiments.results.log import Record
from experiments.results.outline import Outline


class Prefix:
    """The batches of one point that count: the first few, with no gap, up to the stop."""

    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        self.batches = self.units = self.frame_errors = 0
        self.early: dict[int, Record] = {}  # finished, but waiting for an earlier batch

    @property
    def stop(self) -> str | None:
        """The name of the limit that ended the point, if one has."""
        enough = self._outline.max_frame_errors
        if enough is not None and self.frame_errors >= enough:
            return "max_frame_errors"
        return f"max_{self._outline.unit}" if self.units >= self._outline.limit else None

    def add(self, record: Record) -> list[Record]:
        """Take a finished batch, and return those that now count, in order."""
        # A last batch that was cut short by a lower limit is run again in full.
        fits = record.size == self._outline.size_of(record.batch)
        if fits and record.batch >= self.batches and not self.stop:
            self.early.setdefault(record.batch, record)
        counted = []
        while self.batches in self.early and not self.stop:
            counted.append(self.early.pop(self.batches))
            self.batches += 1
            self.units += counted[-1].size
            self.frame_errors += counted[-1].frame_errors
        if self.stop:
            self.early.clear()
        return counted
