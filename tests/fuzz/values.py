"""Changes to JSON that leave it JSON, and so reach the code behind the parser."""

import copy
import json
import math

from tests.fuzz.loop import mutate

VALUES = [
    *(0, 1, -1, 2, 7, 255, 10**6, 2**31, 2**63, 10**400, 0.5, -0.5, 1e308, 1e-320),
    *(math.nan, math.inf, None, True, "", "x", "../x", "/x", "$\\frac$", "\ud800", "\0", "a" * 300),
    *([], [[]], [0], {}, {"a": 1}),
]


def mutate_json(data, rng):
    """The document with one value or key replaced, copied from elsewhere, repeated or removed."""
    try:
        root = json.loads(data)
        places = list(_places(root))
    except (ValueError, RecursionError):
        places = []
    if not places:
        return mutate(data, rng)
    (holder, key), (other, other_key) = rng.choice(places), rng.choice(places)
    match rng.randrange(7):
        case 0:
            del holder[key]
        case 1 if isinstance(holder, dict):
            name = other_key if rng.random() < 0.7 else rng.choice(VALUES)
            holder[str(name)] = holder.pop(key)
        case 1:
            holder.insert(key, holder[key])
        case 2:
            holder[key] = copy.deepcopy(other[other_key])
        case 3 | 4 | 5 if alike := [v for v in VALUES if type(v) is type(holder[key])]:
            holder[key] = rng.choice(alike)
        case _:
            holder[key] = rng.choice(VALUES)
    return json.dumps(root).encode()


def _places(value):
    if isinstance(value, list | dict):
        for key in list(value) if isinstance(value, dict) else range(min(len(value), 8)):
            yield value, key
            yield from _places(value[key])
