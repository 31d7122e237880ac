"""The search for the MW, or the load, at which a case is as reliable as it should be."""
