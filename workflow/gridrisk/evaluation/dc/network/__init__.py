"""DC power flows, PTDFs and line outages (docs/algorithms/dc-network.md)."""
