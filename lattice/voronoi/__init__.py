"""Voronoi codes: a lattice over Z[i] modulo a Gaussian integer."""
