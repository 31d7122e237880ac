"""How stages are started and kept apart, and what is done after a crash."""
