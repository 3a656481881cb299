"""Study files and presets, and changes made to them from outside."""

import json
import os
import re
import tomllib
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.studies.study import Study

MAX_BYTES = 2**22
# Of one dotted key, and of all keys. tomllib keeps a table for each part, and a path to it.
MAX_KEY_PARTS, MAX_FILE_PARTS = 16, 2**17

_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_PART}\.){{{MAX_KEY_PARTS}}}", re.M)
_DOTTED = rf"{_PART}(?:\.{_PART})*+"
_KEY_OR_HEADING = re.compile(rf"(?:^|[{{,]){_DOTTED}=|^[ \t]*+\[\[?{_DOTTED}\](?!,)", re.M)

_ARRAY_KEYS = ("channel", "large_scale", "parity_check")
_FILE_KEYS = (*_ARRAY_KEYS, "trial", "chain", "lattice", "compression")
_TRIAL_FILE_KEYS = ("channel", "large_scale", "trial")
_TEXT_KEYS = (*_ARRAY_KEYS, "trial", "title", "variable", "large_scale_variable", "axes")
_PRESETS = Path(__file__).with_name("presets")


def presets() -> dict[str, Path]:
    """The study files that ship with the package, by name."""
    return {path.stem: path for path in sorted(_PRESETS.glob("*.toml"))}


def load_study(source: str | os.PathLike[str], /, **changes: Any) -> "Study":
    """Read a study from a TOML file, or take one of the presets that ship with the package.

    A study file that names Python code, as in `trial = "file.py:function"`, runs that code.

    Args:
        source: The file's path, or a preset's name such as `"quick"`.
        **changes: Keys to replace, as `--set` does. A swept key that is set stops being swept, a
            key in `sweep={...}` stops being fixed, and None removes a key. Where a sweep has
            labels, giving some of them keeps only those.

    >>> load_study("quick", scheme="mmse", sweep={"margin_db": [1, 2]}).points
    [{'margin_db': 1}, {'margin_db': 2}]
    """
    from experiments.studies.settings import STUDY_KEYS
    from experiments.studies.study import Study

    path = _find(source)
    try:
        keys = _read(path)
        _apply(keys, changes)
        if "kind" not in keys:
            near = get_close_matches("kind", [key for key in keys if key not in STUDY_KEYS], n=1)
            hint = f"is {near[0]!r} meant to be it?" if near else 'start with, say, kind = "rates"'
            raise ValueError(f"the key 'kind' is missing; {hint}")
        return Study(**keys)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{os.fspath(source)}: {error}") from error


