"""Settling a state from the one before it, at a cost that follows what changed."""
