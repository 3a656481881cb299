"""What a program can rely on: names, attributes, arguments, defaults, flags and JSON keys.

To record a release, run this file with that release on the path:

    python tests/released/interface.py > tests/released/interface-VERSION.json
"""

import argparse
import contextlib
import importlib
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import numpy as np

MODULES = (
    *("lattice", "lattice.merit", "lattice.units", "phy", "phy.files", "phy.limits"),
    *("cpu_decoder", "cpu_decoder.link", "cpu_decoder.stages", "experiments", "experiments.cli"),
)
CHANNEL = np.array([[2 + 1j, 1.5], [0.5j, -2], [1, 1 - 1j]])
REQUIRED = "<required>"
ALIASES = {("axes", "ax")}  # the second took the first's place, and both work as keywords


def describe():
    """The interface, as a flat mapping from a name to what is promised about it."""
    with tempfile.TemporaryDirectory() as folder:
        return _modules() | _objects(Path(folder)) | _flags() | _json_keys(Path(folder))


def breaks(released, current):
    """What a program written against `released` would miss in `current`."""
    found = []
    for name, old in released.items():
        if name not in current:
            found.append(f"{name} is gone")
        elif "arguments" in old:
            new = current[name].get("arguments", [])
            found += [f"{name}: {fault}" for fault in _argument_breaks(old["arguments"], new)]
        else:
            for key, value in old.items():
                now = current[name].get(key)
                kept = set(value) <= set(now or value) if key == "choices" else value == now
                if key == "default" and now is None:  # the command fills it in, as its help says
                    kept = value in (None, current[name].get("stated_default"))
                if not kept and key != "stated_default" and not (key == "required" and value):
                    found.append(f"{name}: {key} was {value!r} and is {now!r}")
    commands = {name.split()[1] for name in released if name.startswith("latticecf ")}
    for name in current.keys() - released.keys():
        if current[name].get("required") and name.split()[1] in commands:
            found.append(f"{name} is new and required")
    return found


def _argument_breaks(old, new):
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR"):
            if kind not in [entry[1] for entry in new]:
                yield f"*{name} is gone"
        elif name not in places:
            yield f"{name} is gone"
        elif place < len(new) and (name, new[place][0]) in ALIASES:
            continue
        elif places[name][1] not in (kind, "POSITIONAL_OR_KEYWORD") or (
            kind != "KEYWORD_ONLY" and places[name][0] != place
        ):
            yield f"{name} has moved"
        elif default not in (REQUIRED, places[name][2]):
            yield f"the default of {name} was {default} and is {places[name][2]}"
    for name, kind, default in new:
        if default == REQUIRED and not kind.startswith("VAR") and name not in [e[0] for e in old]:
            yield f"{name} is new and required"


def _modules():
    found = {}
    for name in MODULES:
        module = importlib.import_module(name)
        own = [k for k, v in vars(module).items() if getattr(v, "__module__", None) == name]
        for key in getattr(module, "__all__", _public(own)):
            value = getattr(module, key)
            found[f"{name}.{key}"] = _promise(value)
            if isinstance(value, type):
                found |= _members(f"{name}.{key}", value)
            elif key.isupper() and not isinstance(value, int | float):  # a catalogue
                found |= {f"{name}.{key}[{entry!r}]": {} for entry in value}
    return found


