"""Channels from users' files."""

from phy.files.channel import load_channel

__all__ = ["load_channel"]
