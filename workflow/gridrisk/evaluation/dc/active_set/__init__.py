"""The least curtailment by a dual active-set method (docs/algorithms/active-set.md)."""
