"""A whole link: its overhead over the polar kernels, its throughput and its start-up."""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np

import cpu_decoder
import lattice
import phy
from benchmarks.coefficients import umi_drop
from benchmarks.harness import Row, require_agreement, seconds
from lattice.polar import _kernels

_FRAMES = 32
_FIRST_FRAME = """
import cpu_decoder, lattice, phy
drop = phy.scenario("umi").drop(0)
plan = cpu_decoder.make_plan(drop.channel, "successive", 0.2, 1e-13)
cpu_decoder.simulate(cpu_decoder.Link(plan, lattice.polar_chain(127, 1024)), frames=1, seed=0)
"""


def _frame_times(link: cpu_decoder.Link) -> tuple[float, float]:
    """Seconds a frame for `transmit` and `receive`, and the part inside the polar kernels."""
    spent = [0.0]

    def timed(kernel: Callable[..., None]) -> Callable[..., None]:
        def call(*args: Any) -> None:
            start = time.process_time()
            kernel(*args)
            spent[0] += time.process_time() - start

        return call

    random, runs = np.random.default_rng(0), []
    bits = [random.integers(0, 2, (_FRAMES, count), np.uint8) for count in link.bits_per_frame]
    received = phy.propagate(link.plan.channel, link.transmit(bits, 1), 1.0, random)
    kernels = {name: timed(getattr(_kernels, name)) for name in ("decode", "transform")}
    with mock.patch.multiple(_kernels, **kernels):
        for _ in range(4):
            spent[0], start = 0.0, time.process_time()
            link.transmit(bits, 1)
            decoded = link.receive(received, 1)
            runs.append(((time.process_time() - start) / _FRAMES, spent[0] / _FRAMES))
    wrong = [(x != y).any(axis=1) for x, y in zip(bits, decoded, strict=True)]
    require_agreement("A link's frames", np.any(wrong, axis=0).mean() < 0.2)
    return min(runs)


def _start_up() -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-W", "ignore", "-c", _FIRST_FRAME], check=True)
    return time.perf_counter() - start


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore", cpu_decoder.SpanWarning)
    channel, powers = umi_drop(0)
    for scheme, p in (("parallel", 127), ("successive", 127), ("successive", 31)):
        plan = cpu_decoder.make_plan(channel, scheme, powers.sum())
        link = cpu_decoder.Link(plan, lattice.polar_chain(p, 1024))
        whole, inside = _frame_times(link)
        detail = f"{seconds(whole)}; {link.bits_per_frame.sum() / whole / 1e6:.2f} Mbit/s"
        job = f"A `{scheme}` frame, 10 UEs, n = 1024, p = {p}"
        yield Row(job, "its polar kernels", whole / inside, "times", detail, at_most=1.25)
    least = min(_start_up() for _ in range(3))
    yield Row("From a warm start to the first decoded frame", "", least, "s", at_most=4)
