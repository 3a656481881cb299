"""Reduction and exact search for any basis."""
