"""The one rule for which rates are decodable (Nazer, Cadambe, Ntranos and Caire, 2016).

A UE with power P and rate R > 0 tolerates noise up to P 2^-R. Every combination must be free of
the UEs that cannot tolerate its noise: as it stands in a parallel plan, or once earlier
combinations are cancelled from it in a successive plan. And the combinations must determine
every UE that has a rate.

Where APs cancel, `places` gives each combination's AP, and only that AP's earlier combinations
count. Where UEs scale their lattices, P is the lattice's power (Zhu and Gastpar, 2017).
"""

import math

import numpy as np

from cpu_decoder.theory.elimination import row_echelon
from lattice.common.arrays import Bools, Complexes, Ints, Reals

DB_PER_BIT = 10 * math.log10(2)
ROUNDING_DB = 1e-9


def margin_db(
    coefficients: Complexes,
    noise: Reals,
    powers: Reals,
    rates: Reals,
    successive: bool,
    places: Ints | None = None,
) -> float:
    """How much every effective noise could grow with the rates still decodable.

    It is negative for rates that are not, and minus infinity if no lower noise would help.
    """
    active = np.flatnonzero(rates > 0)
    if not powers[active].all():
        return -math.inf
    tolerance = np.full(len(rates), math.inf)
    tolerance[active] = np.log2(powers[active]) - rates[active]
    present = coefficients[:, active] != 0
    if (present.sum(axis=0) == 1).all() and (present.sum(axis=1) <= 1).all():  # a row for each UE
        rows, ues = np.nonzero(present)
        spare = tolerance[active[ues]] - np.log2(noise[rows])
        return DB_PER_BIT * float(spare.min(initial=math.inf))
    fragile_first = active[np.argsort(tolerance[active], kind="stable")]
    pivots = row_echelon(coefficients, fragile_first).pivots
    if np.sum(pivots >= 0) < 2 * len(active):
        return -math.inf
    if not successive or places is not None:
        pivots = row_echelon(
            coefficients, fragile_first, successive=successive, places=places
        ).pivots
    rows = np.flatnonzero(pivots >= 0)
    spare = tolerance[pivots[rows]] - np.log2(noise[rows // 2])
    return DB_PER_BIT * float(spare.min(initial=math.inf))


def highest_rates(
    coefficients: Complexes,
    noise: Reals,
    powers: Reals,
    priority: Ints,
    successive: bool,
    places: Ints | None = None,
) -> Reals:
    """The rates (UEs,) when UEs are cancelled in the order `priority`, which lists all served."""
    support = row_echelon(coefficients, priority, successive=successive, places=places).support
    return rates_under(support, np.repeat(noise, 2), powers)


def rates_under(support: Bools, noise: Reals, powers: Reals) -> Reals:
    """The rates (UEs,) when UE l must tolerate `noise[m]` wherever `support[m, l]` holds."""
    worst = (support * noise[:, None]).max(axis=0, initial=0.0)
    ratios = np.divide(powers, worst, out=np.ones(len(powers)), where=worst > 0)
    return np.asarray(np.log2(np.maximum(ratios, 1)))
