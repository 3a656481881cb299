"""Running the batches of a study, here or on a cluster."""
