"""Every scheme and baseline by name, with what it can do. Nothing else goes by the name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import Literal

from cpu_decoder.planning.scheme import Scheme
from cpu_decoder.schemes import baselines, catalogue
from cpu_decoder.schemes.central import planner as central
from cpu_decoder.schemes.limited.planner import run_scheme
from cpu_decoder.schemes.local import planner as local
from cpu_decoder.theory.problem import Problem
from cpu_decoder.theory.solution import Solution
from lattice.common import validation as check


@dataclass(frozen=True)
class Entry:
    """A way to solve a problem, within its limits."""

    solve: Callable[[Problem], Solution]
    forwards: Literal["labels", "signals"]
    aps: Literal["one", "group", "all"]  # those from which a combination is decoded
    cancels: bool = False  # whether decoded combinations help with later ones
    mixes: bool = False  # whether a combination may hold several UEs
    sets_powers: bool = False
    turns_phases: bool = False  # whether it uses `Problem.phases`
    local_estimates: bool = False  # whether APs forward estimates, weighted by fading statistics
    recipe: Scheme | None = None  # its stages, if it is made of stages


def entry_for(scheme: str | Scheme) -> Entry:
    """The entry of a name, or of a user's own scheme."""
    if not isinstance(scheme, Scheme):
        return REGISTRY[check.choice("scheme", scheme, REGISTRY)]
    return Entry(
        partial(run_scheme, scheme),
        forwards="signals" if scheme.successive or scheme.any_aps else "labels",
        aps="group" if scheme.any_aps else "one",
        cancels=scheme.successive,
        mixes=True,
        sets_powers=scheme.power_control is not None,
        recipe=scheme,
    )


_BASELINES = {
    "mrc": Entry(baselines.maximum_ratio, "signals", "all"),
    "local-zf": Entry(baselines.zero_forcing, "signals", "all"),
    "small-cell": Entry(baselines.small_cells, "labels", "one"),
    "mmse": Entry(baselines.mmse, "signals", "all"),
    "mmse-sic": Entry(partial(baselines.mmse, successive=True), "signals", "all", cancels=True),
    "lsfd": Entry(baselines.lsfd, "signals", "all", local_estimates=True),
}
_SEARCHED = {
    "small-cell-sic": Entry(local.small_cell_sic, "labels", "one", cancels=True, sets_powers=True),
    "local-successive": Entry(
        local.local_successive,
        "labels",
        "one",
        cancels=True,
        mixes=True,
        sets_powers=True,
        turns_phases=True,
    ),
    "mmse-pc": Entry(central.mmse_pc, "signals", "all", sets_powers=True),
    "mmse-sic-pc": Entry(central.mmse_sic_pc, "signals", "all", cancels=True, sets_powers=True),
}
SCHEMES: Mapping[str, Scheme] = MappingProxyType({each.name: each for each in catalogue.ALL})
BASELINES = tuple(_BASELINES)
REGISTRY: Mapping[str, Entry] = (
    {
        name: replace(entry_for(scheme), mixes=scheme not in catalogue.UNMIXED)
        for name, scheme in SCHEMES.items()
    }
    | _SEARCHED
    | _BASELINES
)
SCHEME_NAMES = tuple(REGISTRY)