def _objects(folder):
    """Objects that functions return, since a class does not show what `__init__` sets."""
    import cpu_decoder
    import experiments
    import lattice
    import phy

    powers = {"total_power": 200.0, "noise_power": 1.0}
    plan = cpu_decoder.make_plan(CHANNEL, "successive", **powers)
    chain = lattice.polar_chain(31, 64)
    link = cpu_decoder.Link(plan, chain, 0.01)
    drop = phy.scenario("umi", aps=3, ues=2).drop(0)
    study = experiments.Study("rates", aps=3, ues=2, scheme="mmse", max_drops=2)
    relay = phy.Relay([1, 1], [1, 1], chain, rate=1.0, power=100.0)
    drafts = []
    spy = cpu_decoder.Scheme(
        search=lambda draft: drafts.append(draft) or cpu_decoder.stages.exact_search(draft),
        selection=cpu_decoder.stages.select_by_swaps,
    )
    cpu_decoder.make_plan(CHANNEL, spy, **powers)
    samples = {
        "make_plan": plan,
        "evaluate": cpu_decoder.evaluate(CHANNEL, "mmse", **powers),
        "Link": link,
        "simulate": cpu_decoder.simulate(link, 1, 0),
        "RateRegion": cpu_decoder.RateRegion(plan),
        "UnionRegion": cpu_decoder.UnionRegion([2, 1], powers=30, noise_power=1),
        "Draft": drafts[0],
        "Scheme": spy,
        "Link.receive": link.receive(np.zeros((1, len(CHANNEL), chain.n)), 0),
        "Relay": relay,
        "simulate_relay": phy.simulate_relay(relay, 1, 0),
        "equalize": phy.equalize(CHANNEL, [1, 1], [100.0, 100.0]),
        "EntropyCompressor": phy.EntropyCompressor(),
        "UniformCompressor": phy.UniformCompressor(),
        "read_channels": phy.files.read_channels(_saved_channel(folder)),
        "named": lattice.named("E8"),
        "construction_a": lattice.construction_a([[1, 2]], 3),
        "LinearCode": lattice.LinearCode([[1, 2]], 3, lambda beliefs: beliefs.argmax(-1)),
        "lda_code": lattice.lda_code(p=5, n=20),
        "ldpc_code": lattice.ldpc_code([[1, 1, 0], [0, 1, 1]], 2),
        "polar_code": lattice.polar_code(p=31, n=64, k=16),
        "polar_chain": chain,
        "lattice_chain": lattice.lattice_chain(lattice.named("Z2"), 3),
        "construction_a_chain": lattice.construction_a_chain([[1, 2]], 3),
        "lll": lattice.lll([[1, 0], [3, 1]]),
        "VoronoiCode": lattice.VoronoiCode(lattice.named("Z2", gaussian=True), 2 + 1j),
        "drop": drop,
        "Study": study,
        "run": experiments.run(study, folder / "results", workers=1, progress=False),
    }
    return {k: v for name, x in samples.items() for k, v in _members(f"{name}()", x).items()}


def _saved_channel(folder):
    np.save(path := folder / "channel.npy", CHANNEL)
    return path


def _members(prefix, owner):
    kind = owner if isinstance(owner, type) else type(owner)
    inherited = {k for base in kind.__mro__ if base.__module__ == "builtins" for k in dir(base)}
    fields = getattr(kind, "__dataclass_fields__", ())
    found = {}
    for key in sorted(_public({*dir(owner), *fields} - inherited)):
        member = inspect.getattr_static(owner, key, None)
        is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
        found[f"{prefix}.{key}"] = _promise(getattr(owner, key)) if is_method else {}
    if hasattr(kind, "_fields"):  # it can be unpacked, so it cannot grow
        found[f"{prefix} unpacked"] = {"fields": list(kind._fields)}
    return found


def _public(names):
    return [name for name in names if not name.startswith("_")]


def _promise(value):
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return {}
    return {"arguments": [[p.name, p.kind.name, _default(p.default)] for p in parameters]}


def _default(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    plain = value is None or isinstance(value, int | float | str | tuple)
    return repr(value) if plain and " at 0x" not in repr(value) else "<object>"


def _flags():
    from experiments.cli.frame import build_parser

    parser, found = build_parser(), {}
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        places = [action for action in command._actions if not action.option_strings]
        for action in command._actions:
            stated = re.search(r"default: ([\w.]+)|(\w+) \(default\)", action.help or "")
            for flag in action.option_strings or [f"argument {places.index(action) + 1}"]:
                found[f"latticecf {name} {flag}"] = {
                    "default": None if action.default is None else str(action.default),
                    "stated_default": stated and (stated[1] or stated[2]),
                    "takes_value": action.nargs != 0,
                    "required": action.required,
                    "choices": sorted(map(str, action.choices or ())),
                }
    return found | {f"latticecf {flag}": {} for a in parser._actions for flag in a.option_strings}


def _json_keys(folder):
    from experiments.cli import main

    common = [str(_saved_channel(folder)), "--total-power", "200", "--noise-power", "1", "--json"]
    found = {}
    for command in ("plan", "plan --scheme mmse", "simulate --frames 1"):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            assert main([*command.split(), *common]) == 0
        facts = json.loads(output.getvalue())
        found |= {f"JSON of {command}: {key}": {} for key in _keys(facts)}
        defaults = {key: facts[key] for key in ("scheme", "p", "n", "seed") if key in facts}
        found[f"what {command} uses"] = defaults
    return found


def _keys(value, prefix=""):
    for item in value if isinstance(value, list) else ():
        yield from _keys(item, prefix)
    for key, item in value.items() if isinstance(value, dict) else ():
        yield prefix + key
        yield from _keys(item, f"{prefix}{key}.")


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in describe().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
