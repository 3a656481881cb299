"""Fuzz saved plans: `python -m tests.fuzz.plans`. One that loads is also printed and saved."""

import json
import tempfile
from pathlib import Path

import numpy as np

import cpu_decoder
from tests.fuzz.loop import fuzz, mutate
from tests.fuzz.values import mutate_json

STORED = Path(__file__).parents[1] / "test_cpu_decoder" / "fixtures"


def saved_plans():
    """The stored ones of every format, and today's for every scheme."""
    yield from (path.read_bytes() for path in sorted(STORED.glob("plans-format-*/*.json")))
    channel = np.random.default_rng(0).normal(size=(3, 2, 2, 2)) @ [1, 1j]
    known = {"large_scale": np.ones((3, 2)), "max_power": [30, 40]}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plan.json")
        for scheme in cpu_decoder.SCHEME_NAMES:
            for more in ({}, {"fronthaul_limit": 12, "error_variance": 0.01}):
                cpu_decoder.make_plan(channel, scheme, 50, 1, **known, **more).save(path)
                yield path.read_bytes()


def without_checksum(data):
    """As the manual lets a user edit it. The other checks must then hold alone."""
    return json.dumps({k: v for k, v in json.loads(data).items() if k != "checksum"}).encode()


def change(data, rng, others):
    return mutate(data, rng, others) if rng.random() < 0.2 else mutate_json(data, rng)


def read(folder, rng):
    plan = cpu_decoder.load_plan(folder / "plan.json")
    assert np.isfinite(plan.sum_rate), str(plan)
    str(plan)
    plan.save(folder / "again.json")
    assert np.array_equal(cpu_decoder.load_plan(folder / "again.json").rates, plan.rates)


if __name__ == "__main__":
    plans = list(saved_plans())
    seeds = [{"plan.json": data} for data in [*plans[::4], *map(without_checksum, plans)]]
    fuzz(seeds, read, change=change)
