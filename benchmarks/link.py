"""A whole link: its frames beside those of the SC link, its fit, its memory and its start-up."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np

import cpu_decoder
import lattice
import phy
from benchmarks.coefficients import umi_drop
from benchmarks.harness import Row, best_times, require_agreement, seconds

_DROPS, _FRAMES = 5, 16
_PROGRAM = """
import cpu_decoder, lattice, phy
drop = phy.scenario("umi").drop(0)
plan = cpu_decoder.make_plan(drop.channel, "successive", 0.2, 1e-13)
link = cpu_decoder.Link(plan, lattice.polar_chain{chain}, margin_db={margin})
cpu_decoder.simulate(link, frames={frames}, seed=0)
"""
# Unlike getrusage, this does not carry over the peak of the process that started it.
_PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def _plans(scheme: str, **limits: float) -> list[cpu_decoder.Plan]:
    drops = map(umi_drop, range(_DROPS))
    return [cpu_decoder.make_plan(gains, scheme, powers.sum(), **limits) for gains, powers in drops]


def _frames(links: list[cpu_decoder.Link]) -> Callable[[], object]:
    """`transmit` and `receive`, without the air between them."""
    random, cases = np.random.default_rng(0), []
    for link in links:
        bits = [random.integers(0, 2, (_FRAMES, count), np.uint8) for count in link.bits_per_frame]
        received = phy.propagate(link.plan.channel, link.transmit(bits, 1), 1.0, random)
        wrong = [(x != y).any(axis=1) for x, y in zip(bits, link.receive(received, 1), strict=True)]
        require_agreement("A link's frames", np.any(wrong, axis=0).mean() < 0.2)
        cases.append((link, bits, received))
    return lambda: [(link.transmit(bits, 1), link.receive(heard, 1)) for link, bits, heard in cases]


def _frame_rows(scheme: str) -> Iterator[Row]:
    cases = {
        "p = 127, SC": (lattice.polar_chain(127, 1024), None),
        "p = 31, SC": (lattice.polar_chain(31, 1024), None),
        "p = 31, list of 256, SC shaping": (lattice.polar_chain(31, 1024, 256, 1), 0.5),
        "p = 31, list of 256, shaping list of 4": (lattice.polar_chain(31, 1024, 256, 4), 1),
    }
    plans = _plans(scheme)
    links = [[cpu_decoder.Link(each, chain, 1e-3) for each in plans] for chain, _ in cases.values()]
    times = best_times(*map(_frames, links), rounds=3)
    for (name, (_, target)), own, spent in zip(cases.items(), links, times, strict=True):
        speed = _FRAMES * sum(link.bits_per_frame.sum() for link in own) / spent / 1e6
        detail = f"{seconds(spent / _DROPS / _FRAMES)}; {speed:.1f} Mbit/s"
        job = f"A `{scheme}` frame, 10 UEs, n = 1024, {name}"
        if own is not links[0]:  # which is the peer
            ratio = spent / times[0]
            yield Row(job, "p = 127, SC", ratio, "times its time", detail, at_most=target)


def _run(program: str) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", program], check=True, stdout=subprocess.PIPE)
    return time.perf_counter() - start, done.stdout.decode()


def rows() -> Iterator[Row]:
    for scheme in ("parallel", "successive"):
        yield from _frame_rows(scheme)

    plans, chain = _plans("successive"), lattice.polar_chain(31, 1024, 256, 4)
    fitting, planning = best_times(
        lambda: [cpu_decoder.Link(plan, chain, 1e-3) for plan in plans],
        lambda: _plans("successive"),
    )
    detail = f"{seconds(fitting / _DROPS)} against {seconds(planning / _DROPS)}"
    job = "Fitting a link, 100 APs, 10 UEs"
    yield Row(job, "its `successive` plan", fitting / planning, "times its time", detail, at_most=1)

    if sys.platform == "linux":
        # On the region's boundary most words fail, so the longest list is in use.
        _, peak = _run(_PROGRAM.format(chain=(31, 4096, 256), margin=0, frames=1) + _PEAK)
        job = "A worker's memory, n = 4096, p = 31, list of 256"
        yield Row(job, "", int(peak) / 1024, "MB", at_most=1000)
    first = _PROGRAM.format(chain=(127, 1024), margin=3, frames=1)
    least = min(_run(first)[0] for _ in range(3))
    yield Row("From a warm start to the first decoded frame", "", least, "s", at_most=4)
