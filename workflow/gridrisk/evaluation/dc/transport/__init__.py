"""Islands that only links join: a transport problem, solved by maximum flows."""
