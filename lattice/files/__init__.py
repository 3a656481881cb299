"""Matrices from users' files, and the formats of text that channel files share."""
