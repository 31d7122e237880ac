"""Questions beyond one run: single states, replays, comparisons and capacity credit."""
