"""What case.yaml gives to rows that say nothing: `outage_defaults` and `load_profile`."""
