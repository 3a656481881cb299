"""Figures, an HTML page and a terminal table, from what a folder stores."""
