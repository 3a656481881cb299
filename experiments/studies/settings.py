"""A study's settings, parted into plain data for its outline and the objects that it carries."""

import inspect
import json
from collections.abc import Mapping
from difflib import get_close_matches
from itertools import chain
from typing import Any

import numpy as np

from experiments.kinds import KINDS, kind_named
from experiments.kinds.complex_text import complex_text
from experiments.studies import inputs
from experiments.studies.sweeps import Labelled
from phy.files import Reading

STUDY_KEYS = (
    "kind",
    "title",
    "seed",
    "sweep",
    "max_frames",
    "max_drops",
    "max_frame_errors",
    "min_fer",
    "batch_size",
)


class Settings:
    """The keys of a study, checked by name and described.

    A swept key that is no setting may hold *cases*: labelled tables of settings that change
    together. `fixed` keeps each table under "key.label".

    Attributes:
        fixed: Plain values, defaults included.
        sweep: Each swept key's plain values.
        objects: What the labels of files, arrays and functions stand for, by `inputs.name_of`.
        readings: For each object that holds gains, its key and label, and how it was read.
    """

    def __init__(self, kind: str, fixed: dict[str, Any], swept: dict[str, list[Any]]) -> None:
        self._kind, self._is_trial = kind, kind == "trial"
        self._unread: dict[tuple[str, str], Any] = {}
        self.objects: dict[str, Any] = {}
        self.readings: dict[str, tuple[str, Reading]] = {}
        if not self._is_trial:
            fixed = {key: value for key, value in fixed.items() if value is not None}
        cases = {key: values for key, values in swept.items() if self._holds_cases(key, values)}
        given = self._gather(fixed, swept, cases)

        defaults = kind_named(kind).defaults(given)
        self.fixed = {key: value for key, value in defaults.items() if key not in swept}
        self.fixed |= {key: self._describe(key, [value])[0] for key, value in fixed.items()}
        self.sweep = {
            key: [case.label for case in values] if key in cases else self._describe(key, values)
            for key, values in swept.items()
        }
        for key, values in cases.items():
            for label, table in values:
                self.fixed[f"{key}.{label}"] = {
                    name: None if value is None else self._describe(name, [value], label)[0]
                    for name, value in table.items()
                }

    def load(self, named: Mapping[str, Any]) -> list[str]:
        """Read those of a point's inputs that no earlier point had, and name them all."""
        values = dict(named)
        carried = [k for k, v in named.items() if isinstance(v, str) and (k, v) in self._unread]
        values |= {key: self._unread[key, named[key]] for key in carried}
        names = {inputs.name_of(key, named): key for key in carried}
        for name, key in names.items():
            if name not in self.objects:
                self.objects[name] = self._read(name, key, named[key], values)
        return list(names)

    def trial_takes(self, key: str) -> bool:
        """Whether the user's own trial has a setting of this name, which it then keeps."""
        trials = (value for (owner, _), value in self._unread.items() if owner == "trial")
        functions = [inputs.for_trial("trial", trial) for trial in trials]
        return any(key in inspect.signature(each).parameters for each in functions)

    def _read(self, name: str, key: str, label: str, values: dict[str, Any]) -> Any:
        if self._is_trial:
            return inputs.for_trial(key, values[key])
        confirmed = values.get("confirm_reading") is True
        if key not in inputs.CHOOSERS:
            return inputs.read_object(key, values[key], values.get("p"), confirmed=confirmed)
        if self._kind == "relay":
            reading = inputs.read_relay_gains(
                values[key], values.get("variable"), confirmed=confirmed
            )
        else:
            choices = map(values.get, inputs.CHOOSERS[key])
            reading = inputs.read_gains(key, values[key], *choices, confirmed=confirmed)
        self.readings[name] = f"{key} {label}", reading
        if self._kind == "relay":
            return reading.channels[0, 0]
        return inputs.as_channel(reading) if key == "channel" else inputs.as_large_scale(reading)

    def _holds_cases(self, key: str, values: list[Any]) -> bool:
        if self._is_trial or key in kind_named(self._kind).model_fields or key in STUDY_KEYS:
            return False
        return all(isinstance(v, Labelled) and isinstance(v.value, Mapping) for v in values)

    def _gather(
        self, fixed: dict[str, Any], swept: dict[str, list[Any]], cases: dict[str, list[Any]]
    ) -> dict[str, list[Any]]:
        """Every value of each setting, once no key is unknown or would be overruled."""
        if both := fixed.keys() & swept.keys():
            raise ValueError(f"{min(both)} is both set and swept; keep one")
        given = {key: [value] for key, value in fixed.items()}
        owners = {}
        for key in (key for key in swept if key not in cases):
            given[key] = [v.value if isinstance(v, Labelled) else v for v in swept[key]]
            owners[key] = key
        for owner, values in cases.items():
            for key, value in chain.from_iterable(case.value.items() for case in values):
                if owners.setdefault(key, owner) != owner:
                    raise ValueError(f"sweep.{owners[key]} and sweep.{owner} both set {key}")
                if key in fixed and all(key in case.value for case in values):
                    raise ValueError(f"{key} is set, but every case of sweep.{owner} sets it too")
                given.setdefault(key, []).append(value)
        for key in given:
            _check_key(self._kind, key)
        return given

    def _describe(self, key: str, values: list[Any], case: str = "") -> list[Any]:
        """A key's values as plain data, with a label in place of each object."""
        labels = [value.label for value in values if isinstance(value, Labelled)]
        values = [self._simplified(key, value.value if labels else value) for value in values]
        carried = [bool(labels) or self._is_carried(key, value) for value in values]
        objects = [value for value, c in zip(values, carried, strict=True) if c]
        of_files = key == "trial" or not self._is_trial or key in inputs.CHOOSERS
        labels = labels or [
            f"{label} of {case}" if case else label
            for label in inputs.labels(objects, of_files=of_files)
        ]
        self._unread |= {(key, label): value for label, value in zip(labels, objects, strict=True)}
        names = iter(labels)
        described = [next(names) if c else v for v, c in zip(values, carried, strict=True)]
        if len(set(map(json.dumps, described))) < len(values):
            raise ValueError(f"sweep.{key} must not repeat a value, got {described}")
        return described

    def _is_carried(self, key: str, value: Any) -> bool:
        is_input = key == "trial" if self._is_trial else inputs.is_input(key, value)
        return is_input or not inputs.is_plain(value)

    def _simplified(self, key: str, value: Any) -> Any:
        """A value without NumPy's scalars. For a built-in kind 1, 1.0 and 1e0 are the same too."""
        if isinstance(value, np.generic):
            value = value.item()
        if self._is_trial:
            return [self._simplified(key, x) for x in value] if isinstance(value, list) else value
        if key in inputs.ARRAY_KEYS:
            return value
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, list | tuple):
            return [self._simplified(key, item) for item in value]
        if key == "coefficients" and isinstance(value, complex):
            value = complex_text(value) if value.imag else value.real
        is_whole = isinstance(value, float) and value % 1 == 0 and abs(value) < 1e15
        return int(value) if is_whole else value


