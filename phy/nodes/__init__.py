"""What a UE sends and what a receiver decodes."""
