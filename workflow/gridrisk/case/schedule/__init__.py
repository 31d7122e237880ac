"""Maintenance windows from planned outage rates: the `plan`, and the `file` that holds it."""
