"""Least curtailment under the AC power flow (docs/algorithms/ac-power-flow.md).

Powers, voltages and admittances are per unit within this package, unless a name says otherwise.
"""
