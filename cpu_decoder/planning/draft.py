"""A plan in the making: what the stages of a scheme read, and what they return."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cpu_decoder.planning.kernels.orders import admit, eliminate, merit, residues
from cpu_decoder.planning.kernels.powers import measure
from cpu_decoder.theory.decodability import rates_under
from cpu_decoder.theory.problem import Groups, Problem
from lattice.common.arrays import Bools, Complexes, Ints, Reals
from phy.computation.bases import information_root, upper_factor
from phy.computation.fading import typical_block


class Combinations(NamedTuple):
    """A list of integer combinations of the UEs' codewords, and where each one is heard.

    Attributes:
        coefficients: (count, UEs) Gaussian integers, that is, complex numbers with whole real and
            imaginary parts. Row m says how many times combination m holds each UE.
        aps: (count, width), the APs whose signals each combination is decoded from. With a width
            above 1, the CPU decodes it from all their antennas. A stage may give (count,).
        ue_order: (count,), the UE that each step of a successive plan recovers. With None, the
            best order is searched for.
    """

    coefficients: Complexes
    aps: Ints
    ue_order: Ints | None = None

    def take(self, rows: ArrayLike) -> Combinations:
        """The combinations with these indices, in that order."""
        indices = np.asarray(rows, np.int64)
        return type(self)(self.coefficients[indices], self.aps[indices])

    def then(self, others: Combinations) -> Combinations:
        """These combinations, followed by others that use as many APs each."""
        return Combinations(
            *(np.concatenate(pair) for pair in zip(self[:2], others[:2], strict=True))
        )


class AtAnyAps(Combinations):
    """Combinations at one group of APs, which a limit on the fronthaul may change for any other."""


class Network:
    """A problem as the stages know it: its channel is one block, (APs, antennas, UEs)."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def channel(self) -> Complexes:
        return typical_block(self.problem.channel)

    @cached_property
    def unit_channel(self) -> Complexes:
        return typical_block(self.problem.unit_channel)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__dict__.get("problem"), name)


@dataclass(frozen=True, eq=False, kw_only=True)
class Draft:
    """A plan in the making, as each stage of a `Scheme` receives it.

    A stage reads the draft and returns its own part; it must not change the arrays. `noise` and
    `rates` let it judge any combinations at the present powers.

    Attributes:
        network: The checked arguments of `make_plan`. The properties below give what a stage needs.
        successive: Whether earlier combinations help to decode later ones.
        powers: (UEs,) in the unit of `total_power`, equal at first. Zero switches a UE off.
        candidates: What the search proposed; empty before it.
        combinations: What the selection chose, in decoding order; empty before it. They are
            independent, and there is one for each UE that has power.
        redundant: Selected combinations that were set aside because they depend on the others,
            as happens when a UE is switched off.
        any_aps: Whether a stage has left the choice of APs open, for a limit on the fronthaul.
    """

    network: Network = field(repr=False)
    successive: bool
    powers: Reals
    candidates: Combinations
    combinations: Combinations
    redundant: Combinations
    any_aps: bool = False

    @property
    def objective(self) -> str:
        """What the plan should maximise: `sum-rate` or `max-min`."""
        return self.network.problem.objective

    @property
    def total_power(self) -> float:
        """The budget of all UEs together."""
        return self.network.problem.total_power

    @property
    def max_power(self) -> Reals:
        """Each UE's cap (UEs,), which is at most the budget."""
        return self.network.problem.max_power

    @cached_property
    def channel(self) -> Complexes:
        """The gains (APs, antennas, UEs), divided so that the noise at every antenna has power 1.

        So |channel|^2 times a power is an SNR. The error of an estimated channel counts as noise,
        and so do the UEs that an AP does not serve. For a channel of several blocks this is their
        mean, with each link scaled to its mean gain.
        """
        return typical_block(self.served_blocks)

    @cached_property
    def blocks(self) -> Complexes:
        """The gains (blocks, APs, antennas, UEs) of every block and UE, at unit noise."""
        return self.network.problem.whitened(self.powers)

    @cached_property
    def served_blocks(self) -> Complexes:
        """`blocks`, where the UEs that an AP does not serve count as its noise."""
        if self.network.problem.serving is None:
            return self.blocks
        return ignoring(self.blocks, self.powers, self.serving)

    @property
    def serving(self) -> Bools:
        """(APs, UEs): whether a UE may be decoded from an AP."""
        return self.network.problem.serves

    @property
    def large_scale(self) -> Reals:
        """The mean of |channel|^2 over fading (APs, UEs), on the scale of `channel`."""
        means = self.network.large_scale
        if means is None and len(self.network.problem.channel) == 1:
            warnings.warn(
                "this scheme uses large_scale, which was not given; |channel|^2 stands in for it",
                stacklevel=2,
            )
        if means is None:
            means = np.abs(self.network.channel) ** 2
        return np.asarray(means.mean(axis=1) / np.reshape(self.network.noise_power, (-1, 1)))

    def noise(self, combinations: Combinations, successive: bool = False) -> Reals:
        """Each combination's effective noise (count,), in the unit of the powers.

        See `phy.effective_noise`. With `successive`, each is helped by those before it. Over
        several blocks it is their geometric mean.
        """
        coefficients = np.ascontiguousarray(combinations.coefficients, complex)
        noise, shares = np.empty(len(coefficients)), np.empty(coefficients.shape)
        heard, receivers = heard_by(self, combinations)
        measure(heard, receivers, coefficients, self.powers, successive, noise, shares)
        return noise

    def rates(self, combinations: Combinations) -> Reals:
        """The decodable rates (UEs,), in bits per channel use, if these combinations were selected.

        They must be independent, with one for each UE that has power.
        """
        rows, noise = tolerated(self, combinations)
        return rates_under(rows != 0, noise, self.powers)


