"""Lattices, quantisers and nested codes."""

from lattice import units
from lattice.chains.base import Chain
from lattice.core import Lattice, product
from lattice.search.limits import WorkLimitError
from lattice.search.reduction import lll

__all__ = ["Chain", "Lattice", "WorkLimitError", "lll", "product", "units"]
