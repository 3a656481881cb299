"""Say what was read from the user's gains, and what is doubtful about it."""

import numpy as np

from experiments.kinds.base import Kind
from experiments.kinds.network import Network
from phy.files import Reading, ReadingWarning
from phy.files.reading import describe_large_scale, large_scale_doubts
from phy.limits import MAX_SNR_DB


def describe_input(name: str, reading: Reading, points: list[Kind]) -> tuple[str, list[Warning]]:
    """A sentence on one input, and the doubts about it, over the points that use it."""
    text, doubts = _describe(name, reading, points)
    return f"{name}: {text}", [ReadingWarning(f"{name}: {doubt}") for doubt in doubts]


def _describe(name: str, reading: Reading, points: list[Kind]) -> tuple[str, list[str]]:
    networks = [point for point in points if isinstance(point, Network)]
    if not networks:
        return reading.describe(), reading.doubts()
    networks.sort(key=lambda point: point.budget.in_all / np.mean(point.noise))
    weakest, middle, strongest = (
        (networks[k].budget.in_all, networks[k].noise) for k in (0, len(networks) // 2, -1)
    )
    # A sweep may well start or end at an extreme, so its middle is judged.
    if name.startswith("large_scale"):
        gains = networks[0].large_scale
        text = describe_large_scale(gains, *middle)
        where = "" if np.array_equal(np.hstack(weakest), np.hstack(strongest)) else " mid-sweep"
        return text + where, reading.unexplained() + large_scale_doubts(gains, *middle)
    low, high = reading.snr_range(*weakest), reading.snr_range(*strongest)
    if high and high[1] > MAX_SNR_DB:
        raise ValueError(
            f"{name}, power and noise must give an SNR of at most {MAX_SNR_DB:g} dB, "
            f"got {high[1]:.0f} dB"
        )
    text = reading.describe(*middle)
    if low and high and low != high:
        text = f"{reading.describe()}, SNRs from {low[0]:z.1f} to {high[1]:z.1f} dB over the sweep"
    return text, reading.doubts(*middle)
