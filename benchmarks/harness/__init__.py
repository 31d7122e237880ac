"""What the benchmarks share: timing, systems and baselines."""
