"""What outages and limits cost, found by settling some of a run's shortfalls again without them."""
