"""A survey of the outages that are rare and severe (docs/algorithms/rare-outages.md)."""
