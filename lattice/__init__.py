"""Lattices, quantisers and nested codes."""

from lattice import units
from lattice.chains.base import Chain
from lattice.chains.construction_a import construction_a, construction_a_chain
from lattice.core import Lattice, product
from lattice.search.limits import WorkLimitError
from lattice.search.reduction import lll

__all__ = [
    "Chain",
    "Lattice",
    "WorkLimitError",
    "construction_a",
    "construction_a_chain",
    "lll",
    "product",
    "units",
]
