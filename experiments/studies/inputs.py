"""Settings that are not plain data: channels, codes, functions and other objects.

A study's outline calls each by a short label, and the study carries the object itself.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import lattice
import phy
from experiments.kinds.codes import ParityChecks, names_file
from experiments.kinds.complex_text import typed_complexes
from experiments.studies.user_code import import_object
from lattice.chains.codes import modulus_of
from lattice.common import validation as check
from lattice.files.descriptions import description
from lattice.files.matrix import stated_field
from phy.files import Reading, arrange_channels, read_channels

# Each key that holds gains, with the keys that say how to read them.
CHOOSERS = {"channel": ("variable", "axes", "antennas"), "large_scale": ("large_scale_variable",)}
ARRAY_KEYS = (*CHOOSERS, "parity_check")  # each holds a file or an array, and never a name
NAME_OR_FILE_KEYS = ("chain", "lattice", "compression")


def is_plain(value: object) -> bool:
    """Whether JSON holds the value as it is."""
    if isinstance(value, list):
        return all(map(is_plain, value))
    if isinstance(value, dict):
        return all(isinstance(key, str) and is_plain(item) for key, item in value.items())
    return value is None or isinstance(value, bool | int | float | str)


def is_data(value: object) -> bool:
    """Whether it is an array or plain data, whose fingerprint is the same in every release."""
    return is_plain(value) or (type(value) is np.ndarray and not value.dtype.hasobject)


def is_input(key: str, value: object) -> bool:
    """Whether a built-in kind's setting must be read, even if it is plain data."""
    return key in ARRAY_KEYS or (key in NAME_OR_FILE_KEYS and names_file(value))


def labels(values: list[Any], *, of_files: bool) -> list[str]:
    """A different name for each object. A file's has no folder, so that a study can be moved."""
    names = [_label(value, of_files) for value in values]
    return [f"{name} {k + 1}" if names.count(name) > 1 else name for k, name in enumerate(names)]


def _label(value: object, of_files: bool) -> str:
    if isinstance(value, str | os.PathLike):
        return Path(value).name if of_files else os.fspath(value)
    if isinstance(value, complex | tuple) and len(repr(value)) <= 40 and " at " not in repr(value):
        return repr(value)
    name = getattr(value, "name", None) or getattr(value, "__name__", None)
    if isinstance(name, str):
        return name
    return "array" if isinstance(value, np.ndarray | list) else type(value).__name__


def name_of(key: str, settings: Mapping[str, Any]) -> str:
    """What the input for `key` is called at a point with these settings."""
    variable, *layout = CHOOSERS.get(key, ("",))
    layout = [] if "trial" in settings else layout  # a trial's keys mean what it likes
    parts = [str(settings[variable])] if settings.get(variable) else []
    parts += [f"{other} {settings[other]}" for other in layout if settings.get(other)]
    return f"{key} {settings[key]}" + (f" ({', '.join(parts)})" if parts else "")


def read_gains(
    key: str,
    value: Any,
    variable: str | None,
    axes: Any = None,
    antennas: Any = None,
    *,
    confirmed: bool = False,
) -> Reading:
    """The `channel` or `large_scale` from a file's path, or from an array, which is copied."""
    if isinstance(value, str | os.PathLike):
        return read_channels(value, variable, axes, antennas, confirm_reading=confirmed)
    if variable is not None:
        raise ValueError(f"{CHOOSERS[key][0]} names an array in a file, but {key} is not a file")
    gains = typed_complexes(key, value) if isinstance(value, list | tuple) else value
    return arrange_channels(gains, axes, antennas)


def as_channel(reading: Reading) -> Any:
    """Drops (drops, [blocks,] APs, antennas, UEs), or one channel with its two or three axes."""
    if not reading.assumed or len(reading.stored_shape) > 3:
        return reading.channels
    (channel,) = reading.channels
    return channel[:, 0] if len(reading.stored_shape) == 2 and channel.shape[1] == 1 else channel


def as_large_scale(reading: Reading) -> Any:
    """Mean squared gains (APs, UEs)."""
    gains = reading.channels.reshape(reading.stored_shape)
    if gains.ndim != 2 or gains.imag.any():
        found = "complex values" if gains.imag.any() else "values"
        raise ValueError(
            f"large_scale must be a real matrix (APs, UEs), got {found} "
            f"of shape {gains.shape}; large_scale_variable chooses one in a file"
        )
    rule = "non-negative: linear gains, which are 10 ** (dB / 10) of gains in dB"
    check.everywhere("large_scale", gains.real, gains.real >= 0, rule)
    return gains.real.copy()


def read_relay_gains(value: Any, variable: str | None, *, confirmed: bool = False) -> Reading:
    """As `read_gains`, for the channel (UEs,) or (antennas, UEs) of one receiver."""
    if not isinstance(value, str | os.PathLike):
        value = np.atleast_2d(typed_complexes("channel", value))
    reading = read_gains("channel", value, variable, confirmed=confirmed)
    if len(shape := reading.stored_shape) != 2:
        raise ValueError(f"a relay's channel must be (UEs,) or (antennas, UEs), got {shape}")
    return replace(reading, channels=reading.channels.reshape(1, 1, *shape), axes="antennas ues")


def read_object(key: str, value: Any, p: Any = None, *, confirmed: bool = False) -> Any:
    """What any other setting stands for. A value that names no file stands for itself."""
    if key == "parity_check":
        return _read_checks(value, p, confirmed) if names_file(value) else ParityChecks.of(value)
    if not is_input(key, value):
        return value
    reference = os.fspath(value)
    if reference.rpartition(":")[2].isidentifier() and ":" in reference:
        codes = (lattice.Code, lattice.Chain, lattice.Lattice, phy.Modem)
        return import_object(key, reference, (phy.Compressor,) if key == "compression" else codes)
    if key == "compression" or reference.endswith(".py"):
        raise ValueError(f'{key} must look like "file.py:name", got {reference!r}')
    if reference.lower().endswith((".alist", ".qc")):
        return _read_checks(reference, p, confirmed)
    if key == "lattice":
        return lattice.load_matrix(reference, confirm_reading=confirmed)
    raise ValueError(
        f"chain cannot tell what {Path(reference).name} holds; give a file of parity checks as "
        "parity_check"
    )


def _read_checks(path: Any, p: Any, confirmed: bool) -> ParityChecks:
    """A study runs unwatched, so a file that seems only to describe its checks is refused."""
    matrix = lattice.load_matrix(path, sparse=True, confirm_reading=confirmed)
    checks = ParityChecks.of(matrix)
    if p is not None or stated_field(path):
        p = modulus_of("parity_check", path, p)
        if not confirmed and (doubt := description("parity_check", matrix, p, in_file=True)):
            raise ValueError(f"{path}: {doubt}")
    return checks


def for_trial(key: str, value: Any) -> Any:
    """What a setting of the user's own trial stands for. An array is copied."""
    if key == "trial" and isinstance(value, str):
        return import_object(key, value)
    return value.copy() if isinstance(value, np.ndarray) else value
