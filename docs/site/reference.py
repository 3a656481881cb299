"""The reference: a page for every public name, and one with the command's options."""

import importlib
import inspect
import os
import re
import subprocess
import sys

PACKAGES = ("lattice", "phy", "cpu_decoder", "experiments")


def _public(module):
    """The names in `__all__`, or else those that the module defines with no underscore."""
    own = (n for n, x in vars(module).items() if getattr(x, "__module__", "") == module.__name__)
    return getattr(module, "__all__", None) or [name for name in own if not name.startswith("_")]


def _is_constant(value):
    return not (inspect.isclass(value) or inspect.isroutine(value) or inspect.ismodule(value))


def _summary(value):
    return (inspect.getdoc(value) or "").split("\n\n")[0].replace("\n", " ").replace("|", r"\|")


def _shown(value):
    if isinstance(value, int | float):
        return f"{value:,}"
    return ", ".join(f"`{key}`" for key in value)


def _page(path, value):
    if not inspect.ismodule(value):
        return f"::: {path}\n"
    members = {name: getattr(value, name) for name in _public(value)}
    text = f"# `{path}`\n\n{inspect.getdoc(value)}\n\n{_constants(members)}"
    for name, member in members.items():
        if not _is_constant(member):
            text += f"::: {path}.{name}\n    options:\n      heading_level: 2\n\n"
    return text


def _constants(members):
    rows = [f"| `{name}` | {_shown(x)} |\n" for name, x in members.items() if _is_constant(x)]
    return f"| Constant | Holds |\n|---|---|\n{''.join(rows)}\n" if rows else ""


def _help(*words):
    command = [sys.executable, "-m", "experiments", *words, "--help"]
    return subprocess.check_output(command, text=True, env=os.environ | {"COLUMNS": "88"})


def _pages():
    """(package, title, file, text) for the whole reference."""
    for package in PACKAGES:
        module = importlib.import_module(package)
        members = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
        # Two names may differ only in case, which some file systems cannot tell apart.
        files = {
            name: f"{name}{'-class' * inspect.isclass(value)}.md"
            for name, value in members.items()
            if not _is_constant(value)
        }
        rows = "".join(
            f"| [`{n}`]({file}) | {_summary(members[n])} |\n" for n, file in files.items()
        )
        index = f"# `{package}`\n\n{_summary(module)}\n\n| Name | Purpose |\n|---|---|\n{rows}\n"
        yield package, None, "index.md", index + _constants(members)
        for name, file in files.items():
            yield package, name, file, _page(f"{package}.{name}", members[name])


def _commands():
    overview = _help()
    text = f"# The `latticecf` command\n\n```text\n{overview}```\n"
    for name in re.findall(r"^    (\w+) ", overview, re.M):
        text += f"\n## `latticecf {name}`\n\n```text\n{_help(name)}```\n"
    return text


def public_names():
    """Every function and class that the reference must describe, with its package."""
    for package in PACKAGES:
        yield from _names_in(package, importlib.import_module(package))


def _names_in(path, module):
    for name in _public(module):
        if inspect.ismodule(value := getattr(module, name)):
            yield from _names_in(f"{path}.{name}", value)
        elif not _is_constant(value):
            yield f"{path}.{name}"


def write(pages):
    """Add the reference to a folder of Markdown pages, and give its part of the nav."""
    sections = {}
    for package, title, name, text in _pages():
        path = f"reference/{package}/{name}"
        (pages / path).parent.mkdir(parents=True, exist_ok=True)
        (pages / path).write_text(text, "utf-8")
        sections.setdefault(package, []).append({title: path} if title else path)
    (pages / "reference/commands.md").write_text(_commands(), "utf-8")
    return [*({package: entries} for package, entries in sections.items()), "reference/commands.md"]
