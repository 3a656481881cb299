"""How a scheme becomes a plan.

- `arguments`: the checked input.
- `scheme` and `draft`: a recipe of four stages, and the state that passes between them.
- `stage_checks` and `solvability`: call one stage, and keep what it returns valid.
- `optimiser`: repeat the stages from several starts, and keep the best draft.
- `final_plan`: measure that draft exactly, and make it a `Solution`.
"""
