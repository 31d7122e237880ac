"""Serving a state by a power flow alone (docs/algorithms/ac-power-flow.md)."""
