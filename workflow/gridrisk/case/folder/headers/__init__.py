"""Usual headers and their units: which column each one is, and how its cells convert."""
