"""AC optima from the active sets of similar states (docs/algorithms/state-similarity.md).

Equation numbers are those of Liu et al., "A state-similarity-based fast reliability assessment for
power systems with variations of generation and load".
"""
