"""The effective noise of an integer combination, and the search for its coefficients."""
