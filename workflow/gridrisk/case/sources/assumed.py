"""The round outage figures that are assumed for the synthetic grids, which come with none."""

OUTAGE_DEFAULTS = {
    "generators": {"unavailability": 0.05, "mttr_h": 50},
    "lines": {"failure_rate_per_yr": 0.4, "mttr_h": 10},
    "transformers": {"failure_rate_per_yr": 0.02, "mttr_h": 768},
}
