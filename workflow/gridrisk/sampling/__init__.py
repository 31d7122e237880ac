"""Samplers: they draw component states, and know no network."""
