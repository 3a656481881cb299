"""The air, a UE and an AP."""
