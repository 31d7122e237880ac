"""Moments drawn from a mixture of exponential tilts (docs/algorithms/anchored-years.md)."""
