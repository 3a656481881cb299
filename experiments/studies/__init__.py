"""Describing a study, in Python or in a TOML file."""
