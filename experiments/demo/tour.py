"""Plan, send, count and draw."""

import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import cpu_decoder
import lattice
from experiments import style
from experiments.demo import curves
from experiments.demo.curves import RATE, SCENARIO, PowerCurve
from experiments.demo.figures import margin_figure, power_figure, region_figure
from lattice.common.display import Table

# Of the first 21 drops, the one whose gaps between schemes are nearest to the medians. See
# docs/figures/demo_drop.py.
DROP = 8
_FRAMES = 200
_STEPS = 4


def run_demo(out: Path) -> None:
    """Print what each scheme needs and what a link delivers, and save three figures in `out`."""
    channel, random = SCENARIO.drop(DROP).channel, np.random.default_rng(0)
    chain = curves.polar_chain()
    _step(1, "Counting errors against power for five receivers (the first run compiles kernels)")
    measured = [curves.measure(channel, contender, random) for contender in curves.CONTENDERS]
    print(f"\n{curves.NETWORK} in a 100 m square. Every UE sends {RATE:g} bits a channel use.\n")
    print(_needs(measured).as_text(), end="\n\n")
    print(
        "Fronthaul is counted in packets. Signals are quantised 20 dB below the noise.\n",
        flush=True,
    )
    written = style.save(power_figure(measured), out / "errors-against-power")

    _step(2, f"Sending {_FRAMES} frames at the highest rates that keep 1% of frames wrong")
    power_dbm = lattice.units.watts_to_dbm(SCENARIO.total_power)
    ours, *_, central = curves.CONTENDERS
    plans = {each: curves.plan_at(channel, each.scheme, power_dbm) for each in (ours, central)}
    for plan in plans.values():
        link = cpu_decoder.Link(plan, chain, curves.TARGET_FER, compression="entropy")
        print(f"\n{plan}\n\n{cpu_decoder.simulate(link, _FRAMES, random)}\n", flush=True)
    _step(3, "Counting errors against the margin from the computation-rate boundary")
    written += style.save(margin_figure(plans, chain, random), out / "errors-against-margin")
    _step(4, "Trying rate pairs in and around the region of two UEs")
    written += style.save(region_figure(_two_ues(plans[ours]), chain, random), out / "rate-region")
    for path in written:
        print(f"Wrote {path}")


def _needs(measured: list[PowerCurve]) -> Table:
    def power(dbm: float) -> str:
        return f"{dbm:.1f}" if math.isfinite(dbm) else f"over {curves.POWERS_DBM[1]}"

    rows = [
        [
            curve.contender.scheme,
            curve.contender.code,
            curve.forwards,
            power(curve.threshold_dbm),
            power(curve.power_for(0.1)),
            f"{curve.fronthaul:.1f}",
        ]
        for curve in measured
    ]
    headings = [
        "scheme",
        "code",
        "APs send",
        "theory needs (dBm)",
        "10% errors at (dBm)",
        "fronthaul (bits)",
    ]
    return Table(headings, rows, left_columns=3)


def _two_ues(plan: cpu_decoder.Plan) -> cpu_decoder.Plan:
    """A successive plan for one AP alone, and two of the UEs that it combines."""
    row = np.count_nonzero(plan.coefficients, axis=1).argmax()
    ues = np.argsort(-np.abs(plan.coefficients[row]), kind="stable")[:2]
    channel = np.asarray(plan.channel)[np.ix_(plan.aps[row], ues)]
    share = SCENARIO.total_power / SCENARIO.ues
    equal = replace(cpu_decoder.SCHEMES["successive"], power_control=None)
    return cpu_decoder.make_plan(channel, equal, 2 * share, float(plan.noise_power), "max-min")


def _step(number: int, text: str) -> None:
    print(f"[{number}/{_STEPS}] {text}", file=sys.stderr, flush=True)
