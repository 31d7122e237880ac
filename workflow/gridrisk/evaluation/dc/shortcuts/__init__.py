"""Proofs for cases with at most one profile, and loadability (docs/algorithms/dc-shortcuts.md)."""
