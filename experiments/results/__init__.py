"""What a study stores, and the tables made from it."""
