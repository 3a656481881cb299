"""The three ways to set a link's rates, as one kind of request."""

from numpy.typing import ArrayLike

from cpu_decoder.theory.decodability import DB_PER_BIT
from cpu_decoder.theory.plan import Plan
from lattice.common import validation as check
from phy.computation.noise import checked_powers
from phy.modems.base import Request

DEFAULT_TARGET_FER = 0.01


def request(
    plan: Plan,
    span: float,
    target_fer: float | None,
    margin_db: float | None,
    rates: ArrayLike | None,
    knows_fades: bool,
) -> Request:
    """`Link`'s arguments, checked. `span` is the modem's."""
    choices = {"target_fer": target_fer, "margin_db": margin_db, "rates": rates}
    given = [name for name, value in choices.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"give one of target_fer, margin_db and rates, got {' and '.join(given)}")
    if not knows_fades and rates is None:
        raise ValueError("UEs that do not know the fades cannot follow a plan's rates; give rates")
    if rates is not None:
        wanted = checked_powers(rates, len(plan.rates), "rates")
        rule = f"within the code's span of {span:.2f} bits"
        check.everywhere("rates", wanted, wanted <= span, rule)
        return Request(wanted, "nearest", None, bool(knows_fades))
    if margin_db is not None:
        wanted = (plan.rates - check.real("margin_db", margin_db) / DB_PER_BIT) * (plan.rates > 0)
        # Away from the boundary, so that the margin keeps its side.
        return Request(wanted.clip(0, 2 * span), "down" if margin_db >= 0 else "up", None)
    target = DEFAULT_TARGET_FER if target_fer is None else target_fer
    return Request(plan.rates, "down", check.probability("target_fer", target))
