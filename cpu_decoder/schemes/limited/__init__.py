"""Planning under a limit on the fronthaul.

`planner` is the way in. `labels`, `signals` and `conventional` hold the three kinds of scheme.
The last two share out bits through `allocation`, whose `gradient_search` follows `responses`.
"""
