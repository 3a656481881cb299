"""Named axes: from the order in which a file holds its gains to the order of a set."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice.common import validation as check
from lattice.common.arrays import Complexes
from phy import limits

PRESETS = {
    "bjornson": "aps*antennas drops ues",
    "sionna-rt": "aps antennas ues 1 drops drops",
    "sionna-ofdm": "drops aps antennas ues 1 drops drops",
}
_NAMES = ("drops", "blocks", "aps", "antennas", "ues", "parts", "1")  # in the order of the result
_REPEATABLE = ("drops", "blocks", "1")
_USUAL = {2: "aps ues", 3: "aps antennas ues", 4: "drops aps antennas ues"}


@dataclass(frozen=True)
class Layout:
    """What each axis of an array means. A product such as aps*antennas is already split."""

    axes: str
    names: tuple[str, ...]
    sizes: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """(drops, APs, antennas, UEs), with blocks after the drops if an axis is named so."""
        drops, blocks, *network = map(self.length, _NAMES[:5])
        return (drops, blocks, *network) if "blocks" in self.names else (drops, *network)

    def length(self, axis: str) -> int:
        """The length of all the axes with this name, merged."""
        return math.prod(n for name, n in zip(self.names, self.sizes, strict=True) if name == axis)

    def arrange(self, array: NDArray[Any]) -> Complexes:
        """A copy of the array in C order, with the shape `self.shape`."""
        order = sorted(range(len(self.names)), key=lambda axis: _NAMES.index(self.names[axis]))
        moved = array.reshape(self.sizes).transpose(order)
        if "parts" not in self.names:
            return np.array(moved, np.complex128, order="C").reshape(self.shape)
        if array.dtype.kind == "c" and array.imag.any():
            raise ValueError("axes has 'parts', but the array is complex already")
        pairs = np.array(moved.real, np.float64, order="C").reshape(*self.shape, 2)
        return pairs.view(np.complex128).reshape(self.shape)


def parse(axes: str | Sequence[str]) -> list[str]:
    """The name of each axis, from a preset, a sentence of names or a list of them."""
    if isinstance(axes, list | tuple):
        axes = " ".join(map(str, axes))
    if not isinstance(axes, str):
        raise TypeError(f"axes must be names such as 'aps ues drops', got {axes!r}")
    text = re.sub(r"\s*\*\s*", "*", axes.strip().lower())
    words = PRESETS.get(text.replace("ö", "o").replace("_", "-"), text).replace(",", " ").split()
    names = [name for word in words for name in word.split("*")]
    for name in names or [""]:
        if name not in _NAMES:
            near = get_close_matches(name, [*_NAMES, *PRESETS], n=1)
            raise ValueError(
                f"axes must be one preset ({', '.join(PRESETS)}) or a name for each axis "
                f"({', '.join(_NAMES)}, aps*antennas), got {name!r}"
                + (f"; did you mean {near[0]!r}?" if near and near[0] != name else "")
            )
        if name not in _REPEATABLE and names.count(name) > 1:
            raise ValueError(f"axes names {name!r} twice; only {_REPEATABLE} may be repeated")
    return words


def lay_out(
    shape: tuple[int, ...],
    axes: str | Sequence[str] | None,
    antennas: int | None,
    *,
    trims_axes: bool = False,
) -> Layout:
    """Match names to a shape, and refuse what does not fit or is past a limit.

    `trims_axes` says that the file's format leaves out trailing axes of length one.
    """
    if antennas is not None:
        antennas = check.integer("antennas", antennas, 1, limits.MAX_ANTENNAS)
    if min(shape, default=1) < 1:
        raise ValueError(f"the array is empty: its shape is {shape}")
    words = _usual(shape, antennas) if axes is None else parse(axes)
    lengths = list(shape)
    if trims_axes:
        lengths += [1] * (len(words) - len(lengths))
        while len(lengths) > len(words) and lengths[-1] == 1:
            lengths.pop()
    text = " ".join(words)
    if len(lengths) != len(words):
        raise ValueError(
            f"axes {text!r} names {len(words)} axes, but the array has {len(shape)}: "
            f"its shape is {shape}; give one name for each"
        )
    try:
        split = [_split(word, n, antennas) for word, n in zip(words, lengths, strict=True)]
    except ValueError as error:
        raise ValueError(f"axes {text!r} does not fit the shape {shape}: {error}") from None
    layout = Layout(text, *zip(*(pair for pairs in split for pair in pairs), strict=True))
    if antennas not in (None, layout.length("antennas")):
        raise ValueError(
            f"antennas is {antennas}, but the shape {shape} with axes {text!r} has "
            f"{layout.length('antennas')} at each AP; name the axis that holds them, as "
            "'antennas' or as 'aps*antennas', in axes"
        )
    _check_limits(layout, shape)
    return layout


def _usual(shape: tuple[int, ...], antennas: int | None) -> list[str]:
    if len(shape) == 2 and antennas not in (None, 1):
        return ["aps*antennas", "ues"]
    if len(shape) not in _USUAL:
        raise ValueError(
            "channels must have shape (APs, UEs), (APs, antennas, UEs) or (drops, APs, antennas, "
            f"UEs), got {shape}; {remedy(shape)}"
        )
    return _USUAL[len(shape)].split()


def remedy(shape: tuple[int, ...]) -> str:
    """How to name the axes of an array of this shape, with the likeliest names."""
    guesses = {1: "aps", 2: "ues aps", 3: "aps ues drops", 6: "sionna-rt", 7: "sionna-ofdm"}
    example = guesses.get(len(shape), "aps antennas ues" + " drops" * (len(shape) - 3))
    return f"name the array's axes, as in axes={example!r} (--axes on the command line)"


def _split(word: str, length: int, antennas: int | None) -> list[tuple[str, int]]:
    """The factors of one axis with their lengths. The last runs fastest."""
    names = word.split("*")
    known = {"parts": 2, "1": 1} | ({"antennas": antennas} if antennas and len(names) > 1 else {})
    free = [name for name in names if name not in known]
    if len(free) > 1:
        if "antennas" in free:
            raise ValueError(f"{word!r} needs antennas, the number at each AP (--antennas)")
        raise ValueError(f"nothing says how to split {word!r}; reshape the array before saving it")
    fixed = math.prod(known.get(name, 1) for name in names)
    if length % fixed if free else length != fixed:
        rule = f"a multiple of {fixed}" if free else fixed
        raise ValueError(f"the length of {word!r} must be {rule}, got {length}")
    return [(name, known.get(name, length // fixed)) for name in names]


def _check_limits(layout: Layout, stored: tuple[int, ...]) -> None:
    blocks, aps, antennas, ues = map(layout.length, ("blocks", "aps", "antennas", "ues"))
    for size, limit, things in (
        (aps, limits.MAX_APS, "APs"),
        (antennas, limits.MAX_ANTENNAS, "antennas at an AP"),
        (ues, limits.MAX_UES, "UEs"),
        (aps * antennas * ues, limits.MAX_GAINS, "gains"),
        (blocks, limits.MAX_BLOCKS, "blocks"),
        (blocks * aps * antennas * ues, limits.MAX_BLOCK_GAINS, "gains in all its blocks"),
    ):
        if size > limit:
            raise ValueError(
                f"a channel may have at most {limit:,} {things}, but the shape {stored} with axes "
                f"{layout.axes!r} has {size:,}; if that misreads it, {remedy(stored)}"
            )
    if (gains := math.prod(layout.shape)) > limits.MAX_SET_GAINS:
        raise ValueError(
            f"a set of channels may have at most {limits.MAX_SET_GAINS:,} gains, but the shape "
            f"{stored} has {gains:,}; save fewer drops in each file"
        )
