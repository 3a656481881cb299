"""What was read: channels with their origin, a sentence about them, and doubts about them."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lattice.common.arrays import Complexes, Reals
from lattice.files.text import ReadingWarning as ReadingWarning
from phy.air.blocks import Blocks
from phy.files.axes import remedy

# No radio link's strongest SNR lies outside these, and most mistakes of unit do.
PLAUSIBLE_SNR_DB = (-40.0, 100.0)

_SURELY_DB = -20
_CROWD = 16  # fewer UEs than this may well outnumber the antennas


@dataclass(frozen=True, eq=False)
class Reading:
    """A set of channels, and how it was read.

    Attributes:
        channels: Linear complex gains (drops, APs, antennas, UEs), or (drops, blocks, APs,
            antennas, UEs) if an axis was named `blocks`.
        variable: The name of the array in its file, or None if the format has no names.
        axes: The name of each stored axis, in order, with any preset written out.
        stored_shape: The array's shape in the file.
        assumed: Whether the axes are the default ones, since the caller named none.
        remarks: What the reader could not account for, such as a heading or a comment. There are
            none if the caller confirmed the reading.
    """

    channels: Complexes = field(repr=False)
    variable: str | None
    axes: str
    stored_shape: tuple[int, ...]
    assumed: bool
    remarks: tuple[str, ...] = ()

    @property
    def blocks(self) -> int | None:
        """The number of blocks in each drop, or None if the channels are flat."""
        return self.channels.shape[1] if self.channels.ndim == 5 else None

    def channel(self, drop: int = 0) -> Complexes | Blocks:
        """One drop: gains (APs, antennas, UEs), or its blocks."""
        gains: Complexes = self.channels[drop]
        return gains if self.blocks is None else Blocks(gains)

    def snr_range(self, total_power: float, noise_power: ArrayLike) -> tuple[float, float] | None:
        """The least and greatest SNR in dB, or None if every gain is zero.

        An SNR here is that of one UE at one AP in one drop: the UE's equal share of `total_power`,
        times its mean squared gain over the AP's antennas and the blocks, over the noise. Zeros
        are left out.
        """
        return _snr_range(*self._extremes, total_power / self.channels.shape[-1], noise_power)

    def describe(
        self, total_power: float | None = None, noise_power: ArrayLike | None = None
    ) -> str:
        """One line with the variable, the sizes, the axes and, given both powers, the SNRs."""
        aps, antennas, ues = self.channels.shape[-3:]
        text = f"variable {self.variable!r}: " if self.variable else ""
        text += f"{_count(len(self.channels), 'drop')} of "
        if self.blocks is not None:
            text += f"{_count(self.blocks, 'block')} x "
        text += f"{_count(aps, 'AP')} x {_count(antennas, 'antenna')} x {_count(ues, 'UE')}"
        if not self.assumed:
            text += f" (axes {self.axes!r})"
        elif len(self.stored_shape) > 2:
            text += f" (axes taken as {self.axes!r}; set axes for another order)"
        if total_power is not None and noise_power is not None:
            text += f", {_snrs(self.snr_range(total_power, noise_power))}"
        return text

    def doubts(
        self, total_power: float | None = None, noise_power: ArrayLike | None = None
    ) -> list[str]:
        """What is implausible about the reading, each with its remedy. Usually nothing.

        With both powers, the network as a whole is judged too: its SNRs and its load.
        """
        real = None if self.channels.imag.any() else self.channels.real
        found = self.unexplained()
        if real is not None and real.max() < _SURELY_DB:
            found.append(
                f"every entry is below {_SURELY_DB}, as if in dB, but is read as linear; "
                "save 10 ** (dB / 20) for a channel, or 10 ** (dB / 10) for large-scale gains"
            )
        elif total_power is not None and noise_power is not None:
            snrs = self.snr_range(total_power, noise_power)
            found += _snr_doubts(snrs, "the channel", 20 if real is not None else None)
        if self.assumed and real is not None:
            found += self._parts_doubts(real)
        aps, antennas, ues = self.channels.shape[-3:]
        if self.assumed and total_power is not None and ues >= max(_CROWD, 3 * aps * antennas):
            found.append(
                f"the last axis is read as {ues} UEs, for {_count(aps * antennas, 'antenna')} in "
                f"all; if it holds something else, {remedy(self.stored_shape)}"
            )
        return found

    def unexplained(self) -> list[str]:
        """The doubt that quotes the `remarks` and says how the file was read, if there are any."""
        if not self.remarks:
            return []
        drops, *_, aps, antennas, ues = self.channels.shape
        sizes = [_count(drops, "drop")] if drops > 1 else []
        sizes += [_count(self.blocks, "block")] if self.blocks else []
        sizes += [_count(aps, "AP")] + ([_count(antennas, "antenna")] if antennas > 1 else [])
        return [
            f"{'; '.join(self.remarks)}. The numbers were read as linear gains of "
            f"{' x '.join(sizes)} x {_count(ues, 'UE')}, with the axes {self.axes!r}. If that is "
            "right, confirm_reading=True ends this warning (--confirm-reading on the command "
            "line); if not, set axes, or save the gains alone"
        ]

    def _parts_doubts(self, real: Reals) -> list[str]:
        shape = self.stored_shape
        if len(shape) < 3 or 2 not in (shape[0], shape[-1]):
            return []
        if real.min() >= 0 or (np.abs(real).max() < 100 and not (real % 1).any()):
            return []  # magnitudes, or an example typed by hand
        rest = "aps ues" if len(shape) == 3 else "aps antennas ues"
        end, axes = ("last", f"{rest} parts") if shape[-1] == 2 else ("first", f"parts {rest}")
        meaning = self.axes.split()[-1 if end == "last" else 0]
        return [
            f"the array is real and its {end} axis has length 2, which is read as {meaning!r}; if "
            f"it holds real and imaginary parts, set axes={axes!r} (--axes on the command line), "
            f"and if not, axes={self.axes!r} ends this warning"
        ]

    @cached_property
    def _extremes(self) -> tuple[Reals, Reals]:
        """Each AP's least and greatest mean squared gain, found with little extra memory."""
        pieces = np.array_split(
            self.channels, min(len(self.channels), 1 + self.channels.size // 2**18)
        )
        averaged = (2,) if self.blocks is None else (1, 3)
        with np.errstate(over="ignore"):
            ends = [_extremes((np.abs(piece) ** 2).mean(axis=averaged)) for piece in pieces]
        return np.min([low for low, _ in ends], axis=0), np.max([high for _, high in ends], axis=0)


def describe_large_scale(gains: Reals, total_power: float, noise_power: ArrayLike) -> str:
    """One line with the size and the mean SNRs of large-scale gains (APs, UEs)."""
    aps, ues = gains.shape
    snrs = _snr_range(*_extremes(gains[None]), total_power / ues, noise_power)
    return f"{_count(aps, 'AP')} x {_count(ues, 'UE')}, mean {_snrs(snrs)}"


def large_scale_doubts(gains: Reals, total_power: float, noise_power: ArrayLike) -> list[str]:
    """What is implausible about large-scale gains (APs, UEs) at these powers, with the remedy."""
    snrs = _snr_range(*_extremes(gains[None]), total_power / gains.shape[1], noise_power)
    return _snr_doubts(snrs, "large_scale", 10)


def warn(doubts: list[str], source: object = None, stacklevel: int = 2) -> None:
    """Raise a `ReadingWarning` for each doubt about `source`, such as a file's name."""
    for doubt in doubts:
        message = doubt if source is None else f"{source}: {doubt}"
        warnings.warn(message, ReadingWarning, stacklevel=stacklevel + 1)


def _extremes(gains: Reals) -> tuple[Reals, Reals]:
    return gains.min(axis=(0, 2), where=gains > 0, initial=np.inf), gains.max(axis=(0, 2))


def _snr_range(
    low: Reals, high: Reals, power: float, noise_power: ArrayLike
) -> tuple[float, float] | None:
    if not (heard := high > 0).any():
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        offset = np.log10(power) - np.log10(np.broadcast_to(noise_power, high.shape)[heard])
    least, greatest = (10 * (np.log10(gains[heard]) + offset) for gains in (low, high))
    return float(least.min()), float(greatest.max())


def _snr_doubts(snrs: tuple[float, float] | None, name: str, decibels: int | None) -> list[str]:
    """`decibels` is the divisor that undoes dB, if the gains could be in dB."""
    if snrs is None:
        return [f"every gain of {name} is zero; check the variable and how it was saved"]
    lowest, highest = PLAUSIBLE_SNR_DB
    if lowest <= snrs[1] <= highest:
        return []
    causes = ["give total_power and noise_power in watts, not dBm or mW"]
    if snrs[1] > highest:
        causes.append("set noise_power to 1 if the gains are already divided by the noise")
        if decibels:
            causes.insert(
                0,
                f"if {name} is in dB, save 10 ** (gain_dB / {decibels}) instead, "
                "where a gain is minus the path loss",
            )
    elif name != "large_scale":
        causes.append("a channel holds amplitudes, not squared gains")
    return [
        f"the strongest SNR from {name} is {snrs[1]:.0f} dB, which is implausible; "
        + "; ".join(causes)
    ]


def _snrs(snrs: tuple[float, float] | None) -> str:
    return "no signal" if snrs is None else "SNRs from {:z.1f} to {:z.1f} dB".format(*snrs)


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"
