"""A plan fitted to a real code, and the bits that it carries."""
