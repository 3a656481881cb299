"""Count errors over frames, in batches. Links and relays extend these counts."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self, TypeVar

from lattice.common.display import Displayed

BATCH_SAMPLES = 2**18  # of all UEs or antennas in one batch, so that memory does not grow


@dataclass(frozen=True, eq=False, repr=False)
class FrameCounts(Displayed):
    """Sums over some frames. Add two with `+`."""

    frames: int
    frame_errors: int
    detected_errors: int

    def __add__(self, other: Self) -> Self:
        sums = {f.name: getattr(self, f.name) + getattr(other, f.name) for f in fields(self)}
        return type(self)(**sums)

    @property
    def frame_error_rate(self) -> float:
        """The share of frames that were decoded wrongly."""
        return self.frame_errors / self.frames

    @property
    def undetected_errors(self) -> int:
        """Wrong frames that the receiver took for right. Without check symbols, that is all."""
        return self.frame_errors - self.detected_errors

    def _summary(self) -> str:
        summary = f"Frame errors: {self.frame_errors} in {self.frames}"
        if self.detected_errors:
            summary += f" ({self.detected_errors} detected, {self.undetected_errors} undetected)"
        return f"{summary}."


_Counts = TypeVar("_Counts", bound=FrameCounts)


def count_in_batches(
    run: Callable[[int], _Counts],
    frames: int,
    batch_frames: int,
    progress: Callable[[int], object] | None = None,
) -> _Counts:
    """The sum of `run(size)` over batches that make up `frames`, which is at least one."""

    def batch(done: int) -> _Counts:
        counts = run(min(batch_frames, frames - done))
        if progress:
            progress(counts.frames)
        return counts

    return sum(map(batch, range(batch_frames, frames, batch_frames)), start=batch(0))
