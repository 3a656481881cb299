"""Saved plans: one JSON object with the fields of a `Plan`.

Arrays are nested lists, and a complex one is an object with `real` and `imag`. `checksum` covers
the values, so a file may be indented, sorted or re-encoded freely.

Format 2 lets the channel and the combiners have an axis of blocks and the groups of APs differ in
size, and adds the fields in `_ADDED`. So every file of format 1 is also one of format 2.
"""

import hashlib
import json
import os
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cpu_decoder.theory.plan_checks import check_fields
from lattice.common import validation as check
from phy.air.blocks import Blocks

FORMAT = 2
MAX_BYTES = 2**30
_Plan = TypeVar("_Plan")
_KIND = "latticecf plan"
# The fields in the order of the file, with their types. "?" allows null.
_FIELDS = {
    "scheme": "text",
    "objective": "text",
    "successive": "flag",
    "forwards": "text",
    "rates": "reals",
    "claimed_rates": "reals",
    "powers": "reals",
    "total_power": "number?",
    "max_power": "reals?",
    "coefficients": "complexes",
    "aps": "groups",
    "noise": "reals",
    "fronthaul_limit": "number?",
    "ap_limit": "reals?",
    "binning": "flag",
    "distortion": "reals?",
    "noise_power": "reals",
    "channel": "complexes",
    "error_variance": "reals?",
    "local_combiners": "complexes?",
    "local_ues": "integers?",
    "combiners": "complexes?",
}
# These may be missing, which is the same as null. The checksum then leaves them out.
_ADDED = {
    "error_covariance": "complexes?",
    "serving": "flags?",
    "forwarded": "flags?",
    "scales": "complexes?",
}
PLAIN = ("forwarded", "scales")  # null stands for all true, or all 1
_FIELDS |= _ADDED


def write(plan: object, path: str | os.PathLike[str]) -> None:
    """See `Plan.save`."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    values = {name: getattr(plan, name) for name in _FIELDS}
    values |= {name: None for name in PLAIN if np.all(values[name] == 1)}
    if isinstance(values["channel"], Blocks):
        values["channel"] = values["channel"].gains
    entries = {"kind": _KIND, "format": FORMAT, "checksum": _checksum(values)}
    entries |= {name: _encoded(values[name], kind) for name, kind in _FIELDS.items()}
    lines = (f' "{name}": {json.dumps(value, allow_nan=False)}' for name, value in entries.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > MAX_BYTES:
        raise ValueError(f"a saved plan may take {MAX_BYTES:,} bytes, and this needs {len(text):,}")
    draft = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        with draft.open("x", encoding="ascii", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, f"cannot save the plan: {error.strerror}", str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()


def read(path: str | os.PathLike[str], build: Callable[[dict[str, Any]], _Plan]) -> _Plan:
    """See `load_plan`."""
    entries = _entries(Path(path).expanduser())
    try:
        if missing := [name for name in _FIELDS if name not in entries.keys() | _ADDED]:
            raise ValueError(f"it lacks {', '.join(missing)}")
        for name in sorted(entries.keys() - {"kind", "format", "checksum"}):
            check.choice("an entry", name, _FIELDS)
        values = {name: _decoded(name, entries.get(name), kind) for name, kind in _FIELDS.items()}
        with np.errstate(all="call", under="ignore", call=_refuse_range):
            plan = build(check_fields(values))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged or was edited: {error}. Restore it, or make the plan again"
        ) from None
    if "checksum" in entries and entries["checksum"] != _checksum(values):
        raise ValueError(
            f"{path} was changed after it was saved, though it still holds a sound plan. "
            'If you meant that, delete its "checksum" entry'
        )
    return plan


def _refuse_range(fault: str, _: int) -> None:
    raise ValueError(f"its numbers are too large or too small to check ({fault})")


def _entries(path: Path) -> dict[str, Any]:
    """The object in a file, if it is a saved plan of a known format."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} is not a saved plan: it is larger than {MAX_BYTES:,} bytes")
    try:
        entries = json.loads(path.read_bytes(), object_pairs_hook=_once_each)
    except (ValueError, RecursionError) as error:
        cause = "it is not UTF-8 text" if isinstance(error, UnicodeError) else error
        raise ValueError(
            f"{path} is not a saved plan, or is cut short or damaged: its JSON fails ({cause})"
        ) from None
    if not isinstance(entries, dict) or entries.get("kind") != _KIND:
        raise ValueError(
            f'{path} is not a saved plan: it lacks "kind": "{_KIND}". Write one with plan.save'
        )
    version = entries.get("format")
    if isinstance(version, int | float) and version > FORMAT:
        raise ValueError(
            f"{path} has format {version}, from a newer release, and this one reads up to "
            f"format {FORMAT}. Upgrade latticecf"
        )
    if isinstance(version, bool) or version not in range(1, FORMAT + 1):
        raise ValueError(f"{path} is damaged: its format must be 1 to {FORMAT}, got {version!r}")
    return entries


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, value in pairs:
        if name in entries:
            raise ValueError(f"the entry {name!r} occurs twice")
        entries[name] = value
    return entries


