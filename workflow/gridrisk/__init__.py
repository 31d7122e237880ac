"""Composite generation and transmission reliability of power systems."""