def at_point(fixed: Mapping[str, Any], swept: Mapping[str, Any]) -> dict[str, Any]:
    """One point's plain settings, from an outline's fixed ones and the point's swept ones."""
    named = {key: value for key, value in fixed.items() if key.partition(".")[0] not in swept}
    for key, value in swept.items():
        if (table := fixed.get(f"{key}.{value}")) is None:
            named[key] = value
        else:
            named = {k: v for k, v in (named | table).items() if v is not None}
    return named


def _check_key(kind: str, key: str) -> None:
    if key in STUDY_KEYS and (kind, key) != ("trial", "min_fer"):
        raise ValueError(
            f"{key} belongs to the whole study and cannot be swept; in a file, put it above [sweep]"
        )
    known = kind_named(kind).model_fields
    if kind == "trial" or key in known:
        return
    owners = [name for name in KINDS if key in kind_named(name).model_fields]
    near = get_close_matches(key.lower(), [*known, *STUDY_KEYS], n=1, cutoff=0.8 if owners else 0.6)
    hints = [f"it belongs to {', '.join(owners)}"] if owners else []
    hints += [f"did you mean {name!r}?" for name in near]
    hint = "; ".join(hints) or f"it has {', '.join(known)}"
    raise ValueError(f"a study of kind {kind} has no key {key!r}; {hint}")
