"""The central MMSE receivers with power control: the fair rivals of `joint`."""