def first_draft(problem: Problem, successive: bool, powers: Reals) -> Draft:
    """A draft with no combinations yet."""
    none = Combinations(np.zeros((0, len(powers)), complex), np.zeros((0, 1), np.int64))
    empty: dict[str, Any] = dict.fromkeys(("candidates", "combinations", "redundant"), none)
    return Draft(network=Network(problem), successive=successive, powers=powers, **empty)


def revised(draft: Draft, **changes: Any) -> Draft:
    """As `replace`, for the same network and powers. It keeps the channels that were worked out."""
    new = object.__new__(Draft)
    vars(new).update(vars(draft), **changes)
    return new


def ignoring(channel: Complexes, powers: Reals, served: Bools) -> Complexes:
    """A unit-noise channel (blocks, APs, antennas, UEs) in which only `served` links are heard.

    The other UEs become part of each AP's noise, which is whitened again.
    """
    others = (channel * (np.sqrt(powers) * ~served)[:, None]).reshape(-1, *channel.shape[2:])
    roots = information_root(others.conj().mT).reshape(*channel.shape[:3], -1)
    roots = roots / np.sign(np.diagonal(roots, axis1=2, axis2=3).real)[..., None]
    return np.asarray(np.linalg.solve(roots.conj().mT, channel * served[:, None]))


def receivers_of(channel: Complexes, aps: Ints, used: Bools | None = None) -> Complexes:
    """What groups of APs (count, width) hear: (blocks, count, antennas, UEs).

    Only the APs that are `used` (count, width) are heard. More antennas than UEs are merged into
    as many, which loses nothing.
    """
    blocks, _, antennas, ues = channel.shape
    heard = channel.take(aps, axis=1)
    if used is not None:
        heard = heard * used[..., None, None]
    heard = heard.reshape(blocks, len(aps), aps.shape[1] * antennas, ues)
    return np.ascontiguousarray(upper_factor(heard) if heard.shape[2] > ues and len(aps) else heard)


def heard_by(draft: Draft, combinations: Combinations) -> tuple[Complexes, Ints]:
    """The combinations' receivers, as `receivers_of` gives them, and each combination's index."""
    aps, problem, used = np.asarray(combinations.aps), draft.network.problem, None
    aps = aps[:, None] if aps.ndim == 1 else aps
    if problem.serving is not None or (aps.shape[1] > 1 and (aps[:, 1:] == aps[:, :1]).any()):
        used = np.take_along_axis(problem.may_decode(combinations.coefficients), aps, axis=1)
        used[:, 1:] &= aps[:, 1:] != aps[:, :1]
    if (aps == aps[:1]).all() and (used is None or (used == used[:1]).all()):
        heard = receivers_of(draft.blocks, aps[:1], None if used is None else used[:1])
        return heard, np.zeros(len(aps), np.int64)
    return receivers_of(draft.blocks, aps, used), np.arange(len(aps))


def padded(groups: Groups) -> Ints:
    """Groups of APs as an array (count, width). A narrower group repeats its first AP."""
    width = max(map(len, groups), default=1)
    rows = [[*group, *[group[0]] * (width - len(group))] for group in groups]
    return np.array(rows, np.int64).reshape(len(rows), width)


def groups_of(problem: Problem, combinations: Combinations) -> tuple[tuple[int, ...], ...]:
    """The APs that each combination really uses: each once, and only those that serve it."""
    groups = [tuple(dict.fromkeys(group)) for group in combinations.aps.tolist()]
    return problem.serving_groups(combinations.coefficients, groups)


def tolerated(draft: Draft, combinations: Combinations) -> tuple[Ints, Reals]:
    """Rows (count, UEs), non-zero where a UE must tolerate the row, and their noise (count,)."""
    noise = draft.noise(combinations, draft.successive)
    rows = residues(combinations.coefficients)
    if draft.successive:
        priority = np.empty(len(draft.powers), np.int64)
        admit(rows, noise, draft.powers, priority, draft.objective == "max-min")
    return rows, noise


def utility(draft: Draft, combinations: Combinations) -> float:
    """What the stages maximise: the sum rate, or a smooth stand-in for the least rate."""
    rows, noise = tolerated(draft, combinations)
    total = merit(rows, noise, draft.powers, draft.objective == "max-min")
    return total if draft.objective == "sum-rate" else -math.log2(-total) if total else math.inf


def pivots_of(coefficients: Complexes, priority: Ints | None = None) -> Ints:
    """Per row, the first UE left after cancelling the earlier rows, or -1 for a dependent row."""
    pivots = np.empty(len(coefficients), np.int64)
    order = np.arange(coefficients.shape[1]) if priority is None else priority
    eliminate(residues(coefficients), order, pivots)
    return pivots


def take_independent(combinations: Combinations, ranking: Ints) -> Combinations:
    """Go through the combinations in the order `ranking`, and keep those that raise the rank."""
    return combinations.take(ranking[pivots_of(combinations.coefficients[ranking]) >= 0])
