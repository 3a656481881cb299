"""A scheme: a coefficient search, an AP selection, a power control and an order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

from numpy.typing import ArrayLike

from cpu_decoder.planning.draft import Combinations, Draft
from lattice.common import validation as check

STAGES = ("search", "selection", "power_control", "order")

Stage: TypeAlias = Callable[[Draft], Combinations | ArrayLike]
Exploration: TypeAlias = Callable[[Draft], tuple[ArrayLike, Combinations] | None]


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """A recipe for a plan: how to find combinations, choose among them, and set the powers.

    Each of its four *stages* is a function that takes a `Draft`, the plan so far, and returns its
    own part. `cpu_decoder.stages` has ready ones, and `SCHEMES` the named recipes. Pass a `Scheme`
    wherever a scheme's name goes. What a stage returns is checked, and a plan's rates are always
    the decodable ones.

    Attributes:
        name: Shown in plans and tables.
        search: Proposes candidate combinations. It returns `Combinations`, or coefficients
            (APs, UEs) with one row for each AP. None suits a selection that needs no candidates.
        selection: Chooses the combinations that the CPU solves from. It returns `Combinations`, or
            indices into `draft.candidates`.
        power_control: Returns the powers (UEs,). With None, the UEs share the budget equally.
        order: Sets the decoding order. It returns `Combinations`, or a permutation of the selected
            ones. With None, the selection's order stands.
        successive: Whether each decoded combination helps to decode the later ones.
        sequence: The names of the stages to run first, once each, in this order.
        repeat: The names of the stages to run again, round after round, while that raises the
            objective. The best plan met is kept. If this is empty, the scheme does not optimise.
        starts: Other schemes whose plans the rounds also start from, so that this scheme is never
            below them. A start that controls power does so with this scheme's `power_control`.
        exploration: For a scheme with `repeat` and `power_control`, a last search for a better plan
            far from the present one. It returns powers (UEs,) and `Combinations`, or None. Its
            proposal passes through `power_control`, and is kept only if it is better.
        any_aps: Whether the group of APs that it decodes from may grow or shrink under a limit
            on the fronthaul. `select_jointly` and `group_search` say so themselves.

    >>> from cpu_decoder import make_plan, stages
    >>> mine = Scheme(search=stages.exact_search, selection=stages.select_by_noise)
    >>> make_plan([[3, 3], [10, -10]], mine, total_power=2).rates.round(3)
    array([3.248, 3.248])
    """

    name: str = "custom"
    search: Stage | None
    selection: Stage
    power_control: Stage | None = None
    order: Stage | None = None
    successive: bool = False
    sequence: tuple[str, ...] = STAGES
    repeat: tuple[str, ...] = ()
    starts: tuple[Scheme, ...] = ()
    exploration: Exploration | None = None
    any_aps: bool = False

    def __post_init__(self) -> None:
        for name in (*STAGES, "exploration"):
            stage = getattr(self, name)
            if not callable(stage) and (stage is not None or name == "selection"):
                raise TypeError(f"{name} must be a function of a Draft, got {stage!r}")
        for name in (*self.sequence, *self.repeat):
            check.choice("a stage in sequence or repeat", name, STAGES)
        if "selection" not in self.sequence:
            raise ValueError(f"sequence must include 'selection', got {self.sequence}")
        for start in self.starts:
            if not isinstance(start, Scheme):
                raise TypeError(f"starts must hold Schemes, got {start!r}")
            if start.successive and not self.successive:
                raise ValueError(f"a parallel scheme cannot start from successive {start.name!r}")
        if self.starts and not self.repeat:
            raise ValueError("starts needs stages in repeat, got none")

    @property
    def optimises(self) -> bool:
        """Whether it searches for the best value of the objective."""
        return bool(self.repeat)

    @property
    def optimises_powers(self) -> bool:
        """Whether that search includes the powers."""
        return self.optimises and self.power_control is not None

    @property
    def contained(self) -> list[Scheme]:
        """`starts`, with this scheme's own power control, so that None means equal power."""
        own = self.power_control
        return [replace(each, power_control=each.power_control and own) for each in self.starts]
