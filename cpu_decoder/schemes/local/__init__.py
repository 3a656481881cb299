"""Schemes in which each AP cancels what it has decoded, and forwards only labels.

`planner` runs a `search` from many `guesses` at the powers, scales and rates. For each guess,
`choosing` picks who decodes what, from the rows that the APs offer in `listening`. For that choice
`program` states the constraints, and `tuning` finds the best point within them, with the noises of
`response`. These kernels work in nats on the arrays of `cells`, and only steer: `solutions`
measures what they find again.

A *row* is a combination. A UE's message lies between its *top*, the logarithm of its lattice's
power, and its *floor*, which is the top less its rate. The floor is the most log noise that it
tolerates.
"""
