"""Schemes in which each AP cancels what it has decoded, and forwards only labels.

`planner` runs a `search` from many guesses. For each guess, `choosing` picks who decodes what, and
`tuning` then finds the best powers, scales and rates for that choice. The kernels work in nats,
and only steer: what they find is measured again.
"""
