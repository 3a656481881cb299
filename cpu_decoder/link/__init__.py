"""A plan fitted to a real code, and the bits that it carries."""

from cpu_decoder.link.link import span

__all__ = ["span"]