def parse_changes(assignments: list[str]) -> dict[str, Any]:
    """The keywords of `load_study`, from texts such as `aps=50` and `sweep.scheme=cf,parallel`."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals or key == "sweep":
            raise ValueError(f"--set needs KEY=VALUE or sweep.KEY=VALUES, got {assignment!r}")
        value = _value(text) if text else None
        if key.startswith("sweep."):
            if text and not isinstance(value, list | dict):
                value = _items(text)
            changes.setdefault("sweep", {})[key.removeprefix("sweep.")] = value
        elif key in _TEXT_KEYS and text:
            is_matrix = isinstance(value, list) and key in (*_ARRAY_KEYS, "axes")
            changes[key] = value if isinstance(value, str) or is_matrix else text
        else:
            changes[key] = _items(text) if value == text and "," in text else value
    return changes


def _value(text: str) -> Any:
    """A TOML value; text needs no quotes, which a shell would remove."""
    try:
        return _toml(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return float(text) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)", text) else text


def _items(text: str) -> list[Any]:
    return [_value(item.strip()) for item in text.strip("[]").split(",")]


def _find(source: str | os.PathLike[str]) -> Path:
    path, shipped = Path(source).expanduser(), presets()
    if path.exists() and not path.is_dir():
        return path
    if isinstance(source, str) and source in shipped:
        return shipped[source]
    near = get_close_matches(os.fspath(source), shipped, n=1)
    hint = f"did you mean {near[0]!r}?" if near else f"the presets are {', '.join(shipped)}"
    raise ValueError(f"{os.fspath(source)!r} is neither a study file nor a preset; {hint}")


def _read(path: Path) -> dict[str, Any]:
    from lattice.files.text import read_text

    try:
        keys = _parse(read_text(path, MAX_BYTES))
    except UnicodeError as error:  # a legacy code page does no harm while it stays in the comments
        try:
            keys = _parse(read_text(path, MAX_BYTES, words_matter=False))
        except ValueError:
            raise error from None
        if not json.dumps(keys, ensure_ascii=False, default=str).isascii():
            raise
    if not isinstance(keys.setdefault("sweep", {}), dict):
        raise ValueError("sweep must be a table: a line [sweep], and then KEY = [VALUES]")
    file_keys = _TRIAL_FILE_KEYS if keys.get("kind") == "trial" else _FILE_KEYS
    cases = [
        case
        for values in keys["sweep"].values()
        if isinstance(values, dict) and keys.get("kind") != "trial"
        for case in values.values()
        if isinstance(case, dict)
    ]
    for table in (keys, keys["sweep"], *cases):
        for key in table.keys() & file_keys:
            table[key] = _beside(path.parent, key, table[key])
    return keys


def _parse(text: str) -> dict[str, Any]:
    try:
        return _toml(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:80] if found else ""
        hints = {
            r"\xa0": "replace the no-break space with a plain one",
            r"\\": "put a path with backslashes in 'single quotes'",
            r"[\u2018\u2019\u201c\u201d]": 'use straight "quotes"',
            r"=\s*-?\d+,\d": "use a decimal point, or [brackets] for a list",
            r"=\s*\[?\s*[A-Za-z]": 'text needs "quotes"',
        }
        hint = next((f"; {hint}" for sign, hint in hints.items() if re.search(sign, line)), "")
        quoted = f": {line!r}" if line else ""
        raise ValueError(f"not valid TOML: {error}{quoted}{hint}") from None


def _toml(text: str) -> dict[str, Any]:
    from experiments.results.outline import TOO_DEEP, is_too_deep

    if _LONG_KEY.search(text):
        raise ValueError(f"a key may have at most {MAX_KEY_PARTS} parts between its dots")
    if sum(key.count(".") + 1 for key in _KEY_OR_HEADING.findall(text)) > MAX_FILE_PARTS:
        raise ValueError(f"a file may have at most {MAX_FILE_PARTS:,} keys, counting dotted parts")
    with suppress(RecursionError):
        if not is_too_deep([*(keys := tomllib.loads(text)).values()]):
            return keys
    raise ValueError(f"it is nested too deeply: {TOO_DEEP}")


def _beside(folder: Path, key: str, value: Any) -> Any:
    """A file named in a study file is found from that file's folder."""
    if isinstance(value, list):
        return [_beside(folder, key, item) for item in value]
    if isinstance(value, dict):
        return {label: _beside(folder, key, item) for label, item in value.items()}
    is_file = isinstance(value, str) and _names_file(key, value)
    return str(folder / os.path.expanduser(value)) if is_file else value


def _names_file(key: str, text: str) -> bool:
    if key in _ARRAY_KEYS:
        return not re.fullmatch(r"[\d.eE+\- ]+[ij]?|[+-]?[ij]", text)  # a complex number
    return ".py:" in text or (key != "trial" and ":" not in text and bool(Path(text).suffix))


def _apply(keys: dict[str, Any], changes: dict[str, Any]) -> None:
    sweep = keys["sweep"]
    fixed = {key: value for key, value in changes.items() if key != "sweep"}
    swept = dict(changes.get("sweep") or {})
    for key, value in [*fixed.items(), *swept.items()]:  # picking among labelled values
        labels = value if isinstance(value, list) and key in swept else [value]
        table = sweep.get(key)
        if isinstance(table, dict) and all(isinstance(x, str) and x in table for x in labels):
            swept[key] = {label: table[label] for label in labels}
            fixed.pop(key, None)
    for new, table, other in ((fixed, keys, sweep), (swept, sweep, keys)):
        for key, value in new.items():
            other.pop(key, None)
            table[key] = value
            if value is None:
                del table[key]
