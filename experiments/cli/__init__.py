"""The `latticecf` command."""
