"""Presampling with a mode for each place that fails (docs/algorithms/anchored-years.md)."""
