"""Least curtailment under the AC power flow. Powers are per unit within this package."""
