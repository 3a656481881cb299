"""Lattices, quantisers and nested codes."""

from lattice import units
from lattice.chains.base import Chain
from lattice.chains.construction_a import construction_a, construction_a_chain
from lattice.core import Lattice, product
from lattice.families.catalogue import named
from lattice.polar.chain import PolarChain, polar_chain
from lattice.search.limits import WorkLimitError
from lattice.search.reduction import lll

__all__ = [
    "Chain",
    "Lattice",
    "PolarChain",
    "WorkLimitError",
    "construction_a",
    "construction_a_chain",
    "lll",
    "named",
    "polar_chain",
    "product",
    "units",
]
