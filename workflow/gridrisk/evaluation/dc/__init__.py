"""Least curtailment under the DC power flow."""
