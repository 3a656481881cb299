"""What the CPU does."""
