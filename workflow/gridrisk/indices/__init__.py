"""From outcomes to tallies, and from tallies to estimates and the decision to stop."""
