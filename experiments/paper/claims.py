"""Each numerical claim of the paper, beside our measurement. The verdicts are computed."""

import math
from typing import Any, NamedTuple

import numpy as np

from cpu_decoder import achievable_rates
from experiments import intervals
from experiments.intervals import Interval
from experiments.paper import measurements as m
from experiments.paper.measurements import Measurements
from lattice.common.arrays import Complexes, Reals

_NEAR = 0.05  # how we read "similar", "small", and a figure given as a plain number
TABLE_II = {m.APS_LSF_PARA: 19.57, m.RP: 23.58, m.NLSF: 22.82, m.HUNGARIAN: 25.51}


class Expected(NamedTuple):
    """What the paper says of a value, and the range that we take it to mean."""

    text: str
    low: float
    high: float

    def verdict(self, measured: Interval) -> str:
        """`holds` if the whole interval is in the range, `fails` if none is, else `undecided`."""
        if self.low <= measured.low and measured.high <= self.high:
            return "holds"
        return "fails" if measured.high < self.low or measured.low > self.high else "undecided"


_SMALL_LOSS = Expected("a small loss", 1 - _NEAR, 1 + _NEAR)


def ratio(top: Reals, bottom: Reals) -> Interval:
    """The ratio of two means over the same drops, with its interval by the delta method."""
    value = float(top.mean() / bottom.mean())
    spread = intervals.mean((top - value * bottom) / bottom.mean())
    return Interval(value, value + spread.low, value + spread.high)


def claims_table(measured: Measurements) -> str:
    """Markdown. Every claim is a ratio of mean decodable sum rates."""

    def at(scheme: str, aps: int = 100, study: str = "aps", **point: Any) -> Reals:
        return measured.sum_rates(study, scheme=scheme, aps=aps, **point)

    def cdf(scheme: str) -> Reals:
        return measured.sum_rates("cdf", scheme=scheme)

    rows: list[tuple[int, str, Expected, Reals, Reals]] = []

    def add(figure: int, top: str, bottom: str, reading: Expected, aps: int = 100) -> None:
        source = cdf if figure == 6 else lambda scheme: at(scheme, aps)
        where = "" if aps == 100 else f", {aps} APs"
        rows.append((figure, f"`{top}` / `{bottom}`{where}", reading, source(top), source(bottom)))

    add(1, m.PARA, m.CF, _above(1.24))
    add(1, m.APS_PARA, m.CF, _above(1.36))
    add(1, m.APS_PARA, m.PARA, _above(1))
    for scheme in (m.PARA, m.APS_PARA):
        pair = (measured.sum_rates(study, scheme=scheme) for study in ("pilots", "perfect-csi"))
        text = f"imperfect / perfect CSI, `{scheme}`, 60 APs"
        rows.append((1, text, _near(0.96), next(pair), next(pair)))
    add(2, m.LSF_PARA, m.PARA, _near(1))
    add(2, m.APS_LSF_PARA, m.APS_PARA, _near(1))
    add(3, m.HUNGARIAN, m.RP, _above(1))
    add(3, m.HUNGARIAN, m.NLSF, _above(1))
    add(3, m.RP, m.NLSF, _near(1))
    for aps in (50, 100):
        pair = (at(scheme, aps, "ues", ues=20) for scheme in (m.HUNGARIAN, m.SUCC))
        text = f"large-scale / instantaneous successive, {aps} APs, 20 UEs"
        rows.append((4, text, _near(1), next(pair), next(pair)))
    add(5, m.CF, "mrc", _above(1.5))
    add(5, m.HUNGARIAN, "mrc", _above(2.5))
    add(5, m.HUNGARIAN, m.APS_LSF_PARA, _above(1))
    add(6, m.APS_LSF_PARA, m.CF, _above(1))
    add(6, m.APS_LSF_PARA, "mrc", _above(1))
    for scheme, reading in ((m.APS_LSF_PARA, _above(1)), (m.HUNGARIAN, _near(1.604))):
        limit, rates = measured.zero_forcing(scheme)
        text = f"`{scheme}` / `local-zf` at its load of {limit} bits"
        rows.append((6, text, reading, cdf(scheme), rates))
    add(6, "mmse", m.HUNGARIAN, _near(1.55))
    add(7, "scalable-para", m.APS_LSF_PARA, _SMALL_LOSS)
    add(7, "scalable-succ", m.HUNGARIAN, _SMALL_LOSS)

    lines = []
    for figure, text, reading, top, bottom in rows:
        found = ratio(top, bottom)
        lines.append((str(figure), text, reading.text, _show(found, 3), reading.verdict(found)))
    return _markdown(("Figure", "Ratio of mean sum rates", "Paper", "Measured", "Verdict"), lines)


def table_ii(measured: Measurements) -> str:
    """Markdown: the mean sum rates at 100 APs and 10 UEs."""
    lines = []
    for scheme, printed in TABLE_II.items():
        decodable, claimed = (
            measured.mean("aps", column, scheme=scheme, aps=100)
            for column in ("sum_rate", "claimed_sum_rate")
        )
        cells = _show(decodable, 1), _show(claimed, 1), _near(printed).verdict(claimed)
        lines.append((f"`{scheme}`", f"{printed:.2f}", *cells))
    return _markdown(("Scheme", "Paper", "Decodable", "By its accounting", "Verdict"), lines)


def mrc_table(measured: Measurements) -> str:
    """Markdown: the claims against MRC, with MRC by the paper's formula and by its script's."""
    scenario, samples = m.model(measured.scenario), []
    powers = scenario.total_power, scenario.noise_power
    for index in range(measured.drops):
        drop = scenario.drop(np.random.default_rng([measured.seed, index]))
        rates = [
            achievable_rates(drop.channel, scheme, *powers, drop.large_scale)
            for scheme in (m.CF, m.HUNGARIAN, "mrc")
        ]
        rates.append(script_mrc(drop.channel, powers[0] / scenario.ues / powers[1]))
        samples.append(np.sum(rates, axis=1))
    cf, successive, *combiners = np.transpose(samples)
    lines = []
    for name, mrc in zip(("The paper's", "The script's"), combiners, strict=True):
        cells = [name, _show(intervals.mean(mrc), 1)]
        for top, reading in ((cf, _above(1.5)), (successive, _above(2.5))):
            found = ratio(top, mrc)
            cells.append(f"{_show(found, 2)}: {reading.verdict(found)}")
        lines.append(cells)
    claims = f"`{m.CF}` / MRC above 1.5", f"`{m.HUNGARIAN}` / MRC above 2.5"
    return _markdown(("Formula for MRC", "Its sum rate", *claims), lines)


def script_mrc(channel: Complexes, snr: float) -> Reals:
    """MRC's rates (UEs,) if an interferer counts with the fourth power of its own norm."""
    norms = np.sum(np.abs(channel) ** 2, axis=0)
    interference = snr * norms**2 @ (1 - np.eye(len(norms)))
    return np.asarray(np.log2(1 + snr * norms**2 / (norms + interference)))


def _above(value: float) -> Expected:
    return Expected(f"above {value:g}", value + 1e-9, math.inf)


def _near(value: float) -> Expected:
    return Expected(f"about {value:g}", value * (1 - _NEAR), value * (1 + _NEAR))


def _show(interval: Interval, digits: int) -> str:
    return "{:.{d}f} ({:.{d}f} to {:.{d}f})".format(*interval, d=digits)


def _markdown(headings: tuple[str, ...], lines: list[Any]) -> str:
    table = [headings, ("---",) * len(headings), *lines]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in table)
