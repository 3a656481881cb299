"""Lattices, quantisers and nested codes."""

from lattice.chains.base import Chain

__all__ = ["Chain"]
