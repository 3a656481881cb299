"""Chains of nested lattices with linear labels over Z_p."""
