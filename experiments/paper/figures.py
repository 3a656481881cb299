"""The paper's seven result figures, numbered in their order, and one that it lacks."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from cpu_decoder.schemes.registry import REGISTRY
from experiments import style
from experiments.paper import measurements as m
from experiments.paper.measurements import Measurements

_SUM_RATE = "sum rate (bits per channel use)"


def _named(scheme: str) -> str:
    """A scheme in a legend. With no fronthaul limit, forwarded signals are not quantised."""
    return f"{scheme} (exact samples)" if REGISTRY[scheme].forwards == "signals" else scheme


def _against_aps(schemes: Sequence[str], axes: Axes, measured: Measurements) -> str:
    for index, scheme in enumerate(schemes):
        means = [measured.mean("aps", scheme=scheme, aps=aps) for aps in m.APS]
        style.draw_means(axes, m.APS, means, index, _named(scheme))
    axes.set(xlabel="APs", ylabel=f"decodable {_SUM_RATE}", xticks=m.APS)
    return "10 UEs"


def _power_control(axes: Axes, measured: Measurements) -> str:
    title = _against_aps((m.CF, m.PARA, m.APS_PARA), axes, measured)
    estimated = [measured.mean("pilots", scheme=m.APS_PARA)]
    style.draw_means(axes, [61], estimated, 3, "aps-para, imperfect CSI", linestyle="none")
    return title


def _orders(axes: Axes, measured: Measurements) -> str:
    title = _against_aps((m.HUNGARIAN, m.RP, m.NLSF), axes, measured)
    for index, scheme in enumerate((m.HUNGARIAN, m.RP, m.NLSF)):
        means = [measured.mean("aps", "claimed_sum_rate", scheme=scheme, aps=x) for x in m.APS]
        look = style.series_style(index)
        look.update(linestyle="none", markerfacecolor="white")
        label = "hollow: by the paper's accounting" if index == 0 else None
        axes.plot(np.add(m.APS, 2), [mean.value for mean in means], label=label, **look)
    axes.set_ylabel(_SUM_RATE)
    return title


def _against_ues(axes: Axes, measured: Measurements) -> str:
    for index, (aps, scheme) in enumerate(product((100, 50), (m.SUCC, m.HUNGARIAN))):
        means = [measured.mean("ues", scheme=scheme, aps=aps, ues=ues) for ues in m.UES]
        style.draw_means(axes, m.UES, means, index, f"{_named(scheme)}, {aps} APs")
    axes.set(xlabel="UEs", ylabel=f"decodable {_SUM_RATE}", xticks=m.UES)
    return "50 and 100 APs"


def _distributions(axes: Axes, measured: Measurements) -> str:
    series = {_named(scheme): measured.sum_rates("cdf", scheme=scheme) for scheme in m.CDF_SCHEMES}
    for limit, samples in map(measured.zero_forcing, (m.HUNGARIAN, m.APS_LSF_PARA)):
        series[f"local-zf, {limit} bits of fronthaul"] = samples
    for index, (scheme, samples) in enumerate(series.items()):
        rates = np.sort(samples)
        shares = np.arange(1, len(rates) + 1) / len(rates)
        look, every = style.series_style(index), max(len(rates) // 8, 1)
        axes.step(rates, shares, where="post", label=scheme, markevery=every, **look)
    axes.set(xlabel=f"decodable {_SUM_RATE}", ylabel="share of drops at or below")
    return "100 APs, 20 UEs"


def _delivered(axes: Axes, measured: Measurements) -> str:
    for index, scheme in enumerate(m.DELIVERED_SCHEMES):
        for column, label, look in (
            ("planned_sum_rate", "theory", {"linestyle": "--", "markerfacecolor": "white"}),
            ("delivered_sum_rate", "delivered", {"linestyle": "-"}),
        ):
            means = [measured.mean("delivered", column, scheme=scheme, aps=aps) for aps in m.APS]
            style.draw_means(axes, m.APS, means, index, f"{_named(scheme)}, {label}", **look)
    axes.set(xlabel="APs", ylabel=_SUM_RATE, xticks=m.APS)
    return "10 UEs, p = 127, n = 256"


# Each draws on the axes, and returns its part of the title.
FIGURES: dict[str, Callable[[Axes, Measurements], str]] = {
    "1": _power_control,
    "2": partial(_against_aps, (m.PARA, m.LSF_PARA, m.APS_PARA, m.APS_LSF_PARA)),
    "3": _orders,
    "4": _against_ues,
    "5": partial(_against_aps, (m.HUNGARIAN, m.APS_LSF_PARA, m.CF, "mrc")),
    "6": _distributions,
    "7": partial(_against_aps, (m.HUNGARIAN, "scalable-succ", m.APS_LSF_PARA, "scalable-para")),
    "delivered": _delivered,
}
