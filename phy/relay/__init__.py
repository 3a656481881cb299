"""The textbook setting of compute-and-forward: some UEs, and one receiver of one combination."""
