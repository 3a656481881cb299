"""The named lattices, with their bases and structured quantisers."""
