"""Lattices, quantisers and nested codes."""

from lattice import merit, units
from lattice.chains.base import Chain
from lattice.chains.construction_a import construction_a, construction_a_chain
from lattice.chains.sublattices import lattice_chain
from lattice.codes.base import Code
from lattice.codes.lda import lda_code
from lattice.codes.ldpc import ldpc_code
from lattice.codes.linear import LinearCode
from lattice.codes.polar import polar_code
from lattice.core import Lattice, product
from lattice.families.catalogue import named
from lattice.files.matrix import load_matrix, quasi_cyclic
from lattice.pictures import draw_nested_pair
from lattice.polar.chain import PolarChain, polar_chain
from lattice.search.limits import WorkLimitError
from lattice.search.reduction import lll
from lattice.voronoi.code import VoronoiCode

__all__ = [
    "Chain",
    "Code",
    "Lattice",
    "LinearCode",
    "PolarChain",
    "VoronoiCode",
    "WorkLimitError",
    "construction_a",
    "construction_a_chain",
    "draw_nested_pair",
    "lattice_chain",
    "lda_code",
    "ldpc_code",
    "lll",
    "load_matrix",
    "merit",
    "named",
    "polar_chain",
    "polar_code",
    "product",
    "quasi_cyclic",
    "units",
]
