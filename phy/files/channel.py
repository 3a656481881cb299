"""Reading one channel, or a set of them, from a file or from an array in memory."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from lattice.common import validation as check
from lattice.common.arrays import Complexes
from lattice.files.variables import Variable
from phy.air.blocks import Blocks
from phy.files.axes import Layout, lay_out, parse, remedy
from phy.files.choice import choose
from phy.files.formats import open_variables
from phy.files.headings import tokens_of
from phy.files.reading import Reading, warn


@overload
def load_channel(
    path: str | os.PathLike[str], variable: str | None = None, *, confirm_reading: bool = False
) -> Complexes: ...


@overload
def load_channel(
    path: str | os.PathLike[str],
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    antennas: int | None = None,
    *,
    confirm_reading: bool = False,
) -> Complexes | Blocks: ...


def load_channel(
    path: str | os.PathLike[str],
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    antennas: int | None = None,
    *,
    confirm_reading: bool = False,
) -> Complexes | Blocks:
    """Read one channel from a file: the complex gain from each UE to each AP.

    For many channels in one array, use `load_channels`.

    Args:
        path: A .mat file of any version, Octave text, .npy, .npz, HDF5, CSV or TSV.
        variable: The array's name, such as `"H"`, `"data.H"` or `"H{2}"`. It is needed only when
            several arrays in the file could be the channel.
        axes: The name of each stored axis, as for `load_channels`.
        antennas: The number of antennas at each AP, which `aps*antennas` needs.
        confirm_reading: Give no warning about text that was not understood.

    Returns:
        Linear gains (amplitudes, not dB) of shape (APs, UEs), or (APs, antennas, UEs) if the file
        has an axis of antennas. If an axis is named `blocks`, a `Blocks`.

    Raises:
        ValueError: The file is ambiguous, damaged or too large. The message gives the remedy.
    """
    with _chosen(path, variable, axes, antennas) as chosen:
        if len(chosen.shape) not in (2, 3) and not chosen.axes and axes is None:
            raise ValueError(
                f"a channel must have shape (APs, UEs) or (APs, antennas, UEs), got {chosen.shape};"
                f" use phy.load_channels and {remedy(chosen.shape)}"
            )
        reading = _read(chosen, axes, antennas, confirm_reading)
        if (drops := len(reading.channels)) > 1:
            raise ValueError(f"the file holds {drops} drops; use phy.load_channels")
    warn(reading.doubts(), path)
    channel = reading.channel()
    return channel if isinstance(channel, Blocks) or "antennas" in reading.axes else channel[:, 0]


def load_channels(
    path: str | os.PathLike[str],
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    antennas: int | None = None,
    *,
    confirm_reading: bool = False,
) -> Complexes:
    """Read a set of channels, such as the realisations that another simulator saved in one array.

    Each channel of the set is called a drop. A file does not say what its axes mean, so `axes`
    names them in order.

    Args:
        path: A .mat file of any version, Octave text, .npy, .npz, HDF5, CSV or TSV.
        variable: The array's name, where several in the file could be meant.
        axes: Names such as `"aps ues drops"`, from `drops`, `blocks` (the subcarriers or fades
            that one codeword spans), `aps`, `antennas`, `ues`, `parts` (real, then imaginary) and
            `1` (an axis of length one). Several `drops` or `blocks` axes are merged, the last
            running fastest. `aps*antennas` is one axis that lists the antennas of each AP in turn.
            The presets `"bjornson"`, `"sionna-rt"` and `"sionna-ofdm"` name the axes of those
            programs. By default two axes are `aps ues`, three are `aps antennas ues`, and four are
            `drops aps antennas ues`.
        antennas: The number of antennas at each AP, which `aps*antennas` needs.
        confirm_reading: Give no warning about headings, labels or comments that were not
            understood. Set it once you have checked the reading that the warning states.

    Returns:
        Linear complex gains of shape (drops, APs, antennas, UEs). If an axis is named `blocks`,
        the shape is (drops, blocks, APs, antennas, UEs), and `Blocks(channels[0])` is one channel.

    Raises:
        ValueError: The file is ambiguous or damaged, the axes do not fit, or the set has more
            than `phy.limits.MAX_SET_GAINS` gains.
    """
    reading = read_channels(path, variable, axes, antennas, confirm_reading=confirm_reading)
    warn(reading.doubts(), path)
    return reading.channels


def read_channels(
    path: str | os.PathLike[str],
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    antennas: int | None = None,
    *,
    confirm_reading: bool = False,
) -> Reading:
    """As `load_channels`, but also tells how the file was read. The caller does the warning."""
    with _chosen(path, variable, axes, antennas) as chosen:
        return _read(chosen, axes, antennas, confirm_reading)


def arrange_channels(
    array: ArrayLike | Blocks, axes: str | Sequence[str] | None = None, antennas: int | None = None
) -> Reading:
    """As `read_channels`, for an array in memory. The gains are copied.

    A `Blocks` is one drop, and five axes are in the order that `load_channels` returns.
    """
    if isinstance(array, Blocks):
        array, axes = array.gains, axes or "blocks aps antennas ues"
    values = array if isinstance(array, np.ndarray) else check.numeric("channel", array)
    if values.ndim == 5 and axes is None:
        axes = "drops blocks aps antennas ues"
    return _read(Variable(None, values.shape, "numeric", lambda: values), axes, antennas)


def _read(
    source: Variable,
    axes: str | Sequence[str] | None,
    antennas: int | None,
    confirmed: bool = False,
) -> Reading:
    layout = _lay_out(source, axes, antennas)
    if source.needs_axes and axes is None:
        raise ValueError(
            f"plain HDF5 does not say which axis of {source} is which; name them in the order "
            f"shown, as in phy.load_channels(path, axes={layout.axes!r}) (--axes on the command "
            "line), or save the array as .npy"
        )
    channels = layout.arrange(check.numeric("channel", source.load()))
    remarks = source.remarks
    if {"db", "dbm"} & {*tokens_of(source.name or "")} and not channels.imag.any():
        remarks += (f"the name {source.name!r} speaks of dB",)
    assumed = axes is None and source.axes is None
    return Reading(
        channels, source.name, layout.axes, source.shape, assumed, () if confirmed else remarks
    )


def _lay_out(source: Variable, axes: str | Sequence[str] | None, antennas: int | None) -> Layout:
    if source.axes and axes is not None:
        # Only the user knows whether a table's subcarriers are drops or the blocks of a codeword.
        own, given = (" ".join(parse(a)).replace("blocks", "drops") for a in (source.axes, axes))
        if own != given:
            raise ValueError(f"the table's headings give the axes {source.axes!r}; leave out axes")
    named = source.axes if axes is None else axes
    return lay_out(source.shape, named, antennas, trims_axes=source.trims_axes)


@contextmanager
def _chosen(
    path: str | os.PathLike[str],
    name: str | None,
    axes: str | Sequence[str] | None,
    antennas: int | None,
) -> Iterator[Variable]:
    """The array to read. Whatever goes wrong while the file is open is told with its path."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's path, got {type(path).__name__}")
    if name is not None and not isinstance(name, str):
        raise TypeError(f"variable must be a name, got {name!r}")
    if axes is not None:
        parse(axes)  # a misspelt name is no fault of the file
    if antennas is not None:
        check.integer("antennas", antennas, 1)
    file = Path(path).expanduser()
    with file.open("rb") as stream:
        head = stream.read(520)
    try:
        with open_variables(
            file, head, partial(_lay_out, axes=axes, antennas=antennas)
        ) as variables:
            yield choose(variables, name, None if axes is None else parse(axes))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except MemoryError:
        raise ValueError(
            f"{path}: the array does not fit in memory, with any struct or cell that holds it; "
            "save it as a variable of its own, or save fewer drops"
        ) from None
    except Exception as error:  # SciPy, h5py and zipfile report damage in a dozen ways
        raise ValueError(f"{path}: the file is damaged or cut short ({error})") from error
