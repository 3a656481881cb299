"""From bits to codewords and back: the boundary in `base`, and the modems behind it."""