def _encoded(value: Any, kind: str) -> Any:
    if value is not None and kind.startswith("complexes"):
        return {"real": value.real.tolist(), "imag": value.imag.tolist()}
    return value if isinstance(value, str | tuple) else np.asarray(value).tolist()


def _decoded(name: str, value: Any, kind: str) -> Any:
    if value is None and kind.endswith("?"):
        return None
    kind = kind.rstrip("?")
    if kind in ("text", "flag"):
        if not isinstance(value, str if kind == "text" else bool):
            wanted = "text" if kind == "text" else "true or false"
            raise ValueError(f"{name} must be {wanted}, got {str(value)[:40]}")
        return value
    if kind == "groups":
        if not isinstance(value, list) or not all(isinstance(group, list) for group in value):
            raise ValueError(f"{name} must be a list with a list for each combination")
        groups = [check.integers(name, _numbers(name, group)) for group in value]
        return tuple(tuple(group.reshape(len(group)).tolist()) for group in groups)
    if kind == "flags":
        flags = np.array(value, dtype=object)
        if not set(map(type, flags.flat)) <= {bool}:
            raise ValueError(f"{name} must be a rectangular array of true and false")
        return flags.astype(bool)
    if kind != "complexes":
        array = _numbers(name, value)
        if kind == "number":
            return check.positive(name, array, or_zero=True)
        return (check.integers if kind == "integers" else check.non_negative)(name, array)
    if not isinstance(value, dict) or value.keys() != {"real", "imag"}:
        raise ValueError(f"{name} must be an object with the entries real and imag")
    real, imag = _numbers(name, value["real"]), _numbers(name, value["imag"])
    if real.shape != imag.shape:
        raise ValueError(f"{name} must have parts of one shape, got {real.shape} and {imag.shape}")
    return np.stack([real, imag], axis=-1).view(complex)[..., 0]  # keeps the sign of a zero


def _numbers(name: str, value: Any) -> Any:
    cells = np.array(value, dtype=object)
    if cells.ndim > 4 or not set(map(type, cells.flat)) <= {int, float}:
        raise ValueError(f"{name} must be a number or a rectangular array of numbers")
    try:
        return check.reals(name, cells.astype(float))
    except OverflowError:
        raise ValueError(f"{name} must be finite") from None


def _checksum(values: dict[str, Any]) -> str:
    digest = hashlib.sha256()
    for name, kind in _FIELDS.items():
        value = values[name]
        if value is None and name in _ADDED:
            continue
        if kind == "groups" and len(set(map(len, value))) > 1:
            value = np.concatenate([list(map(len, value)), *value])
        if value is None or isinstance(value, str):
            digest.update(json.dumps([name, value]).encode())
        else:
            digest.update(name.encode() + (np.asarray(value) + 0.0).astype("<c16").tobytes())
    return digest.hexdigest()[:32]
