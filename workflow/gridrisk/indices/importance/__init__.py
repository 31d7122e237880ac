"""Measures of importance. Chunks add up the `sums`, and only the `table` needs polars."""
