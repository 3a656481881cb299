"""Which of a file's variables is the channel.

A variable inside another is named as in MATLAB: `data.H`, `H{2}`, `drop(3).H`.
"""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from lattice.files.variables import Variable, listing
from phy.files.headings import PARTS, understand
from phy.files.stacking import INDEX, stacked
from phy.limits import MAX_GAINS

_WORDS = re.compile(r"[A-Z]+s(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_CHANNEL = re.compile(r"[hg]s?|h(hat|est|true|mat|all|ul)|ch|chan|channels?|csi|cfr|coeffs?")
_PLACES = re.compile(
    r"(ap|ue|bs)?(pos|locs?|coords?|xyz?|dists?)|.*(position|location|distance|coordinate)s?"
)
_SETTINGS = re.compile(r"(angle|snr|sinr|pilot|freq|time|delay|seed)s?(db)?|frequenc(y|ies)|noise")
_UNREAD = ("object", "table", "stored in another file")  # these may hide the channel


def choose(variables: Sequence[Variable], name: str | None, axes: list[str] | None) -> Variable:
    """The variable called `name`, or else the only one that can be the channel.

    If the user has named `axes`, cells or struct elements of one shape count as one array.
    """
    try:
        return _choose(variables, name, axes)
    except ValueError as error:
        faults = [variable.fault for variable in variables if variable.fault]
        raise ValueError(faults[0] if faults else str(error)) from None


def _choose(variables: Sequence[Variable], name: str | None, axes: list[str] | None) -> Variable:
    if name is not None:
        chosen = _named(variables, name, axes)
    else:
        chosen = variables[0] if len(variables) == 1 else _only(variables, axes)
    if not chosen.is_numeric:
        how = "; in MATLAB, table2array or double gives one" * (chosen.kind in _UNREAD[:2])
        raise ValueError(f"{chosen} is not a full numeric array; save the channel as one{how}")
    return chosen


def _named(variables: Sequence[Variable], name: str, axes: list[str] | None) -> Variable:
    if [variable.name for variable in variables] == [None]:
        raise ValueError(f"this format holds one unnamed array; leave out variable={name!r}")
    found = [variable for variable in variables if variable.name == name]
    if len(found) > 1:
        raise ValueError(f"several variables are called {name!r}; save the channel on its own")
    if found:
        return found[0]
    wanted = name.strip("/").replace("/", ".").replace(" ", "")
    for matches in (
        lambda path: wanted in (path, INDEX.sub(":", path), _bare(path)),
        lambda path: re.match(re.escape(wanted) + r"[.({]", path),  # a struct or a cell array
        lambda path: _bare(path).endswith(f".{wanted}"),  # a field
    ):
        if found := [variable for variable in variables if matches(variable.name or "")]:
            return found[0] if len(found) == 1 else _only(found, axes)
    names = {key.lower(): key for variable in variables[:1000] if (key := variable.name)}
    near = get_close_matches(name.lower(), names, n=1)
    hint = f"; did you mean {names[near[0]]!r}?" if near else ""
    raise ValueError(f"there is no variable {name!r}, only {listing(variables)}{hint}")


def _only(variables: Sequence[Variable], axes: list[str] | None) -> Variable:
    numeric = [variable for variable in variables if variable.is_numeric]
    arrays = [variable for variable in numeric if variable.size > 1]
    if axes:  # a cell array of single gains is an array too
        singles = [v for v in numeric if v.size == 1 and (not arrays or _is_channel(v))]
        arrays = stacked(arrays, axes) + [v for v in stacked(singles, axes) if v.size > 1]
    arrays = arrays or numeric
    if not arrays:
        raise ValueError(
            f"there is no full numeric array, only {listing(variables)}; "
            "save the channel as a variable of its own"
        )
    candidates = _candidates(arrays)
    _refuse_parts(candidates, arrays)
    if len(candidates) > 1:
        stacks = [stack for stack in stacked(candidates, []) if ":" in (stack.name or "")]
        raise ValueError(
            f"several variables could be the channel: {listing(candidates)}; name one with "
            f"variable={candidates[0].name!r} (--variable on the command line)"
            + "".join(
                f", or read {stack} as one array by naming its axes, as in axes='drops aps ues'"
                for stack in ([] if axes else stacks[:1])
            )
        )
    unread = [variable for variable in variables if variable.kind in _UNREAD or variable.fault]
    only = candidates[0]
    unlikely = _is_bystander(only) or (_is_vector(only) and not _is_complex(only))
    if unread and unlikely and not _is_channel(only):
        raise ValueError(
            f"the channel may be {only}, or inside {listing(unread)}, which cannot be read; "
            f"save it as a numeric array, or name it with variable={only.name!r}"
        )
    if len(variables) > 1 and _is_surely_bystander(only):
        raise ValueError(
            f"no variable looks like a channel among {listing(variables)}; if {only.name!r} is "
            f"one, name it with variable={only.name!r} (--variable on the command line)"
        )
    return only


def _refuse_parts(candidates: list[Variable], arrays: list[Variable]) -> None:
    """Choosing between the parts of a complex array would read half of the channel."""
    if any(map(_is_complex, candidates)):
        return
    alike = [array for array in arrays if array.shape == candidates[0].shape][:100]
    roles = [heading.role for heading in understand([_leaf(array) for array in alike])]
    parts = [array for array, role in zip(alike, roles, strict=True) if role in PARTS]
    if len({*roles} & {*PARTS}) > 1 and candidates[0] in parts:
        raise ValueError(
            f"{listing(parts)} look like the parts of one complex array; join them, as in "
            "H = real + 1j * imaginary or magnitude * exp(1j * angle), and save that"
        )


def _candidates(arrays: list[Variable]) -> list[Variable]:
    """The arrays that could be the channel.

    A variable of its own goes before what is packed in a struct, a cell or a sparse matrix, unless
    names, kinds or shapes speak against it.
    """
    if len(arrays) == 1:
        return arrays
    plain = _likeliest([array for array in arrays if not _is_packed(array)])
    if len(plain) != 1:
        likely = _likeliest(plain + [array for array in arrays if _is_packed(array)])
        passed_over = [array for array in plain if array not in likely and not _is_bystander(array)]
        return likely if all(map(_is_channel, likely)) else passed_over + likely
    (first,) = plain
    others = [array for array in arrays if array is not first and not _is_bystander(array)]
    rivals = [array for array in others if _rivals(array, first)]
    if not rivals:
        return plain
    rivals = _likeliest(rivals)
    by_name = _is_surely_bystander(first)
    by_shape = _is_vector(first) and not _is_complex(first) and not _is_channel(first)
    if (by_name and all(_is_complex(r) or _is_channel(r) for r in rivals)) or (
        by_shape and all(_is_complex(r) and _is_channel(r) for r in rivals)
    ):
        return rivals
    return plain + rivals


def _likeliest(arrays: list[Variable]) -> list[Variable]:
    """The complex arrays if there are any. A bystander yields to one that is called a channel."""
    arrays = [array for array in arrays if _is_complex(array)] or arrays
    if any(
        _is_channel(array) or (_is_complex(array) and not _is_bystander(array)) for array in arrays
    ):
        return [array for array in arrays if not _is_bystander(array)]
    return arrays


def _rivals(other: Variable, first: Variable) -> bool:
    """Whether `other` casts doubt on `first`, the likeliest variable of its own."""
    doubtful = not _is_channel(first) and (_is_bystander(first) or _is_vector(first))
    if _is_complex(first):
        if _is_channel(first):
            return False
        if _is_complex(other):
            return doubtful or _is_channel(other)
        # Complex numbers also hold positions and symbols, so they do not outweigh a real H.
        return _is_channel(other) and (doubtful or _leaf(other) in ("H", "channel"))
    alike = (other.shape[:1], other.shape[-1:]) == (first.shape[:1], first.shape[-1:])
    if _is_channel(first):
        return _is_complex(other) and (alike or _is_channel(other))
    return doubtful or alike or _is_complex(other) or _is_channel(other)


def _is_complex(variable: Variable) -> bool:
    if variable.kind != "numeric":
        return variable.kind == "complex"
    return variable.size > MAX_GAINS or variable.load().dtype.kind == "c"


def _is_vector(variable: Variable) -> bool:
    return max(variable.shape, default=1) == variable.size


def _is_packed(variable: Variable) -> bool:
    return variable.sparse or re.search(r"[.({]", variable.name or "") is not None


def _is_channel(variable: Variable) -> bool:
    return _sounds_like(_CHANNEL, variable)


def _is_bystander(variable: Variable) -> bool:
    sounds = _sounds_like(_PLACES, variable) or _sounds_like(_SETTINGS, variable)
    return sounds and not _is_channel(variable)


def _is_surely_bystander(variable: Variable) -> bool:
    is_list = _is_vector(variable) and not _is_complex(variable)
    return _is_bystander(variable) and (is_list or _sounds_like(_PLACES, variable))


def _sounds_like(words: re.Pattern[str], variable: Variable) -> bool:
    leaf = _leaf(variable)
    return any(words.fullmatch(word.lower()) for word in [leaf, *_WORDS.findall(leaf)])


def _leaf(variable: Variable) -> str:
    return _bare(variable.name or "").rpartition(".")[2]


def _bare(path: str) -> str:
    return re.sub(r"[({][\d:]+[)}]", "", path)
